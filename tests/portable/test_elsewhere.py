"""The wheel in dist/, on other Pythons and an old system. These download much, so .ci/conda runs them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
TOOLS = Path(sys.prefix).parent
CONDA = next(filter(None, map(shutil.which, ["micromamba", "mamba", "conda"])))
# All that the smallest system has.
GLIBC = ["ld-linux-x86-64.so.2", "libc.so.6", "libm.so.6", "libdl.so.2", "libpthread.so.0", "librt.so.1"]
FIT = """
counts = numpy.random.default_rng(0).random((500, 8)) @ numpy.random.default_rng(1).random((8, 400))
found = blockprox.fit(counts, 8)
w, h = found.factors
assert numpy.linalg.norm(counts - w @ h) < 0.01 * numpy.linalg.norm(counts)
assert blockprox.fit(counts, 200, iterations=2).relative_error < 0.1
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def environment_with_the_wheel(prefix, *packages):
    call(CONDA, "create", "--yes", "--prefix", prefix, "--override-channels", "-c", "conda-forge", *packages)
    (wheel,) = ROOT.glob("dist/*-abi3-manylinux_2_28_x86_64.whl")
    call(prefix / "bin/python", "-m", "pip", "install", wheel)
    return prefix / "bin/python"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13", "3.14"])
def test_in_a_root_with_only_glibc_2_28_and_python(tmp_path, version):
    # NumPy's own wheel would need the system's libstdc++.
    python = environment_with_the_wheel(tmp_path / "python", f"python={version}", "pip", "numpy")
    call(python, "-c", "import blockprox, numpy" + FIT)

    (tmp_path / "lib64").mkdir()
    for name in [*GLIBC, "libutil.so.1"]:
        shutil.copy(TOOLS / "conda/x86_64-conda-linux-gnu/sysroot/lib64" / name, tmp_path / "lib64")
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    (tmp_path / "tmp").mkdir()
    # Without /proc, the loader must be told where the program is.
    root = [*([] if os.geteuid() == 0 else ["unshare", "--map-root-user"]), "/usr/sbin/chroot", tmp_path]
    inside = {"env": {"PATH": "/usr/bin:/bin", "LD_ORIGIN_PATH": "/python/bin"}}
    says_glibc = "import os; print(os.confstr('CS_GNU_LIBC_VERSION'))"
    printed = call(*root, "/python/bin/python", "-c", "import blockprox, numpy" + FIT + says_glibc, **inside)
    assert printed == "glibc 2.28\n"
    program = [*root, "/python/bin/python", "/python/bin/blockprox"]
    assert "ISG15" in call(*program, "fit", "experiments/samples/cells.h5ad", "--rank", "4", **inside)
    assert "Report: " in call(*program, "run", "experiments/quickstart.toml", "--set", "seeds=1", **inside)


def test_beside_mkl_and_pytorch_in_any_order(tmp_path):
    packages = ["python=3.12", "pip", "numpy", "libblas=*=*mkl", "mkl-service", "scikit-learn", "pytorch-cpu"]
    python = environment_with_the_wheel(tmp_path / "python", *packages)
    others = """
import sklearn.cluster, threadpoolctl, torch
assert "mkl" in [pool["internal_api"] for pool in threadpoolctl.threadpool_info()]
sklearn.cluster.KMeans(3).fit(counts @ counts.T)
torch.ones(500, 500) @ torch.ones(500, 500)
assert (blockprox.fit(counts, 8).factors[0] == w).all()
numpy.save("a.npy", counts)
numpy.save("w.npy", blockprox.fit(counts, 200, iterations=2).factors[0])
"""
    alone = [python.with_name("blockprox"), "fit", "a.npy", "--rank", "200", "--iterations", "2", "--force"]
    for order in "blockprox, numpy", "numpy, blockprox", "mkl, torch, sklearn.cluster, numpy, blockprox":
        call(python, "-c", f"import {order}{FIT}{others}")
        call(*alone, "--out", "alone")
        np.testing.assert_array_equal(np.load("w.npy"), np.load("alone/factor-1.npy"))


def test_its_program_reads_and_writes_every_format(tmp_path):
    """The wheel's libraries are not quite those of the build, so the program's own suites run on them."""
    python = environment_with_the_wheel(tmp_path / "python", "python=3.14", "pip")
    (program,) = python.parents[1].glob("lib/python3.14/site-packages/blockprox/bin/blockprox")
    names = ["awkward_text", "bombs", "convert", "formats", "hdf5", "images", "omics", "tables", "workbooks"]
    suites = [ROOT / f"tests/cli/test_{name}.py" for name in names]
    # The wheel has no MPI.
    command = [sys.executable, "-m", "pytest", *suites, "-k", "not rank"]
    call(*command, env=os.environ | {"BLOCKPROX_PROGRAM": str(program)})


def test_pip_builds_it_from_a_git_url(tmp_path):
    call(sys.executable, "-m", "venv", tmp_path / "venv")
    call(tmp_path / "venv/bin/pip", "install", f"git+{ROOT.as_uri()}")
    call(tmp_path / "venv/bin/python", "-c", "import blockprox, numpy" + FIT)
