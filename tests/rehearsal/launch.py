"""Starts a Python that takes itself for another system. Keywords are those of `install`."""

import json
import os
import sys

from support import ROOT, SuiteRun, environment, run

PATH = [ROOT / "src", ROOT / "tests", ROOT / "tests" / "rehearsal" / "site"]


def variables(system, **options):
    return {
        "PYTHONPATH": os.pathsep.join(map(str, PATH)),
        "STAND_IN": json.dumps({"system": system, **options}),
    }


def python(system, *arguments, **options):
    done = run(sys.executable, *arguments, env=environment(**variables(system, **options)))
    assert done.returncode == 0, done.stderr
    return done.stdout


def rehearse(folder, system, *cases, **options):
    """Run these cases, clauses or topics, or else the whole suite."""
    path = folder / "simulated.json"
    return SuiteRun(0, python(system, "-m", "rehearsal.driver", path, *cases, **options), path)
