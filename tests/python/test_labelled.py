"""Other packages' arrays keep their names, and are matched by them."""

from pathlib import Path

import anndata
import blockprox
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
import xarray as xr
from support import planted

DATA = planted((12, 8), 2) + 0.1
anndata.settings.allow_write_nullable_strings = True
ROWS, COLUMNS = [f"r{k}" for k in range(12)], list("abcdefgh")
FRAME = pd.DataFrame(DATA, ROWS, COLUMNS)
ORDER = np.random.default_rng(0).permutation(12)


def error_of(data, **options):
    return blockprox.fit(data, 2, **options).relative_error


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_matrix])
def test_anndata(store):
    data = anndata.AnnData(store(DATA), pd.DataFrame(index=ROWS), pd.DataFrame(index=COLUMNS))
    data.layers["root"] = store(np.sqrt(DATA))
    data.write_h5ad("a.h5ad")
    backed = anndata.read_h5ad("a.h5ad", backed="r")
    for given in (data, backed):
        assert blockprox.fit(given, 2).names == [ROWS, COLUMNS]
    assert error_of(backed.X) == pytest.approx(error_of(store(DATA)))
    for given in (data, "a.h5ad"):
        assert error_of(given, layer="root") == pytest.approx(error_of(store(np.sqrt(DATA))))
    estimator = blockprox.NMF(2, layer="root").fit(data)
    np.testing.assert_allclose(
        estimator.transform(data[:, ::-1]), estimator.transform(np.sqrt(DATA)), atol=1e-9
    )
    with pytest.raises(ValueError, match="root"):
        blockprox.fit(data, 2, layer="rot")


def test_xarray():
    data = xr.DataArray(DATA, {"site": ROWS, "metal": COLUMNS})
    found = blockprox.fit(data, 2)
    assert found.names == [ROWS, COLUMNS]
    np.testing.assert_allclose(
        found.transform(data.T[::-1], mode=1), found.transform(DATA, mode=1), atol=1e-9
    )
    assert error_of(data, weights=(1 / data).T[::-1]) == pytest.approx(error_of(DATA, weights=1 / DATA))


def test_polars():
    frame = pl.DataFrame({"site": ROWS} | dict(zip(COLUMNS, DATA.T, strict=True)))
    assert blockprox.fit(frame, 2).names == [ROWS, COLUMNS]
    estimator = blockprox.NMF(2).fit(frame.drop("site"))
    assert list(estimator.feature_names_in_) == COLUMNS
    np.testing.assert_allclose(estimator.transform(frame.select(COLUMNS[::-1])), estimator.transform(DATA))


def test_a_list_of_frames_is_stacked_by_name():
    found = blockprox.fit([FRAME, 2 * FRAME.iloc[ORDER, ::-1]], 2)
    assert found.names == [None, ROWS, COLUMNS]
    assert found.relative_error == pytest.approx(error_of(np.stack([DATA, 2 * DATA])))
    with pytest.raises(ValueError, match=r'data\[1\]: has the name "z"'):
        blockprox.fit([FRAME, FRAME.rename(columns={"a": "z"})], 2)


@pytest.mark.parametrize("sorts_data", [True, False])
def test_a_default_index_is_matched_after_sorting(sorts_data):
    frame = FRAME.reset_index(drop=True)
    frame.iloc[3, 2] = 1e3
    mask = frame > 100
    data, mask = (frame.sort_values("a"), mask) if sorts_data else (frame, mask.iloc[ORDER])
    assert np.max(np.matmul(*blockprox.fit(data, 2, mask=mask).factors)) < 100


@pytest.mark.parametrize("role", ["weights", "uncertainty"])
def test_a_masked_weight_hides_its_cell(role):
    spoilt = np.where(DATA.max() == DATA, 1e3, DATA)
    hidden = np.ma.array(np.ones(DATA.shape), mask=spoilt > 100)
    assert np.max(np.matmul(*blockprox.fit(spoilt, 2, **{role: hidden}).factors)) < 100


def test_what_a_fit_learnt_of_its_file_carries_over():
    Path("a.svm").write_text("1 0:1 1:2\n1 1:3 2:6\n1 0:2 1:4\n")
    with pytest.warns(blockprox.DataWarning, match="index_base"):
        found = blockprox.fit("a.svm", 2, restarts=5)
    for line, expected in (("1 1:1 2:2", [0, 1, 2]), ("1 0:3 1:6", [3, 6, 0])):
        Path("new.svm").write_text(line)
        np.testing.assert_allclose(found.transform("new.svm") @ found.factors[1], [expected], atol=1e-2)
