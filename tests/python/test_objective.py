"""Losses, terms, proxes, models and starts as keywords."""

import pickle

import blockprox
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from support import factors, planted

COUNTS = planted((30, 20), 3, mean=4)


def test_keywords_give_the_bits_of_the_flags(command, tmp_path):
    np.save("a.npy", COUNTS)
    flags = "--rank 3 --loss beta:beta=1.5 --prox 2=box:upper=3"
    flags += " --term 1=graph:weight=0.1 --term 1=graph:neighbours=1"
    command("fit", "a.npy", *flags.split(), "--out", "out")
    term = {1: ["graph:weight=0.1", {"plugin": "graph", "neighbours": 1}]}
    found = blockprox.fit(COUNTS, 3, loss={"plugin": "beta", "beta": 1.5}, prox={2: "box:upper=3"}, term=term)
    assert [each.tobytes() for each in found.factors] == [
        each.tobytes() for each in factors(tmp_path / "out")
    ]
    stored = blockprox.load("out").result["options"]
    assert all(
        found.result["options"][part] == stored[part] for part in ("model", "prox", "term", "start", "solver")
    )


def test_a_model_is_saved_and_shown():
    found = blockprox.fit(COUNTS @ COUNTS.T, 2, model="symmetric")
    assert "component" in found.table()
    assert blockprox.load(found.save("out")).factors[0].shape == (30, 2)


def test_a_start_is_a_fit_a_folder_or_arrays():
    frame = pd.DataFrame(COUNTS, [f"r{i}" for i in range(30)], [f"c{j}" for j in range(20)])
    first = blockprox.fit(frame, 3, iterations=2)
    w, h = first.factors
    named = [pd.DataFrame(w, frame.index), h]
    for start in (first, first.save("first"), named, (w[::-1], h)):
        found = blockprox.fit(frame[::-1], 3, start=start)
        assert found.trace["objective"][0] == pytest.approx(first.result["objective"], rel=1e-10)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"start": [np.ones((30, 3))]}, "start: the start has 1 factor"),
        (
            {"start": [np.ones((30, 3)), np.ones((20, 3))]},
            "factor 2 of the start is 20x3, and the model's is 3x20",
        ),
        ({"start": [np.ones((30, 3)), np.full((3, 20), np.nan)]}, "factor 2 holds NaN"),
        ({"start": np.ones((30, 3))}, "a list with an array for each factor"),
        ({"prox": "box"}, r'as in \{1: "NAME'),
        ({"prox": {0: "box"}}, "is no factor"),
        ({"term": {1: 3}}, "term: "),
        ({"loss": 3}, "must be a loss plugin"),
    ],
)
def test_a_wrong_part_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        blockprox.fit(COUNTS, 3, **options)


def test_an_estimator_takes_any_loss_and_a_term():
    nmf = clone(blockprox.NMF(3, loss="negative_binomial", term={1: "graph:weight=0.001"})).fit(COUNTS)
    assert nmf.__sklearn_tags__().input_tags.positive_only
    with pytest.warns(blockprox.DataWarning, match="terms are left out"):
        assert pickle.loads(pickle.dumps(nmf)).score(COUNTS) > 0.5
    with pytest.raises(ValueError, match="Negative values in data"):
        nmf.fit(-COUNTS)


def test_a_survey_under_a_new_loss_finds_the_rank():
    assert (
        blockprox.survey(
            planted((80, 60), 3, mean=20), "1:5", loss="negative_binomial:size=100", restarts=2
        ).suggested_rank
        == 3
    )
