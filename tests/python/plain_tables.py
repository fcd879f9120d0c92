"""Tables of random shapes, indexes, titles and values, as common tools write them."""

from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import xlsxwriter


def sorted_by_first(values):
    return values[np.argsort(values[:, 0])]


def with_gaps(values, random):
    """No row or column is left without a number."""
    gaps = random.random(values.shape) < 0.1
    gaps[:, -1] = gaps[-1] = False
    return np.where(gaps, np.nan, values)


def peaks(random, shape):
    along = np.linspace(0, 1, shape[1])
    return random.random((shape[0], 3)) @ np.exp(-20 * (along - random.random((3, 1))) ** 2)


VALUES = {
    "uniform": lambda random, shape: random.random(shape),
    "signed": lambda random, shape: random.standard_normal(shape),
    "rounded": lambda random, shape: random.gamma(2, 5, shape).round(random.integers(1, 3)),
    "scales": lambda random, shape: random.random(shape) * 10.0 ** random.integers(-4, 6, shape[1]),
    "counts": lambda random, shape: random.poisson(random.uniform(2, 20), shape),
    "large counts": lambda random, shape: random.integers(0, 10 ** random.integers(2, 7), shape),
    "sparse counts": lambda random, shape: random.poisson(0.4, shape),
    "binary": lambda random, shape: random.integers(0, 2, shape),
    "sorted": lambda random, shape: sorted_by_first(random.random(shape)),
    "sorted counts": lambda random, shape: sorted_by_first(random.integers(0, 5000, shape))[::-1],
    "spectra in rows": peaks,
    "spectra in columns": lambda random, shape: peaks(random, shape[::-1]).T,
    "decays": lambda random, shape: (
        100 * np.exp(-np.outer(np.arange(shape[0]) / shape[0], random.uniform(0.5, 5, shape[1])))
    ),
    "gaps": lambda random, shape: with_gaps(random.random(shape), random),
}
WORDS = ["lead", "zinc", "iron", "copper", "sulfate", "ozone", "salt", "oak", "elm", "ash", "cod", "eel"]
# With the titles that people give to each kind, where they give one.
INDEXES = {
    "default": (lambda random, n: np.arange(n), ["index", "id"]),
    "from one": (lambda random, n: np.arange(1, n + 1), ["ID", "sample", "No"]),
    "shuffled": (lambda random, n: random.permutation(2 * n)[:n], ["id", "sample_id"]),
    "identifiers": (lambda random, n: random.choice(10**6, n, replace=False), ["GeneID", "patient_id"]),
    "axis": (lambda random, n: 250 + random.choice([0.5, 2, 5]) * np.arange(n), ["wavelength", "time"]),
    "names": (lambda random, n: [f"s{k}" for k in range(n)], ["sample", "name", "site"]),
    "dates": (lambda random, n: pd.date_range("2021-03-01", periods=n).strftime("%Y-%m-%d"), ["date"]),
}
TITLES = {
    "default": lambda random, n: list(range(n)),
    "numbered": lambda random, n: [f"V{k + 1}" for k in range(n)],
    "words": lambda random, n: [WORDS[k % len(WORDS)] + "_b" * (k // len(WORDS)) for k in range(n)],
    "wavelengths": lambda random, n: (400 + random.choice([1, 2.5, 10]) * np.arange(n)).tolist(),
    "years": lambda random, n: list(range(1990, 1990 + n)),
}


@dataclass
class Table:
    frame: pd.DataFrame
    has_header: bool
    has_index: bool
    # Whether the file itself tells titles and names that are numbers from data, as by quotes.
    marks_labels: bool = False

    def rows(self):
        body = self.frame.astype(object).where(self.frame.notna(), None).to_numpy().tolist()
        header = self.frame.columns.tolist()
        if self.has_index:
            body = [[name, *row] for name, row in zip(self.frame.index.tolist(), body, strict=True)]
            header = [self.frame.index.name, *header]
        return [header, *body] if self.has_header else body

    def open_questions(self):
        """Where the same file could as well have come from a table with a row or a column more of data."""
        has_empty_corner = self.has_header and self.has_index and self.frame.index.name is None
        if self.marks_labels or has_empty_corner:
            return {}
        questions = {}
        if self.has_header and self.frame.columns.dtype.kind in "if":
            questions["header"] = True
        if self.has_index and self.frame.index.dtype.kind in "if":
            questions["row_names"] = True
        return questions


def by_pandas_as_text(table, stem, random):
    separator, suffix = [(",", ".csv"), ("\t", ".tsv"), (";", ".csv")][random.integers(3)]
    path = stem.with_suffix(suffix)
    table.frame.to_csv(path, sep=separator, header=table.has_header, index=table.has_index)
    return path


def by_pandas_as_workbook(table, stem, random):
    engine = str(random.choice(["openpyxl", "xlsxwriter"]))
    path = stem.with_suffix(".xlsx")
    table.frame.to_excel(path, engine=engine, header=table.has_header, index=table.has_index)
    return path


def by_numpy(table, stem, random):
    table.has_index = False
    separator = str(random.choice([" ", ",", "\t"]))
    header = separator.join(map(str, table.frame.columns)) if table.has_header else ""
    style = "%d" if table.frame.to_numpy().dtype.kind == "i" and random.random() < 0.5 else "%.18e"
    comments = str(random.choice(["# ", ""]))
    np.savetxt(stem.with_suffix(".txt"), table.frame, style, separator, header=header, comments=comments)
    return stem.with_suffix(".txt")


def by_openpyxl(table, stem, _):
    book = openpyxl.Workbook()
    for row in table.rows():
        book.active.append(row)
    book.save(stem.with_suffix(".xlsx"))
    return stem.with_suffix(".xlsx")


def by_xlsxwriter(table, stem, random):
    top, left = random.integers(3, size=2).tolist()
    with xlsxwriter.Workbook(stem.with_suffix(".xlsx")) as book:
        sheet = book.add_worksheet()
        for k, row in enumerate(table.rows()):
            sheet.write_row(top + k, left, row)
    return stem.with_suffix(".xlsx")


def like_r(table, stem, random):
    """write.csv, write.csv2 and write.table, which quote names, and give no title to those of the rows."""
    separator, decimal = [(",", "."), (";", ","), (" ", "."), ("\t", ".")][random.integers(4)]
    table.has_header = table.marks_labels = True
    corner = ['""'] if table.has_index and separator in ",;" else []
    lines = [corner + [f'"{title}"' for title in table.frame.columns]]
    for name, row in zip(table.frame.index, table.frame.to_numpy(), strict=True):
        cells = ["NA" if np.isnan(x) else f"{x:.15g}".replace(".", decimal) for x in row]
        lines.append([f'"{name}"'] * table.has_index + cells)
    path = stem.with_suffix(".csv" if separator in ",;" else ".txt")
    path.write_text("".join(separator.join(line) + "\n" for line in lines))
    return path


WRITERS = [by_pandas_as_text] * 3 + [by_pandas_as_workbook, by_numpy, by_openpyxl, by_xlsxwriter, like_r]


def write_table(seed, folder):
    random = np.random.default_rng(seed)

    def one_of(choices):
        return list(choices)[random.integers(len(choices))]

    shape = tuple(np.geomspace(3, [80, 30], 20)[random.integers(20, size=2), [0, 1]].astype(int))
    make_index, index_titles = one_of(INDEXES.values())
    frame = pd.DataFrame(
        one_of(VALUES.values())(random, shape),
        pd.Index(make_index(random, shape[0]), name=one_of(index_titles) if random.random() < 0.4 else None),
        one_of(TITLES.values())(random, shape[1]),
    )
    table = Table(frame, has_header=random.random() < 0.8, has_index=random.random() < 0.7)
    return table, one_of(WRITERS)(table, folder / f"table-{seed}", random)
