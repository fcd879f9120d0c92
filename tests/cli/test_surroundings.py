"""Limits, signals and libraries that a process inherits."""

import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    BUILD,
    EXPERIMENT,
    HAS_MPI,
    IS_FROM_CONDA,
    IS_SANITIZED,
    MPIRUN,
    PROGRAM,
    SABOTEUR,
    factors,
    limited,
    outcomes,
    result,
    shell,
    wait_until,
)

WIDE_FIT = ["fit", "a.npy", "--rank", 200, "--iterations", 2, "--out"]
CORES = sorted(os.sched_getaffinity(0))
needs_caps = pytest.mark.skipif(IS_SANITIZED, reason="the sanitizers cannot run under a memory cap")
needs_mpi = pytest.mark.skipif(not HAS_MPI, reason="built without MPI")


@pytest.fixture(autouse=True)
def data(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((400, 400)))


@needs_caps
@pytest.mark.parametrize("kind", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_little_address_space_gives_the_same_fit_or_a_message(blockprox, tmp_path, kind):
    blockprox(*WIDE_FIT, "free", "--threads", 2)
    # Room for one caller of OpenBLAS. conda-forge's newer one maps a further 135 MB as it loads.
    room = 475_000_000 if IS_FROM_CONDA else 340_000_000
    blockprox(*WIDE_FIT, "tight", "--threads", 2, **limited(kind, room))
    np.testing.assert_array_equal(factors(tmp_path / "tight")[0], factors(tmp_path / "free")[0])
    assert "blockprox" in blockprox("--version", **limited(kind, 150_000_000)).stdout
    done = blockprox(*WIDE_FIT, "none", "--threads", 2, code=1, **limited(kind, 150_000_000))
    assert "of address space" in done.stderr


def test_the_openmp_build_of_openblas_leaves_the_threads(blockprox, tmp_path):
    folders = list(Path("/usr/lib").glob("*/openblas-openmp"))
    if not folders or IS_FROM_CONDA:
        pytest.skip("it is not installed beside the OpenBLAS of this build")
    blockprox(*WIDE_FIT, "usual")
    blockprox.environment["LD_LIBRARY_PATH"] = str(folders[0])
    blockprox(*WIDE_FIT, "openmp")
    assert "USE_OPENMP" in result(tmp_path / "openmp")["machine"]["blas"]
    assert (
        result(tmp_path / "openmp")["machine"]["threads"] == result(tmp_path / "usual")["machine"]["threads"]
    )
    np.testing.assert_array_equal(factors(tmp_path / "openmp")[0], factors(tmp_path / "usual")[0])


def test_an_ignored_sigchld(blockprox):
    crashing = EXPERIMENT + SABOTEUR + 'act = "exits"\n'
    blockprox.run(crashing, code=1, preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN))
    assert result(blockprox.run_folder())["status"] == "iteration_limit"
    assert "exited with code 3" in result(blockprox.run_folder("saboteur"))["message"]


def children_of(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def start_dawdling(blockprox, *arguments, top="", **options):
    text = top + EXPERIMENT.replace("abpl_plus", "saboteur") + 'act = "dawdles"\n'
    (blockprox.folder / "e.toml").write_text(text)
    process = blockprox.start("run", "e.toml", "--out", "out", *arguments, **options)
    wait_until(lambda: children_of(process))
    return process


def test_blocked_signals_still_interrupt(blockprox):
    def block():
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])

    process = start_dawdling(blockprox, "--set", "stop.iterations=3000", preexec_fn=block)
    process.terminate()
    process.communicate()
    assert result(blockprox.run_folder("saboteur"))["status"] == "interrupted"


def test_a_suspension_is_neither_a_hang_nor_time(blockprox):
    limits = ["--set", "stop.iterations=80", "--set", "stop.seconds=3"]
    process = start_dawdling(blockprox, *limits, top="grace_seconds = 1\n", start_new_session=True)
    time.sleep(0.2)
    os.killpg(process.pid, signal.SIGSTOP)
    time.sleep(5)
    os.killpg(process.pid, signal.SIGCONT)
    process.communicate()
    assert result(blockprox.run_folder("saboteur"))["status"] == "iteration_limit"


@pytest.mark.skipif(len(CORES) < 2, reason="there is one core")
def test_jobs_are_not_pinned_to_one_core(blockprox):
    blockprox.environment["OMP_PROC_BIND"] = "true"
    process = start_dawdling(blockprox, "--jobs", 2, "--set", "stop.iterations=300", top="seeds = 2\n")
    wait_until(lambda: len(children_of(process)) == 2)
    time.sleep(0.3)
    cores = [os.sched_getaffinity(int(child)) for child in children_of(process)]
    process.terminate()
    process.communicate()
    assert len(cores[0] | cores[1]) > 1


def on_two_ranks(folder, flags, prefix=""):
    (folder / "e.toml").write_text("seeds = 4\n" + EXPERIMENT)
    command = f"{prefix} {MPIRUN} -n 2 sh -c '{PROGRAM} run e.toml {flags}'"
    return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True, timeout=300)


@needs_mpi
def test_ranks_with_different_work_each_do_their_own(tmp_path):
    assert on_two_ranks(tmp_path, "--out out --shard $OMPI_COMM_WORLD_RANK/2").returncode == 0
    assert len(outcomes(tmp_path / "out")) == 4
    assert on_two_ranks(tmp_path, "--out out$OMPI_COMM_WORLD_RANK").returncode == 0
    assert outcomes(tmp_path / "out0") == outcomes(tmp_path / "out1") == outcomes(tmp_path / "out")
    done = on_two_ranks(tmp_path, "--distribute data --set stop.iterations=1$OMPI_COMM_WORLD_RANK")
    assert "the ranks were given different" in done.stderr


@needs_mpi
def test_ranks_divide_the_cores_that_they_may_use(tmp_path):
    on_two_ranks(tmp_path, "--out out", f"OMP_NUM_THREADS=8 taskset -c {','.join(map(str, CORES[:2]))}")
    assert {result(folder)["machine"]["threads"] for folder in tmp_path.glob("out/runs/*/*")} == {1}


def test_a_shard_needs_no_mpi(tmp_path):
    shell(f"cmake --install '{BUILD}' --prefix . && rm -f lib/blockprox/*mpi*", tmp_path)
    (tmp_path / "e.toml").write_text("seeds = 4\n" + EXPERIMENT)
    environment = os.environ | {"PMI_SIZE": "2"}
    command = [tmp_path / "bin/blockprox", "run", "e.toml", "--out", "out"]
    refused = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "built without MPI" in refused.stderr
    subprocess.run([*command, "--shard", "1/2"], cwd=tmp_path, env=environment, check=True)
    assert len(outcomes(tmp_path / "out")) == 2
