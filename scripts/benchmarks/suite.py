"""The pytest suite: against as many empty forked tests, and at ten times the cases."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks import show, within
from mlock_conformance import catalogue
from mlock_conformance.layout import ROOT, SUITE

ROUNDS = 5

EMPTY_TESTS = """
import pytest

@pytest.mark.forked
@pytest.mark.parametrize("number", range({cases}))
def test_nothing(number):
    pass
"""

REPEAT_EVERY_CASE = """
import pytest

def pytest_generate_tests(metafunc):
    metafunc.fixturenames.append("copy")
    metafunc.parametrize("copy", range({times}))
"""


def time_pytest(*arguments: str | Path, folder: Path = ROOT) -> float:
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    start = time.perf_counter()
    run = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if run.returncode > 1 or " passed" not in run.stdout or "\nBroken\n" in run.stdout:
        sys.exit(f"the run to be timed failed:\n{run.stdout[-2000:]}{run.stderr}")
    return seconds


def time_floor(cases: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        empty = Path(scratch, "test_empty.py")
        empty.write_text(EMPTY_TESTS.format(cases=cases))
        return time_pytest("-p", "mlock_conformance.plugin.forked_bridge", empty)


def against_floor() -> bool:
    cases = len(catalogue.cases())
    rounds = [(time_pytest(SUITE), time_floor(cases)) for _ in range(ROUNDS)]
    suite, floor = map(median, zip(*rounds, strict=True))
    rows = [
        (name, cases, seconds, 1000 * seconds / cases)
        for name, seconds in (("the suite", suite), ("empty forked tests", floor))
    ]
    show(f"Median of {ROUNDS} alternating runs", ("", "cases", "seconds", "ms a case"), rows)
    # Round by round, since a shared machine's speed drifts.
    ratios = [ours / empty for ours, empty in rounds]
    print("suite / floor in each round:", *(f"{ratio:.2f}" for ratio in ratios))
    return within("suite / floor", median(ratios), 1.5)


def scaling() -> bool:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for part in ("conformance", "fixtures", "src"):
            shutil.copytree(ROOT / part, copy / part)
        for times in (1, 10):
            (copy / "conftest.py").write_text(REPEAT_EVERY_CASE.format(times=times))
            # The copies have IDs of their own, which no baseline knows.
            seconds = time_pytest(
                "conformance", f"--rootdir={copy}", "--baseline=none", folder=copy
            )
            cases = times * len(catalogue.cases())
            rows.append((cases, 1000 * seconds / cases, 1000 * time_floor(cases) / cases))
    show("Every case once, and ten times over", ("cases", "ms a case", "ms an empty test"), rows)
    (_, once, floor_once), (_, tenfold, floor_tenfold) = rows
    print(f"time an empty test, ten times / once: {floor_tenfold / floor_once:.2f}")
    return within("time a case, ten times / once", tenfold / once, 1.25)
