"""The targets by name, and the Debian packages that each needs."""

from pathlib import Path

from . import local
from .job import Target
from .vm import PC, PSERIES, Guest

_ROOT = {"mmdebstrap": "mmdebstrap"}
_GCC = {"gcc": "gcc", "libc6-dev": "/usr/lib/*/libc.a"}
_PC = {"qemu-system-x86": "qemu-system-x86_64", "cpio": "cpio"}
_PSERIES = {"qemu-system-ppc": "qemu-system-ppc64", "cpio": "cpio"}
_PYTHON_GUEST = _ROOT | {"e2fsprogs": "mke2fs"}

# Metapackages, which follow the newest kernel of their series.
_LINUX_6_1 = Guest(PC, "linux-image-amd64")
_LINUX_6_12 = Guest(
    PC, "linux-image-6.12-amd64", swap=True, options=("--slow", "--throwaway-machine")
)
_LINUX_PPC64LE = Guest(PSERIES, "linux-image-powerpc64le")

_ALL = [
    Target("host", "this kernel, as the current user", {}, local.host),
    Target(
        "host-user",
        "this kernel, as an ordinary user",
        {"python3": local.SYSTEM_PYTHON},
        local.host_user,
    ),
    Target(
        "debian-6.1", "Debian's Linux 6.1 under QEMU", _PC | _PYTHON_GUEST, _LINUX_6_1.run_python
    ),
    Target(
        "debian-6.12",
        "Debian's Linux 6.12 under QEMU, with swap and the opt-in cases",
        _PC | _PYTHON_GUEST,
        _LINUX_6_12.run_python,
    ),
    Target(
        "debian-ppc64le",
        "Debian's Linux 6.1 for POWER under QEMU, with 64K pages",
        _PSERIES | _PYTHON_GUEST,
        _LINUX_PPC64LE.run_python,
    ),
    Target(
        "i386",
        "a 32-bit x86 userland on this kernel",
        _ROOT | {"util-linux": "setarch"},
        local.i386,
    ),
    Target("gvisor", "gVisor's kernel", {"runsc": "runsc"}, local.gvisor),
    Target(
        "qemu-user",
        "an arm64 userland under QEMU's system call translation",
        _ROOT | {"qemu-user": "qemu-aarch64"},
        local.qemu_user,
    ),
    Target("asan", "this kernel, with AddressSanitizer preloaded", {"gcc": "gcc"}, local.asan),
    Target(
        "c-musl",
        "the C program, built with musl, on this kernel",
        {"musl-tools": "musl-gcc"},
        local.c_musl,
    ),
    Target(
        "c-initramfs",
        "the C program as the init of Debian's Linux 6.1 under QEMU",
        _PC | _ROOT | _GCC,
        _LINUX_6_1.run_bare,
    ),
]
TARGETS = {target.name: target for target in _ALL}


def own_kernel(image: Path, bare: bool) -> Target:
    guest = Guest(PC, image, swap=True)
    if bare:
        return Target("kernel-bare", f"the C program on {image}", _PC | _GCC, guest.run_bare)
    return Target("kernel", f"the suite on {image}", _PC | _PYTHON_GUEST, guest.run_python)
