"""All that depends on the insides of pytest-forked 1.7.5.

It sends a report's attributes to the parent through marshal. Since pytest 9.2 one of them is a
NodeId object, which marshal rejects, and every forked test "EXITED with status 3". As
`-p mlock_conformance.plugin.forked_bridge` this module mends that for any forked test.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Ending:
    """A child that ended without going back to pytest."""

    status: int  # negative for a signal
    stdout: str
    stderr: str


def run_forked(item: pytest.Item) -> Ending | list[pytest.TestReport]:
    """How the child ended, in place of the report that pytest-forked is slow to make up."""
    original = pytest_forked.report_process_crash
    pytest_forked.report_process_crash = lambda _, end: Ending(end.exitstatus, end.out, end.err)
    try:
        reports = pytest_forked.forked_run_report(item)
    finally:
        pytest_forked.report_process_crash = original
    return reports[0] if isinstance(reports[0], Ending) else list(reports)
