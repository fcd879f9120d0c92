"""The wheel, packed from the build that is there, and the manual's Python as printed."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import BUILD, ROOT, blocks_of

# What the smallest system with Python has.
SYSTEM = re.compile(r"(lib(c|m|dl|rt|pthread|resolv|gcc_s|stdc\+\+|z|expat)|ld-linux.*|linux-vdso)\.so")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the wheel, and NumPy alone."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, ROOT / "scripts/pack_wheel.py", BUILD, folder], check=True)
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "--python",
        folder / "venv/bin/python",
        "install",
        "--quiet",
        "--no-deps",
    ]
    subprocess.run([*pip, *folder.glob("*.whl")], check=True, env=os.environ | {"PYTHONPATH": ""})
    (packages,) = folder.glob("venv/lib/*/site-packages")
    for part in Path(np.__file__).parents[1].glob("numpy*"):
        (packages / part.name).symlink_to(part)
    return folder


@pytest.fixture(autouse=True)
def samples(tmp_path):
    shutil.copytree(
        ROOT / "experiments", tmp_path / "experiments", ignore=shutil.ignore_patterns("*.mat", "*.npy")
    )


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True, env={"PATH": "/usr/bin:/bin"})
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_needs_nothing_of_the_system_but_its_base(installed):
    (wheel,) = installed.glob("blockprox-*-manylinux*.whl")
    assert {"blockprox/py.typed", "blockprox/_types.pyi"} <= set(zipfile.ZipFile(wheel).namelist())
    (package,) = installed.glob("venv/lib/*/site-packages/blockprox")
    libraries = re.findall(
        r"^\t(\S+) => (.*)", call("ldd", package / "bin/blockprox", *package.rglob("*.so")), re.M
    )
    assert len(libraries) > 100
    assert {
        name for name, place in libraries if str(installed) not in place and not SYSTEM.match(name)
    } == set()


def test_the_readme_runs_with_numpy_alone(installed):
    python, program = installed / "venv/bin/python", installed / "venv/bin/blockprox"
    more = "import pickle, sys\nassert 'scipy' not in sys.modules\n"
    more += "print(pickle.loads(pickle.dumps(blockprox.NMF(2).set_params(loss='kl'))))"
    assert "NMF(n_components=2, loss='kl')" in call(
        python, "-c", blocks_of("../README.md", "python")[0] + more
    )
    assert "tower" in call(program, "fit", "experiments/samples/counts.csv", "--rank", "4")
    assert "Report: " in call(program, "run", "experiments/quickstart.toml", "--set", "stop.iterations=5")
    assert (
        call(program, "--version").split()[1]
        == re.search(r'version = "(.*)"', (ROOT / "pyproject.toml").read_text())[1]
    )


def test_the_manuals_python(script):
    printed = script("".join(blocks_of("python.md", "python") + blocks_of("tutorial.md", "python")))
    assert "suggested rank 4" in printed
    assert all(words in printed for words in ("Tuned: MyPalm", "from-columns", "16 of 16 runs"))
