"""A small file that claims a huge array, or inflates to one, is refused under a cap on memory and time."""

import bz2
import gzip
import io
import lzma
import resource
import struct
import subprocess
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from support import IS_SANITIZED

pytestmark = pytest.mark.skipif(IS_SANITIZED, reason="the sanitizers cannot run under a memory cap")
PIECE = 4_000_000
PIECES = 150


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (500_000_000, 500_000_000))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def zstd(content):
    return subprocess.run(["zstd"], input=content, capture_output=True, check=True).stdout


def packed(head, line, pack=gzip.compress):
    return lambda path: path.write_bytes(pack(head) + pack(line * (PIECE // len(line))) * PIECES)


def npy_header():
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": "|u1", "fortran_order": False, "shape": (PIECES, PIECE)}
    )
    return file.getvalue()


def npz(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.npy", "w") as member,
    ):
        member.write(npy_header())
        for _ in range(PIECES):
            member.write(bytes(PIECE))


def mat(path):
    size = PIECE * PIECES
    head = struct.pack("<14I", 14, size + 48, 6, 8, 6, 0, 5, 8, PIECES, PIECE, 0x10001, ord("A"), 2, size)
    packer = zlib.compressobj(1)
    body = (
        packer.compress(head)
        + b"".join(packer.compress(bytes(PIECE)) for _ in range(PIECES))
        + packer.flush()
    )
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<2I", 15, len(body)) + body)


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path)


def long_sheet(path):
    plain = io.BytesIO()
    far_cell(plain)
    with (
        zipfile.ZipFile(plain) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            with new.open(name, "w") as member:
                if "sheet1" not in name:
                    member.write(old.read(name))
                for k in range(2 * PIECES * ("sheet1" in name)):
                    member.write(b"<worksheet>" * (k == 0) + b"<row><c><v>1</v></c></row>" * (PIECE // 26))


def hdf5(unwritten, written=None, attributes=None, head=None):
    def write(path):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, (shape, dtype) in unwritten.items():
                file.create_dataset(name, shape, dtype, chunks=True, compression="gzip")
            file.update(written or {})
            for name, values in (attributes or {}).items():
                file[name].attrs.update(values)
        with open(path, "r+b") as file:
            file.write(head or b"")

    return write


def folder(path):
    path.mkdir()
    (path / "matrix.mtx").write_text("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 1\n")
    (path / "genes.tsv").write_text("a\n")
    packed(b"", b"A\n")(path / "barcodes.tsv.gz")


HUGE = ((10**6, 10**6), "f4")
ENTRIES = ((4 * 10**9,), "i4")
SPARSE = {"X/data": ENTRIES, "X/indices": ENTRIES}
BOMBS = {
    "csv.gz": packed(b"a,b\n", b"0,1\n"),
    "csv.bz2": packed(b"a,b\n", b"0,1\n", bz2.compress),
    "csv.xz": packed(b"a,b\n", b"0,1\n", lzma.compress),
    "csv.zst": packed(b"a,b\n", b"0,1\n", zstd),
    "one line": packed(b"1", b",0"),
    "gct": packed(b"#1.2\n999999999\t1\nName\tDescription\ta\n", b"g\tna\t1\n"),
    "mtx": packed(b"%%MatrixMarket matrix coordinate real general\n9 9 99999999\n", b"1 1 1\n"),
    "mtx array": packed(b"%%MatrixMarket matrix array real general\n10000 20000\n", b"1\n"),
    "tns": packed(b"# shape: 2 2\n", b"1 1 1\n"),
    "toolbox": packed(b"tensor\n2\n10000 20000\n", b"1\n"),
    "uci": packed(b"9\n9\n99999999\n", b"1 1 1\n"),
    "libsvm": packed(b"", b"1 1:1 2:1 3:1\n"),
    "npy": packed(npy_header(), b"\0"),
    "npz": npz,
    "mat": mat,
    "mat 7.3": hdf5(
        {"A": HUGE}, {}, {"A": {"MATLAB_class": b"single"}}, b"MATLAB 7.3".ljust(124) + b"\0\2IM"
    ),
    "xlsx corner": far_cell,
    "xlsx rows": long_sheet,
    "hdf5": hdf5({"A": HUGE}),
    "h5ad": hdf5(
        SPARSE, {"X/indptr": [0, 4 * 10**9]}, {"X": {"encoding-type": "csr_matrix", "shape": [1, 9]}}
    ),
    "h5ad names": hdf5({"obs": ((10**9,), "S9"), "var": ((2,), "S9"), "X": ((2, 2), "f4")}),
    "10x": hdf5(SPARSE, {"X/indptr": [0, 4 * 10**9], "X/shape": [9, 1], "X/barcodes": [b"a"]}),
    "10x folder": folder,
    "loom": hdf5({"matrix": HUGE}, {"row_attrs/Gene": [b"a"], "col_attrs/CellID": [b"a"]}),
}


@pytest.mark.parametrize("name", BOMBS)
def test_it_is_refused_with_the_cause(blockprox, tmp_path, name):
    BOMBS[name](tmp_path / "a")
    error = blockprox.refusal("fit", "a", "--rank", 2, "--threads", 2, preexec_fn=cap)
    assert error.startswith("a")
    assert "of memory, and" in error or "past the limit" in error
