"""The commands `export` and `compare`, against NumPy."""

import itertools
import json

import numpy as np
import pytest
from support import column, cp_array, factors, planted, result, table, write_table

ROWS, COLUMNS = [f"r{i}" for i in range(30)], [f"c{j}" for j in range(20)]
COUNTS = planted((30, 20), 3, mean=4) + 1


@pytest.fixture
def fitted(blockprox, tmp_path):
    write_table(tmp_path / "a.csv", COUNTS, ROWS, COLUMNS)
    blockprox("fit", "a.csv", "--rank", 3, "--out", "out")
    return factors(tmp_path / "out")


def exported(blockprox, what, *flags):
    blockprox("export", "out", what, "--out", "e.npy", "--force", *flags)
    return np.load(blockprox.folder / "e.npy")


@pytest.mark.parametrize(
    ("shape", "storage"), list(itertools.product([(30, 20), (9, 8, 7)], ["dense", "sparse"]))
)
def test_all_four_with_gaps(blockprox, tmp_path, shape, storage):
    data = planted(shape, 3, mean=4) + (np.random.default_rng(0).random(shape) < 0.7)
    data[np.random.default_rng(1).random(shape) < 0.1] = np.nan
    np.save(tmp_path / "a.npy", data)
    blockprox("fit", "a.npy", "--rank", 3, "--missing", "mask", "--storage", storage, "--out", "out")
    blocks = factors(tmp_path / "out")
    if len(shape) == 2:
        blocks[1] = blocks[1].T
    model = cp_array(blocks)
    np.testing.assert_allclose(exported(blockprox, "reconstruction"), model, atol=1e-12)
    np.testing.assert_allclose(exported(blockprox, "residuals"), data - model, atol=1e-12)
    for mode in range(len(shape)):
        others = tuple(other for other in range(len(shape)) if other != mode)
        parts = np.array([cp_array([block[:, [k]] for block in blocks]).sum(axis=others) for k in range(3)])
        np.testing.assert_allclose(
            exported(blockprox, "proportions", "--mode", mode + 1), (parts / parts.sum(0)).T
        )
        losses, squares = np.nansum((data - model) ** 2, others), np.nansum(data**2, others)
        expected = np.transpose([losses / 2, losses / losses.sum(), 1 - losses / squares])
        np.testing.assert_allclose(exported(blockprox, "misfit", "--mode", mode + 1), expected, rtol=1e-8)


@pytest.mark.parametrize(
    "flags", [["--loss", "kl"], ["--loss", "huber"], ["--scale", "counts"], ["--holdout", 0.2]]
)
def test_the_misfit_adds_up_to_the_loss(blockprox, tmp_path, flags):
    np.save(tmp_path / "a.npy", COUNTS)
    blockprox("fit", "a.npy", "--rank", 3, "--ridge", 0, *flags, "--out", "out")
    for mode in (1, 2):
        total = exported(blockprox, "misfit", "--mode", mode)[:, 0].sum()
        assert total == pytest.approx(result(tmp_path / "out")["objective"], rel=1e-8)
    np.testing.assert_allclose(
        exported(blockprox, "residuals"), COUNTS - np.matmul(*factors(tmp_path / "out"))
    )


def test_a_table_has_the_names_and_comes_whole_from_its_chunks(blockprox, tmp_path):
    data = planted((2500, 500), 2)
    write_table(
        tmp_path / "a.csv", data.round(2), [f"r{i}" for i in range(2500)], [f"c{j}" for j in range(500)]
    )
    blockprox("fit", "a.csv", "--rank", 2, "--out", "out")
    blockprox("export", "out", "reconstruction", "--out", "e.csv")
    rows = table(tmp_path / "e.csv")
    assert [next(iter(row.values())) for row in rows] == [f"r{i}" for i in range(2500)]
    np.testing.assert_allclose(
        column(tmp_path / "e.csv", "c499"), np.matmul(*factors(tmp_path / "out"))[:, 499]
    )


def test_nothing_is_overwritten_and_other_data_is_refused(blockprox, tmp_path, fitted):
    assert "--force" in blockprox.refusal("export", "out", "residuals", "--out", "a.csv")
    for file in ("a.csv", "out/factor-1.npy"):
        assert "fit's own" in blockprox.refusal("export", "out", "residuals", "--out", file, "--force")
    (tmp_path / "a.csv").rename(tmp_path / "moved.csv")
    assert "--data" in blockprox.refusal("export", "out", "residuals", "--out", "e.npy")
    np.testing.assert_allclose(
        exported(blockprox, "residuals", "--data", "moved.csv"), COUNTS - np.matmul(*fitted)
    )
    write_table(tmp_path / "a.csv", COUNTS[::-1], ROWS, COLUMNS)
    assert "is not the data that was fitted" in blockprox.refusal("export", "out", "misfit", "--out", "f.npy")


@pytest.mark.parametrize("is_transposed", [False, True])
def test_a_library_is_matched_by_name_as_brute_force_does(blockprox, tmp_path, fitted, is_transposed):
    random = np.random.default_rng(0)
    library, order = random.random((6, 20)), random.permutation(20)
    labels = [[f"known{k}" for k in range(6)], [COLUMNS[j] for j in order]]
    values = library[:, order]
    write_table(
        tmp_path / "library.csv", *((values.T, *labels[::-1]) if is_transposed else (values, *labels))
    )
    found = json.loads(blockprox("compare", "out", "library.csv", "--json").stdout)
    units = [each / np.linalg.norm(each, axis=1)[:, None] for each in (fitted[1], library)]
    cosines = units[0] @ units[1].T
    best = max(itertools.permutations(range(6), 3), key=lambda chosen: cosines[range(3), chosen].sum())
    np.testing.assert_allclose(found["cosines"], cosines)
    assert [pair["match"] for pair in found["pairs"]] == [f"known{k}" for k in best]
    assert found["mean_cosine"] == pytest.approx(cosines[range(3), best].mean())


def test_two_fits_are_compared_in_both_modes_with_a_picture(blockprox, tmp_path, fitted, show):
    write_table(tmp_path / "b.csv", COUNTS[::-1], ROWS[::-1], COLUMNS)
    blockprox("fit", "b.csv", "--rank", 4, "--out", "other")
    printed = blockprox("compare", "other", "out", "--out", "both").stdout
    assert "over the 30 rows and the 20 columns" in printed
    assert printed.count("none") == 1
    assert show(tmp_path / "both").locator(".card svg").count() == 6


def test_components_with_nothing_in_common_are_refused(blockprox, tmp_path, fitted):
    write_table(tmp_path / "library.csv", fitted[1], "xyz", [f"other{j}" for j in range(20)])
    assert "--by-position" in blockprox.refusal("compare", "out", "library.csv")
    found = json.loads(blockprox("compare", "out", "library.csv", "--by-position", "--json").stdout)
    assert found["mean_cosine"] == pytest.approx(1)
