"""What is not data is left out with a note, what may not be gets a warning, and measurements stay."""

import re
import shlex

import numpy as np
import pytest
from support import assert_reads_as

DATA = np.array([[5, 3, 9], [2, 8, 1], [7, 1, 4], [4, 6, 6], [9, 2, 3], [1, 7, 8], [6, 5, 2], [3, 9, 7]])
GENES = [f"g{k}" for k in range(8)]
IDS = [7157, 1956, 672, 5290, 4609, 3845, 7422, 1029]
SAMPLES = {f"s{k + 1}": list(column) for k, column in enumerate(DATA.T)}


def text(columns, mark=",", header=True):
    rows = [columns] * header + list(zip(*columns.values(), strict=True))
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def read(blockprox, content, *flags):
    (blockprox.folder / "a.txt").write_text(content)
    return blockprox.inspect("a.txt", *flags), blockprox("inspect", "a.txt", *flags).stderr


def advised(notes):
    return [word for advice in re.findall(r"pass (--(?!read-as).*)", notes) for word in shlex.split(advice)]


NAMED = text({"gene": GENES} | SAMPLES)
EXONS = {"Chr": ["1;1;1"] * 8, "Start": ["100;2000;30000"] * 8, "End": ["900;2900;39000"] * 8}
CLEAR = {
    "identifiers": text({"GeneID": IDS} | SAMPLES),
    "a thing's number": text({"Patient No": IDS} | SAMPLES),
    "a second identifier": text({"Hugo_Symbol": GENES, "Entrez_Gene_Id": [0, *IDS[1:-1], 0]} | SAMPLES),
    "an identifier at the end": text(SAMPLES | {"sample_id": IDS}),
    "a named axis": text({"Wavelength (nm)": [400, 401, 405, 406, 420, 421, 422, 500]} | SAMPLES),
    "an even axis": text({"Länge": np.linspace(10, 7.7, 8).round(3)} | SAMPLES),
    "an axis and no header": text({"": np.arange(8) * 2.5 + 400} | SAMPLES, " ", header=False),
    "an index and then an axis": text({"": range(8), "time": [1, 2, 4, 8, 9, 20, 21, 40]} | SAMPLES),
    "a corner": text(
        {"em/ex": [1, 2, 4, 8, 9, 20, 21, 40]} | dict(zip([240, 245, 255], DATA.T, strict=True)), "\t"
    ),
    "qiime": "# Constructed from biom file\n" + text({"#OTU ID": IDS} | SAMPLES, "\t"),
    "featurecounts": text(
        {"Geneid": GENES} | EXONS | {"Strand": ["+;+;+"] * 8, "Length": IDS} | SAMPLES, "\t"
    ),
    "regions": text({"chrom": ["chr1"] * 8, "start": IDS, "end": np.add(IDS, 9)} | SAMPLES, "\t"),
    "gene lengths": text({"gene": GENES, "Length": IDS} | SAMPLES),
    "htseq": NAMED + "__no_feature,900,800,700\n__ambiguous,50,60,70\n",
    "htseq with numbers": text({"": IDS} | SAMPLES, "\t", False) + "__no_feature\t900\t800\t700\n",
    "star": NAMED.replace("g0", "N_unmapped,90,80,70\nN_multimapping,9,8,7\ng0"),
    "no number": text({"gene": GENES} | SAMPLES | {"note": ["NA"] * 8}),
    "a total row": NAMED + "Grand Total," + ",".join(map(str, DATA.sum(0))) + "\n",
    "a total under numbers": text({"year": [*IDS, "Total"]} | {k: [*v, sum(v)] for k, v in SAMPLES.items()}),
    "a total and a mean": text(
        {"gene": GENES, "Summe": DATA.sum(1)} | SAMPLES | {"mean": DATA.mean(1).round(2)}
    ),
}


@pytest.mark.parametrize("case", CLEAR)
def test_what_is_clearly_not_data_is_left_out_and_can_be_kept(blockprox, case):
    facts, notes = read(blockprox, CLEAR[case])
    assert_reads_as(facts, DATA)
    advice = advised(notes)
    assert advice
    if "with numbers" not in case and "under numbers" not in case:
        kept, _ = read(blockprox, CLEAR[case], *advice[: 2 if advice[0] == "--keep" else 1])
        assert np.prod(kept["shape"]) > DATA.size


DOUBTFUL = {
    "large and distinct": ("serial", IDS),
    "in order": ("dose", [0.1, 0.3, 1, 3, 10, 30, 100, 300]),
    "a repeated year": ("year", [2001, 2001, 2002, 2002, 2003, 2003, 2003, 2004]),
    "a sibling that counts": ("s0", range(8)),
    "a sum by another name": ("NOx", DATA.sum(1)),
    "a total that is none": ("Total", [3, 1, 4, 1, 5, 9, 2, 6]),
}


@pytest.mark.parametrize("case", DOUBTFUL)
def test_a_doubt_keeps_the_column_and_gives_the_flag(blockprox, case):
    title, values = DOUBTFUL[case]
    content = text({title: values} | SAMPLES)
    facts, notes = read(blockprox, content)
    assert_reads_as(facts, np.column_stack([values, DATA]))
    facts, notes = read(blockprox, content, *advised(notes))
    assert_reads_as(facts, DATA)
    assert not notes


@pytest.mark.parametrize(
    "title",
    [
        "Lipid",
        "acid",
        "Refractive index",
        "ID 7",
        "NO",
        "Length",
        "total protein",
        "mean radius",
        "start",
        "s0",
    ],
)
@pytest.mark.parametrize("values", [[3, 1, 4, 11, 5, 9, 2, 6], [1.5, 0.2, 3.1, 0.7, 2.2, 9.5, 4.4, 0.1]])
def test_measurements_with_suspicious_titles_stay(blockprox, title, values):
    facts, notes = read(blockprox, text({title: values} | SAMPLES))
    assert_reads_as(facts, np.column_stack([values, DATA]))
    assert not notes


@pytest.mark.parametrize("header", [True, False])
def test_clean_tables_lose_nothing(blockprox, header):
    random = np.random.default_rng(0)
    time = np.arange(1, 13)[:, None]
    tables = [
        time * [2, 3, 5],
        np.arange(48).reshape(12, 4) * 3,
        np.exp(-time / [3, 5, 9]),
        np.sqrt(time) * [1, 2, 7],
    ]
    tables += [np.sort(random.random((12, 3)), axis=0), np.eye(9)]
    tables += [random.poisson(mean, (rows, 3)) for mean in (2, 30, 900) for rows in (4, 9, 60)]
    for values in tables:
        columns = dict(zip(["alpha", "beta", *"cdefghi"], values.T, strict=False))
        facts, notes = read(blockprox, text(columns, header=header))
        assert_reads_as(facts, values)
        assert "--long" not in notes


def test_measurements_with_units_are_not_names_in_silence(blockprox):
    assert '"5.5 mg"' in read(blockprox, text({"mass": [f"{x}.5 mg" for x in DATA[:, 0]]} | SAMPLES))[1]


def test_columns_of_text_join_into_one_name(blockprox):
    content = text({"type": ["C>A"] * 4 + ["C>T"] * 4, "context": ["ACA", "ACC", "ACG", "ACT"] * 2} | SAMPLES)
    facts, notes = read(blockprox, content)
    assert (facts["row_names"][4], notes) == ("C>T ACA", "")
    assert read(blockprox, content, "--drop-columns", "type")[0]["row_names"][4] == "ACA"


@pytest.mark.parametrize("titles", [[101, 102, 103], [1043, 877, 2210]])
def test_samples_named_by_numbers(blockprox, titles):
    facts, notes = read(blockprox, text({"gene": GENES} | dict(zip(titles, DATA.T, strict=True))))
    assert_reads_as(facts, DATA)
    assert facts["column_names"] == list(map(str, titles))
    assert "--no-header" in notes


@pytest.mark.parametrize(
    "content",
    [
        "#1.2\n8\t3\n" + text({"Name": IDS, "Description": IDS} | SAMPLES, "\t"),
        "#1.2,,,,\n8,3,,,\n" + text({"NAME": IDS, "about": ["a b"] * 8} | SAMPLES),
        "#1.3\n8\t3\t2\t2\n"
        + text({"id": IDS, "size": IDS, "kind": GENES} | SAMPLES, "\t").replace(
            "s3\n", "s3\ndose\t-666\t-666\t1\t10\t100\ncell\tna\tna\tA\tB\tC\n"
        ),
        '!Sample_title\t"a"\t"b"\t"c"\n!Sample_taxid\t9606\t9606\t9606\n!series_matrix_table_begin\n'
        + text({"ID_REF": IDS} | SAMPLES, "\t")
        + "!series_matrix_table_end\n",
        "# " + text({"id": IDS} | SAMPLES, " "),
    ],
)
def test_known_layouts(blockprox, content):
    facts, _ = read(blockprox, content)
    assert_reads_as(facts, DATA)
    assert (facts["row_names"], facts["column_names"]) == (list(map(str, IDS)), list(SAMPLES))


def test_a_gct_file_that_is_cut_short(blockprox):
    content = "#1.2\n9\t3\n" + text({"Name": GENES, "Description": GENES} | SAMPLES, "\t")
    assert "announces a 9x3 table and holds a 8x3 one" in read(blockprox, content)[1]


@pytest.mark.parametrize("cell", ["<0.01", "< 5", ">200", "≤0.5", "<LOD", "BDL", "n.d."])
def test_values_past_a_limit_are_missing(blockprox, cell):
    facts, _ = read(blockprox, f"site,Pb,Cd\na,1.5,{cell}\nb,2,{cell}\nc,3,0.5\n")
    assert_reads_as(facts, [[1.5, np.nan], [2, np.nan], [3, 0.5]])
    assert f'holds "{cell}"; pass --missing mask' in blockprox.refusal("fit", "a.txt", "--rank", 1)


@pytest.mark.parametrize("flags", [[], ["--transpose"]])
def test_fit_names_a_column_that_outweighs_the_rest(blockprox, flags):
    read(blockprox, text({"gene": GENES} | SAMPLES | {"depth": np.add(IDS, 0.5)}))
    notes = blockprox("fit", "a.txt", "--rank", 1, *flags).stderr
    assert re.search('"depth" holds 100% of the squared norm.*--drop-columns depth', notes)
    assert "warning" not in blockprox("fit", "a.txt", "--rank", 1, "--drop-columns", "depth", *flags).stderr


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (["--columns", "s1,s3"], DATA[:, [0, 2]]),
        (["--columns", "3:"], DATA[:, 1:]),
        (["--columns", "s1:s3", "--drop-columns", "3"], DATA[:, [0, 2]]),
        (["--drop-rows", "g0,3-7"], DATA[[1, 7]]),
        (["--drop-rows", "g1:", "--transpose"], DATA[:1].T),
    ],
)
def test_choosing_rows_and_columns(blockprox, flags, expected):
    assert_reads_as(read(blockprox, NAMED, *flags)[0], expected)


def test_what_is_dropped_need_not_be_numbers(blockprox):
    content = NAMED.replace("g1,2", "g1,broken").replace("g2,7,1", "g2,7,NA")
    assert_reads_as(read(blockprox, content, "--drop-columns", "s1,s2")[0], DATA[:, 2:])
    blockprox("fit", "a.txt", "--rank", 1, "--drop-rows", "g1,g2")
    assert 'has no column "s4"; did you mean' in blockprox.refusal("inspect", "a.txt", "--columns", "s4")
    assert "positions go from 1 to 8" in blockprox.refusal("inspect", "a.txt", "--drop-rows", "9")
    assert "no columns of numbers left" in blockprox.refusal("inspect", "a.txt", "--drop-columns", "2:")


@pytest.mark.parametrize("name", ["a.npy", "a.tns"])
def test_choosing_in_other_formats(blockprox, tmp_path, name):
    np.save(tmp_path / "b.npy", DATA)
    blockprox("convert", "b.npy", name)
    facts = blockprox.inspect(name, "--columns", "2-3", "--drop-rows", "1", "--transpose")
    assert_reads_as(facts, DATA[1:, 1:].T)
    assert "--header has no effect" in blockprox("inspect", name, "--header").stderr


CELLS = [(i, j) for i in range(8) for j in range(3) if (i + j) % 5]
LISTED = np.where(np.add.outer(range(8), range(3)) % 5, DATA, 0)


@pytest.mark.parametrize(
    ("header", "row", "advice"),
    [
        ("gene,sample,count\n", "g{i},s{j},{x}\n", "gene,sample,count"),
        ("user,item,rating\n", "{i}0,{j},{x}\n", "user,item,rating"),
        (",gene,sample,count\n", "{k},g{i},s{j},{x}\n", "gene,sample,count"),
        ("", "{i}\t{j}\t{x}\t88125{k:04}\n", "1,2,3"),
        ("", "{i}::{j}::{x}::88125{k:04}\n", "1,2,3"),
    ],
)
def test_a_long_table_is_told_its_flag(blockprox, header, row, advice):
    cells = sorted(CELLS, key=lambda cell: (cell[1], cell[0])) if "g{i}" in row else CELLS
    content = header + "".join(row.format(i=i, j=j, k=k, x=DATA[i, j]) for k, (i, j) in enumerate(cells))
    assert f"--long {advice}\n" in read(blockprox, content)[1]
    facts, notes = read(blockprox, content, "--long", advice)
    order = [int(name.lstrip("g")[0]) for name in facts["row_names"]]
    assert_reads_as(facts, LISTED[order])
    assert facts["sparse"]
    assert not notes


def test_a_long_table_of_three_modes(blockprox):
    content = "value,day,site,ion\n1.5,10,b,Na\n2,9,a,Na\n3,9,b,K\n4,9,b,K\nNA,10,a,K\n"
    facts, notes = read(blockprox, content, "--long", "site,day,ion,value")
    assert_reads_as(facts, [[[0, 7], [1.5, 0]], [[2, 0], [0, np.nan]]])
    assert [facts[key] for key in ("row_names", "column_names", "mode_3_names")] == [
        ["b", "a"],
        ["9", "10"],
        ["Na", "K"],
    ]
    assert "1 row had the keys of an earlier one" in notes
    assert 'a.txt:6: column 1 ("value") holds "NA"' in blockprox.refusal(
        "fit", "a.txt", "--rank", 1, "--long", "3,2,4,1"
    )


@pytest.mark.parametrize(
    ("last", "message"),
    [("b,,3\nc,x,1", "a.txt:4: lacks a key"), ("b,y,3x", '"3x", which is not'), ("b,y", "has 2 cells")],
)
def test_a_bad_long_table(blockprox, tmp_path, last, message):
    (tmp_path / "a.txt").write_text(f"s,g,n\na,x,1\na,y,2\n{last}\n")
    assert message in blockprox.refusal("inspect", "a.txt", "--long", "s,g,n")


def test_the_top_of_a_long_table(blockprox):
    facts, _ = read(blockprox, "Keys,,Values\nS,G,N\n-,-,kg\na,x,1\nb,y,2\n", "--long", "s,g,n")
    assert_reads_as(facts, [[1, 0], [0, 2]])
    (blockprox.folder / "a.txt").write_text("s,g,n\na,x,about 1\na,y,2\nb,y,2\n")
    assert 'a.txt:2: column 3 ("n") holds "about 1"' in blockprox.refusal("inspect", "a.txt", "--long", "1-3")
