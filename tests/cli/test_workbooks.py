import datetime
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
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


def rewrite(path, *changes):
    """Replaces bytes in the parts of a.xlsx, and in their names."""
    with zipfile.ZipFile(path / "a.xlsx") as book:
        parts = [(name.encode(), book.read(name)) for name in book.namelist()]
    for old, new in changes:
        assert any(old in name or old in content for name, content in parts)
        parts = [(name.replace(old, new), content.replace(old, new)) for name, content in parts]
    with zipfile.ZipFile(path / "a.xlsx", "w") as book:
        for name, content in parts:
            book.writestr(name.decode(), content)


def test_a_formula_that_was_never_worked_out_is_no_zero(blockprox, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        for k, row in enumerate([["a", "b"], [1, 0], [3, "=A3*2"], [5, 6]]):
            sheet.write_row(k, 0, row)
    assert_reads_as(blockprox.inspect("a.xlsx"), [[1, 0], [3, np.nan], [5, 6]])
    assert "B3" in blockprox("inspect", "a.xlsx").stderr


@pytest.mark.parametrize("engine", ["openpyxl", "xlsxwriter"])
@pytest.mark.parametrize("outer", [["north", "south"], [2023, 2024]])
def test_merged_labels(blockprox, tmp_path, engine, outer):
    values = np.random.default_rng(0).random((4, 4))
    labels = pd.MultiIndex.from_product([outer, ["jan", "feb"]], names=["place", "month"])
    names = [f"{first} {second}" for first, second in labels]
    frame = pd.DataFrame(values, labels, list("abcd"))
    for written, key in ((frame, "row_names"), (frame.T, "column_names")):
        written.to_excel(tmp_path / "a.xlsx", engine=engine)
        facts = blockprox.inspect("a.xlsx")
        assert_reads_as(facts, written)
        assert facts[key] == names


def test_numbers_typed_as_text_beside_true_ones_are_labels(blockprox, tmp_path):
    values = [[4, 1, 7], [2, 9, 3], [8, 5, 6]]
    save(tmp_path, data=[["7", "2", "5"], *values])
    assert blockprox.inspect("a.xlsx")["column_names"] == ["7", "2", "5"]
    save(tmp_path, data=[list("nabc"), *([name, *row] for name, row in zip("725", values, strict=True))])
    assert_reads_as(blockprox.inspect("a.xlsx"), values)


def test_a_later_element_does_not_reset_the_epoch(blockprox, tmp_path):
    with xlsxwriter.Workbook(
        tmp_path / "a.xlsx", {"date_1904": True, "default_date_format": "d mmm"}
    ) as book:
        sheet = book.add_worksheet()
        for k in range(2):
            sheet.write_row(k, 0, [datetime.date(2024, 3, 1 + k), 0.5, 1.5 + k])
    later = b'<extLst><ext xmlns:x15="urn:x15"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst>'
    rewrite(tmp_path, (b"</workbook>", later + b"</workbook>"))
    assert blockprox.inspect("a.xlsx")["row_names"] == ["2024-03-01", "2024-03-02"]


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([datetime.timedelta(hours=12), datetime.timedelta(hours=36)], ["12:00:00", "36:00:00"]),
        (
            [datetime.datetime(2024, 3, 1, 9, 0, 0, part) for part in (200_000, 400_000)],
            ["2024-03-01 09:00:00.200", "2024-03-01 09:00:00.400"],
        ),
        (["a_x00B5_", "b_x005F_x0041_"], ["aµ", "b_x0041_"]),
    ],
)
def test_how_names_are_spelt(blockprox, tmp_path, labels, names):
    save(tmp_path, data=[["name", "a", "b"], [labels[0], 1, 2], [labels[1], 3, 4]])
    assert blockprox.inspect("a.xlsx")["row_names"] == names


def test_any_error_value_is_missing(blockprox, tmp_path):
    save(tmp_path, data=[["a", "b"], [1, "#N/A"], [3, 4]])
    rewrite(tmp_path, (b"#N/A", b"#SOMETHING_NEW!"))
    assert_reads_as(blockprox.inspect("a.xlsx"), [[1, np.nan], [3, 4]])


@pytest.mark.parametrize(
    "change",
    [
        (b"workbook.xml", b"book2.xml"),
        (b'Target="/xl/worksheets/sheet1.xml"', b'Target="../xl/./worksheets/Sheet1.xml"'),
    ],
)
def test_parts_are_found_by_their_relations(blockprox, tmp_path, change):
    save(tmp_path, data=ROWS)
    rewrite(tmp_path, change)
    assert_reads_as(blockprox.inspect("a.xlsx"), VALUES)
