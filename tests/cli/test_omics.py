"""10x runs, MuData, the other parts of an AnnData, and BIOM."""

import json

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from support import assert_reads_as, result

COUNTS = np.random.default_rng(0).poisson(2, (6, 5)).astype(float)
anndata.settings.allow_write_nullable_strings = True
CELLS, GENES = [f"c{k}" for k in range(6)], ["TNF-α", "B", "C", "D", "E"]
TYPES = ["Gene Expression"] * 2 + ["Antibody Capture"] + ["Gene Expression"] * 2


def encoded(names):
    return np.array([name.encode() for name in names])


def put_entries(group, array):
    sparse = scipy.sparse.csr_array(array)
    group.update(data=sparse.data, indices=sparse.indices, indptr=sparse.indptr)


def save_10x_file(path, counts=COUNTS):
    with h5py.File(path, "w") as file:
        put_entries(file.create_group("matrix"), counts)
        file["matrix"].update(shape=counts.shape[::-1], barcodes=encoded(CELLS))
        file.create_group("matrix/features").update(name=encoded(GENES), feature_type=encoded(TYPES))


def save_10x_folder(path):
    path.mkdir(parents=True)
    scipy.io.mmwrite(path / "matrix.mtx", scipy.sparse.coo_array(COUNTS.T))
    (path / "barcodes.tsv").write_text("\n".join(CELLS))
    features = zip(GENES, TYPES, strict=True)
    (path / "features.tsv").write_text("".join(f"ID{gene}\t{gene}\t{kind}\n" for gene, kind in features))


@pytest.mark.parametrize("save", [save_10x_file, save_10x_folder])
def test_10x_gives_the_genes_and_says_how_to_have_the_rest(blockprox, tmp_path, save):
    save(tmp_path / "a")
    assert_reads_as(blockprox.inspect("a"), COUNTS[:, [0, 1, 3, 4]])
    note, advice = blockprox("inspect", "a").stderr.split("pass ")
    assert '1 feature of "Antibody Capture"' in note
    assert_reads_as(blockprox.inspect("a", *advice.split()), COUNTS)


@pytest.mark.parametrize("given", ["run", "run/outs"])
def test_a_space_ranger_folder_gives_its_filtered_spots(blockprox, tmp_path, given):
    save_10x_folder(tmp_path / "run/outs/filtered_feature_bc_matrix")
    save_10x_file(tmp_path / "run/outs/filtered_feature_bc_matrix.h5")
    save_10x_file(tmp_path / "run/outs/raw_feature_bc_matrix.h5", COUNTS + 1)
    (tmp_path / "run/outs/spatial").mkdir()
    (tmp_path / "run/outs/metrics_summary.csv").write_text("spots,reads\n6,60\n")
    facts = blockprox.inspect(given)
    assert_reads_as(facts, COUNTS[:, [0, 1, 3, 4]])
    assert facts["row_names"] == CELLS


def annotated(counts=COUNTS, genes=GENES):
    return anndata.AnnData(counts, pd.DataFrame(index=CELLS), pd.DataFrame(index=genes))


def save_mudata(path, **modalities):
    with h5py.File(path, "w") as file:
        anndata.io.write_elem(file, "mod", modalities)
        anndata.io.write_elem(file, "obs", pd.DataFrame(index=CELLS))
        anndata.io.write_elem(file, "var", pd.DataFrame(index=GENES))


def test_mudata_keeps_its_names(blockprox, tmp_path):
    save_mudata(tmp_path / "a.h5mu", rna=annotated())
    save_mudata(tmp_path / "b.h5mu", rna=annotated(COUNTS[:, ::-1].copy(), GENES[::-1]))
    assert blockprox.inspect("a.h5mu")["column_names"] == GENES
    blockprox("fit", "a.h5mu", "--rank", 2, "--out", "f")
    blockprox("transform", "f", "b.h5mu", "--out", "t")
    errors = [result(tmp_path / name)["relative_error"] for name in "ft"]
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)
    save_mudata(tmp_path / "c.h5mu", rna=annotated(), prot=annotated(COUNTS + 1))
    assert "choose one with --variable" in blockprox.refusal("inspect", "c.h5mu")
    assert_reads_as(blockprox.inspect("c.h5mu", "--variable", "prot"), COUNTS + 1)


def test_the_other_parts_of_an_anndata(blockprox, tmp_path):
    data = annotated()
    data.obs["dose"] = pd.Categorical([10, 50, 10, 20, 50, 20])
    data.obs["n"] = pd.array([1, 2, None, 4, 5, 6], "Int64")
    data.obsm["protein"] = pd.DataFrame(COUNTS[:, :2], CELLS, ["CD4", "CD8"])
    data.varm["load"] = COUNTS.T[:, :3]
    data.write_h5ad(tmp_path / "a.h5ad")

    def part(name):
        return blockprox.inspect("a.h5ad", "--variable", name)

    assert part("obs/dose")["sum"] == 160
    assert (part("obs/n")["sum"], part("obs/n")["missing"]) == (18, 1)
    assert_reads_as(part("obsm/protein"), COUNTS[:, :2])
    assert part("obsm/protein")["column_names"] == ["CD4", "CD8"]
    assert part("varm/load")["row_names"] == GENES


def test_an_embedding_is_not_fitted_in_place_of_the_data(blockprox, tmp_path):
    data = annotated(None)
    data.obsm["X_umap"] = COUNTS[:, :2]
    data.write_h5ad(tmp_path / "a.h5ad")
    assert "has no matrix of data" in blockprox.refusal("inspect", "a.h5ad")


def test_loom_spells_letters_as_entities(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.loom", "w") as file:
        file["matrix"] = COUNTS.T
        file["row_attrs/Gene"] = np.array([name.encode("ascii", "xmlcharrefreplace") for name in GENES])
        file["col_attrs/CellID"] = encoded(CELLS)
    assert blockprox.inspect("a.loom")["column_names"] == GENES


def biom_1(**changes):
    entries = [[int(i), int(j), COUNTS[i, j]] for i, j in np.argwhere(COUNTS)]
    names = {"rows": CELLS, "columns": GENES}
    lists = {key: [{"id": name, "metadata": {"data": [1]}} for name in each] for key, each in names.items()}
    kind = {"format": "Biological Observation Matrix 1.0.0", "matrix_type": "sparse"}
    return json.dumps(kind | lists | {"shape": [6, 5], "data": entries} | changes)


def test_biom(blockprox, tmp_path):
    (tmp_path / "sparse.biom").write_text(biom_1())
    (tmp_path / "dense.biom").write_text(biom_1(matrix_type="dense", data=COUNTS.tolist()))
    with h5py.File(tmp_path / "two.biom", "w") as file:
        file.attrs.update({"format-version": [2, 1], "format-url": "http://biom-format.org", "shape": [6, 5]})
        for name, ids, values in (("observation", CELLS, COUNTS), ("sample", GENES, COUNTS.T)):
            put_entries(file.create_group(f"{name}/matrix"), values)
            file[f"{name}/ids"] = ids
    for name in ("sparse", "dense", "two"):
        facts = blockprox.inspect(f"{name}.biom")
        assert_reads_as(facts, COUNTS)
        assert (facts["row_names"], facts["column_names"]) == (CELLS, GENES)


@pytest.mark.parametrize(
    "changes", [{"data": [[6, 0, 1]]}, {"data": [[0, 1]]}, {"shape": [7, 5]}, {"rows": 3}]
)
def test_a_damaged_biom(blockprox, tmp_path, changes):
    (tmp_path / "a.biom").write_text(biom_1(**changes))
    assert blockprox.refusal("inspect", "a.biom").startswith("a.biom")
