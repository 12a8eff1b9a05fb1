"""All that depends on the insides of pytest-forked 1.7.5.

It sends a report's attributes to the parent through marshal. Since pytest 9.2 one of them is a
NodeId object, which marshal rejects, and every forked test "EXITED with status 3". As
`-p mlock_conformance.plugin.forked_bridge` this module mends that for any forked test.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn, cast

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
    status: int  # negative for a signal
    output: str


class _StandIn(pytest.Item):
    """pytest-forked runs only items, and the fork server has collected none."""

    def runtest(self) -> NoReturn:
        raise NotImplementedError("the child ends in its set-up")


class Forker:
    """Runs a function in a pytest-forked child."""

    def __init__(self, config: pytest.Config) -> None:
        self._plugins = config.pluginmanager
        session = cast(pytest.Session, self._plugins.get_plugin("session"))
        self._item = _StandIn.from_parent(session, name="case")

    def run(self, function: Callable[[], NoReturn]) -> Ending:
        """Only for the fork server, whose plugins it changes for good."""
        self._function = function
        if not self._plugins.is_registered(self):
            self._take_over()
        first, *_ = pytest_forked.forked_run_report(self._item)
        if not isinstance(first, Ending):
            raise RuntimeError(f"the child went back to pytest: {first.longrepr}")
        return first

    def _take_over(self) -> None:
        self._plugins.register(self)
        self._plugins.set_blocked("capturemanager")  # it would divert what the child prints
        warnings.simplefilter("ignore", ResourceWarning)  # pytest-forked leaves files open
        # In place of the report that it is slow to make up for a child that ends by itself.
        pytest_forked.report_process_crash = lambda _, end: Ending(
            end.exitstatus, end.out + end.err
        )

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self) -> NoReturn:
        """At once: in a fresh child, pytest's own set-up would cost more than the case."""
        self._function()
