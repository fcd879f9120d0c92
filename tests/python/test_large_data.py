"""Data on disk gives what the same array gives in memory, and so do its batches."""

import pickle

import anndata
import blockprox
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from blockprox import NMF, _engine
from support import planted, relative_error

COUNTS = planted((900, 70), 4, mean=0.6)
SHORT = {"rank": 3, "iterations": 5, "precision": "float64"}


def saved(name, array):
    np.save(name, array)
    return name


def dataset():
    file = h5py.File("a.h5", "w")
    return file.create_dataset("values", data=COUNTS.astype("i2"))


def backed(values):
    anndata.settings.allow_write_nullable_strings = True
    anndata.AnnData(values).write_h5ad("a.h5ad")
    return anndata.read_h5ad("a.h5ad", backed="r")


ON_DISK = {
    "path": lambda: saved("a.npy", COUNTS),
    "map of integers": lambda: np.load(saved("a.npy", COUNTS.astype("u1")), mmap_mode="r"),
    "map by columns": lambda: np.load(saved("a.npy", np.asfortranarray(COUNTS)), mmap_mode="r"),
    "dataset": dataset,
    "backed rows": lambda: backed(scipy.sparse.csr_matrix(COUNTS)),
    "backed columns": lambda: backed(scipy.sparse.csc_matrix(COUNTS)),
    "backed dense": lambda: backed(COUNTS),
}


@pytest.mark.parametrize("kind", ON_DISK)
def test_it_is_read_in_chunks(kind, monkeypatch):
    data, given, fit = ON_DISK[kind](), [], _engine.fit
    is_sparse = kind in ("backed rows", "backed columns")
    expected = blockprox.fit(scipy.sparse.csr_array(COUNTS) if is_sparse else COUNTS, **SHORT)
    monkeypatch.setattr(_engine, "fit", lambda source, *rest: given.append(source) or fit(source, *rest))
    found = blockprox.fit(data, memory="20M", **SHORT)
    assert given[0].values.size == 0
    np.testing.assert_allclose(found.factors[0], expected.factors[0], atol=1e-7)
    np.testing.assert_allclose(found.transform(data, memory="20M"), expected.transform(COUNTS), atol=1e-7)
    np.testing.assert_allclose(found.residuals(data), expected.residuals(COUNTS), atol=1e-7)


def test_a_size_that_is_none_is_refused():
    data = dataset()
    with pytest.raises(ValueError, match="400M or 2G"):
        blockprox.fit(data, memory="much", **SHORT)


def sorted_types():
    random = np.random.default_rng(0)
    usage = np.repeat(np.eye(3), 3000, axis=0) + 0.1 * random.random((9000, 3))
    return random.poisson(20 * usage @ random.gamma(0.5, size=(3, 40))).astype(float)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("options", [{}, {"loss": "kl"}, {"sparsity": 0.9}])
def test_partial_fit_learns_a_sorted_stream_in_bounded_memory(form, options):
    data, streamed = sorted_types(), NMF(3, **options)
    for batch in np.array_split(data, 12):
        streamed = pickle.loads(pickle.dumps(streamed.partial_fit(form(batch))))
    whole = NMF(3, **options).fit(data)
    errors = [
        relative_error(data, each.inverse_transform(each.transform(data))) for each in (streamed, whole)
    ]
    assert errors[0] < 1.02 * errors[1]
    assert len(streamed.result_.factors[0]) == 900


def test_a_batch_that_is_refused_changes_nothing():
    table = pd.DataFrame(sorted_types()[::30], columns=[f"gene{k}" for k in range(40)])
    nmf = NMF(3).partial_fit(table)
    before = nmf.components_
    with pytest.raises(ValueError, match="expecting 40 features"):
        nmf.partial_fit(table.iloc[:, :30])
    with pytest.raises(ValueError, match="names and the order"):
        nmf.partial_fit(table.iloc[:, ::-1])
    assert nmf.components_ is before
    assert len(nmf.partial_fit(table).result_.factors[0]) == 600
