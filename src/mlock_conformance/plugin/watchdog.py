"""The time limit that pytest-forked lacks, and the clean-up after a case that did not finish."""

import gc
import math
import multiprocessing
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from mlock_conformance.execution.probe import die_quietly

GRACE_SECONDS = 5
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class TimedOut(BaseException):
    """Not an Exception, so that nothing on its way swallows it."""


class Interrupts:
    """Ends the run as Ctrl-C does: the running case is killed, and the finished ones are kept."""

    def __init__(self) -> None:
        self.heard = False
        for number in ENDING_SIGNALS:
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                signal.signal(number, self._interrupt)

    def _interrupt(self, *_: object) -> NoReturn:
        self.heard = True
        raise KeyboardInterrupt

    def raise_if_lost(self) -> None:
        """Python drops an exception that is raised in an at-fork hook or a finalizer."""
        if self.heard:
            raise KeyboardInterrupt


def _time_out(*_: object) -> NoReturn:
    raise TimedOut


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Kept by the parent, since a child that hangs may not take signals."""
    previous = signal.signal(signal.SIGALRM, _time_out)
    signal.setitimer(signal.ITIMER_REAL, seconds, GRACE_SECONDS)  # again, if it is dropped
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def enter_child(seconds: float) -> None:
    os.setpgid(0, 0)  # so that its own children can be found and killed
    die_quietly()
    gc.disable()  # a collection would copy every page that is shared with the parent
    for number in (signal.SIGALRM, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)
    signal.alarm(math.ceil(seconds) + GRACE_SECONDS)  # in case the parent itself is killed


def kill_remains(group: int) -> None:
    if group:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)
    for child in multiprocessing.active_children():
        child.kill()
        child.join(GRACE_SECONDS)
