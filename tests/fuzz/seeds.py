"""Writes a first corpus for each fuzz target into the given folder."""

import bz2
import datetime
import gzip
import io
import lzma
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import scipy.io
import scipy.sparse
from PIL import Image

MATRIX = np.array([[1.5, 0, 2, 0], [0, 3, 0, 0], [2, 0, 4e-3, 1], [0, 0, 1, 7]])
SPARSE = scipy.sparse.csr_array(MATRIX)


def written(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def workbook(file):
    """Not compressed, so that a change to a byte is a change to the XML."""
    book = openpyxl.Workbook()
    for row in [["day", "a", "b"], [datetime.date(2020, 1, 2), 1.5, "2,5"], ["x", True, "=1+1"]]:
        book.active.append(row)
    with zipfile.ZipFile(io.BytesIO(written(book.save))) as packed, zipfile.ZipFile(file, "w") as plain:
        for name in packed.namelist():
            if name.startswith("xl/") and "theme" not in name:
                plain.writestr(name, packed.read(name))


def picture(mode, kind):
    return written(Image.fromarray((30 * MATRIX).astype("u1")).convert(mode).save, kind)


BIOM = """{"format": "Biological Observation Matrix 1.0.0", "matrix_type": "%s", "shape": [2, 2],
"rows": [{"id": "a"}, {"id": "b"}], "columns": [{"id": "s", "metadata": {}}, {"id": "t"}], "data": %s}"""
TABLE = 'Title\n\n,"a,b",c\nx,1.5,NA\n# note\ny,"1,234.5",3%\ntotal,1,2\n'
SEEDS = {
    "csv": [
        TABLE,
        TABLE.encode("utf-16"),
        "sep=;\na;b\nr;1,5;2\ns;3;4 €\n",
        "0\t1\t2\n1.5\t2\t3\n",
        "1 2\r3 4\r",
        "GeneID,Chr,Start,a,b,Total\n7,1,5,1,2,3\n9,X,8,<1,4,4\n__no_feature,,,9,9,18\nTotal,,,1,6,7\n",
        "F1 240 245 250\n320 1 2 3\n322 4 5 6\n",
        "user,item,n\n1,1,5\n1,2,3\n2,1,4\n",
    ],
    "biom": [BIOM % ("sparse", [[0, 1, 2.5], [1, 0, 3]]), BIOM % ("dense", [[0, 1], [2, 3]])],
    "cells": ["B2:\n" + TABLE, "C4:D5\n" + TABLE],
    "envi": [
        "ENVI\nsamples = 2\nlines = 3\nbands = 2\nheader offset = 4\ndata type = 12\ninterleave = bil\n"
        "byte order = 1\nwavelength = {1,\n2}\ndata ignore value = 0\n"
    ],
    "png": [picture(mode, "PNG") for mode in ("1", "L", "P", "RGBA")],
    "pnm": [picture("L", "PPM"), picture("RGB", "PPM"), "P2\n# note\n2 1\n300\n1 299\n"],
    "tiff": [picture(mode, "TIFF") for mode in ("1", "L", "F", "RGB")],
    "gct": [
        "#1.2\n2\t2\nName\tDescription\ta\tb\nx\tna\t1\t2\ny\tna\t3\t4\n",
        "#1.3\n1\t2\t1\t1\nid\tm\ta\tb\nk\tna\t7\t8\nx\t5\t1\t2\n",
    ],
    "libsvm": ["+1 qid:3 1:0.5 4:2 # note\n-1\n1,2 0:1\n"],
    "long": ["s,g,n\na,x,1\na,y,NA\nb,x,2.5\nTotal,,3\n", "1::2::5::99\n2::1::3::99\n"],
    "packed": [pack(TABLE.encode()) * 2 for pack in (gzip.compress, bz2.compress, lzma.compress)]
    + [subprocess.run(["zstd"], input=TABLE.encode(), capture_output=True, check=True).stdout],
    "uci": ["2\n3\n2\n1 1 2\n2 3 1\n"],
    "xlsx": [written(workbook)],
    "mtx": [
        written(scipy.io.mmwrite, array, symmetry=symmetry, field=field)
        for array, field in ((MATRIX, "real"), (SPARSE, "real"), (SPARSE, "pattern"))
        for symmetry in ("general", "symmetric")
    ]
    + ["%%MatrixMarket matrix array real skew-symmetric\n2 2\n1D1\n"],
    "npy": [
        written(np.save, MATRIX.astype(dtype, order=order))
        for dtype in ("f8", ">f2", "?", "i4", "g")
        for order in "CF"
    ],
    "npz": [
        written(np.savez, a=MATRIX, b=np.arange(3)),
        written(np.savez_compressed, MATRIX),
        written(
            np.savez,
            data=SPARSE.data,
            indices=SPARSE.indices,
            indptr=SPARSE.indptr,
            shape=[4, 2, 2],
            compressed_axes=[0],
            fill_value=1,
        ),
    ]
    + [
        written(scipy.sparse.save_npz, SPARSE.asformat(name), compressed=False)
        for name in ("csr", "csc", "coo", "bsr", "dia")
    ],
    "tns": [
        "1 2 3 1.5\n2 1 1 2\n",
        "# shape: 2 3\n0 2 1\n",
        "3 1\n2 2 2\n1 1 1 4\n",
        "1 1 2\n".encode("utf-16"),
    ],
    "toolbox": ["sptensor\n3\n2 2 2\n1\n1 2 1 0.5\n", "tensor\n2\n1 2\n1\n2\n", "matrix\n2\n2 2\n1 2\n3 4\n"],
    "trace": ["iteration,seconds,objective,relative_error,momentum\n0,0.1,5,,0\n1,0.2,inf,0.5,0.6\n"],
}

for parser, seeds in SEEDS.items():
    folder = Path(sys.argv[1]) / parser
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed-{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
