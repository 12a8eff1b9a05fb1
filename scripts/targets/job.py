"""What every target shares: the job, its private copy of the checkout, and child processes."""

import contextlib
import importlib.util
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[2]
# Both are relative to the copy of the checkout, so they hold inside a guest too.
RECORD = "record.json"
BASELINES = "fixtures/baselines"

Command = Sequence[str | Path]


class Failure(Exception):
    """The run could not be made; the message is for the user."""


def copy_checkout(folder: Path) -> Path:
    """A copy can be handed to any user or guest, and edits during the run do not reach it."""
    for part in ("conformance", "fixtures", "src"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(CHECKOUT / part, folder / part, ignore=ignore)
    shutil.copy(CHECKOUT / "pyproject.toml", folder)
    return folder


@dataclass(frozen=True)
class Job:
    label: str
    options: list[str]
    scratch: Path
    output: Path
    time_limit: int

    @property
    def checkout(self) -> Path:
        return self.scratch / "checkout"

    def baselines(self) -> dict[Path, bytes]:
        files = (path for path in (self.checkout / BASELINES).rglob("*") if path.is_file())
        return {path.relative_to(self.checkout): path.read_bytes() for path in files}

    def pytest_arguments(self, case_timeout: int, extra: Sequence[str] = ()) -> list[str]:
        """Python's arguments. The user's come last, so that they win."""
        return [
            "-S",  # keeps out any pytest plugins that this Python has installed
            *("-m", "pytest", "conformance", "-p", "no:cacheprovider", "-q"),
            *(f"--record={RECORD}", f"--label={self.label}", f"--case-timeout={case_timeout}"),
            *extra,
            *self.options,
        ]


@dataclass(frozen=True)
class Target:
    name: str
    summary: str
    needs: Mapping[str, str]  # Debian package: a program or file pattern that it installs
    run: Callable[[Job], int]  # leaves RECORD in job.checkout and returns the suite's status


def say(message: str) -> None:
    print(f"run-on: {message}", file=sys.stderr)


def locate(wanted: str) -> str | None:
    """Find a program by name, or a file by absolute pattern."""
    if wanted.startswith("/"):
        return max(map(str, Path("/").glob(wanted[1:])), default=None)
    # mke2fs works for anyone, but is not on an ordinary user's PATH.
    return shutil.which(wanted) or shutil.which(wanted, path="/usr/sbin:/sbin")


def require(needs: Mapping[str, str]) -> None:
    missing = [package for package, wanted in needs.items() if not locate(wanted)]
    if not importlib.util.find_spec("pip"):
        missing.append("python3-pip")
    if missing:
        raise Failure(f"missing Debian packages; run: apt install {' '.join(sorted(missing))}")


def tool(command: Command, **popen: Any) -> bytes:
    """Run a step of the preparation, silently unless it fails, and return its output."""
    pipe = subprocess.PIPE
    program = locate(str(command[0])) or command[0]
    with subprocess.Popen(
        [program, *command[1:]],
        stdin=subprocess.DEVNULL,
        stdout=pipe,
        stderr=pipe,
        start_new_session=True,
        **popen,
    ) as child:
        try:
            output, errors = child.communicate()
        finally:
            _stop(child)
    if child.returncode:
        said = (errors or output).decode(errors="replace").rstrip()
        raise Failure(f"{command[0]} failed:\n{said}")
    return bytes(output)


def watch(command: Command, time_limit: int, log: Path | None = None, **popen: Any) -> int:
    """Run a command, showing and logging its output as it comes, and return its status."""
    deadline = time.monotonic() + time_limit
    with (
        (log or Path(os.devnull)).open("wb") as saved,
        # Always a pipe: runsc mishandles a file, and QEMU would take over a terminal.
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            **popen,
        ) as child,
    ):
        assert child.stdout
        try:
            while time.monotonic() < deadline:
                ended = child.poll() is not None
                ready, _, _ = select.select([child.stdout], [], [], 0.1)
                if ready and (chunk := os.read(child.stdout.fileno(), 65536)):
                    saved.write(chunk)
                    sys.stdout.buffer.write(chunk)
                    sys.stdout.buffer.flush()
                elif ended:  # not at end of file, which a stray grandchild could put off
                    return child.returncode if child.returncode >= 0 else 128 - child.returncode
                elif ready:
                    time.sleep(0.1)
        finally:
            _stop(child)
    raise Failure(f"no end after {time_limit} s: the target hangs, or needs a longer --time-limit")


def _stop(child: subprocess.Popen[Any]) -> None:
    """End the child's whole process group, after a chance to clean up."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
            os.killpg(child.pid, number)
            child.wait(timeout=5)
