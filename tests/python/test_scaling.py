"""`scale` is weights, and `most_variable` a choice of columns."""

import blockprox
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from support import planted

pytestmark = pytest.mark.filterwarnings("ignore::blockprox.DataWarning")
RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.poisson((0.2 + planted((60, 40), 3, mean=2)) * RANDOM.gamma(2, size=40)).astype(float)
START = [RANDOM.uniform(0.5, 1, (60, 3)), RANDOM.uniform(0.5, 1, (3, 40))]


def weights_of(data, scale, loss, fitted=COUNTS):
    means, variances = fitted.mean(axis=0), fitted.var(axis=0)
    if loss == "kl":
        return np.ones(data.shape) * means / variances
    if scale == "sd":
        return np.ones(data.shape) / variances
    return fitted.mean() / np.outer(data.mean(axis=1), means)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize(("scale", "loss"), [("counts", "squared"), ("sd", "squared"), ("counts", "kl")])
def test_a_scale_is_the_weights_of_its_formula(scale, loss, storage):
    shared = {"loss": loss, "start": START, "solver": "palm" if loss == "squared" else "mu", "ridge": 0}
    weights = weights_of(COUNTS, scale, loss)
    plain = blockprox.fit(COUNTS, 3, weights=weights, iterations=1, **shared)
    found = blockprox.fit(COUNTS, 3, scale=scale, storage=storage, iterations=1, **shared)
    assert found.trace["objective"][0] == pytest.approx(plain.trace["objective"][0], rel=1e-9)

    found = blockprox.fit(COUNTS, 3, scale=scale, loss=loss, storage=storage, tolerance=1e-8, ridge=0)
    again = blockprox.fit(COUNTS, 3, weights=weights, loss=loss, start=found, tolerance=1e-8, ridge=0)
    assert again.trace["objective"][0] == pytest.approx(found.result["objective"], rel=1e-9)
    assert again.result["objective"] == pytest.approx(found.result["objective"], rel=1e-5)


@pytest.mark.parametrize("scale", ["counts", "sd"])
def test_new_rows_get_the_weights_of_the_fitted_columns(scale):
    from scipy.optimize import nnls

    found = blockprox.fit(scipy.sparse.csr_array(COUNTS), 3, scale=scale)
    new = 3 * COUNTS[:5] + 1
    roots = np.sqrt(weights_of(new, scale, "squared"))
    expected = [
        nnls((found.factors[1] * root).T, row * root)[0] for row, root in zip(new, roots, strict=True)
    ]
    np.testing.assert_allclose(found.transform(new, independent=True), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("is_named", [False, True])
def test_the_most_variable_columns_are_fitted_and_found_again(is_named):
    data = pd.DataFrame(COUNTS, columns=[f"g{j}" for j in range(40)]) if is_named else COUNTS
    kept = np.sort(np.argsort(-COUNTS.var(axis=0))[:15])
    found, plain = blockprox.fit(data, 3, most_variable=15), blockprox.fit(COUNTS[:, kept], 3)
    assert found.findings["scaling"]["kept"] == kept.tolist()
    np.testing.assert_array_equal(found.factors[1], plain.factors[1])
    new = data[:4].iloc[:, ::-1] if is_named else data[:4]
    np.testing.assert_allclose(found.transform(new), plain.transform(COUNTS[:4, kept]))
    np.testing.assert_allclose(found.residuals(data), COUNTS[:, kept] - found.reconstruction())


@pytest.mark.parametrize("loss", ["squared", "kl"])
def test_a_survey_follows_the_scale(loss):
    data = planted((150, 60), 3, mean=5) * np.geomspace(1, 30, 60).round()
    found = blockprox.survey(scipy.sparse.csr_array(data), range(1, 7), scale="counts", loss=loss, restarts=2)
    assert found.suggested_rank == 3
    assert len(found.fits[3].findings["scaling"]["weights"]) == 60


@pytest.mark.parametrize("loss", ["squared", "kl"])
def test_a_scaled_survey_takes_data_whose_hidden_cells_could_not_be_listed(loss):
    corner = scipy.sparse.coo_array(COUNTS)
    data = scipy.sparse.coo_array((corner.data, corner.coords), (400_000, 300_000)).tocsr()
    found = blockprox.survey(data, [2, 3], scale="counts", loss=loss, restarts=1, iterations=3)
    assert 0 < found.fits[2].result["holdout_error"] < 1


def test_an_estimator_takes_both():
    nmf = blockprox.NMF(3, scale="counts", most_variable=20).fit(COUNTS)
    assert nmf.n_features_in_ == 40
    np.testing.assert_array_equal(
        nmf.components_.any(axis=0), COUNTS.var(axis=0) > np.median(COUNTS.var(axis=0))
    )
    assert nmf.transform(COUNTS[:5]).shape == (5, 3)
    assert nmf.score(COUNTS) > 0.5


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (COUNTS, {"scale": "count"}, 'must be "counts" or "sd"'),
        (COUNTS - 1, {"scale": "counts"}, "holds no counts"),
        (COUNTS, {"scale": "sd", "weights": np.ones(60)}, "there can be no others"),
        (COUNTS + 1, {"scale": "sd", "loss": "is"}, "a variance of its own"),
    ],
)
def test_what_cannot_be_scaled_is_refused(data, options, reason):
    with pytest.raises(ValueError, match=reason):
        blockprox.fit(data, 2, **options)
