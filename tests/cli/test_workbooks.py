import datetime

import numpy as np
import openpyxl
import pytest
from support import assert_reads_as

ROWS = [["site", "Pb", "Cd\n(µg)"], ['a "b"', 1.234, 2], ["c", 1e-7, True]]
VALUES = [[1.234, 2], [1e-7, 1]]


def save(path, hidden=(), corner=(1, 1), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.cell(corner[0] + i, corner[1] + j, value)
    book.save(path / "a.xlsx")


@pytest.mark.parametrize("corner", [(1, 1), (4, 27)])
def test_the_only_sheet_of_numbers_is_read(blockprox, tmp_path, corner):
    save(tmp_path, ["old"], corner, notes=[["read me"]], data=[["A title"], [], *ROWS], old=[[1, 2], [3, 4]])
    facts = blockprox.inspect("a.xlsx")
    assert_reads_as(facts, VALUES)
    assert (facts["row_names"], facts["column_names"]) == (['a "b"', "c"], ["Pb", "Cd (µg)"])


def test_a_choice_of_sheet(blockprox, tmp_path):
    save(tmp_path, wide=ROWS, tidy=[["s", "g", "n"], ["a", "x", 1], ["b", "y", 2]])
    assert "wide (3x3), tidy (3x3); choose one with --variable" in blockprox.refusal("inspect", "a.xlsx")
    assert_reads_as(blockprox.inspect("a.xlsx", "--variable", "wide"), VALUES)
    assert_reads_as(blockprox.inspect("a.xlsx", "--variable", "tidy", "--long", "s,g,n"), [[1, 0], [0, 2]])


def test_dates_are_names_and_not_numbers(blockprox, tmp_path):
    days = [datetime.date(2024, 2, 29), datetime.datetime(1999, 12, 31, 6, 30)]
    save(tmp_path, data=[["when", *days], [days[0], 1, 2], [days[1], 3, 4]])
    facts = blockprox.inspect("a.xlsx")
    assert_reads_as(facts, [[1, 2], [3, 4]])
    assert facts["row_names"] == facts["column_names"] == ["2024-02-29", "1999-12-31 06:30:00"]


def test_numbers_typed_as_text_keep_their_own_mark(blockprox, tmp_path):
    save(tmp_path, data=[["a", "b"], [1.234, "2,5"], ["7", "#DIV/0!"]])
    assert_reads_as(blockprox.inspect("a.xlsx"), [[1.234, 2.5], [7, np.nan]])
    save(tmp_path, data=[["a", "b"], [1.5, "2,500"]])
    assert "may mark decimals or thousands" in blockprox.refusal("inspect", "a.xlsx")


def test_a_fault_has_its_sheet_and_row(blockprox, tmp_path):
    save(tmp_path, data=[*ROWS, [], ["d", 1, "=B2*2"]])
    error = blockprox.refusal("fit", "a.xlsx", "--rank", 1)
    assert "such as that in C5 have no stored value" in error
    assert "a.xlsx[data]:5: column 3" in error
