"""Losses, weights and unlisted cells, from the command line. NumPy recomputes each figure."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.special
from support import EXPERIMENT, HAS_MPI, MPIRUN, ROOT, column, cp_array, factors, on_file, result

ROWS, COLUMNS = [f"day {i}" for i in range(30)], [f"gas {j}" for j in range(12)]


def planted(shape, rank=3, seed=0):
    random = np.random.default_rng(seed)
    blocks = [random.random((size, rank)) * (random.random((size, rank)) < 0.6) + 0.01 for size in shape]
    return blocks, cp_array(blocks)


def counts(shape=(30, 12)):
    return np.random.default_rng(1).poisson(8 * planted(shape)[1]).astype(float)


def model_of(folder):
    blocks = factors(folder)
    return blocks[0] @ blocks[1] if len(blocks) == 2 else cp_array(blocks)


def write_table(path, values, rows=ROWS, columns=COLUMNS):
    lines = [["", *columns], *([row, *map(str, line)] for row, line in zip(rows, values, strict=True))]
    path.write_text("".join(",".join(line) + "\n" for line in lines))


def divergence(data, model):
    return scipy.special.kl_div(data, model).sum()


@pytest.mark.parametrize("precision", ["float64", "float32"])
@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("shape", [(30, 12), (9, 8, 7)])
def test_kl_gives_the_divergence_and_the_deviance_explained(blockprox, tmp_path, shape, storage, precision):
    data = counts(shape)
    np.save(tmp_path / "a.npy", data)
    flags = ["--loss", "kl", "--storage", storage, "--precision", precision]
    out = blockprox("fit", "a.npy", "--rank", 3, *flags, "--out", "f").stdout
    found, expected = result(tmp_path / "f"), divergence(data, model_of(tmp_path / "f"))
    assert found["divergence"] == pytest.approx(expected, rel=1e-4)
    assert found["deviance_explained"] == pytest.approx(1 - expected / divergence(data, data.mean()), 1e-4)
    assert expected < divergence(data, 8 * planted(shape)[1])
    assert "KL divergence" in out
    assert "of the deviance explained" in (tmp_path / "f/report.html").read_text()


def test_itakura_saito_does_not_depend_on_the_unit(blockprox, tmp_path):
    data = planted((30, 12))[1] * np.random.default_rng(2).exponential(size=(30, 12))
    for name, unit in (("a", 1), ("b", 2.0**-40)):
        np.save(tmp_path / f"{name}.npy", unit * data)
        blockprox("fit", f"{name}.npy", "--rank", 3, "--loss", "is", "--out", name)
    ratio = data / model_of(tmp_path / "a")
    for name in "ab":
        assert result(tmp_path / name)["divergence"] == pytest.approx((ratio - np.log(ratio) - 1).sum(), 1e-3)


def match_score(found, true):
    unit = [[block / np.linalg.norm(block, axis=0) for block in blocks] for blocks in (found, true)]
    return np.prod([a.T @ b for a, b in zip(*unit, strict=True)], axis=0).max(axis=0).mean()


def test_huber_sees_through_gross_outliers(blockprox, tmp_path):
    true, data = planted((30, 25, 20), 4)
    random = np.random.default_rng(3)
    data += 0.01 * random.normal(size=data.shape) + 10 * data.max() * (random.random(data.shape) < 0.05)
    np.save(tmp_path / "a.npy", data)
    for loss in ("huber", "squared"):
        blockprox("fit", "a.npy", "--rank", 4, "--loss", loss, "--clip", "--out", loss)
    assert match_score(factors(tmp_path / "huber"), true) > 0.95
    assert match_score(factors(tmp_path / "squared"), true) < 0.9


@pytest.mark.parametrize("kind", ["cell", "row", "column"])
def test_uncertainties_are_aligned_by_name(blockprox, tmp_path, kind):
    data, random = counts(), np.random.default_rng(4)
    deviations = 0.5 + random.random({"cell": (30, 12), "row": (30, 1), "column": (1, 12)}[kind])
    rows, columns = (random.permutation(size) for size in deviations.shape)
    write_table(tmp_path / "a.csv", data)
    names = (
        [ROWS[i] for i in rows] if len(rows) > 1 else ["deviation"],
        [COLUMNS[j] for j in columns] if len(columns) > 1 else ["deviation"],
    )
    write_table(tmp_path / "u.csv", deviations[rows][:, columns], *names)
    np.save(tmp_path / "w.npy", deviations.squeeze() ** -2)
    out = blockprox("fit", "a.csv", "--rank", 3, "--uncertainty", "u.csv", "--out", "u").stdout
    blockprox("fit", "a.csv", "--rank", 3, "--weights", "w.npy", "--out", "w")
    found = result(tmp_path / "u")
    assert found["q"] == pytest.approx((((data - model_of(tmp_path / "u")) / deviations) ** 2).sum())
    assert found["q"] == pytest.approx(result(tmp_path / "w")["q"], rel=1e-6)
    assert found["q_expected"] == 30 * 12 - 3 * (30 + 12)
    assert "times the expected 234" in out


def test_a_weight_of_zero_is_a_missing_cell(blockprox, tmp_path):
    data, known = counts(), np.random.default_rng(5).random((30, 12)) > 0.2
    np.save(tmp_path / "w.npy", known.astype(float))
    for name, filling in (("a", 0), ("b", 1000)):
        np.save(tmp_path / f"{name}.npy", np.where(known, data, filling))
        blockprox("fit", f"{name}.npy", "--rank", 3, "--weights", "w.npy", "--out", name)
    np.testing.assert_array_equal(model_of(tmp_path / "a"), model_of(tmp_path / "b"))


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--weights", -1, "a weight must be finite and not negative"),
        ("--weights", np.inf, "a weight must be finite and not negative"),
        ("--weights", np.nan, "a weight must be finite and not negative"),
        ("--uncertainty", 0, "an uncertainty must be finite and above zero"),
    ],
)
def test_a_bad_weight_is_refused_with_its_place(blockprox, tmp_path, flag, value, cause):
    write_table(tmp_path / "a.csv", counts())
    weights = np.ones((30, 12))
    weights[4, 7] = value
    np.save(tmp_path / "w.npy", weights)
    message = blockprox.refusal("fit", "a.csv", "--rank", 3, flag, "w.npy")
    assert all(part in message for part in ("w.npy", "day 4", "gas 7", cause))


@pytest.mark.parametrize(
    ("loss", "value", "cause"), [("kl", -2, "holds -2"), ("is", -2, "holds -2"), ("is", 0, "holds 0")]
)
def test_data_outside_a_loss_is_refused_with_its_place(blockprox, tmp_path, loss, value, cause):
    data = counts() + 1
    data[4, 7] = value
    write_table(tmp_path / "a.csv", data)
    message = blockprox.refusal("fit", "a.csv", "--rank", 3, "--loss", loss)
    assert all(part in message for part in ("a.csv", "day 4", "gas 7", cause))


def test_other_models_refuse_with_the_reason(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", counts())
    np.save(tmp_path / "w.npy", np.ones(30))
    for data, model, reason in (("", 'loss = "kl"', "multilayer"), ('weights = "w.npy"', "", "cannot weigh")):
        text = on_file("a.npy", data).replace('"multilayer"\ninner = [3]', f'"tucker"\nrank = 3\n{model}')
        assert reason in blockprox.run(text, code=2).stderr


@pytest.mark.parametrize("suffix", ["mtx", "npz", "tns", "csv"])
def test_unlisted_cells_are_unknown_and_listed_zeros_count(blockprox, tmp_path, suffix):
    data, known = counts(), np.random.default_rng(6).random((30, 12)) < 0.7
    rows, columns = np.nonzero(known)
    listed = scipy.sparse.coo_array((data[known], (rows, columns)))
    assert 0 in listed.data
    scipy.io.mmwrite(tmp_path / "a.mtx", listed)
    scipy.sparse.save_npz(tmp_path / "a.npz", listed.tocsr())
    np.savetxt(tmp_path / "a.tns", np.c_[rows + 1, columns + 1, data[known]], "%d")
    lines = [f"{ROWS[i]},{COLUMNS[j]},{data[i, j]}\n" for i, j in zip(rows, columns, strict=True)]
    (tmp_path / "a.csv").write_text("day,gas,count\n" + "".join(lines))
    long = ["--long", "day,gas,count"] if suffix == "csv" else []
    flags = ["--rank", 1, "--ridge", 0, "--out"]
    blockprox("fit", f"a.{suffix}", *long, "--missing", "unlisted", *flags, "listed")
    np.save(tmp_path / "a.npy", np.where(known, data, np.nan))
    blockprox("fit", "a.npy", "--missing", "mask", *flags, "masked")
    errors = [result(tmp_path / name)["relative_error"] for name in ("listed", "masked")]
    assert errors[0] == pytest.approx(errors[1], rel=1e-4)


def test_a_huge_table_costs_only_its_listed_entries(blockprox, tmp_path):
    random = np.random.default_rng(7)
    cells = random.integers(0, 300_000, (2, 5000))
    listed = scipy.sparse.coo_array((1 + random.random(5000), cells), (300_000, 300_000))
    scipy.sparse.save_npz(tmp_path / "a.npz", listed)
    flags = ["--missing", "unlisted", "--holdout", 0.1, "--iterations", 3]
    blockprox("fit", "a.npz", "--rank", 2, *flags, "--out", "f")
    assert result(tmp_path / "f")["relative_error"] < 1


def test_the_ridge_is_stated_and_keeps_predictions_sane(blockprox, tmp_path):
    sample = ROOT / "experiments/samples/counts.csv"
    assert "auto" in blockprox("fit", sample, "--rank", 12, "--holdout", 0.1, "--out", "f").stdout
    assert result(tmp_path / "f")["holdout_error"] < 0.5
    assert "\nridge" not in blockprox("fit", sample, "--rank", 4, "--out", "whole").stdout


@pytest.mark.parametrize("shape", [(60, 50), (20, 18, 16)])
def test_exact_data_is_recovered_from_half_of_its_cells(blockprox, tmp_path, shape):
    np.save(tmp_path / "a.npy", planted(shape)[1])
    blockprox("fit", "a.npy", "--rank", 3, "--holdout", 0.5, "--out", "f")
    assert result(tmp_path / "f")["holdout_error"] < 1e-3


def test_a_holdout_is_judged_by_the_loss_of_the_fit(blockprox, tmp_path):
    data = counts((60, 40))
    np.save(tmp_path / "a.npy", data)
    out = blockprox("fit", "a.npy", "--rank", 3, "--loss", "kl", "--holdout", 0.1, "--out", "f").stdout
    found = result(tmp_path / "f")
    fitted_cells = found["divergence"] / found["loss_per_cell"]
    both = found["divergence"] + found["holdout_loss_per_cell"] * (data.size - fitted_cells)
    assert both == pytest.approx(divergence(data, model_of(tmp_path / "f") + 1e-9 * data.mean()), rel=1e-4)
    assert "holdout divergence" in out


def test_counts_get_a_hint_unless_a_loss_was_chosen(blockprox, tmp_path):
    np.save(tmp_path / "counts.npy", counts())
    np.save(tmp_path / "reals.npy", counts() / 7)
    fit = ["fit", "--rank", 2, "--out", "f", "--force"]
    assert "--loss kl" in blockprox(*fit, "counts.npy").stderr
    assert "--loss kl" not in blockprox(*fit, "counts.npy", "--loss", "squared").stderr
    assert "--loss kl" not in blockprox(*fit, "reals.npy").stderr


def test_transform_keeps_the_loss(blockprox, tmp_path):
    data = counts() + 1
    np.save(tmp_path / "a.npy", data[:20])
    np.save(tmp_path / "new.npy", data[20:])
    blockprox("fit", "a.npy", "--rank", 3, "--loss", "kl", "--out", "f")
    blockprox("transform", "f", "new.npy", "--out", "t")
    w, h = factors(tmp_path / "t")
    slope = (1 - data[20:] / (w @ h)) @ h.T
    assert np.abs(np.minimum(w, slope)).max() < 1e-3 * h.sum(axis=1).max()


def test_an_experiment_races_solvers_on_a_weighted_loss(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", counts())
    np.save(tmp_path / "w.npy", 1 + np.arange(12) / 12)
    text = on_file("a.npy", 'weights = "w.npy"').replace("inner = [3]", 'inner = [3]\nloss = "kl"')
    blockprox.run(text.replace("0.5", "1") + '[[solver]]\nplugin = "abpl_hals"\n')
    for label in ("abpl_plus", "abpl_hals"):
        folder = blockprox.run_folder(label)
        expected = scipy.special.kl_div(counts(), model_of(folder) + 1e-9 * counts().mean()) @ (
            1 + np.arange(12) / 12
        )
        assert result(folder)["objective"] == pytest.approx(expected.sum(), rel=1e-3)


def test_an_experiment_gets_no_ridge_that_it_did_not_ask_for(blockprox):
    blockprox.run(EXPERIMENT.replace("noise", "holdout = 0.1\nnoise"))
    assert "ridge" not in result(blockprox.run_folder())


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
@pytest.mark.parametrize(
    "flags",
    [
        "a.npz --loss kl",
        "a.npz --loss kl --sparsity 0.7 --weights rows.npy",
        "a.npz --missing unlisted --holdout 0.1",
        "a.npy --loss huber --weights cells.npy",
        "cube.npy --loss kl --holdout 0.1",
    ],
)
def test_ranks_that_share_the_data_give_the_serial_fit(blockprox, tmp_path, flags):
    random = np.random.default_rng(8)
    arrays = {"a": counts(), "cube": counts((9, 8, 7)), "rows": 1 + random.random(30)}
    for name, array in (arrays | {"cells": 1 + random.random((30, 12))}).items():
        np.save(tmp_path / f"{name}.npy", array)
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csr_array(counts()))
    fit = ["fit", *flags.split(), "--rank", 3, "--iterations", 12, "--out"]
    blockprox(*fit, "alone")
    blockprox(*fit, "spread", "--distribute", "data", prefix=[*MPIRUN.split(), "-n", 3])
    alone, spread = (column(tmp_path / name / "trace.csv", "objective") for name in ("alone", "spread"))
    np.testing.assert_allclose(spread, alone, 1e-9)
