"""The first iterations of fits under each loss, storage, budget and kind of gap, against pinned values.

After a change that is meant to alter them, BLOCKPROX_PIN=1 writes pinned.tsv anew.
"""

import itertools
import os
from pathlib import Path

import blockprox
import numpy as np
import pytest

PINS = Path(__file__).with_name("pinned.tsv")
ITERATIONS = 6
LOSSES = ["squared", "kl", "is", "huber"]
SHAPES = {"matrix": (41, 23), "tensor": (11, 9, 7)}
BUDGETS = {"free": {}, "shared": {"sparsity": 0.7}, "per_row": {"per_row": 2}}
GAPS = ["whole", "mask", "unlisted", "cells", "groups", "row_weights", "cell_weights"]
OTHERS = {
    "palm": {"solver": "palm"},
    "abpl_plus": {"solver": "abpl_plus", "sparsity": 0.8},
    "mu": {"solver": "mu", "start": "nndsvd"},
    "anls": {"solver": "anls", "per_row": 2, "start": "scaled_uniform"},
    "layers": {"rank": [4, 3]},
    "ridge": {"ridge": 0.3},
    "basis": {"basis": np.random.RandomState(3).uniform(0.1, 1, (23, 2)), "sparsity": [0.8, 0.8]},
}
CASES = [
    case
    for case in itertools.product(LOSSES, SHAPES, ["dense", "sparse"], BUDGETS, GAPS)
    if case[2::2] not in [("dense", "unlisted"), ("sparse", "cell_weights")]
] + [(loss, "matrix", "dense", other, "whole") for loss in LOSSES for other in OTHERS]


def product_of(factors):
    if factors[0].shape[1] == factors[1].shape[0]:
        return np.linalg.multi_dot(factors)
    return np.einsum("ir,jr,kr->ijk", *factors)


def problem(loss, kind, storage, budget, gaps):
    """The data with NaN in its gaps, the weights of its cells, and the arguments of fit."""
    random, shape = np.random.RandomState(1), SHAPES[kind]
    factors = [random.gamma(1, 1, (length, 3)) for length in shape]
    truth = factors[0] @ factors[1].T if kind == "matrix" else product_of(factors)
    values = truth * random.gamma(8, 1 / 8, shape)
    if loss != "is":
        values[random.uniform(size=shape) < 0.15] = 0
    options = {"rank": 3, "loss": loss, "storage": storage} | (BUDGETS | OTHERS)[budget]
    weights, given = np.ones(shape), values
    if gaps in ("mask", "unlisted"):
        values[random.uniform(size=shape) < 0.2] = np.nan
        options["missing"] = gaps
    if gaps == "unlisted":
        listed = np.nonzero(~np.isnan(values))
        given = blockprox.Entries(listed, values[listed], shape)
    if gaps in ("cells", "groups"):
        options |= {"holdout": 0.2, "holdout_by": gaps}
    if gaps == "row_weights":
        options["weights"] = random.uniform(0.5, 2, shape[0])
        weights = (weights.T * options["weights"]).T
    if gaps == "cell_weights":
        options["weights"] = weights = random.uniform(0.5, 2, shape)
    return values, weights, given, options


def plain_loss(loss, values, model, weights, figures):
    known = ~np.isnan(values)
    a, y, w = values[known], model[known] + figures.get("floor", 0), weights[known]
    if loss == "kl":
        return np.sum(w * (a * np.log(np.where(a > 0, a, y) / y) - a + y))
    if loss == "is":
        return np.sum(w * (a / y - np.log(a / y) - 1))
    distance = np.sqrt(w) * abs(a - y)
    inner = np.minimum(distance, figures.get("huber_delta", np.inf))
    return np.sum(inner * (distance - inner / 2))


def trace_of(case):
    _, _, given, options = problem(*case)
    found = blockprox.fit(given, iterations=ITERATIONS, **options)
    last = [found.result.get("holdout_loss_per_cell", 0), found.relative_error]
    return [*found.trace["objective"][[0, 1, -1]], *last]


@pytest.fixture(scope="module")
def pins():
    if os.environ.get("BLOCKPROX_PIN"):
        rows = ([" ".join(case), *(f"{number:.12g}" for number in trace_of(case))] for case in CASES)
        PINS.write_text("".join("\t".join(row) + "\n" for row in rows))
    rows = (line.split("\t") for line in PINS.read_text().splitlines())
    return {tuple(name.split()): [float(number) for number in numbers] for name, *numbers in rows}


pytestmark = pytest.mark.filterwarnings("ignore::blockprox.DataWarning")


@pytest.mark.parametrize("case", CASES, ids=" ".join)
def test_the_trace_is_the_pinned_one(case, pins):
    *losses, error = trace_of(case)
    assert losses == pytest.approx(pins[case][:-1], rel=1e-9)
    # These two halve steps until the gain in J is rounding, which fixes the point only to the root of that.
    is_at_rounding = case[0] == "is" and case[3] in ("anls", "layers")
    assert error == pytest.approx(pins[case][-1], rel=1e-7 if is_at_rounding else 1e-9)


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case[4] not in ("cells", "groups") and case[3] in BUDGETS],
    ids=" ".join,
)
def test_the_reported_objective_is_that_of_a_plain_loop(case):
    values, weights, given, options = problem(*case)
    found = blockprox.fit(given, iterations=30, ridge=0.1, **options)
    ridge = 0.1 / 2 * sum(np.sum(factor**2) for factor in found.factors)
    loss = plain_loss(case[0], values, product_of(found.factors), weights, found.result["figures"])
    assert found.result["objective"] == pytest.approx(loss + ridge, rel=1e-8)
