"""The formats that are built on HDF5, as h5py and netCDF4 write them."""

import gzip

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import HAS_MPI, MPIRUN, assert_reads_as, column, table

COUNTS = np.random.default_rng(0).poisson(0.4, (30, 12)).astype("f4")
CELLS = [f"cell{k}" for k in range(30)]
GENES = [f"géne{k}" for k in range(12)]


def fixed(names):
    return np.array([name.encode() for name in names])


def put_sparse(file, name, array, layout="csr", old=False, **options):
    sparse = scipy.sparse.csr_array(array).asformat(layout)
    group = file.create_group(name)
    for part in ("data", "indices", "indptr"):
        group.create_dataset(part, data=getattr(sparse, part), **options)
    if old:
        group.attrs.update(h5sparse_format=layout, h5sparse_shape=array.shape)
    else:
        group.attrs.update({"encoding-type": f"{layout}_matrix", "shape": array.shape})
    return group


def put_frame(file, name, index):
    file.create_group(name).attrs["_index"] = "names"
    file[name].create_dataset("names", data=index, dtype=h5py.string_dtype())


def anndata(path, layout="csr", **options):
    with h5py.File(path, "w") as file:
        put_sparse(file, "X", COUNTS, layout, **options)
        file.create_dataset("layers/scaled", data=COUNTS - 1, **options)
        put_sparse(file, "raw/X", COUNTS[:, :5])
        put_frame(file, "obs", CELLS)
        put_frame(file, "var", GENES)
        put_frame(file, "raw/var", GENES[:5])


def assert_is_counts(facts):
    assert_reads_as(facts, COUNTS)
    assert (facts["row_names"], facts["column_names"], facts["sparse"]) == (CELLS, GENES, True)


@pytest.mark.parametrize(("layout", "compression"), [("csr", None), ("csc", "gzip"), ("csr", "lzf")])
def test_anndata(blockprox, tmp_path, layout, compression):
    anndata(tmp_path / "a.h5ad", layout, compression=compression)
    assert_is_counts(blockprox.inspect("a.h5ad"))
    for name in ("layers/scaled", "layers.scaled", "scaled"):
        assert_reads_as(blockprox.inspect("a.h5ad", "--variable", name), COUNTS - 1)
    assert blockprox.inspect("a.h5ad", "--variable", "raw.X")["column_names"] == GENES[:5]


def test_old_anndata(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.h5ad", "w") as file:
        file["X"] = COUNTS - 1
        put_sparse(file, "raw.X", COUNTS, old=True)
        for name, index in {"obs": CELLS, "var": GENES, "raw.var": GENES}.items():
            file[name] = np.rec.fromarrays([fixed(index), np.arange(len(index))], names="index,n")
    assert_is_counts(blockprox.inspect("a.h5ad", "--variable", "raw/X"))
    assert '--variable can choose "raw.X"' in blockprox("inspect", "a.h5ad").stderr


def test_factors_are_named_by_cell_and_gene(blockprox, tmp_path):
    anndata(tmp_path / "a.h5ad")
    blockprox("fit", "a.h5ad", "--rank", 2, "--drop-rows", "cell0", "--out", "f")
    assert [row[""] for row in table(tmp_path / "f/factor-1.csv")] == CELLS[1:]
    assert list(table(tmp_path / "f/factor-2.csv")[0])[1:] == GENES


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
@pytest.mark.parametrize("flags", [[], ["--variable", "scaled", "--abs"], ["--transpose"]])
def test_ranks_read_their_slabs(blockprox, tmp_path, flags):
    anndata(tmp_path / "a.h5ad")
    fit = ["fit", "a.h5ad", "--rank", 2, "--iterations", 5, *flags, "--out"]
    blockprox(*fit, "one")
    blockprox(*fit, "two", "--distribute", "data", prefix=[*MPIRUN.split(), "-n", 2])
    np.testing.assert_allclose(
        *(column(tmp_path / name / "trace.csv", "objective") for name in ("one", "two")), 1e-9
    )
    assert (tmp_path / "one/names.json").read_text() == (tmp_path / "two/names.json").read_text()


@pytest.mark.parametrize(("group", "names"), [("matrix", "features/name"), ("hg19", "gene_names")])
def test_10x(blockprox, tmp_path, group, names):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        counts = put_sparse(file, group, COUNTS)
        counts.attrs.clear()
        counts.update({"shape": COUNTS.T.shape, "barcodes": fixed(CELLS), names: fixed(GENES)})
    assert_is_counts(blockprox.inspect("a.h5"))


@pytest.mark.parametrize(("prefix", "genes"), [("", "features.tsv.gz"), ("GSM1_", "genes.tsv")])
def test_10x_folder(blockprox, tmp_path, prefix, genes):
    folder = tmp_path / "run"
    folder.mkdir()
    scipy.io.mmwrite(folder / f"{prefix}matrix.mtx", scipy.sparse.coo_array(COUNTS.T))
    lines = "".join(f"ID{k}\t{gene}\n" for k, gene in enumerate(GENES)).encode()
    (folder / (prefix + genes)).write_bytes(gzip.compress(lines) if genes.endswith("gz") else lines)
    assert f"no {prefix}barcodes.tsv" in blockprox.refusal("inspect", "run")
    (folder / f"{prefix}barcodes.tsv").write_text("\n".join(CELLS[1:]))
    assert "has 29 names for the matrix's 30 cells" in blockprox.refusal("inspect", "run")
    (folder / f"{prefix}barcodes.tsv").write_text("\n".join(CELLS))
    assert_is_counts(blockprox.inspect("run"))
    assert "results/run-rank-2" in blockprox("fit", "run/", "--rank", 2).stdout


def test_loom(blockprox, tmp_path):
    thin = COUNTS * (COUNTS > 1)
    with h5py.File(tmp_path / "a.loom", "w") as file:
        file.create_dataset("matrix", data=thin.T, chunks=(5, 7))
        file.update({"layers/spliced": COUNTS.T, "col_attrs/CellID": fixed(CELLS)})
        file["row_attrs/Gene"] = fixed(["a", "a", *GENES[2:]])
    facts = blockprox.inspect("a.loom")
    assert_reads_as(facts, thin)
    assert (facts["sparse"], facts["row_names"], facts["column_names"][:2]) == (True, CELLS, ["a", "a-1"])
    assert_reads_as(blockprox.inspect("a.loom", "--variable", "spliced"), COUNTS)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i4", "f2", "f8"])
def test_any_dataset(blockprox, tmp_path, dtype):
    cube = COUNTS.reshape(5, 6, 12).astype(dtype)
    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        file.update({"run/cube": cube, "run/axis": np.arange(5), "title": "text"})
        file["run/loop"] = h5py.SoftLink("/nowhere")
    assert_reads_as(blockprox.inspect("a.h5"), cube)


def test_netcdf(blockprox, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, size in {"time": 5, "lat": 6, "bare": 12}.items():
            file.createDimension(name, size)
        file.createVariable("lat", "f4", ["lat"])[:] = np.arange(6) / 10
        packed = file.createVariable("rain", "i2", ["time", "lat", "bare"], fill_value=-99, zlib=True)
        packed.setncatts({"scale_factor": 0.5, "add_offset": 10.0})
        packed[:] = np.ma.masked_equal(COUNTS.reshape(5, 6, 12), 2)
        file.createVariable("unwritten", "f4", ["time", "lat"])[:2] = 1
    facts = blockprox.inspect("a.nc", "--variable", "rain")
    assert_reads_as(facts, np.where(COUNTS == 2, np.nan, COUNTS).reshape(5, 6, 12))
    assert facts["column_names"][:3] == ["0", "0.1", "0.2"]
    assert "mode_3_names" not in facts
    assert blockprox.inspect("a.nc", "--variable", "unwritten")["missing"] == 18
    netCDF4.Dataset(tmp_path / "b.nc", "w", format="NETCDF3_CLASSIC").close()
    assert "nccopy" in blockprox.refusal("inspect", "b.nc")


@pytest.mark.parametrize(
    ("part", "values", "message"),
    [
        ("indptr", [0, 1], "pointers"),
        ("indptr", np.arange(31)[::-1], "pointers"),
        ("indptr", np.arange(31) * 99, "shorter than"),
        ("indices", np.full(np.count_nonzero(COUNTS), -1), "out of range"),
        ("data", [1.0], "shorter than"),
        ("data", np.ones((500, 2)), "not a list"),
        ("data", ["a"], "is text"),
    ],
)
def test_a_damaged_sparse_matrix(blockprox, tmp_path, part, values, message):
    anndata(tmp_path / "a.h5ad")
    with h5py.File(tmp_path / "a.h5ad", "r+") as file:
        del file["X"][part]
        file["X"][part] = values
    assert message in blockprox.refusal("inspect", "a.h5ad")


def test_what_cannot_be_read_says_why(blockprox, tmp_path):
    anndata(tmp_path / "a.h5ad")
    content = (tmp_path / "a.h5ad").read_bytes()
    (tmp_path / "cut").write_bytes(content[:-100])
    assert blockprox.refusal("inspect", "cut").startswith("cut: is an HDF5 file that is truncated")
    (tmp_path / "packed").write_bytes(gzip.compress(content))
    assert "unpack it first" in blockprox.refusal("inspect", "packed")
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("strange", (2, 2), "f8", compression=39999, allow_unknown_filter=True)
        file.create_dataset("outside", (2, 2), "f8", external=[("cut", 0, 32)])
    assert "filter 39999" in blockprox.refusal("inspect", "b.h5", "--variable", "strange")
    assert "kept in other files" in blockprox.refusal("inspect", "b.h5", "--variable", "outside")


def test_matlab_73_reads_an_array_beside_what_it_cannot(blockprox, tmp_path):
    def mark(node, kind, **more):
        node.attrs.update({"MATLAB_class": np.bytes_(kind)} | more)
        return node

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        parts = [mark(file.create_dataset(f"#refs#/{k}", data=COUNTS.T + k), "single").ref for k in range(40)]
        mark(file.create_dataset("C", data=np.array(parts)[:, None], dtype=h5py.ref_dtype), "cell")
        mark(file.create_group("T"), "struct").create_dataset("A", data=[parts[:2]], dtype=h5py.ref_dtype)
        mark(file.create_group("f"), "function_handle", MATLAB_object_decode=1)
        mark(file.create_group("S"), "struct", MATLAB_fields=["A", "absent"])
        mark(file["S"].create_dataset("A", data=COUNTS.T), "single")
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_reads_as(blockprox.inspect("a.mat"), COUNTS)
    for name in ("C{2}", "T(2).A"):
        assert_reads_as(blockprox.inspect("a.mat", "--variable", name), COUNTS + 1)
    assert "struct(x)" in blockprox.refusal("inspect", "a.mat", "--variable", "f")


def test_an_array_that_cannot_be_opened_is_not_passed_over(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = h5py.ExternalLink("frames.h5", "/data")
        file["pixel_mask"] = COUNTS
    assert '"data" is a link to "/data" in frames.h5' in blockprox.refusal("inspect", "a.h5")
    assert_reads_as(blockprox.inspect("a.h5", "--variable", "pixel_mask"), COUNTS)


def test_the_latest_layout_is_read_or_named_as_the_cause(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        file.create_dataset("data", data=COUNTS, compression="gzip")
        file["positions"] = COUNTS[:, :2]
    refusal = blockprox.refusal("inspect", "a.h5")
    assert "data (30x12)" in refusal or '"data" cannot be opened' in refusal


def test_a_soft_link_is_no_second_array_and_the_one_read_is_named(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["entry/data"] = COUNTS
        file["shortcut"] = h5py.SoftLink("/entry/data")
        file["times"] = np.arange(30)
    assert_reads_as(blockprox.inspect("a.h5"), COUNTS)
    assert "entry/data" in blockprox("fit", "a.h5", "--rank", 1, "--out", "f").stdout


def test_pandas_blocks_make_one_table(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        frame = file.create_group("df")
        frame.attrs.update(pandas_type=np.bytes_("frame"), nblocks=2)
        frame.update(axis0=fixed(GENES), axis1=fixed(CELLS))
        for k, columns in enumerate([[0, *range(2, 12)], [1]]):
            frame[f"block{k}_items"] = fixed(GENES)[columns]
            frame[f"block{k}_values"] = COUNTS[:, columns].astype(["f8", "i8"][k])
            frame[f"block{k}_values"].attrs["transposed"] = 1
    facts = blockprox.inspect("a.h5")
    assert_reads_as(facts, COUNTS)
    assert facts["column_names"] == GENES


def test_a_file_that_is_held_open_is_not_called_damaged(blockprox, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a"] = COUNTS
        file.flush()
        assert "another program" in blockprox.refusal("inspect", "a.h5")


def test_netcdf_coordinates_are_decoded(blockprox, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, length in {"time": None, "id": 3, "ends": 2}.items():
            file.createDimension(name, length)
        time = file.createVariable("time", "f8", ("time",))
        time.setncatts({"units": "hours since 2024-02-28", "bounds": "time_bnds"})
        time[:] = [0, 24, 48]
        file.createVariable("time_bnds", "f8", ("time", "ends"))[:] = np.ones((3, 2))
        file.createVariable("id", "i8", ("id",))[:] = 2**62 + np.arange(3)
        file.createVariable("v", "f4", ("time", "id"))[:2] = COUNTS[:2, :3]
    facts = blockprox.inspect("a.nc")
    assert_reads_as(facts, [*COUNTS[:2, :3], [np.nan] * 3])
    assert facts["row_names"] == ["2024-02-28", "2024-02-29", "2024-03-01"]
    assert facts["column_names"] == [str(2**62 + k) for k in range(3)]


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int8([5, -56, -2]), {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [5, 200, np.nan]),
        (
            np.int16([4, 600, 900]),
            {"scale_factor": 0.5, "add_offset": 100.0, "valid_range": [101.0, 500.0]},
            [102, 400, np.nan],
        ),
    ],
)
def test_a_valid_range_is_in_the_terms_of_its_type(blockprox, tmp_path, stored, attributes, expected):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 3)
        values = file.createVariable("v", stored.dtype, ("x", "x"), fill_value=False)
        values[:] = [stored] * 3
        values.setncatts(attributes)
    assert_reads_as(blockprox.inspect("a.nc"), [expected] * 3)
