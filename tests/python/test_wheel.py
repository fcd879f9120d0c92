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
from support import BUILD, COMPILER, ROOT, blocks_of, shell

GLIBC = re.compile(r"(lib(c|m|mvec|dl|rt|pthread|resolv)|ld-linux.*|linux-vdso)\.so")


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


@pytest.fixture(scope="module")
def packages(installed):
    (folder,) = installed.glob("venv/lib/*/site-packages")
    return folder


def test_it_needs_nothing_of_the_system_but_glibc(installed, packages):
    (wheel,) = installed.glob("blockprox-*-manylinux*.whl")
    assert {"blockprox/py.typed", "blockprox/_types.pyi"} <= set(zipfile.ZipFile(wheel).namelist())
    listing = call("ldd", "-r", packages / "blockprox/bin/blockprox", *packages.glob("blockprox/lib/**/*.so"))
    libraries = re.findall(r"^\t(\S+) => (.*)", listing, re.M)
    assert len(libraries) > 100
    assert [name for name, place in libraries if str(installed) not in place and not GLIBC.match(name)] == []
    assert "undefined symbol" not in listing


def test_it_names_no_folder_of_its_builder(installed):
    (wheel,) = map(zipfile.ZipFile, installed.glob("*.whl"))
    assert [name for name in wheel.namelist() if bytes(ROOT) + b"/" in wheel.read(name)] == []


def test_each_library_has_its_notice_or_is_a_stand_in(packages):
    notices = packages / "blockprox.libs/notices"
    listed = dict(re.findall(r"^(\S+) .* from \S+: (.*)", (notices / "README.txt").read_text(), re.M))
    assert all(any((notices / package).iterdir()) for package in listed)
    assert all(name in " ".join(listed) for name in ("cli11", "xtensor", "toml", "json", "nanobind"))
    others = [path for path in notices.parent.glob("*.so*") if path.name not in " ".join(listed.values())]
    stand_ins = [path for path in others if "gcc_s" not in path.name]
    assert any("curl" in path.name for path in stand_ins)
    assert all(path.stat().st_size < 50_000 for path in stand_ins)


def test_what_the_stand_ins_border_on_works(installed):
    """Archives, HDF5 files and PDFs."""
    program = installed / "venv/bin/blockprox"
    call(program, "convert", "experiments/samples/cells.h5ad", "cells.npz")
    call(program, "convert", "cells.npz", "cells.mat")
    assert "67493" in call(program, "inspect", "cells.mat")
    call(program, "run", "experiments/quickstart.toml", "--set", "stop.iterations=5", "--out", "race")
    assert b"/Font" in Path("race/figures/error-time.pdf").read_bytes()


@pytest.mark.parametrize("mode", ["RTLD_LOCAL", "RTLD_GLOBAL"])
@pytest.mark.parametrize("is_first", [True, False])
def test_another_libstdcxx_is_never_mixed_with_ours(installed, mode, is_first):
    steps = [f"ctypes.CDLL('libstdc++.so.6', ctypes.{mode})", "import blockprox"]
    work = "blockprox.run('experiments/quickstart.toml', set=['stop.iterations=2'])"
    text = "; ".join(["import ctypes", *(steps if is_first else reversed(steps)), work])
    environment = {"LD_DEBUG": "bindings", "LD_DEBUG_OUTPUT": "bindings", "LD_BIND_NOW": "1"}
    subprocess.run([installed / "venv/bin/python", "-c", text], env=environment, check=True)
    log = "".join(path.read_text() for path in Path().glob("bindings.*"))
    assert "/libblockprox-stdc++.so.6 [0]: normal symbol" in log
    assert not re.search(r"binding file \S*/libblockprox-stdc\S* \S+ to \S*/libstdc\+\+", log)
    assert not re.search(r"binding file \S*/libstdc\+\+\S* \S+ to \S*/libblockprox-stdc", log)


def test_new_says_how_to_get_what_is_missing(installed, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/mamba").touch(0o755)
    done = subprocess.run(
        [installed / "venv/bin/blockprox", "new", "solver", "mine"],
        env={"PATH": tmp_path / "bin", "HOME": tmp_path},
        capture_output=True,
        text=True,
        check=True,
    )
    tools = tmp_path / ".local/share/blockprox/tools"
    assert "needs Clang 19 or later" in done.stderr
    assert f"mamba create --yes --prefix {tools} " in done.stderr
    assert done.stdout.startswith(f"{tools}/bin/cmake ")
    assert f"{tools}/bin/clang++" in (tmp_path / "mine/CMakeLists.txt").read_text()


def test_new_finds_the_compiler_and_its_plugin_loads(installed, tmp_path):
    commands = shell("blockprox new solver mine", tmp_path, installed / "venv")
    found = re.search(r'COMPILER "(.*?)"', (tmp_path / "mine/CMakeLists.txt").read_text())[1]
    assert Path(found).resolve() == Path(COMPILER).resolve()
    in_python = """python -c 'import blockprox; print(blockprox.check("mine") and "loaded")'"""
    printed = shell(f"unset PYTHONPATH\n{commands}{in_python}", tmp_path, installed / "venv")
    assert " passed, 0 failed" in printed
    assert printed.endswith("loaded\n")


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
