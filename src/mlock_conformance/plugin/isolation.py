"""Runs each case in a pytest-forked child, and attaches what it saw to the case's report."""

import os
import re
import signal
import tempfile
import time
import warnings
from contextlib import nullcontext
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any, NoReturn

import pytest

from mlock_conformance import catalogue
from mlock_conformance.adapters import host_adapter
from mlock_conformance.execution.journal import Entries, Journal
from mlock_conformance.execution.obstacles import obstacle
from mlock_conformance.execution.probe import Conditions, describe_host, probe
from mlock_conformance.execution.runner import describe_death, run_program
from mlock_conformance.layout import SUITE
from mlock_conformance.needs import OPT_INS, needs_of
from mlock_conformance.plugin import watchdog
from mlock_conformance.plugin.forked_bridge import Ending, run_forked
from mlock_conformance.process import Process
from mlock_conformance.program import Step
from mlock_conformance.record import Verdict

OPT_IN_TIME_FACTOR = 10


def case_id_of(item: pytest.Item) -> str:
    return catalogue.case_id(item.path, item.name)


class Isolation:
    def __init__(self, config: pytest.Config) -> None:
        self.config = config
        self.adapter = host_adapter()
        self.chosen = {case.id for name in config.option.case for case in catalogue.select(name)}
        self.cases: set[pytest.Item] = set()
        self.file = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the session)
        config.add_cleanup(self.file.close)
        self.journal = Journal(self.file.fileno())
        self.interrupts = watchdog.Interrupts()
        # While it is ignored, no child can be waited for.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)

    @cached_property
    def conditions(self) -> Conditions:
        return probe(self.adapter, self.config.option.case_timeout)

    @cached_property
    def host(self) -> dict[str, Any]:
        return asdict(describe_host(self.adapter, self.conditions))

    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        ours = {path for path in {item.path for item in items} if path.resolve().parent == SUITE}
        self.cases = {item for item in items if item.path in ours}
        if self.chosen:
            others = [item for item in items if case_id_of(item) not in self.chosen]
            items[:] = [item for item in items if case_id_of(item) in self.chosen]
            self.config.hook.pytest_deselected(items=others)

    def _timeout(self, item: pytest.Item) -> float:
        opt_in = any(mark.name in OPT_INS for mark in item.own_markers)
        return float(self.config.option.case_timeout * (OPT_IN_TIME_FACTOR if opt_in else 1))

    # In the parent

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> bool | None:
        if item not in self.cases:
            return None
        self.interrupts.raise_if_lost()
        item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
        with warnings.catch_warnings():
            # xdist's thread only reads its pipe, and holds nothing that the child needs.
            warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
            warnings.simplefilter("ignore", ResourceWarning)  # pytest-forked leaves files open
            host = self.host
            changes_settings = self.config.option.throwaway_machine and any(
                item.iter_markers("throwaway")
            )
            with self.adapter.settings_restored() if changes_settings else nullcontext():
                start = time.perf_counter()
                entries, output = self._fork(item)

        observation = {"host": host, "own_manual": self.adapter.manual, **_result(item, entries)}
        for when in ("setup", "call", "teardown"):
            report = pytest.TestReport(item.nodeid, item.location, {}, "passed", None, when)
            if when == "call":
                report.duration = time.perf_counter() - start
                report.sections = [("captured output", output)] if output else []
                report.observation = observation  # type: ignore[attr-defined]
            item.ihook.pytest_runtest_logreport(report=report)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
        return True

    def _fork(self, item: pytest.Item) -> tuple[Entries, str]:
        """What the case wrote in the journal, and what it printed."""
        end: Ending | list[pytest.TestReport] | None = None
        try:
            with watchdog.time_limit(self._timeout(item)):
                end = run_forked(item)
        except watchdog.TimedOut:
            pass
        finally:
            entries = self.journal.take()
            if end is None or not entries.done or entries.broken:
                watchdog.kill_remains(entries.pid)
        if end is None:
            entries.broken = f"timeout: no end after {self._timeout(item):g} s"
        elif not entries.done and not entries.broken:
            entries.broken = _why_unfinished(end)
        return entries, end.stdout + end.stderr if isinstance(end, Ending) else ""

    # In the child

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if item not in self.cases or not isinstance(item, pytest.Function):
            return
        watchdog.enter_child(self._timeout(item))
        self.journal.write("pid", str(os.getpid()))
        # Called at once: in a fresh child, pytest's fixtures would cost more than the case itself.
        process = Process()
        given = {"process": process, "check": partial(self._check, item, process)}
        given |= item.callspec.params if hasattr(item, "callspec") else {}
        code = item.function.__code__
        item.function(*(given[name] for name in code.co_varnames[: code.co_argcount]))
        self.journal.write("broken", "the case never called `check`")
        os._exit(0)

    def _check(self, item: pytest.Item, process: Process, /, **observed: Step) -> NoReturn:
        """Run the case's steps, observe those that are given, and end the process.

        It is unfit to go back to pytest, having perhaps no privilege and no memory to spare.
        """
        program, marks = process.program(**observed), {mark.name for mark in item.own_markers}
        if reason := self._obstacle(program, marks):
            self.journal.write("blocked", reason)
        else:
            run_program(program, self.journal, self.conditions.observer, "throwaway" in marks)
        self.journal.write("done")
        os._exit(0)

    def _obstacle(self, program: list[Step], marks: set[str]) -> str:
        for mark, option in OPT_INS.items():
            if mark in marks and not self.config.getoption(option):
                return f"runs only with {option}"
        return obstacle(needs_of(program), self.adapter, self.conditions)


def _why_unfinished(end: Ending | list[pytest.TestReport]) -> str:
    if isinstance(end, Ending):
        return f"the process {describe_death(end.status)}"
    text = "\n".join(str(report.longrepr) for report in end if report.longrepr)
    errors = re.findall(r"^E +(.*)", text, re.MULTILINE)
    return f"error in the case: {errors[0]}" if errors else "the case did not finish"


def _result(item: pytest.Item, entries: Entries) -> dict[str, Any]:
    """Only built-in types, as it may have to travel from another host."""
    verdict, reason = Verdict.UNSPECIFIED, "; ".join(dict.fromkeys(entries.unseen))
    if entries.broken:
        verdict, reason = Verdict.BROKEN, entries.broken
    elif entries.blocked:
        verdict, reason, entries.observed = Verdict.BLOCKED, entries.blocked, {}
    return {
        "id": case_id_of(item),
        "verdict": verdict.value,
        "reason": reason,
        "observed": entries.observed,
        "trace": entries.trace,
        "question": " ".join((getattr(item, "function").__doc__ or "").split()),  # noqa: B009
    }
