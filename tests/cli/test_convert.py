"""What blockprox writes, NumPy and SciPy must read."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import factors

MATRIX = np.random.default_rng(0).normal(size=(6, 4)).clip(0)
READERS = {
    "npy": np.load,
    "mat": lambda path: [value for key, value in scipy.io.loadmat(path).items() if key[0] != "_"][0],
    "mtx": scipy.io.mmread,
    "mtx.gz": scipy.io.mmread,
    "csv": lambda path: np.loadtxt(path, delimiter=","),
    "tsv": np.loadtxt,
}


def read(path, extension):
    return scipy.sparse.coo_array(READERS[extension](path)).toarray()


@pytest.fixture(autouse=True)
def files(tmp_path):
    np.save(tmp_path / "dense.npy", MATRIX)
    scipy.sparse.save_npz(tmp_path / "sparse.npz", scipy.sparse.csr_array(MATRIX))


@pytest.mark.parametrize("source", ["dense.npy", "sparse.npz"])
@pytest.mark.parametrize("extension", READERS)
def test_convert_keeps_every_bit(blockprox, tmp_path, source, extension):
    blockprox("convert", source, f"b.{extension}")
    np.testing.assert_array_equal(read(tmp_path / f"b.{extension}", extension), MATRIX)


def test_archives(blockprox, tmp_path):
    blockprox("convert", "dense.npy", "d.npz")
    blockprox("convert", "sparse.npz", "s.npz")
    np.testing.assert_array_equal(np.load(tmp_path / "d.npz")["A"], MATRIX)
    np.testing.assert_array_equal(scipy.sparse.load_npz(tmp_path / "s.npz").toarray(), MATRIX)


def test_convert_refuses_to_overwrite_or_to_flatten(blockprox, tmp_path):
    np.save(tmp_path / "cube.npy", np.ones((2, 2, 2)))
    assert "--force" in blockprox.refusal("convert", "cube.npy", "dense.npy")
    assert "holds a matrix, and the array is 2x2x2" in blockprox.refusal("convert", "cube.npy", "b.csv")
    assert "does not tell the format" in blockprox.refusal("convert", "cube.npy", "b.xyz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cube.npy", "dense.npy", "sparse.npz"]


def test_factors_in_other_formats(blockprox, tmp_path):
    blockprox("fit", "dense.npy", "--rank", 2, "--format", "csv,mtx,mat", "--out", "f")
    for number, block in enumerate(factors(tmp_path / "f"), 1):
        for extension in ("csv", "mtx", "mat"):
            np.testing.assert_array_equal(read(tmp_path / f"f/factor-{number}.{extension}", extension), block)


def test_a_format_that_cannot_hold_a_dimension_says_so(blockprox, tmp_path):
    (tmp_path / "a.mtx").write_text(
        "%%MatrixMarket matrix coordinate real general\n3000000000 2 1\n2999999999 2 5\n"
    )
    assert "dimensions up to 2147483647" in blockprox.refusal("convert", "a.mtx", "b.mat")
    assert "can be read, but not written" in blockprox.refusal("convert", "a.mtx", "b.xlsx")
    for name in ("b.npz", "b.tns", "b.toolbox"):
        blockprox("convert", "a.mtx", name)
        facts = blockprox.inspect(name)
        assert (facts["shape"], facts["weighted_sum"]) == ([3_000_000_000, 2], 5 * 2 * 2_999_999_999)
