"""Real mpirun, with all ranks on this machine and talking through shared memory."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from support import (
    EXPERIMENT,
    HAS_MPI,
    MPIRUN,
    REFERENCE_NAMES,
    REFERENCES,
    SABOTEUR,
    SLOW_GRID,
    assert_matches_reference,
    column,
    factors,
    finished_files,
    on_file,
    outcomes,
    planted,
    result,
    table,
    wait_until,
)

pytestmark = pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
RANDOM = np.random.default_rng(3)
TOGETHER = ["--distribute", "data"]


def ranks(count):
    return {"prefix": [*MPIRUN.split(), "-n", count]}


def children_of(process):
    files = Path(f"/proc/{process.pid}/task").glob("*/children")
    return sorted(int(number) for file in files for number in file.read_text().split())


@pytest.mark.parametrize("count", [2, 3])
def test_a_grid_equals_the_serial_one(blockprox, tmp_path, count):
    blockprox.run(SLOW_GRID, "--jobs", 4)
    done = blockprox("run", "e.toml", "--out", "spread", **ranks(count))
    assert outcomes(tmp_path / "spread") == outcomes(tmp_path / "out")
    assert done.stdout.count("Report: ") == 1
    assert done.stderr.count("iteration_limit") == 12
    assert [row["runs"] for row in table(tmp_path / "spread/summary.csv")] == ["3"] * 4


@pytest.mark.parametrize("victim", [0, 2])
def test_killing_a_rank_loses_no_finished_run(blockprox, tmp_path, victim):
    blockprox.run(SLOW_GRID, "--jobs", 4)
    # By default mpirun waits before it ends the other ranks, and they may finish the grid meanwhile.
    blockprox.environment["OMPI_MCA_odls_base_sigkill_timeout"] = "0"
    process = blockprox.start("run", "e.toml", "--out", "spread", **ranks(3))
    wait_until(lambda: len(finished_files(tmp_path / "spread")) >= 2)
    os.kill(children_of(process)[victim], signal.SIGKILL)
    process.communicate(timeout=120)
    assert process.returncode != 0
    before = {
        path: file
        for path, file in finished_files(tmp_path / "spread").items()
        if b'"iteration_limit"' in file[1]
    }
    assert 2 <= len(before) < 12
    blockprox("run", "e.toml", "--out", "spread", **ranks(2))
    assert before.items() < finished_files(tmp_path / "spread").items()
    assert outcomes(tmp_path / "spread") == outcomes(tmp_path / "out")


def test_ranks_go_on_from_shards(blockprox):
    blockprox.run(SLOW_GRID, "--shard", "1/2")
    assert "6 of 12 runs finished earlier" in blockprox.run(SLOW_GRID, **ranks(2)).stderr


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_distributed_traces_match_the_references(blockprox, tmp_path, name, count):
    blockprox("run", REFERENCES / name / "experiment.toml", "--out", "out", *TOGETHER, **ranks(count))
    assert_matches_reference(name, tmp_path / "out")
    assert result(blockprox.run_folder("palm"))["machine"]["ranks"] == count


@pytest.mark.parametrize(
    ("name", "shape", "flags"),
    [
        ("a.npy", (7, 6, 5), ["--mask", "mask.npy", "--holdout", 0.1]),
        ("a.npy", (2, 9, 8), []),
        ("a.tns", (2, 9, 8), ["--mask", "mask.npy"]),
        ("a.mtx", (20, 15), ["--holdout", 0.1]),
        ("a.npz", (20, 15), ["--mask", "mask.npy"]),
    ],
)
def test_uneven_and_empty_slabs_and_masks_give_the_serial_fit(blockprox, tmp_path, name, shape, flags):
    data = RANDOM.random(shape) * (RANDOM.random(shape) < 0.7)
    np.save(tmp_path / "a.npy", np.asfortranarray(data))
    np.save(tmp_path / "mask.npy", RANDOM.random(shape) < 0.2)
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csc_array(data.reshape(shape[0], -1)))
    if not (tmp_path / name).exists():
        blockprox("convert", "a.npz" if len(shape) == 2 else "a.npy", name)
    fit = [
        "fit",
        name,
        "--rank",
        3 if len(shape) == 3 else "4,3",
        "--sparsity",
        0.8,
        "--iterations",
        15,
        *flags,
    ]
    blockprox(*fit, "--out", "alone")
    blockprox(*fit, "--out", "spread", *TOGETHER, **ranks(3))
    alone, spread = tmp_path / "alone", tmp_path / "spread"
    np.testing.assert_allclose(
        column(spread / "trace.csv", "objective"), column(alone / "trace.csv", "objective"), 1e-9
    )
    np.testing.assert_allclose(factors(spread)[0], factors(alone)[0], atol=1e-7)
    assert result(spread).get("holdout_error") == pytest.approx(result(alone).get("holdout_error"))


def test_ranks_agree_on_a_time_limit(blockprox):
    text = EXPERIMENT.replace("iterations = 20", "seconds = 0.3") + SABOTEUR + 'act = "dawdles"\nrank = 1'
    blockprox.run(text, *TOGETHER, **ranks(3))
    assert [result(blockprox.run_folder(label))["status"] for label in ("abpl_plus", "saboteur")] == [
        "time_limit"
    ] * 2


def test_an_interrupt_of_one_rank_stops_all_and_saves_the_factors(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", RANDOM.random((40, 30)))
    blockprox.environment["SABOTEUR_DAWDLES"] = "1"
    process = blockprox.start(
        "fit",
        "a.npy",
        "--rank",
        8,
        "--solver",
        "saboteur",
        "--checkpoint",
        0.1,
        "--out",
        "f",
        *TOGETHER,
        **ranks(2),
    )
    wait_until((tmp_path / "f/checkpoint").exists)
    os.kill(children_of(process)[1], signal.SIGTERM)
    process.communicate(timeout=120)
    assert (process.returncode, result(tmp_path / "f")["status"], len(factors(tmp_path / "f"))) == (
        130,
        "interrupted",
        2,
    )


def test_an_error_on_one_rank_ends_all_with_its_message(blockprox, tmp_path):
    text = EXPERIMENT + SABOTEUR + 'act = "throws"\nrank = 2'
    assert "rank 2: sabotage" in blockprox.run(text, *TOGETHER, code=1, **ranks(3)).stderr
    assert result(blockprox.run_folder())["status"] == "iteration_limit"
    np.save(tmp_path / "a.npy", [[1, 2], [3, 4], [5, np.inf]])
    assert (
        "row 3, column 2 holds inf" in blockprox.run(on_file("a.npy"), *TOGETHER, code=2, **ranks(2)).stderr
    )


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--sparsity 0.3 --restarts 2",
        "--sparsity 0.02,1 --start scaled_uniform",
        "--sparsity 0.4 --precision float32 --iterations 3 --start scaled_uniform",
        "--loss kl --holdout 0.1",
    ],
)
def test_ranks_that_split_the_first_factor_give_the_serial_fit(blockprox, tmp_path, flags):
    random = np.random.default_rng(4)
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.random_array((90, 40), density=0.2, rng=random))
    limit = [] if "--iterations" in flags else ["--iterations", 25]
    fit = ["fit", "a.npz", "--rank", 5, *limit, *flags.split(), "--out"]
    blockprox(*fit, "alone")
    blockprox(*fit, "spread", *TOGETHER, **ranks(3))
    alone, spread = tmp_path / "alone", tmp_path / "spread"
    tolerance = 1e-4 if "float32" in flags else 1e-9
    np.testing.assert_allclose(
        column(spread / "trace.csv", "objective"), column(alone / "trace.csv", "objective"), tolerance
    )
    assert result(spread)["nonzeros"] == result(alone)["nonzeros"]
    for ours, theirs in zip(factors(spread), factors(alone), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance**0.5)


def test_a_split_factor_is_saved_whole_and_resumed(blockprox, tmp_path):
    data = RANDOM.random((3000, 200))
    np.save(tmp_path / "a.npy", data)
    fit = ["fit", "a.npy", "--rank", 30, "--out", "f", *TOGETHER]
    process = blockprox.start(*fit, "--tolerance", 0, "--checkpoint", 0.1, **ranks(2))
    wait_until((tmp_path / "f/checkpoint").exists)
    os.kill(children_of(process)[1], signal.SIGTERM)
    process.communicate(timeout=120)
    saved = result(tmp_path / "f/checkpoint")
    w, h = factors(tmp_path / "f/checkpoint")
    assert saved["relative_error"] == pytest.approx(np.linalg.norm(data - w @ h) / np.linalg.norm(data))
    blockprox(*fit, "--resume", "--tolerance", 0, "--iterations", saved["iterations"] + 3, **ranks(2))
    assert result(tmp_path / "f")["relative_error"] < saved["relative_error"]


@pytest.mark.parametrize("shape", [(45, 20), (20, 45), (12, 9, 8)])
@pytest.mark.parametrize(
    "flags",
    [
        "--restarts 2",
        "--term 1=min_volume",
        "--term 1=smooth --loss kl",
        "--term 2=smooth",
        "--prox 1=sum_to_one",
        "--prox 1=unimodal",
        "--scale counts --most-variable 7",
        "--scale counts --loss kl --storage sparse",
        "--scale counts --holdout 0.2 --holdout-by groups",
        "--scale counts --holdout 0.2 --holdout-by groups --term 2=smooth:weight=0.1",
        "--scale counts --holdout 0.2 --holdout-by groups --loss kl --storage sparse",
    ],
)
def test_shapes_and_scales_equal_the_serial_ones(blockprox, tmp_path, shape, flags):
    np.save(tmp_path / "a", planted(shape, 3, mean=6) + 1)
    command = ["fit", "a.npy", "--rank", 3, "--iterations", 40, *flags.split()]
    blockprox(*command, "--out", "alone")
    blockprox(*command, *TOGETHER, "--out", "spread", **ranks(3))
    alone, spread = (column(tmp_path / out / "trace.csv", "objective") for out in ("alone", "spread"))
    np.testing.assert_allclose(spread[:8], alone[:8], rtol=1e-8)
    assert spread[-1] == pytest.approx(alone[-1], rel=1e-3)
