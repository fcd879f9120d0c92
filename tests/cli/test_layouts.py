"""What instruments write above and beside their numbers, and the flags that settle any of it."""

import json
import re
import shlex
import wave

import numpy as np
import pytest
from support import assert_reads_as

DATA = np.random.default_rng(0).gamma(2, size=(12, 4)).round(4)
AXIS = [300 + 2.5 * k for k in range(12)]


def lines(*columns, mark=","):
    rows = np.column_stack([np.asarray(each, dtype=object) for each in columns])
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def put(blockprox, content):
    (blockprox.folder / "a.txt").write_text(content)
    return "a.txt"


def last_advice(message):
    return shlex.split(re.findall(r"pass (--[^;\n]*)", message)[-1])


GRID = [[x, y] for x in (-3.5, -1, 1.5) for y in (2, 4, 6, 8)]
INSTRUMENTS = {
    "a header that is one cell short": "a run\n\n Count 4\n 0 1 5 20\n" + lines(AXIS, DATA, mark=" "),
    "a map": "\t\t100\t105\t110\t115\n" + lines(GRID, DATA, mark="\t"),
    "a gap in the corner": "NA,250,254,258,262\n" + lines(AXIS, DATA),
    "an axis before each column": "a,,b,,c,,d,\n"
    + ",".join(["Wavelength (nm),Intensity"] * 4)
    + "\n"
    + lines(*[each for column in DATA.T for each in (AXIS, column)]),
    "rows of settings": "Labels;a;b;c;d\nMode;Scan;Scan;Scan;Scan\nSlit;2;2;2;2\n\n"
    + lines(AXIS, DATA, mark=";"),
    "a device": "Recorder,,,,,\n500,,,,,\n,,Left,,Right,\nFrame,Sub Frame,a,b,c,d\n,,mV,mV,mV,mV\n"
    + lines([[1 + k // 4, k % 4] for k in range(12)], DATA),
    "orange": "kind,900,880,860,840,x\nd,c,c,c,c,c\nclass,,,,,meta\n" + lines(["p", "q"] * 6, DATA, AXIS),
}


@pytest.mark.parametrize("case", INSTRUMENTS)
def test_an_instruments_layout(blockprox, case):
    assert_reads_as(blockprox.inspect(put(blockprox, INSTRUMENTS[case])), DATA)


@pytest.mark.parametrize("index", [list(range(12)), AXIS])
def test_after_an_index_a_column_in_order_is_data(blockprox, index):
    data = DATA[np.argsort(DATA[:, 0])]
    assert_reads_as(blockprox.inspect(put(blockprox, ",0,1,2,3\n" + lines(index, data))), data)


@pytest.mark.parametrize(
    ("cells", "part"), [("C4:", np.s_[:]), ("c4:D", np.s_[:, :2]), ("C4:E6", np.s_[:3, :3])]
)
def test_cells_leave_nothing_to_guess(blockprox, cells, part):
    put(blockprox, "1,2\n\nno,id,7,8,Total,time\n" + lines(range(12), AXIS, DATA))
    facts = blockprox.inspect("a.txt", "--cells", cells)
    assert_reads_as(facts, DATA[part])
    assert (facts["row_names"][:2], facts["column_names"][:2]) == (["300.0", "302.5"], ["7", "8"])
    assert not blockprox("inspect", "a.txt", "--cells", cells).stderr


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("B", "expected a range"),
        ("C3:B9", "runs backwards"),
        ("A1:D13", "end at D12"),
        ("E1:", "reaches past"),
    ],
)
def test_bad_cells(blockprox, cells, message):
    assert message in blockprox.refusal("inspect", put(blockprox, lines(DATA)), "--cells", cells)


def test_a_refusal_over_rows_that_are_no_data_gives_a_range_that_works(blockprox):
    put(blockprox, "x,a,b,c,d\n" + lines(AXIS, DATA) + "checked,on,12,May,2024\n")
    refusal = blockprox.refusal("inspect", "a.txt")
    assert "a.txt:14" in refusal
    assert_reads_as(blockprox.inspect("a.txt", *last_advice(refusal)), DATA)


def test_one_spoilt_cell_at_the_top_is_named(blockprox):
    put(blockprox, lines(DATA, mark="\t").replace(str(DATA[0, 0]), "about 3", 1))
    assert 'a.txt:1: column 1 holds "about 3"' in blockprox.refusal("inspect", "a.txt")


def test_a_point_may_mark_thousands(blockprox):
    put(blockprox, "1.080\t950\t12\n2.311\t1.204\t800\n75\t3.000\t640\n")
    assert "--decimal" in blockprox.refusal("inspect", "a.txt")
    assert blockprox.inspect("a.txt", "--decimal", ",")["sum"] == 10072
    assert blockprox.inspect("a.txt", "--decimal", ".")["sum"] == pytest.approx(2484.595)


@pytest.mark.parametrize("name", ["a.csv", "a.npy"])
@pytest.mark.parametrize("mark", [-999, 9999, -9.99e30])
def test_a_sentinel_is_noticed_and_can_be_named(blockprox, tmp_path, name, mark):
    marked = np.where(DATA > 4, mark, DATA)
    np.save(tmp_path / "a.npy", marked)
    np.savetxt(tmp_path / "a.csv", marked, delimiter=",")
    advice = last_advice(blockprox("inspect", name).stderr)
    assert_reads_as(blockprox.inspect(name, *advice), np.where(DATA > 4, np.nan, DATA))


def test_a_word_for_a_missing_value(blockprox):
    put(blockprox, "a,b\n1,2\nlost,4\n5,6\n")
    assert_reads_as(blockprox.inspect("a.txt", "--missing-value", "lost"), [[1, 2], [np.nan, 4], [5, 6]])


def test_the_hint_of_a_long_table_looks_at_every_row(blockprox):
    cells = np.argwhere(np.ones((2, 21, 1000)))
    put(
        blockprox, lines(cells * [2.5, 1.5, 0.5], np.random.default_rng(0).poisson(60, len(cells)), mark="\t")
    )
    assert "--long 1,2,3,4\n" in blockprox("inspect", "a.txt").stderr


def sound(path):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(range(256)))


@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (sound, "is a WAV sound"),
        (lambda path: path.write_text(json.dumps(DATA.tolist())), "is JSON"),
        (lambda path: path.write_text(json.dumps({"a": [1, 2, 3], "b": [4, 5, 6]}, indent=1)), "is JSON"),
        (lambda path: path.write_text("width = 4\nheight = 12\nbands = 3\n"), "is a list of settings"),
        (lambda path: DATA.astype("f4").tofile(path), "raw numbers need an ENVI header, a.hdr"),
    ],
)
def test_what_is_no_table_is_refused_by_its_name(blockprox, tmp_path, write, kind):
    write(tmp_path / "a.dat")
    assert kind in blockprox.refusal("fit", "a.dat", "--rank", 1)
