"""One adapter for each operating system. Adapters know nothing of pytest, cases or tables."""

import sys
from functools import cache
from importlib import import_module

from mlock_conformance.adapters.base import Adapter

# By the prefix of sys.platform, which most systems follow with a version.
ADAPTERS = {"linux": ("linux", "Linux")}


def adapter_class(platform: str) -> type[Adapter]:
    for prefix, (module, name) in ADAPTERS.items():
        if platform.startswith(prefix):
            found: type[Adapter] = getattr(import_module(f"{__name__}.{module}"), name)
            return found
    return Adapter


@cache
def host_adapter() -> Adapter:
    return adapter_class(sys.platform)()
