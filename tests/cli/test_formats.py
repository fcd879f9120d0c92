"""Files that NumPy, SciPy and h5py write must read as the arrays that went in."""

import bz2
import gzip
import lzma
import re
import struct
import subprocess
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import assert_reads_as, factors, result

RANDOM = np.random.default_rng(0)
CUBE = RANDOM.integers(0, 100, (3, 4, 5))
MATRIX = RANDOM.integers(-9, 10, (6, 4)) * (RANDOM.random((6, 4)) < 0.5) / 4
SQUARE = MATRIX[:4]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u1", ">i2", "<u2", "i4", ">u4", ">i8", "u8", "f2", ">f4", ">f8", "g"]
)
def test_npy(blockprox, tmp_path, dtype, order):
    array = CUBE.astype(dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    assert_reads_as(blockprox.inspect("a.npy"), array)


@pytest.mark.parametrize("version", [(2, 0), (3, 0)])
def test_later_npy_versions_under_any_name(blockprox, tmp_path, version):
    with open(tmp_path / "a.csv", "wb") as file:
        np.lib.format.write_array(file, MATRIX, version)
    assert_reads_as(blockprox.inspect("a.csv"), MATRIX)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(blockprox, tmp_path, save):
    save(tmp_path / "a.npz", cube=CUBE, names=np.array(["a", "b"]), axis=np.arange(3))
    assert_reads_as(blockprox.inspect("a.npz"), CUBE)
    assert_reads_as(blockprox.inspect("a.npz", "--variable", "axis"), np.arange(3))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy_sparse(blockprox, tmp_path, layout):
    sparse = scipy.sparse.csr_array(MATRIX)
    scipy.sparse.save_npz(
        tmp_path / "a.npz", sparse.tobsr((3, 2)) if layout == "bsr" else sparse.asformat(layout)
    )
    assert_reads_as(blockprox.inspect("a.npz"), MATRIX)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(
    ("array", "symmetry"),
    [
        (MATRIX, "general"),
        (CUBE[0], "general"),
        (SQUARE + SQUARE.T, "symmetric"),
        (SQUARE - SQUARE.T, "skew-symmetric"),
    ],
)
def test_matrix_market(blockprox, tmp_path, array, symmetry, sparse):
    scipy.io.mmwrite(
        tmp_path / "a.mtx", scipy.sparse.coo_array(array) if sparse else array, symmetry=symmetry
    )
    assert_reads_as(blockprox.inspect("a.mtx"), array)
    (tmp_path / "packed").write_bytes(gzip.compress((tmp_path / "a.mtx").read_bytes()))
    assert_reads_as(blockprox.inspect("packed"), array)


def test_free_form_matrix_market(blockprox, tmp_path):
    text = "%MatrixMarket MATRIX Coordinate Real General\r\n"
    text += "%c\r\n\r\n 2  2 4\r\n1 1 +1.5D1\r\n\r\n2\t1 -2e0\n2 2 1\n2 2 2"
    (tmp_path / "a.mtx").write_text(text)
    assert_reads_as(blockprox.inspect("a.mtx"), [[15, 0], [-2, 3]])
    (tmp_path / "a.mtx").write_text("%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n")
    assert_reads_as(blockprox.inspect("a.mtx"), [[0, 1], [1, 1]])


def test_large_matrix_market_names_the_faulty_line(blockprox, tmp_path):
    sparse = scipy.sparse.random_array((900, 800), density=0.4, rng=1, format="csc")
    scipy.io.mmwrite(tmp_path / "a.mtx", sparse)
    assert_reads_as(blockprox.inspect("a.mtx"), sparse.toarray())
    lines = (tmp_path / "a.mtx").read_text().splitlines()
    lines[250_000] = "1 1 x"
    (tmp_path / "a.mtx").write_text("\n".join(lines))
    assert 'a.mtx:250001: "x" is not a number' in blockprox.refusal("inspect", "a.mtx")


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize("array", [MATRIX, CUBE[0].astype("i2"), scipy.sparse.csc_array(MATRIX)])
def test_mat(blockprox, tmp_path, array, options):
    scipy.io.savemat(tmp_path / "a.mat", {"title": "text", "A": array, "n": 3}, **options)
    assert_reads_as(blockprox.inspect("a.mat"), array.toarray() if scipy.sparse.issparse(array) else array)


def test_mat_structs(blockprox, tmp_path):
    subs = np.argwhere(CUBE > 50)
    contents = {
        "Problem": {"name": "p", "aux": {"A": MATRIX}},
        "T": {"data": CUBE, "size": CUBE.shape},
        "S": {"subs": subs + 1.0, "vals": CUBE[CUBE > 50][:, None], "size": CUBE.shape},
    }
    scipy.io.savemat(tmp_path / "a.mat", contents)
    for name, array in {"Problem.aux.A": MATRIX, "T": CUBE, "S": CUBE * (CUBE > 50)}.items():
        assert_reads_as(blockprox.inspect("a.mat", "--variable", name), array)
    assert "Problem.aux.A (6x4), T (3x4x5), S (3x4x5 sparse)" in blockprox.refusal("inspect", "a.mat")
    assert 'did you mean "Problem.aux.A"?' in blockprox.refusal(
        "inspect", "a.mat", "--variable", "problem.aux.a"
    )


def mark_as_double(node):
    text = h5py.h5t.C_S1.copy()
    text.set_size(6)
    attribute = h5py.h5a.create(node.id, b"MATLAB_class", text, h5py.h5s.create(h5py.h5s.SCALAR))
    attribute.write(np.array(b"double"), mtype=text)


def test_mat_73(blockprox, tmp_path):
    sparse = scipy.sparse.csc_array(MATRIX)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        mark_as_double(file.create_dataset("X", data=CUBE.T.astype(float)))
        group = file.create_group("S")
        mark_as_double(group)
        group.attrs["MATLAB_sparse"] = np.uint64(6)
        group.update(data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert_reads_as(blockprox.inspect("a.mat", "--variable", "X"), CUBE)
    assert_reads_as(blockprox.inspect("a.mat", "--variable", "S"), MATRIX)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", np.save),
        ("a.npz", np.savez),
        ("a.mtx", scipy.io.mmwrite),
        ("a.mat", lambda path, array: scipy.io.savemat(path, {"Z": array})),
    ],
)
def test_complex_data_is_refused_by_name(blockprox, tmp_path, name, save):
    save(tmp_path / name, MATRIX * 1j)
    assert "is complex" in blockprox.refusal("inspect", name)


def test_mat_parts_of_large_cells_and_struct_arrays(blockprox, tmp_path):
    cells = np.empty((1, 40), object)
    cells[0] = [MATRIX + k for k in range(40)]
    structs = np.array([(CUBE,), (MATRIX,)], dtype=[("A", object)])
    scipy.io.savemat(tmp_path / "a.mat", {"C": cells, "S": structs, "B": SQUARE}, do_compression=True)
    assert_reads_as(blockprox.inspect("a.mat"), SQUARE)
    assert_reads_as(blockprox.inspect("a.mat", "--variable", "C{2}"), MATRIX + 1)
    assert_reads_as(blockprox.inspect("a.mat", "--variable", "S(2).A"), MATRIX)


def element(kind, content):
    return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)


def mat_array(kind, *parts):
    return element(14, element(6, struct.pack("<2I", kind, 0)) + b"".join(parts))


def mat_numbers(name):
    shape = element(5, struct.pack("<2i", *MATRIX.shape))
    return mat_array(6, shape, element(1, name), element(9, MATRIX.tobytes("F")))


@pytest.mark.parametrize("packed", [False, True])
def test_mat_reads_an_array_beside_what_it_cannot(blockprox, tmp_path, packed):
    opaque = mat_array(17, element(1, b"X"), element(1, b"MCOS"), element(1, b"tensor"), mat_numbers(b""))
    fields = struct.pack("<2Hi", 5, 4, 8) + element(1, b"none".ljust(8, b"\0") + b"A".ljust(8, b"\0"))
    one = element(5, struct.pack("<2i", 1, 1))
    with_gap = mat_array(2, one, element(1, b"S"), fields, element(14, b""), mat_numbers(b""))
    variables = [opaque, mat_numbers(b"A"), with_gap]
    if packed:
        variables = [struct.pack("<2I", 15, len(part)) + part for part in map(zlib.compress, variables)]
    (tmp_path / "a.mat").write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(variables))
    for name in ("A", "S.A"):
        assert_reads_as(blockprox.inspect("a.mat", "--variable", name), MATRIX)
    assert "struct(x)" in blockprox.refusal("inspect", "a.mat", "--variable", "X")


@pytest.mark.parametrize("version", "45")
def test_a_sparse_mat_of_zeros(blockprox, tmp_path, version):
    scipy.io.savemat(tmp_path / "a.mat", {"Z": scipy.sparse.csc_array((6, 8)), "A": MATRIX}, format=version)
    assert_reads_as(blockprox.inspect("a.mat", "--variable", "Z"), np.zeros((6, 8)))
    assert_reads_as(blockprox.inspect("a.mat", "--variable", "A"), MATRIX)


def test_sparse_archives_of_other_writers(blockprox, tmp_path):
    thin = CUBE * (CUBE > 50)
    listed = {"coords": np.argwhere(thin).T, "data": thin[thin > 0], "shape": thin.shape}
    np.savez(tmp_path / "a.npz", **listed, fill_value=0)
    assert_reads_as(blockprox.inspect("a.npz"), thin)
    np.savez(tmp_path / "a.npz", **listed, fill_value=np.nan)
    assert_reads_as(blockprox.inspect("a.npz"), np.where(thin, thin, np.nan))
    for sparse, expected, more in [
        (scipy.sparse.csr_array(thin.transpose(1, 0, 2).reshape(4, 15)), thin, {"compressed_axes": [1]}),
        (scipy.sparse.csc_array(MATRIX), MATRIX, {}),
    ]:
        parts = {name: getattr(sparse, name) for name in ("data", "indices", "indptr")}
        np.savez(tmp_path / "a.npz", **parts, **more, shape=expected.shape)
        assert_reads_as(blockprox.inspect("a.npz"), expected)
    np.savez(tmp_path / "a.npz", subs=listed["coords"], values=listed["data"], dense_shape=thin.shape)
    assert "parts of a sparse array" in blockprox.refusal("inspect", "a.npz")


def zstd(content):
    return subprocess.run(["zstd"], input=content, capture_output=True, check=True).stdout


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zstd])
def test_every_stream_of_a_compressed_file_counts(blockprox, tmp_path, pack):
    first, second = pack(b"a,b\n1,2\n"), pack(b"7,4\n")
    (tmp_path / "a").write_bytes(first + second + bytes(8))
    assert_reads_as(blockprox.inspect("a"), [[1, 2], [7, 4]])
    for rest in (b"\0" + second[1:], b"7,4\n" * 9, second[:-3]):
        (tmp_path / "a").write_bytes(first + rest)
        assert re.search("is (damaged|truncated)", blockprox.refusal("inspect", "a"))


def test_a_second_array_in_one_npy_file_is_told(blockprox, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.save(file, MATRIX)
        np.save(file, MATRIX)
    assert "only the first was read" in blockprox("inspect", "a.npy").stderr


def test_uci_bag_of_words(blockprox, tmp_path):
    (tmp_path / "docword.news.txt.gz").write_bytes(gzip.compress(b"3\n4\n3\n1 1 2\n1 3 1\n2 2 4\n"))
    (tmp_path / "vocab.news.txt").write_text("a\nb\nc\nd\n")
    facts = blockprox.inspect("docword.news.txt.gz")
    assert_reads_as(facts, [[2, 0, 1, 0], [0, 4, 0, 0], [0, 0, 0, 0]])
    assert (facts["sparse"], facts["column_names"]) == (True, list("abcd"))
    (tmp_path / "cut").write_text("3\n4\n3\n1 1 22222\n1 3 11111\n")
    assert "truncated" in blockprox.refusal("inspect", "cut")


def test_libsvm(blockprox, tmp_path):
    (tmp_path / "a").write_text("# made up\n+1 qid:1 1:0.5 3:2 # first\n-1\n-1 2:1e1\n")
    assert_reads_as(blockprox.inspect("a"), [[0.5, 0, 2], [0, 0, 0], [0, 10, 0]])
    assert blockprox.inspect("a", "--index-base", 0)["shape"] == [3, 4]
    experiment = '[data]\npath = "a"\n[model]\nplugin = "logistic"\n[prox]\nplugin = "none"\n'
    blockprox.run(experiment + '[[solver]]\nplugin = "abpl_plus"\n')
    assert result(blockprox.run_folder())["accuracy"] == 1
    assert factors(blockprox.run_folder())[0][2, 0] > 0
    (tmp_path / "a").write_text("1 1:1 2:1 3:1\n1 2:x\n")
    assert 'a:2: expected index:value, found "2:x"' in blockprox.refusal("inspect", "a")


@pytest.mark.parametrize(
    ("content", "kind"),
    [(b"PAR1\x15\0", "Parquet"), (gzip.compress(b"X\n\0\0\0\3"), "R object"), (b"\x80\x04\x95\0", "pickle")],
)
def test_a_foreign_format_is_named(blockprox, tmp_path, content, kind):
    (tmp_path / "a").write_bytes(content)
    assert kind in blockprox.refusal("inspect", "a")
