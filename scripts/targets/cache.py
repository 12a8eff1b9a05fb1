"""Downloads, made once: the suite's dependencies, Debian root file systems and kernels."""

import hashlib
import lzma
import os
import re
import shutil
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path

from .job import CHECKOUT, Failure, say, tool

RELEASE = "bookworm"
PYTHON = "3.11"  # that release's
# For the guest's disks. ext4 asks for crc32c only at mount time, so it is no listed dependency.
MODULES = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4")


def dependencies() -> Path:
    """A folder for PYTHONPATH. None of it needs compiled code, so it suits any architecture."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = project["dependencies"]

    def build(folder: Path) -> None:
        tool([sys.executable, "-m", "pip", "install", "--target", folder, *wanted])

    digest = hashlib.sha256(repr((wanted, sys.version_info[:2])).encode()).hexdigest()
    return _cached(f"dependencies-{digest[:12]}", build)


def python_root(architecture: str) -> Path:
    """A root file system with Python and BusyBox."""

    def build(folder: Path) -> None:
        _extract(architecture, "python3,busybox-static", folder)
        for unused in ("dev", "var", "usr/share"):
            shutil.rmtree(folder / unused, ignore_errors=True)  # only root gets a dev
        precompile(folder / f"usr/lib/python{PYTHON}")

    return _cached(f"python-{RELEASE}-{architecture}", build)


def kernel(architecture: str, package: str) -> Path:
    """A folder with `image`, and `modules` named so that they sort in loading order."""

    def build(folder: Path) -> None:
        root = folder / "root"
        _extract(architecture, package, root)
        (image,) = root.glob("boot/vmlinu[xz]-*")
        image.rename(folder / "image")
        (folder / "modules").mkdir()
        for number, (name, code) in enumerate(_modules(root).items()):
            (folder / "modules" / f"{number:02}-{name}.ko").write_bytes(code)
        shutil.rmtree(root)

    return _cached(f"{package}-{RELEASE}", build)


def precompile(folder: Path) -> None:
    """Spare an emulated Python the compiling. Hashes outlive copying, as times do not."""
    how = ["-q", "-f", "--invalidation-mode=checked-hash"]
    tool([sys.executable, "-m", "compileall", *how, folder])


def _cached(name: str, build: Callable[[Path], None]) -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "mlock-conformance"
    entry = cache.resolve() / name
    if not entry.exists():
        say(f"fetching {name}")
        cache.mkdir(parents=True, exist_ok=True)
        # Built aside and renamed, so that an interrupted download never passes for a whole one.
        with tempfile.TemporaryDirectory(dir=entry.parent) as aside:
            folder = Path(aside, name)
            folder.mkdir()
            build(folder)
            if not entry.exists():  # another run may have been quicker
                folder.rename(entry)
    return entry


def _extract(architecture: str, packages: str, folder: Path) -> None:
    # Extracting runs none of the packages' code, so it needs neither root nor emulation.
    how = ["--mode=chrootless", "--variant=extract", f"--architectures={architecture}"]
    tool(["mmdebstrap", *how, f"--include={packages}", RELEASE, folder])


def _modules(root: Path) -> dict[str, bytes]:
    """MODULES, each after those that it depends on. One with no file is built in."""
    files = {path.name.split(".")[0].replace("-", "_"): path for path in root.rglob("*.ko*")}
    ordered: dict[str, bytes] = {}

    def add(name: str) -> None:
        if name in ordered or name not in files:
            return
        code = files[name].read_bytes()
        if files[name].suffix == ".xz":
            code = lzma.decompress(code)
        depends = re.search(rb"\0depends=([^\0]*)", code)
        if not depends:
            raise Failure(f"cannot read the kernel module {files[name].name}")
        for other in depends[1].decode().replace("-", "_").split(","):
            add(other)
        ordered[name] = code

    for name in MODULES:
        add(name)
    return ordered
