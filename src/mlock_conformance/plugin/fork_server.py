"""A copy of pytest from before it reads the suite, from which the cases are forked.

pytest grows with every test that it collects and reports, and both a fork and MCL_CURRENT cost
more in a larger process. The server stays the same size, whichever cases are run.
"""

import gc
import multiprocessing
import os
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Generic, NoReturn, TypeVar

from mlock_conformance.execution.runner import describe_death
from mlock_conformance.plugin.watchdog import ENDING_SIGNALS, GRACE_SECONDS

Request = TypeVar("Request")
Answer = TypeVar("Answer")


class NoAnswer(Exception):
    """Its text says why."""


@contextmanager
def forking_among_threads() -> Iterator[None]:
    """xdist's thread only reads its pipe, and holds nothing that a child needs."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded.*", DeprecationWarning)
        yield


class ForkServer(Generic[Request, Answer]):
    def __init__(self, answer: Callable[[Request], Answer]) -> None:
        self._answer = answer
        self._start()

    def _start(self) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        self._process = multiprocessing.get_context("fork").Process(
            None, self._serve, args=[theirs]
        )
        with theirs, forking_among_threads():
            self._process.start()

    def ask(self, request: Request) -> Answer:
        try:
            message = pickle.dumps(request)
        except Exception as error:
            raise NoAnswer(f"the case's parameters must be plain data: {error}") from None
        if not self._process.is_alive():
            self.stop()
            self._start()
        try:
            self._connection.send_bytes(message)
            answer: Answer | NoAnswer = self._connection.recv()
        except (EOFError, OSError):
            self.stop(grace=0)
            death = describe_death(self._process.exitcode or 0)
            raise NoAnswer(f"the case's parent process {death}") from None
        except BaseException:
            self._process.terminate()  # it kills its case, and cleans up after it
            self.stop()
            raise
        if isinstance(answer, NoAnswer):
            raise answer
        return answer

    def stop(self, grace: float = 2 * GRACE_SECONDS) -> None:
        self._connection.close()
        self._process.join(grace)
        self._process.kill()
        self._process.join()

    # In the server

    def _serve(self, connection: Connection) -> NoReturn:
        """Until pytest hangs up, which it does even when it is killed."""
        with suppress(KeyboardInterrupt, EOFError, OSError):
            for number in ENDING_SIGNALS:
                signal.signal(number, _interrupt_once)
            os.setpgid(0, 0)  # to outlive a kill of pytest's whole group, and clean up
            self._connection.close()
            os.register_at_fork(after_in_child=connection.close)
            gc.freeze()  # a collection would copy every page that is shared with pytest
            while True:
                connection.send(self._try(connection.recv_bytes()))
        os._exit(0)

    def _try(self, message: bytes) -> Answer | NoAnswer:
        try:
            return self._answer(pickle.loads(message))
        except Exception as error:
            return NoAnswer(f"harness error: {error!r}")


def _interrupt_once(*_: object) -> NoReturn:
    """A second signal must not cut the clean-up short."""
    for number in ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt
