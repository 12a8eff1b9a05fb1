"""A conformance suite for memory locking. docs/design.md explains how the parts fit."""

import sys

# Here, so that it comes before any import of a module that only Unix has.
if sys.platform == "win32":
    sys.exit("mlock-conformance needs a Unix-like system: Windows has neither mlock nor fork.")

__version__ = "0.1.0"
