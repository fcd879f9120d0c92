"""A fit does not depend on the order of the rows, or on the units of the data and its uncertainties."""

import blockprox
import numpy as np
import pytest

SEEDS = range(3)
CASES = {
    "plain": {},
    "sparse": {"sparsity": [0.6, 1]},
    "kl": {"loss": "kl"},
    "is": {"loss": "is"},
    "huber": {"loss": "huber"},
    "gaps": {"missing": "mask"},
    "kl with gaps": {"missing": "mask", "loss": "kl"},
}


def draw(seed, has_gaps=False):
    """Each component has rows and columns of its own, so that there is one best fit."""
    random = np.random.default_rng(seed)
    w, h = (np.where(random.random((n, 3)) < 0.3, random.gamma(2, size=(n, 3)), 0) for n in (60, 24))
    for block in (w, h):
        block[np.arange(len(block)), np.arange(len(block)) % 3] += 2
    data = (w @ h.T + 0.3) * random.lognormal(0, 0.03, (60, 24))
    return np.where(has_gaps & (random.random(data.shape) < 0.1), np.nan, data), random


def model_of(data, **options):
    return np.matmul(*blockprox.fit(data, 3, restarts=4, tolerance=1e-9, **options).factors)


def assert_alike(first, second):
    assert np.linalg.norm(first - second) < 0.01 * np.linalg.norm(second)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", CASES)
def test_the_order_of_the_rows_and_the_unit(case, seed):
    options = CASES[case]
    data, random = draw(seed, "missing" in options)
    expected = model_of(data, **options)
    order = random.permutation(len(data))
    assert_alike(model_of(data[order], **options), expected[order])
    for unit in (1e-9, 7e8):
        assert_alike(model_of(unit * data, **options) / unit, expected)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("has_gaps", [False, True])
def test_the_units_of_uncertainties_and_of_each_column(has_gaps, seed):
    data, random = draw(seed, has_gaps)
    uncertainty = 0.1 + 0.05 * np.nan_to_num(data)
    expected = model_of(data, uncertainty=uncertainty, missing="mask")
    for factor in (1e-4, 300):
        assert_alike(model_of(data, uncertainty=factor * uncertainty, missing="mask"), expected)
    units = 10 ** random.uniform(-3, 3, data.shape[1])
    assert_alike(model_of(units * data, uncertainty=units * uncertainty, missing="mask") / units, expected)


@pytest.mark.parametrize("loss", ["squared", "kl"])
@pytest.mark.parametrize("unit", [1e-24, 1e-11, 1e11, 1e22])
def test_float32_over_its_whole_range(unit, loss):
    data = draw(0)[0]
    expected = blockprox.fit(data, 3, loss=loss).relative_error
    found = blockprox.fit((unit * data).astype("f4"), 3, loss=loss, precision="float32")
    assert found.relative_error == pytest.approx(expected, rel=0.02)
    assert_alike(
        np.matmul(*[block.astype(float) for block in found.factors]) / unit, model_of(data, loss=loss)
    )
