"""Terms, proxes and starts that lead to the true components, and the word on an answer that is not unique."""

import itertools
import re

import blockprox
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import cp_array, planted

pytestmark = pytest.mark.filterwarnings("ignore::blockprox.DataWarning")
SEEDS = range(3)


def angle(found, truth):
    angles = np.arccos(
        np.minimum(1, (found / np.linalg.norm(found, axis=0)).T @ (truth / np.linalg.norm(truth, axis=0)))
    )
    return angles[linear_sum_assignment(angles)].mean()


def peaks(length, centres, width):
    return np.exp(-0.5 * ((np.linspace(0, 1, length)[:, None] - centres) / width) ** 2)


def mixtures(seed, purest=1.0, brightness=0.0):
    """Samples as rows, and dense spectra that overlap."""
    random = np.random.default_rng(seed)
    spectra = 0.3 + peaks(40, [0.2, 0.5, 0.8], 0.2)
    shares = random.dirichlet([0.3] * 3, 3000)
    shares = shares[shares.max(axis=1) <= purest][:600]
    exact = shares * np.exp(brightness * random.standard_normal((len(shares), 1))) @ spectra.T
    return exact + 0.005 * random.standard_normal(exact.shape), shares, spectra


def shaped_blocks(random):
    """Shares that add up to 1, smooth single peaks, and a third mode."""
    return [
        random.dirichlet([0.5] * 3, 30),
        40 * peaks(25, [0.2, 0.5, 0.8], 0.15),
        random.gamma(2, size=(6, 3)),
    ]


def loss_of(fit):
    return fit.result["objective"] - fit.result.get("cost_of_terms", 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_default_start_ends_near_pure_samples(seed):
    data, _, spectra = mixtures(seed, brightness=0.3)
    found = blockprox.fit(data, 3, seed=seed)
    assert found.result["options"]["start"]["plugin"] == "spa"
    assert angle(found.factors[1].T, spectra) < 0.5 * angle(
        blockprox.fit(data, 3, start="nndsvd").factors[1].T, spectra
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_volume_finds_spectra_that_no_sample_has(seed):
    data, _, spectra = mixtures(seed, purest=0.8, brightness=0.3)
    plain, found = blockprox.fit(data, 3, start="nndsvd"), blockprox.fit(data, 3, term={2: "min_volume"})
    assert angle(found.factors[1].T, spectra) < 0.02 < 0.1 < angle(plain.factors[1].T, spectra)
    assert loss_of(found) < 1.02 * loss_of(plain)
    (tuned,) = found.result["tuned_terms"]
    assert (tuned["plugin"], tuned["factor"], tuned["outcome"]) == ("min_volume", 2, "settled")
    assert "not unique" in plain.table()
    assert re.findall(r"(\d)\W+min_volume", plain.table()) == ["2", "1"]
    assert "not unique" not in found.table()

    scaled = found.factors[1].T / found.factors[1].sum(axis=1)
    mean = data.clip(0).mean(axis=0)
    delta = 0.1 * np.sum(mean**2) / mean.sum() ** 2
    volume = tuned["weight"] / 2 * np.linalg.slogdet(np.eye(3) + scaled.T @ scaled / delta)[1]
    assert found.result["cost_of_terms"] == pytest.approx(volume, rel=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_slack_is_of_the_whole_plain_fit_even_if_that_is_slow(seed):
    random = np.random.default_rng(seed)
    signatures = random.dirichlet([0.3] * 60, 8).T
    exposures = random.gamma(1, size=(8, 50)) * np.geomspace(1e6, 1e3, 8)[:, None]
    counts = random.poisson(signatures @ exposures)
    plain = blockprox.fit(counts, 8, loss="kl", seed=seed)
    found = blockprox.fit(counts, 8, loss="kl", seed=seed, term={2: "min_volume"})
    first_stage = found.trace["objective"][found.trace["tuning_stage"] == 0]
    assert first_stage[-1] == pytest.approx(plain.result["objective"], rel=0.01)
    assert loss_of(found) < 1.02 * first_stage[-1]


@pytest.mark.parametrize(
    ("shape", "mean", "seed"),
    list(itertools.product([(200, 60), (40, 300), (20, 15, 12)], [None, 20], SEEDS)),
)
def test_unique_factors_get_no_doubt(shape, mean, seed):
    found = blockprox.fit(planted(shape, 4, seed, mean), 4, loss="kl" if mean else "squared", restarts=3)
    assert "mixable" not in found.findings


@pytest.mark.parametrize(
    ("flags", "gain"), [({"term": {1: "smooth"}}, 0.6), ({"prox": {1: "unimodal"}}, 0.8)]
)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_shape_takes_noise_from_time_courses(flags, gain, seed):
    random = np.random.default_rng(seed)
    courses = peaks(200, [0.2, 0.5, 0.8], 0.07)
    exact = courses @ (np.eye(3).repeat(8, axis=1) + 0.2 * random.random((3, 24)))
    data = exact + 0.15 * random.standard_normal(exact.shape)
    errors = [angle(blockprox.fit(data, 3, **more).factors[0], courses) for more in (flags, {})]
    assert errors[0] < gain * errors[1]


@pytest.mark.parametrize("seed", SEEDS)
def test_sums_of_one_give_the_shares_in_their_own_unit(seed):
    data, shares, _ = mixtures(seed)
    found = blockprox.fit(data, 3, term={2: "min_volume"}, prox={1: "sum_to_one"})
    order = np.argmax(np.corrcoef(shares.T, found.factors[0].T)[:3, 3:], axis=1)
    assert np.abs(found.factors[0][:, order] - shares).mean() < 0.02
    new = found.transform(data[:7], independent=True)
    np.testing.assert_allclose(new.sum(axis=1), 1, rtol=1e-12)
    np.testing.assert_allclose(new, found.factors[0][:7], atol=2e-3)


def test_a_component_that_dies_under_sums_of_one_is_not_blown_up():
    random = np.random.default_rng(1)
    blocks = shaped_blocks(random)
    data, weights = random.poisson(cp_array(blocks)), random.uniform(0.5, 2, 30)
    for seed in range(100):
        found = blockprox.fit(data, 3, weights=weights, prox={1: "sum_to_one"}, ridge=0, seed=seed)
        assert np.max(found.factors[1].max(axis=0) * found.factors[2].max(axis=0)) < 1e6 * data.max()


PARTS = {
    "min_volume": {"term": {2: "min_volume"}},
    "smooth": {"term": {2: "smooth"}},
    "sum_to_one": {"prox": {1: "sum_to_one"}},
    "unimodal": {"prox": {2: "unimodal"}},
}


@pytest.mark.parametrize(
    ("part", "order", "loss", "cells"),
    list(itertools.product(PARTS, [2, 3], ["squared", "kl"], ["whole", "gaps", "weights", "row_weights"])),
)
def test_j_never_rises_at_a_given_weight_and_is_the_plain_one(part, order, loss, cells):
    random = np.random.default_rng(1)
    blocks = shaped_blocks(random)
    exact = cp_array(blocks[:order])
    data, weights = random.poisson(exact).astype(float), np.ones(exact.shape)
    options = dict(PARTS[part])
    if cells == "gaps":
        data[random.random(data.shape) < 0.2] = np.nan
        options["missing"] = "mask"
    if cells == "weights":
        options["weights"] = weights = random.uniform(0.5, 2, data.shape)
    if cells == "row_weights":
        options["weights"] = random.uniform(0.5, 2, len(data))
        weights = (weights.T * options["weights"]).T
    found = blockprox.fit(data, 3, loss=loss, ridge=0, **options)
    assert (found.status, found.result["options"]["solver"]["plugin"]) == ("converged", "abpl_hals")

    objective = found.trace["objective"]
    is_same_stage = np.diff(found.trace.get("tuning_stage", 0 * objective)) == 0
    assert np.all(np.diff(objective)[is_same_stage] <= 1e-12 * objective[-1])

    def plain_loss(model):
        if loss == "squared":
            return np.nansum(weights * (data - model) ** 2) / 2
        model = model + found.result["figures"].get("floor", 0)
        return np.nansum(weights * (data * np.log(np.where(data > 0, data, model) / model) - data + model))

    assert loss_of(found) == pytest.approx(plain_loss(found.reconstruction()), rel=1e-8)
    # The truth has each of these shapes.
    assert loss_of(found) < 1.02 * plain_loss(exact)


def test_a_transform_keeps_the_smoothness_of_new_rows():
    random = np.random.default_rng(0)
    exact = peaks(200, [0.3, 0.7], 0.1) @ np.eye(2).repeat(5, axis=1)
    first, second = exact + 0.1 * random.standard_normal((2, *exact.shape))
    found = blockprox.fit(first, 2, term={1: "smooth"})
    bends = [
        np.abs(np.diff(found.transform(second, independent=alone), 2, axis=0)).sum()
        for alone in (False, True)
    ]
    assert bends[0] < 0.1 * bends[1]
