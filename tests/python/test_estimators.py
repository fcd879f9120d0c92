import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import tensorly
from blockprox import CP, NMF, fit, load
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from support import ROOT, planted, relative_error

FRAME = pd.read_csv(ROOT / "experiments/samples/counts.csv", index_col=0)


@pytest.mark.filterwarnings("ignore::blockprox.DataWarning")
@pytest.mark.parametrize("estimator", [NMF(), NMF(2), NMF(2, loss="kl"), NMF(2, per_row=1)], ids=repr)
def test_scikit_learns_checks(estimator):
    outcomes = check_estimator(estimator, on_fail=None)
    assert len(outcomes) > 40
    assert [(each["check_name"], each["exception"]) for each in outcomes if each["status"] != "passed"] == []


def test_it_has_the_bits_of_fit_and_keeps_names():
    nmf = NMF(4, sparsity=0.4, random_state=3).set_output(transform="pandas")
    coefficients = nmf.fit_transform(FRAME)
    w, h = fit(FRAME, 4, sparsity=0.4, seed=3).factors
    np.testing.assert_array_equal(coefficients, w)
    np.testing.assert_array_equal(nmf.components_, h)
    assert list(coefficients.index) == list(FRAME.index)
    assert list(nmf.feature_names_in_) == list(FRAME.columns)
    assert nmf.reconstruction_err_ == pytest.approx(np.linalg.norm(FRAME - nmf.inverse_transform(w)))
    pd.testing.assert_frame_equal(nmf.transform(FRAME[FRAME.columns[::-1]]), nmf.transform(FRAME))


@pytest.mark.parametrize(
    "options", [{"sparsity": 0.3}, {"sparsity": 0.3, "loss": "kl"}, {"n_components": (5, 4)}]
)
def test_rows_are_transformed_on_their_own_after_a_pickle(options):
    data = np.vstack([FRAME.to_numpy(float), np.zeros(24)])
    nmf = NMF(**{"n_components": 4} | options).fit(data)
    copy = pickle.loads(pickle.dumps(nmf))
    np.testing.assert_allclose(
        [copy.transform([row])[0] for row in data[-20:]], nmf.transform(data)[-20:], atol=1e-6
    )


def test_a_grid_search_over_a_pipeline():
    topics = fit(FRAME, 4).factors[0].argmax(axis=1)
    pipeline = make_pipeline(NMF(loss="kl"), LogisticRegression())
    search = GridSearchCV(pipeline, {"nmf__n_components": [1, 4]}, cv=3, n_jobs=2, error_score="raise").fit(
        FRAME, topics
    )
    assert search.best_params_ == {"nmf__n_components": 4}
    assert search.best_score_ > 0.9
    assert NMF(1).fit(FRAME).score(FRAME) < 0.9 < NMF(4).fit(FRAME).score(FRAME) < 1


@pytest.mark.parametrize("shape", [(14, 12, 10), (30, 20)])
def test_cp_has_tensorlys_form(shape):
    data = planted(shape, 3)
    cp = CP(3).fit(data)
    assert relative_error(data, tensorly.cp_to_tensor(cp.cp_tensor_)) == pytest.approx(cp.relative_error_)
    np.testing.assert_allclose(cp.transform(data[:4]), cp.factors_[0][:4], atol=0.02)
    again = CP.from_fit(load(cp.result_.save("f")))
    np.testing.assert_array_equal(again.transform(data), cp.transform(data))


def test_new_rows_may_have_gaps_a_mask_or_weights():
    estimator = NMF(4).fit(FRAME)
    hidden = np.eye(*FRAME.shape, dtype=bool)
    spoilt = FRAME.mask(hidden, 1e4)
    expected = estimator.transform(FRAME.mask(hidden), missing="mask")
    for given in ({"mask": hidden}, {"weights": 1.0 - hidden}):
        np.testing.assert_allclose(estimator.transform(spoilt, **given), expected, rtol=1e-3, atol=1e-3)
        assert estimator.score(spoilt, **given) == pytest.approx(estimator.score(FRAME), abs=0.02)
    with pytest.raises(ValueError, match='pass missing="mask"'):
        estimator.transform(FRAME.mask(hidden))


def test_a_subclass_may_have_a_parameter_of_its_own():
    class Rooted(NMF):
        def __init__(self, n_components=None, power=0.5):
            super().__init__(n_components)
            self.power = power

        def fit(self, X, y=None):
            return super().fit(X**self.power)

    assert Rooted(2).fit(FRAME).relative_error_ == NMF(2).fit(FRAME**0.5).relative_error_


def test_sparse_coefficients_and_the_names_of_features():
    estimator = NMF(2).fit(FRAME)
    np.testing.assert_allclose(estimator.inverse_transform(scipy.sparse.eye_array(2)), estimator.components_)
    assert list(estimator.get_feature_names_out(FRAME.columns)) == ["nmf0", "nmf1"]
    with pytest.raises(ValueError, match="not equal to feature_names_in_"):
        estimator.get_feature_names_out(FRAME.columns[::-1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"loss": "kl"}, 'negatives="clip"'),
        ({"n_components": 0}, "n_components"),
        ({"sparsity": np.ones((40, 40))}, "sparsity"),
    ],
)
def test_messages_are_short_and_name_the_estimators_parameters(options, words):
    with pytest.raises(ValueError, match=words) as raised:
        NMF(**{"n_components": 2} | options).fit(FRAME - 1)
    assert len(str(raised.value)) < 300
    assert "--" not in str(raised.value)
