import sys
from pathlib import Path

# In a checkout, use the harness beside the suite, whether or not one is installed.
SOURCE = Path(__file__).resolve().parent.parent / "src"
if SOURCE.is_dir():
    sys.path.insert(0, str(SOURCE))

from mlock_conformance.plugin import pytest_addoption, pytest_configure  # noqa: E402, F401
