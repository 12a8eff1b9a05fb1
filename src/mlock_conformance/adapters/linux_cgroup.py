"""A memory cgroup for one case: the nearest that Linux has to a system-wide limit."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mlock_conformance.errors import Unsupported

ROOT = Path("/sys/fs/cgroup")
REMEDY = f"needs root, and cgroup2 at {ROOT} with the memory controller in cgroup.subtree_control"


class MemoryGroup:
    def __init__(self) -> None:
        self.path = ROOT / f"mlock-conformance-{os.getpid()}"

    @contextmanager
    def existing(self) -> Iterator[None]:
        with suppress(OSError):  # the case finds it missing, and is blocked with the remedy
            if "memory" in (ROOT / "cgroup.subtree_control").read_text():
                self.path.mkdir()
        try:
            yield
        finally:
            if self.path.exists():
                self.path.rmdir()

    def join(self) -> None:
        if not self.path.exists():
            raise Unsupported(REMEDY)
        (self.path / "cgroup.procs").write_text("0")

    @contextmanager
    def limited(self, spare_bytes: int) -> Iterator[None]:
        try:
            # With nobody for the OOM killer to choose, the allocation fails instead.
            Path("/proc/self/oom_score_adj").write_text("-1000")
        except PermissionError:
            raise Unsupported("needs CAP_SYS_RESOURCE, to opt out of the OOM killer") from None
        used = int((self.path / "memory.current").read_text())
        limit = os.open(self.path / "memory.max", os.O_WRONLY)
        os.write(limit, b"%d" % (used + spare_bytes))
        try:
            yield
        finally:
            os.write(limit, b"max")
            os.close(limit)

    def reclaim(self) -> None:
        if not (self.path / "memory.reclaim").exists():
            raise Unsupported("needs memory.reclaim, from Linux 5.19")
        # The kernel answers EAGAIN, since it cannot find as much as we ask for.
        with suppress(BlockingIOError):
            (self.path / "memory.reclaim").write_text("1G")
