"""Fits to known components, budgets for each line, and rows that are transformed one by one."""

import json

import numpy as np
import pytest
import scipy.optimize
from support import cp_array, factors, planted, result, table, write_table

RANDOM = np.random.default_rng(5)
PARTS = RANDOM.gamma(0.5, size=(40, 5)) * (RANDOM.random((40, 5)) < 0.6)
AMOUNTS = 30 * RANDOM.gamma(2, size=(5, 60)) * (RANDOM.random((5, 60)) < 0.5)
DATA = RANDOM.poisson(PARTS @ AMOUNTS).astype(float)
KINDS = [f"kind {letter}{k}" for letter in "ab" for k in range(20)]
SOURCES = ["smoke", "sun", "age", "diet", "unknown"]


@pytest.fixture(autouse=True)
def files(tmp_path):
    write_table(tmp_path / "data.csv", DATA, KINDS, [f"s{j}" for j in range(60)])
    order = RANDOM.permutation(40)
    for name, count in (("all.csv", 5), ("some.csv", 3)):
        write_table(tmp_path / name, PARTS[order, :count], np.array(KINDS)[order], SOURCES[:count])


def test_a_whole_basis_gives_nonnegative_least_squares(blockprox, tmp_path):
    assert "2 sun" in blockprox("fit", "data.csv", "--basis", "all.csv", "--out", "f").stdout
    w, h = factors(tmp_path / "f")
    np.testing.assert_array_equal(w, PARTS)
    np.testing.assert_allclose(h.T, [scipy.optimize.nnls(PARTS, sample)[0] for sample in DATA.T], atol=1e-9)
    assert [next(iter(row.values())) for row in table(tmp_path / "f/factor-2.csv")] == SOURCES
    blockprox("fit", "data.csv", "--transpose", "--basis", "all.csv", "--out", "t")
    np.testing.assert_allclose(factors(tmp_path / "t")[0], h.T, atol=1e-9)
    blockprox("run", "f/experiment.toml", "--out", "out")
    np.testing.assert_array_equal(factors(blockprox.run_folder("anls"))[1], h)


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--loss", "kl"],
        ["--sparsity", "0.7"],
        ["--loss", "kl", "--per-component", "30,0"],
        ["--holdout", 0.1],
    ],
)
@pytest.mark.parametrize("transposes", [False, True])
def test_a_greater_rank_finds_the_other_components(blockprox, tmp_path, flags, transposes):
    if transposes:
        flags = ["--transpose", *("0,30" if flag == "30,0" else flag for flag in flags)]
    blockprox("fit", "data.csv", "--basis", "some.csv", "--rank", 5, "--restarts", 3, *flags, "--out", "f")
    found = factors(tmp_path / "f")[1].T if transposes else factors(tmp_path / "f")[0]
    np.testing.assert_array_equal(found[:, :3], PARTS[:, :3])
    cosines = (found / np.linalg.norm(found, axis=0))[:, 3:].T @ (PARTS / np.linalg.norm(PARTS, axis=0))[
        :, 3:
    ]
    assert cosines.max(axis=0).min() > 0.97
    np.testing.assert_allclose(found[:, 3:].sum(axis=0), PARTS[:, :3].sum() / 3)


def test_a_budget_for_the_factor_that_the_basis_gives_gets_a_warning(blockprox, tmp_path):
    fit = ["fit", "data.csv", "--basis", "all.csv", "--out", "f", "--force"]
    assert "has no effect" in blockprox(*fit, "--per-row", 2).stderr
    assert "has no effect" not in blockprox(*fit, "--per-column", 2).stderr
    assert np.count_nonzero(factors(tmp_path / "f")[1], axis=0).max() == 2


def test_a_basis_for_one_mode_of_a_tensor(blockprox, tmp_path):
    blocks = [RANDOM.random((n, 3)) for n in (9, 14, 11)]
    np.save(tmp_path / "a.npy", cp_array(blocks))
    np.save(tmp_path / "b.npy", blocks[1])
    blockprox("fit", "a.npy", "--basis", "b.npy", "--out", "f")
    np.testing.assert_array_equal(factors(tmp_path / "f")[1], blocks[1])
    assert result(tmp_path / "f")["relative_error"] < 1e-3


def test_a_basis_that_does_not_suit_is_refused(blockprox, tmp_path):
    write_table(tmp_path / "other.csv", PARTS, [kind.upper() for kind in KINDS], SOURCES)
    np.save(tmp_path / "odd.npy", PARTS[:7])
    np.save(tmp_path / "nan.npy", np.where(PARTS.max() == PARTS, np.nan, PARTS))
    np.save(tmp_path / "signed.npy", PARTS - 0.1)
    for flags, message in [
        (["other.csv"], "--by-position"),
        (["odd.npy"], "odd.npy: is 7x5, and shares neither"),
        (["nan.npy"], "a basis must be finite"),
        (["signed.npy", "--loss", "kl"], "the basis has negative entries"),
        (["all.csv", "--rank", 4], "the basis has 5 components, so the rank cannot be 4"),
        (["all.csv", "--rank", "6,5"], "one factor for each mode"),
    ]:
        assert message in blockprox.refusal("fit", "data.csv", "--basis", *flags)
    assert "--rank is required" in blockprox.refusal("fit", "data.csv")


@pytest.mark.parametrize("loss", ["squared", "kl"])
def test_budgets_for_each_line(blockprox, tmp_path, loss):
    fit = ["fit", "data.csv", "--rank", 5, "--loss", loss, "--force", "--out", "f"]
    for flags, block, axis, most in [
        (["--per-row", 2], 0, 1, 2),
        (["--per-column", 3], 1, 0, 3),
        (["--per-component", 20], 1, 1, 20),
        (["--per-component", "15,0", "--sparsity", 0.5], 0, 0, 15),
    ]:
        blockprox(*fit, *flags)
        assert np.count_nonzero(factors(tmp_path / "f")[block], axis=axis).max() == most
    assert np.count_nonzero(factors(tmp_path / "f")[1]) <= 150
    assert "from --per-column already" in blockprox.refusal(*fit, "--per-column", 2, "--per-component", 9)


def test_rows_that_a_budget_leaves_empty_are_counted(blockprox, tmp_path):
    done = blockprox("fit", "data.csv", "--rank", 5, "--sparsity", "0.1,1", "--out", "f")
    empty = np.sum(~factors(tmp_path / "f")[0].any(axis=1) & DATA.any(axis=1))
    assert f"the budget leaves {empty} of the 40 rows ({empty / 40:.0%}) empty" in done.stdout


@pytest.mark.parametrize(
    "flags",
    [[], ["--sparsity", 0.4], ["--sparsity", 0.4, "--loss", "kl"], ["--per-row", 2], ["--loss", "huber"]],
)
def test_an_independent_row_is_the_same_alone_and_in_a_batch(blockprox, tmp_path, flags):
    data = planted((120, 30), 4, mean=8)
    data = data[data.any(axis=1)]
    np.save(tmp_path / "a.npy", data)
    blockprox("fit", "a.npy", "--rank", 4, *flags, "--out", "f")
    blockprox("transform", "f", "a.npy", "--independent", "--out", "all")
    fitted, together = (factors(tmp_path / name)[0] for name in ("f", "all"))
    assert np.mean((fitted > 0) == (together > 0)) > 0.93
    assert result(tmp_path / "all")["relative_error"] < 1.1 * result(tmp_path / "f")["relative_error"]
    for i in range(5):
        np.save(tmp_path / "row.npy", data[i : i + 1])
        blockprox("transform", "f", "row.npy", "--independent", "--out", "row", "--force")
        np.testing.assert_allclose(factors(tmp_path / "row")[0][0], together[i], atol=1e-6)


def test_the_price_of_a_fit_that_did_not_store_it(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", planted((300, 30), 4))
    blockprox("fit", "a.npy", "--rank", 4, "--sparsity", 0.4, "--out", "f")
    stored = json.loads((tmp_path / "f/findings.json").read_text())["prices"][0]
    blockprox("transform", "f", "a.npy", "--independent", "--out", "t")
    assert result(tmp_path / "t")["options"]["prox"][0]["weight"] == stored > 0
    (tmp_path / "f/findings.json").unlink()
    blockprox("transform", "f", "a.npy", "--independent", "--out", "u")
    assert result(tmp_path / "u")["options"]["prox"][0]["weight"] == pytest.approx(stored, rel=0.2)


def error_with(blockprox, basis, *flags, data="data.csv"):
    done = blockprox("fit", data, "--basis", basis, *flags, "--out", "f", "--force")
    return result(blockprox.folder / "f")["relative_error"], done.stderr


def test_of_several_columns_of_labels_the_one_with_the_datas_names_counts(blockprox, tmp_path):
    rows = [[f"class {k % 6}", f"place {k}", KINDS[k], *PARTS[k]] for k in RANDOM.permutation(40)]
    lines = [["class", "place", "kind", *SOURCES], *rows]
    (tmp_path / "labels.tsv").write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    assert error_with(blockprox, "labels.tsv")[0] == pytest.approx(error_with(blockprox, "all.csv")[0])


def test_a_basis_that_shares_no_name_goes_by_position_when_told(blockprox, tmp_path):
    write_table(tmp_path / "other.csv", PARTS, [kind.upper() for kind in KINDS], SOURCES)
    found = error_with(blockprox, "other.csv", "--by-position")[0]
    assert found == pytest.approx(error_with(blockprox, "all.csv")[0])


def test_a_basis_with_some_of_the_names_fits_those(blockprox, tmp_path):
    write_table(tmp_path / "short.csv", PARTS[:24:-1], KINDS[:24:-1], SOURCES)
    write_table(tmp_path / "part.csv", DATA[25:], KINDS[25:], [f"s{j}" for j in range(60)])
    expected = error_with(blockprox, "short.csv", data="part.csv")[0]
    error, notes = error_with(blockprox, "short.csv")
    assert "has 15 of the data's 40 rows" in notes
    assert error == pytest.approx(expected)
    assert next(iter(table(tmp_path / "f/factor-1.csv")[0].values())) == KINDS[25]


def test_a_solver_that_is_named_runs(blockprox, tmp_path):
    error_with(blockprox, "all.csv", "--solver", "abpl_hals")
    assert result(tmp_path / "f")["options"]["solver"]["plugin"] == "abpl_hals"
