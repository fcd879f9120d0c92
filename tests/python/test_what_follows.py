"""What follows from a Fit: exports, comparisons, plots, and its place in an AnnData."""

import io

import anndata
import blockprox
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from support import cp_array, planted

pytestmark = pytest.mark.filterwarnings("ignore::blockprox.DataWarning")
COUNTS = planted((30, 48), 3, mean=4) + 1
FRAME = pd.DataFrame(COUNTS, [f"cell{i * 7 % 30}" for i in range(30)], [f"g{j * 5 % 48}" for j in range(48)])
KINDS = ["a$", "b$^$"] * 15


@pytest.mark.parametrize("what", ["proportions", "reconstruction", "residuals", "misfit"])
def test_the_methods_give_what_export_writes(command, what):
    data = np.where(np.random.default_rng(0).random(COUNTS.shape) < 0.1, np.nan, COUNTS)
    np.save("a.npy", data)
    np.save("w.npy", np.arange(1.0, 31))
    command(
        "fit", "a.npy", "--rank", 3, "--missing", "mask", "--weights", "w.npy", "--loss", "kl", "--out", "out"
    )
    command("export", "out", what, "--out", "e.npy")
    np.testing.assert_allclose(getattr(blockprox.load("out"), what)(), np.load("e.npy"), rtol=1e-12)


def test_slices_and_data_in_another_order():
    found = blockprox.fit(FRAME, 3)
    residuals = COUNTS - found.factors[0] @ found.factors[1]
    np.testing.assert_allclose(
        found.residuals(FRAME.iloc[::-1, ::-1], slice(-8, -2)), residuals[-8:-2], atol=1e-12
    )
    np.testing.assert_allclose(found.misfit(FRAME, 2)[:, 0], np.sum(residuals**2, axis=0) / 2)
    assert found.reconstruction(slice(5, 2)).shape == (0, 48)


def test_what_is_lacking_or_wrong_is_refused():
    found = blockprox.fit(COUNTS, 3, mask=COUNTS > 12, weights=COUNTS)
    for action, reason in [
        (found.residuals, "pass the data that was fitted"),
        (lambda: found.residuals(COUNTS), "had a mask"),
        (lambda: found.misfit(COUNTS, mask=COUNTS > 12), "had weights"),
        (lambda: found.residuals(COUNTS[1:], mask=COUNTS[1:] > 12), "29"),
        (lambda: found.proportions(3), "from 1 to 2"),
        (lambda: found.reconstruction(slice(0, 9, 2)), "without a step"),
        (lambda: found.plot("groups"), "has no groups"),
        (lambda: found.plot("maps"), "has no images"),
        (lambda: found.plot("all"), 'takes "components"'),
    ]:
        with pytest.raises(ValueError, match=reason):
            action()


def test_compare_takes_fits_and_libraries():
    found = blockprox.fit(FRAME, 3)
    library = pd.DataFrame(found.factors[1][[2, 0, 1]], ["z", "x", "y"], FRAME.columns).iloc[:, ::-1]
    compared = blockprox.compare(found, library)
    assert [pair["match"] for pair in compared.pairs] == ["x", "y", "z"]
    assert compared.mean_cosine == pytest.approx(1)
    assert "mean cosine" in repr(compared)
    assert blockprox.compare(found.save("out"), found, mode=1).summary["modes"] == [
        {"name": "rows", "length": 30}
    ]


def test_the_plots_show_the_fit():
    found = blockprox.fit(FRAME, 3, groups=KINDS)
    groups, components = found.plot("groups"), found.plot()
    shares = found.proportions()
    np.testing.assert_allclose(
        groups.axes[0].images[0].get_array(), [shares[::2].mean(0), shares[1::2].mean(0)]
    )
    assert len(components.axes) == 6
    bars = components.axes[0]
    listed = [FRAME.columns.get_loc(label.get_text()) for label in bars.get_yticklabels()]
    assert [bar.get_width() for bar in bars.patches] == found.factors[1][0, listed].tolist()
    for figure in (groups, components):
        figure.savefig(io.BytesIO())


@pytest.mark.parametrize("order", ["rows", "columns"])
def test_maps_have_the_pixels_in_their_places(order):
    found = blockprox.fit(COUNTS, 3, image_shape=[6, 8], image_order=order)
    expected = found.factors[1][1].reshape((6, 8), order="C" if order == "rows" else "F")
    np.testing.assert_array_equal(found.plot("maps").axes[1].images[0].get_array(), expected)


def test_a_tensor_has_a_curve_for_each_ordered_mode():
    found = blockprox.fit(planted((5, 9, 7), 2), 2, ordered=[2, 3])
    np.testing.assert_allclose(found.reconstruction(), cp_array(found.factors))
    np.testing.assert_array_equal(found.plot().axes[1].lines[0].get_ydata(), found.factors[1][:, 0])


def test_an_anndata_gets_the_fit_by_name_and_can_be_written():
    adata = anndata.AnnData(
        scipy.sparse.csr_matrix(COUNTS), pd.DataFrame(index=FRAME.index), pd.DataFrame(index=FRAME.columns)
    )
    found = blockprox.fit(adata[:20], 3, most_variable=25)
    other = adata[::-1, ::-1].copy()
    found.to_anndata(other)
    np.testing.assert_array_equal(other.obsm["X_nmf"][::-1][:20], found.factors[0])
    assert np.isnan(other.obsm["X_nmf"][:10]).all()
    np.testing.assert_allclose(other.obsm["nmf_proportions"][10:].sum(axis=1), 1)
    np.testing.assert_array_equal(other[:, found.names[1]].varm["nmf_components"], found.factors[1].T)
    assert np.isnan(other.varm["nmf_components"]).all(axis=1).sum() == 23
    anndata.settings.allow_write_nullable_strings = True
    other.write_h5ad("a.h5ad")
    assert anndata.read_h5ad("a.h5ad").uns["nmf"]["params"]["rank"] == 3

    other.obs_names = [f"other{i}" for i in range(30)]
    with pytest.raises(ValueError, match="has other rows"):
        found.to_anndata(other)


def test_symbols_name_the_genes_and_are_found_again(command):
    symbols = ["TWICE", "TWICE", *(f"S{j}" for j in range(46))]
    adata = anndata.AnnData(
        COUNTS, pd.DataFrame(index=FRAME.index), pd.DataFrame({"symbol": symbols}, FRAME.columns)
    )
    anndata.settings.allow_write_nullable_strings = True
    adata.write_h5ad("a.h5ad")
    command("fit", "a.h5ad", "--rank", 3, "--names", "var/symbol", "--out", "out")
    found = blockprox.load("out")
    assert found.names[1] == ["TWICE", "TWICE-1", *symbols[2:]]
    command("transform", "out", "a.h5ad")
    found.to_anndata(adata)
    np.testing.assert_array_equal(adata.varm["nmf_components"], found.factors[1].T)
    assert "var/symbol" in command.refusal("fit", "a.h5ad", "--rank", 3, "--names", "var/symbl")
