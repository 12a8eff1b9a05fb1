"""Targets that are processes on this machine."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from . import cache
from .job import RECORD, Command, Job, tool, watch

SYSTEM_PYTHON = "/usr/bin/python3"
NOBODY = 65534


def host(job: Job) -> int:
    return _pytest(job, [sys.executable])


def host_user(job: Job) -> int:
    if os.geteuid() != 0:
        return host(job)
    # Root's own Python and cache may lie in a home that nobody else can read.
    dependencies = shutil.copytree(cache.dependencies(), job.scratch / "dependencies")
    environment = _environment(job) | {
        "PYTHONPATH": str(dependencies),
        "HOME": str(job.scratch),
        "USER": "nobody",
        "LOGNAME": "nobody",
    }
    tool(["chown", "-R", f"{NOBODY}:{NOBODY}", job.scratch])
    command = [SYSTEM_PYTHON, *job.pytest_arguments(case_timeout=30)]
    identity: dict[str, Any] = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    return watch(command, job.time_limit, cwd=job.checkout, env=environment, **identity)


def i386(job: Job) -> int:
    # setarch makes uname answer i686, as it does on a 32-bit system.
    return _pytest(job, [_foreign_python(job, "i386", ["setarch", "i686"])])


def qemu_user(job: Job) -> int:
    # The default CPU has pointer authentication, which is slow to emulate.
    python = _foreign_python(job, "arm64", ["qemu-aarch64", "-cpu", "cortex-a72"])
    return _pytest(job, [python], case_timeout=120)


def gvisor(job: Job) -> int:
    runsc = ["runsc", f"--root={job.scratch}/runsc", "--network=none", "--ignore-cgroups"]
    if os.geteuid() != 0:
        runsc.append("--rootless")
    # With the overlay, the record would vanish with the sandbox.
    runsc += ["do", "--force-overlay=false"]
    # runsc needs a TMPDIR that every user can enter, so only the suite gets the private one.
    python = ["env", f"TMPDIR={_environment(job)['TMPDIR']}", sys.executable]
    return _pytest(job, ["env", "-u", "TMPDIR", *runsc, *python], case_timeout=120)


def asan(job: Job) -> int:
    runtime = tool(["gcc", "-print-file-name=libasan.so"]).decode().strip()
    # Python frees little at exit, and the leak report would replace the suite's status.
    settings = [f"LD_PRELOAD={runtime}", "ASAN_OPTIONS=detect_leaks=0"]
    return _pytest(job, ["env", *settings, sys.executable], case_timeout=120)


def c_musl(job: Job) -> int:
    program, log = job.scratch / "suite", job.scratch / "suite.log"
    compile_suite(job, ["musl-gcc"], program)
    watch([program], job.time_limit, log, cwd=job.scratch, env=_environment(job))
    return judge(job, log)


def compile_suite(job: Job, compiler: Command, program: Path) -> None:
    source = job.scratch / "suite.c"
    repro = [sys.executable, "-m", "mlock_conformance", "repro"]
    source.write_bytes(tool(repro, cwd=job.checkout, env=_environment(job)))
    tool([*compiler, "-pthread", "-o", program, source])


def judge(job: Job, log: Path) -> int:
    command = [sys.executable, "-m", "mlock_conformance", "judge", str(log.resolve())]
    command += [f"--record={RECORD}", f"--label={job.label}", *job.options]
    return watch(command, job.time_limit, cwd=job.checkout, env=_environment(job))


def _pytest(job: Job, python: Command, case_timeout: int = 30) -> int:
    command = [*python, *job.pytest_arguments(case_timeout)]
    return watch(command, job.time_limit, cwd=job.checkout, env=_environment(job))


def _environment(job: Job) -> dict[str, str]:
    temporary = job.scratch / "tmp"
    temporary.mkdir(exist_ok=True)
    path = f"{job.checkout / 'src'}{os.pathsep}{cache.dependencies()}"
    return {**os.environ, "PYTHONPATH": path, "TMPDIR": str(temporary)}


def _foreign_python(job: Job, architecture: str, launcher: list[str]) -> Path:
    """Write a script that starts another architecture's Python, with no chroot or binfmt handler.

    That Python takes the script for sys.executable, so whatever it starts is foreign too.
    """
    root = cache.python_root(architecture)
    # Python looks for its library beside its executable; unlike PYTHONHOME, that survives -I.
    script = job.scratch / "bin/python"
    script.parent.mkdir()
    (job.scratch / "lib").symlink_to(root / "usr/lib")
    (loader,) = root.glob("lib/*-linux-gnu/ld-linux*")
    libraries = f"{loader.parent}:{root}/usr/lib/{loader.parent.name}"
    command = [*launcher, str(loader), "--library-path", libraries, "--argv0", str(script)]
    command.append(f"{root}/usr/bin/python{cache.PYTHON}")
    script.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    script.chmod(0o755)
    return script
