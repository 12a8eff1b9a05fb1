"""Things that are slow to make, and that several test modules use."""

import json
import os

import pytest
from fault_matrix import build_faulty_libc, export_suite
from filelock import FileLock
from support import AS_ORDINARY_USER, SuiteRun, run_suite

# Hundreds of child interpreters start faster from bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """Gives the folder in which `make` has run, once for all of xdist's workers."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared

    def folder_of(name, make):
        folder = shared / f"once-{name}"
        with FileLock(f"{folder}.lock"):
            if not (folder / "done").exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                (folder / "done").touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def c_suite(made_once):
    """The exported suite, linked dynamically. Its source is beside it."""
    return made_once("c-suite", export_suite) / "suite"


@pytest.fixture(scope="session")
def faulty_libc(made_once):
    return made_once("faulty-libc", build_faulty_libc) / "faulty.so"


@pytest.fixture(scope="session")
def full_run(made_once):
    """The whole suite, serially, as `root` or as `user`."""

    def run_as(who):
        if who == "root" and os.geteuid() != 0:
            pytest.skip("needs root")

        def make(folder):
            options, prefix = (["--slow"], []) if who == "root" else ([], AS_ORDINARY_USER)
            done = run_suite(folder, *options, prefix=prefix)
            (folder / "run.json").write_text(json.dumps([done.status, done.output]))

        folder = made_once(who, make)
        return SuiteRun(*json.loads((folder / "run.json").read_text()), folder / "record.json")

    return run_as
