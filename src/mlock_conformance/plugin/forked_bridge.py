"""Makes pytest-forked 1.7.5 work under pytest 9.2.

It sends a report's attributes to the parent through marshal. Since pytest 9.2 one of them is a
NodeId object, which marshal rejects, and every forked test "EXITED with status 3".
As `-p mlock_conformance.plugin.forked_bridge` this module also serves any other forked tests.
"""

from typing import Any

import pytest
import pytest_forked

_original = pytest_forked.serialize_report


def _serialize_report(report: pytest.TestReport) -> dict[str, Any]:
    attributes: dict[str, Any] = _original(report)
    if "_id" in attributes:
        attributes["nodeid"] = str(attributes.pop("_id"))
    return attributes


def install() -> None:
    pytest_forked.serialize_report = _serialize_report


def pytest_configure() -> None:
    install()
