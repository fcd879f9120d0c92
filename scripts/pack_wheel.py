"""Packs a build as a manylinux wheel, without compiling anything: pack_wheel.py BUILD OUT."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import auditwheel.main
import auditwheel.policy

ROOT = Path(__file__).resolve().parents[1]
# manylinux takes these for granted, and a server without a desktop lacks them. cairo links them.
NOT_EVERYWHERE = {"libX11.so.6", "libXext.so.6", "libXrender.so.1"}


def bundle_more(scratch: Path) -> None:
    """auditwheel has no option for this, so it gets a copy of its policies."""
    files = auditwheel.policy._POLICY_JSON_MAP
    for libc, file in files.items():
        policies = json.loads(file.read_text())
        for policy in policies:
            policy["lib_whitelist"] = sorted(set(policy["lib_whitelist"]) - NOT_EVERYWHERE)
        files[libc] = scratch / file.name
        files[libc].write_text(json.dumps(policies))


def main(build: str, out: str) -> int:
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        options = ["--quiet", "--no-deps", "--no-build-isolation", "--wheel-dir", folder]
        built = f"--config-settings=cmake.define.BLOCKPROX_BUILT={Path(build).resolve()}"
        subprocess.run([sys.executable, "-m", "pip", "wheel", *options, built, ROOT], check=True)
        bundle_more(scratch)
        sys.argv = ["auditwheel", "repair", "--wheel-dir", out, *map(str, scratch.glob("*.whl"))]
        return int(auditwheel.main.main() or 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
