import functools
import json
import signal

import numpy as np
import pytest
import scipy.sparse
from support import HAS_MPI, MPIRUN, ROOT, cp_array, factors, planted, result, table, wait_until

COUNTS = ROOT / "experiments/samples/counts.csv"


def summary(folder):
    return json.loads((folder / "survey.json").read_text())


def bits(folder):
    return {rank.name: [block.tobytes() for block in factors(rank)] for rank in folder.glob("rank-*")}


@pytest.mark.parametrize("shape", [(90, 70), (22, 18, 14)])
@pytest.mark.parametrize(("mean", "loss"), [(None, "squared"), (5, "kl"), (5, "squared")])
def test_the_planted_rank_is_suggested(blockprox, tmp_path, shape, mean, loss):
    np.save(tmp_path / "a.npy", planted(shape, 3, mean=mean))
    done = blockprox("survey", "a.npy", "--ranks", "1:5", "--loss", loss, "--restarts", 2, "--out", "s")
    found = summary(tmp_path / "s")
    assert found["suggested_rank"] == 3
    assert "Suggested rank: 3. " + found["reason"] in done.stdout
    assert min(found["ranks"][2]["stability"]) > 0.99
    assert (found["ranks"][2]["cophenetic"] is None) == (len(shape) > 2)
    assert [row["suggested"] for row in table(tmp_path / "s/survey.csv")].index("true") == 2


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (np.random.default_rng(0).random((60, 50)), "pure noise"),
        (planted((90, 70), 7), "still falling at rank 4"),
    ],
)
def test_no_rank_is_suggested_where_none_is_clear(blockprox, tmp_path, data, reason):
    np.save(tmp_path / "a.npy", data)
    assert "No clear rank" in blockprox("survey", "a.npy", "--ranks", "2:4", "--out", "s").stdout
    assert summary(tmp_path / "s")["suggested_rank"] is None
    assert reason in summary(tmp_path / "s")["reason"]


def test_each_rank_is_an_ordinary_fit(blockprox, tmp_path):
    blockprox("survey", COUNTS, "--ranks", "2,4", "--out", "s")
    held_out = ["--holdout", 0.1, "--holdout-by", "groups"]
    blockprox("fit", COUNTS, "--rank", 4, "--restarts", 5, *held_out, "--out", "f")
    assert bits(tmp_path / "s")["rank-4"] == [block.tobytes() for block in factors(tmp_path / "f")]
    assert result(tmp_path / "s/rank-4")["holdout_se"] == result(tmp_path / "f")["holdout_se"] > 0
    blockprox("transform", "s/rank-4", COUNTS, "--out", "t")
    w, h = factors(tmp_path / "f")
    leaders = [int(row["rank 4"]) for row in table(tmp_path / "s/clusters.csv")]
    assert leaders == list(1 + np.argmax(w * h.sum(1), axis=1))


def test_a_huge_sparse_matrix_needs_no_list_of_hidden_cells(blockprox, tmp_path):
    random = np.random.default_rng(0)
    cells = random.integers(0, 200_000, (2, 20_000))
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.coo_array((random.random(20_000), cells)).tocsr())
    flags = ["--ranks", "1:2", "--restarts", 2, "--iterations", 2]
    for loss in ("squared", "kl"):
        blockprox("survey", "a.npz", *flags, "--loss", loss, "--out", loss)
        assert result(tmp_path / loss / "rank-2")["peak_memory_bytes"] < 1e9


def test_it_goes_on_after_an_interrupt_and_ends_where_an_unbroken_one_does(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", planted((300, 200), 4))
    command = ["survey", "a.npy", "--ranks", "2:9", "--restarts", 8]
    assert "s left" in blockprox(*command, "--out", "whole").stderr
    process = blockprox.start(*command, "--threads", 1, "--out", "s")
    wait_until(lambda: list(tmp_path.glob("s/rank-*/result.json")))
    process.send_signal(signal.SIGINT)
    assert "No rank is suggested, since only" in process.communicate()[0]
    assert process.returncode == 130
    kept = (tmp_path / "s/rank-9/result.json").read_bytes()
    assert "finished earlier" in blockprox(*command, "--out", "s").stderr
    assert (tmp_path / "s/rank-9/result.json").read_bytes() == kept
    assert bits(tmp_path / "s") == bits(tmp_path / "whole")


def test_other_results_are_not_overwritten(blockprox, tmp_path):
    for flags in (["2:3"], ["2:4"], ["2:3", "--seed", 1]):
        blockprox("survey", COUNTS, "--ranks", *flags)
    assert sorted(path.name for path in tmp_path.glob("results/*")) == ["counts-survey", "counts-survey-2"]
    again = ["survey", COUNTS, "--ranks", "2:3", "--seed", 2, "--out", "results/counts-survey"]
    assert "already holds other results" in blockprox.refusal(*again)
    (tmp_path / "results/counts-survey/survey.csv").unlink()
    assert "Report: " in blockprox("report", "results/counts-survey").stdout
    assert len(table(tmp_path / "results/counts-survey/survey.csv")) == 3


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
@pytest.mark.parametrize("loss", ["squared", "kl", "huber"])
def test_ranks_of_mpi_share_the_fits_or_the_data(blockprox, tmp_path, loss):
    command = ["survey", COUNTS, "--ranks", "2:5", "--restarts", 2, "--iterations", 8, "--loss", loss]
    blockprox(*command, "--out", "alone")
    blockprox(*command, "--out", "fits", prefix=[*MPIRUN.split(), "-n", 2])
    assert bits(tmp_path / "fits") == bits(tmp_path / "alone")
    blockprox(*command, "--out", "data", "--distribute", "data", prefix=[*MPIRUN.split(), "-n", 3])
    for key in ("holdout_loss_per_cell", "holdout_se", "stability", "cophenetic"):
        expected, found = (result(tmp_path / name / "rank-3")[key] for name in ("alone", "data"))
        assert found == pytest.approx(expected, rel=1e-6)
    expected, found = (
        json.loads((tmp_path / name / "rank-3/findings.json").read_text()) for name in ("alone", "data")
    )
    for mode in range(2):
        assert found["modes"][mode]["worst"][0] == pytest.approx(
            expected["modes"][mode]["worst"][0], rel=1e-6
        )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        *(
            (["--ranks", text], "--ranks: expected")
            for text in ("4", "0:3", "5:2", "a:b", "2:4:0", "1:99999")
        ),
        (["--ranks", "2:3", "--holdout", 0], "cannot be 0"),
        (["--ranks", "2:3", "--holdout", 0.7], "from 0.01 to 0.5"),
    ],
)
def test_bad_flags_are_refused(blockprox, tmp_path, flags, message):
    assert message in blockprox.refusal("survey", COUNTS, *flags)
    assert not (tmp_path / "results").exists()


def test_fit_points_to_it(blockprox):
    assert "--ranks 2:6" in blockprox.refusal("fit", COUNTS, "--rank", "2:6")


def test_its_page(blockprox, tmp_path, show):
    blockprox("survey", COUNTS, "--ranks", "2:6", "--out", "s")
    page = show(tmp_path / "s")
    assert page.locator(".headline").inner_text() == "Suggested rank: 4"
    assert page.locator(".plots svg").count() == 4
    assert (tmp_path / "s" / page.locator(".suggested a").get_attribute("href")).exists()


def test_sparse_counts_give_their_rank_under_kl(blockprox, tmp_path):
    random = np.random.default_rng(5)
    w, h = (random.gamma(1, size=size) * (random.random(size) < 0.3) for size in ((150, 4), (4, 130)))
    np.save(tmp_path / "a", random.poisson(0.3 * w @ h / np.mean(w @ h)))
    blockprox("survey", "a.npy", "--ranks", "2:6", "--loss", "kl", "--restarts", 3, "--out", "s")
    survey = json.loads((tmp_path / "s/survey.json").read_text())
    assert survey["suggested_rank"] == 4
    assert all(row["guarded_loss_per_cell"] <= row["holdout_loss_per_cell"] for row in survey["ranks"])


@pytest.mark.parametrize(
    ("shape", "flags"), [((12, 10, 8), []), ((12, 10, 8), ["--storage", "sparse"]), ((8, 7, 6, 5), [])]
)
def test_core_consistency_is_the_plain_formula(blockprox, tmp_path, shape, flags):
    data = planted(shape, 3)
    np.save(tmp_path / "a", data)
    blockprox("survey", "a.npy", "--ranks", "1:4", "--restarts", 2, *flags, "--out", "s")
    for row in summary(tmp_path / "s")["ranks"]:
        blocks = factors(tmp_path / f"s/rank-{row['rank']}")
        core = np.linalg.lstsq(functools.reduce(np.kron, blocks), data.ravel())[0]
        diagonal = cp_array([np.eye(row["rank"])] * len(shape)).ravel()
        expected = 100 * (1 - np.sum((core - diagonal) ** 2) / row["rank"])
        assert row["core_consistency"] == pytest.approx(expected, rel=1e-6)


def test_halves_agree_up_to_the_planted_rank(blockprox, tmp_path, show):
    np.save(tmp_path / "a", planted((40, 18, 14), 3))
    blockprox("survey", "a.npy", "--ranks", "3,6", "--out", "s")
    right, excessive = (row["split_half"] for row in summary(tmp_path / "s")["ranks"])
    assert right > 0.99 > 0.9 > excessive
    assert "split-half agreement" in show(tmp_path / "s").locator(".plots").inner_text()
