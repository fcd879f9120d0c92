"""The automatic ridge follows the weights and the scale of each row and column."""

import json

import numpy as np
import pytest
from support import cp_array, factors, planted, result


def monitoring_data(seed=0):
    """Ten species, of which the first is a total: a hundred times the others, and hardly trusted."""
    random = np.random.default_rng(seed)
    exact = random.gamma(2, size=(120, 3)) @ (0.05 + random.gamma(0.5, size=(3, 10)))
    exact[:, 0] = 100 * exact.mean(1)
    sigma = 0.1 * exact
    data = np.abs(exact + sigma * random.standard_normal(exact.shape))
    sigma[:, 0] *= 40
    return data, sigma


def fit(blockprox, name, *flags, **arrays):
    for key, array in arrays.items():
        np.save(blockprox.folder / key, array)
    blockprox("fit", "data.npy", "--missing", "mask", "--out", name, *flags)
    return result(blockprox.folder / name)


@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_one_gap_leaves_a_weighted_fit_as_it_was(blockprox, loss):
    data, sigma = monitoring_data()
    flags = ["--rank", 3, "--uncertainty", "sigma.npy", "--loss", loss, "--restarts", 3]
    whole = fit(blockprox, "whole", *flags, data=data, sigma=sigma)
    data[7, 4] = np.nan
    blanked = fit(blockprox, "blanked", *flags, data=data)
    assert blanked["ridge"] > 0
    assert blanked["q"] == pytest.approx(whole["q"], rel=0.02)
    assert blanked["relative_error"] == pytest.approx(whole["relative_error"], rel=0.05)


def test_a_survey_keeps_a_column_of_large_values_and_low_weight(blockprox, tmp_path):
    for name, array in zip(["data", "sigma"], monitoring_data(), strict=True):
        np.save(tmp_path / name, array)
    blockprox("survey", "data.npy", "--uncertainty", "sigma.npy", "--ranks", "2:5", "--out", "s")
    survey = json.loads((tmp_path / "s/survey.json").read_text())
    assert survey["suggested_rank"] == 3
    assert max(row["holdout_error"] for row in survey["ranks"][1:]) < 0.3


@pytest.mark.parametrize("flags", [["--uncertainty", "sigma.npy"], ["--loss", "is"]])
def test_the_units_of_rows_and_columns_do_not_matter(blockprox, tmp_path, flags):
    data, sigma = monitoring_data()
    random = np.random.default_rng(1)
    data[random.random(data.shape) < 0.1] = np.nan
    units = np.outer(10 ** random.uniform(-1, 1, 120), 10 ** random.uniform(-2, 2, 10))
    flags = ["--rank", 3, "--restarts", 4, "--tolerance", 1e-6, *flags]
    fit(blockprox, "a", *flags, data=data, sigma=sigma)
    fit(blockprox, "b", *flags, data=data * units, sigma=sigma * units)
    first, second = (np.matmul(*factors(tmp_path / name)) for name in "ab")
    assert np.median(np.abs(second / units / first - 1)) < 2e-3


@pytest.mark.parametrize("shape", [(30, 20), (12, 10, 8)])
def test_the_objective_has_the_ridge_that_the_manual_states(blockprox, tmp_path, shape):
    random = np.random.default_rng(2)
    scales = [10 ** random.uniform(-1, 1, n) for n in shape]
    weights = cp_array([each[:, None] for each in scales])
    data = planted(shape, 3)
    data[random.random(shape) < 0.05] = np.nan
    found = fit(blockprox, "f", "--rank", 3, "--weights", "w.npy", data=data, w=weights)
    blocks = factors(tmp_path / "f")
    blocks = [blocks[0], blocks[1].T] if len(shape) == 2 else blocks
    relative = [each / np.exp(np.log(each).mean()) for each in scales]
    squares = sum(each @ (block**2).sum(1) for each, block in zip(relative, blocks, strict=True))
    misfit = np.nansum(weights * (data - cp_array(blocks)) ** 2)
    assert found["objective"] == pytest.approx((misfit + found["ridge"] * squares) / 2, rel=1e-5)


def test_new_rows_get_the_ridge_of_their_own_size(blockprox, tmp_path):
    data = planted((60, 30), 3, mean=20) * np.geomspace(1, 1000, 60)[:, None]
    data[np.random.default_rng(3).random(data.shape) < 0.1] = np.nan
    fit(blockprox, "f", "--rank", 3, "--loss", "kl", "--tolerance", 1e-7, data=data)
    np.save(tmp_path / "new", data[-12:])
    blockprox("transform", "f", "new.npy", "--out", "t")
    fitted, new = factors(tmp_path / "f")[0][-12:], factors(tmp_path / "t")[0]
    assert np.linalg.norm(new - fitted) < 0.01 * np.linalg.norm(fitted)
