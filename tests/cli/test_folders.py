"""A folder of like files is one array."""

import json

import numpy as np
import pytest
from PIL import Image
from support import assert_reads_as, result, table, write_table

STACK = np.random.default_rng(0).integers(0, 200, (3, 6, 4))
FILES = ["s1", "s2", "s10"]
ROWS, COLUMNS = list("uvwxyz"), list("abcd")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


def save_tables(folder):
    for name, values in zip(FILES, STACK, strict=True):
        write_table(folder / f"{name}.csv", values, ROWS, COLUMNS)


def test_tables_keep_their_modes_and_are_matched_by_name(blockprox, tmp_path, folder):
    save_tables(folder)
    write_table(folder / "s2.csv", STACK[1, ::-1, ::-1], ROWS[::-1], COLUMNS[::-1])
    (folder / "README.md").write_text("Three samples.")
    assert_reads_as(blockprox.inspect("in"), STACK)
    assert "left out 1 other" in blockprox("fit", "in", "--rank", 2, "--out", "f").stderr
    assert json.loads((tmp_path / "f/names.json").read_text()) == [FILES, ROWS, COLUMNS]


def test_files_whose_axes_differ_are_named(blockprox, folder):
    save_tables(folder)
    write_table(folder / "s10.csv", STACK[2], ROWS, list("abce"))
    refusal = blockprox.refusal("inspect", "in")
    assert 's1.csv and s10.csv differ: the first has "d" where the other has "e"' in refusal
    assert_reads_as(blockprox.inspect("in", "--by-position"), STACK)
    write_table(folder / "s10.csv", STACK[2, :5], ROWS[:5], COLUMNS)
    assert "s1.csv and s10.csv differ: they hold 6x4 and 5x4" in blockprox.refusal("inspect", "in")


@pytest.mark.parametrize("header", ["", "wavelength intensity"])
def test_a_spectrum_becomes_a_row(blockprox, folder, header):
    spectra = STACK.reshape(3, 24) / 7
    for name, values in zip(FILES, spectra, strict=True):
        np.savetxt(folder / f"{name}.txt", np.c_[400 + 1.5 * np.arange(24), values], "%.17g", header=header)
    facts = blockprox.inspect("in")
    assert_reads_as(facts, spectra)
    assert (facts["row_names"], facts["column_names"][:2]) == (FILES, ["400", "401.5"])


def test_an_image_becomes_a_row(blockprox, tmp_path, folder):
    for name, values in zip(FILES, STACK, strict=True):
        Image.fromarray(values.astype("u1")).save(folder / f"{name}.png")
    assert_reads_as(blockprox.inspect("in"), STACK.reshape(3, 24))
    blockprox("fit", "in", "--rank", 2, "--out", "f")
    assert result(tmp_path / "f")["options"]["data"]["image_shape"] == [6, 4]
    assert [next(iter(row.values())) for row in table(tmp_path / "f/factor-1.csv")] == FILES
    Image.fromarray(STACK[0].T.astype("u1")).save(folder / "s3.png")
    assert "s1.png and s3.png differ: the images are 6x4 and 4x6" in blockprox.refusal("inspect", "in")


def test_a_bad_file_and_an_empty_folder(blockprox, folder):
    assert "no files" in blockprox.refusal("inspect", "in")
    save_tables(folder)
    (folder / "s2.csv").write_text("name,a,b\nu,1,2\nv,3,oops\nw,5,6\n")
    assert "s2.csv:3" in blockprox.refusal("inspect", "in")
