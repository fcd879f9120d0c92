"""Packs a build as a manylinux wheel that needs only glibc: pack_wheel.py BUILD OUT."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from packing.build import Build
from packing.libraries import bundle_libraries
from packing.notices import write_notices

ROOT = Path(__file__).resolve().parents[1]
PORTABLE_PLATFORM = "manylinux_2_28_x86_64"


def run_module(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", *arguments], check=True, stdout=subprocess.DEVNULL)


def only(folder: Path) -> Path:
    (path,) = folder.iterdir()
    return path


def main(build_folder: str, out: str) -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    build = Build(Path(build_folder).resolve())
    with tempfile.TemporaryDirectory() as scratch:
        plain, unpacked, whole = (Path(scratch, name) for name in ("plain", "unpacked", "whole"))
        options = ["--quiet", "--disable-pip-version-check", "--no-deps", "--no-build-isolation"]
        built = f"--config-settings=cmake.define.BLOCKPROX_BUILT={build.folder}"
        run_module("pip", "wheel", *options, built, "--wheel-dir", plain, ROOT)
        run_module("wheel", "unpack", "--dest", unpacked, only(plain))

        tree = only(unpacked)
        bundled = bundle_libraries(tree, build)
        write_notices(tree / "blockprox.libs/notices", bundled, build)

        whole.mkdir()
        run_module("wheel", "pack", "--dest-dir", whole, tree)
        if (tree / "blockprox/_engine.abi3.so").exists():
            # Python 3.11 prefers the engine that has its version in the name, and later ones skip that.
            run_module("wheel", "tags", "--remove", "--abi-tag", "abi3", only(whole))
        # auditwheel finds nothing left to add. It refuses a wheel that needs more than its tag allows.
        platform = ["--plat", PORTABLE_PLATFORM, "--only-plat"] if build.conda_prefix else []
        run_module("auditwheel", "repair", *platform, "-z", "9", "--wheel-dir", out, only(whole))


if __name__ == "__main__":
    main(*sys.argv[1:])
