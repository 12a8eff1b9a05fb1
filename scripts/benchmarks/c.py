"""The exported C suite's median case, against a bare fork and wait."""

import re
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from benchmarks import show, within
from mlock_conformance.export.suite import whole_suite

ROUNDS = 5

FORK_AND_WAIT = r"""
#include <stdio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

int main(void)
{
	for (int n = 0; n < 1000; n++) {
		struct timespec start, end;

		clock_gettime(CLOCK_MONOTONIC, &start);
		if (fork() == 0)
			_exit(0);
		wait(NULL);
		clock_gettime(CLOCK_MONOTONIC, &end);
		long took = (end.tv_sec - start.tv_sec) * 1000000 + (end.tv_nsec - start.tv_nsec) / 1000;
		printf("microseconds=%ld\n", took);
	}
}
"""


def build(program: Path, source: str) -> Path:
    subprocess.run(
        ["cc", "-pthread", "-xc", "-", "-o", program], input=source, text=True, check=True
    )
    return program


def median_milliseconds(program: Path) -> float:
    log = program.with_suffix(".log")
    with log.open("w") as file:
        subprocess.run([program, "--time"], stdout=file, check=True)
    return median(map(int, re.findall(r"microseconds=(\d+)", log.read_text()))) / 1000


def against_floor() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        programs = (
            build(Path(scratch, "suite"), whole_suite()),
            build(Path(scratch, "floor"), FORK_AND_WAIT),
        )
        rounds = [[median_milliseconds(program) for program in programs] for _ in range(ROUNDS)]
    case, floor = map(median, zip(*rounds, strict=True))
    rows = [("the C suite's median case", case), ("fork and wait", floor)]
    show(f"Median of {ROUNDS} alternating runs", ("", "ms"), rows)
    return within("case / floor", case / floor, 3)
