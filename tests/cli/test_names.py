"""Wherever two inputs both have names, they are matched by name."""

import numpy as np
import pytest
from support import factors, result, table

RANDOM = np.random.default_rng(0)
W, V = RANDOM.random((7, 2)), RANDOM.random((2, 5))
GENES, SAMPLES = np.array(list("tuvwxyz")), np.array(list("abcde"))
SHUFFLED = [3, 0, 6, 1, 5, 2, 4]


def save(path, values, rows, columns):
    lines = [["", *columns]] + [
        [name, *row] for name, row in zip(rows, np.asarray(values).tolist(), strict=True)
    ]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


@pytest.fixture(autouse=True)
def data(tmp_path):
    save(tmp_path / "a.csv", W @ V, GENES, SAMPLES)


@pytest.fixture
def fitted(blockprox):
    blockprox("fit", "a.csv", "--rank", 2, "--out", "f")


def from_files(prox="fixed"):
    return f"""[data]\npath = "a.csv"\n[model]\nplugin = "multilayer"\ninner = [2]\n[prox]\nplugin = "{prox}"
[start]\nfiles = ["w.csv", "v.csv"]\n[stop]\niterations = 0\n[[solver]]\nplugin = "abpl_plus"\n"""


def test_start_files_are_matched_to_the_data_and_to_each_other(blockprox, tmp_path):
    save(tmp_path / "w.csv", np.vstack([W[SHUFFLED], [9, 9]]), [*GENES[SHUFFLED], "extra"], "AB")
    save(tmp_path / "v.csv", V[::-1, ::-1], "BA", SAMPLES[::-1])
    assert 'left out the rows "extra"' in blockprox.run(from_files()).stderr
    np.testing.assert_array_equal(factors(blockprox.run_folder())[0], W)
    np.testing.assert_array_equal(factors(blockprox.run_folder())[1], V)
    assert [row[""] for row in table(blockprox.run_folder() / "factor-1.csv")] == list(GENES)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("zyxwv", 'lacks the rows "t", "u" of the data'), ("ztuvwxyz", 'repeats the names "z"')],
)
def test_names_that_are_absent_or_repeated(blockprox, tmp_path, rows, message):
    save(tmp_path / "w.csv", RANDOM.random((len(rows), 2)), rows, "AB")
    save(tmp_path / "v.csv", V, "AB", SAMPLES)
    assert message in blockprox.run(from_files(), code=2).stderr


def test_names_that_only_differ_go_by_position(blockprox, tmp_path):
    save(tmp_path / "w.csv", W, "TUvwxyz", "AB")
    save(tmp_path / "v.csv", V, "AB", SAMPLES)
    assert (
        'lacks the names "t", "u" of the data, so its rows were matched by position'
        in blockprox.run(from_files()).stderr
    )
    assert result(blockprox.run_folder())["relative_error"] < 1e-12


@pytest.mark.parametrize("count", [3, 5])
def test_transform_finds_the_new_mode_by_its_names(blockprox, tmp_path, fitted, count):
    known = factors(tmp_path / "f")[0]
    new = RANDOM.random((2, count))
    save(
        tmp_path / "new.csv",
        np.vstack([(known @ new)[SHUFFLED], new[0]]),
        [*GENES[SHUFFLED], "more"],
        "ABCDE"[:count],
    )
    assert "factor-2.npy" in blockprox("transform", "f", "new.csv", "--out", "t").stdout
    np.testing.assert_allclose(factors(tmp_path / "t")[1], new, atol=1e-6)
    blockprox("run", "t/experiment.toml", "--out", "out")
    np.testing.assert_array_equal(factors(blockprox.run_folder("abpl_hals"))[1], factors(tmp_path / "t")[1])


def test_transform_says_what_does_not_match(blockprox, tmp_path, fitted):
    save(tmp_path / "new.csv", V[:, :4], "AB", "dcba")
    assert 'lacks the columns "e" of the fit' in blockprox.refusal("transform", "f", "new.csv")
    save(tmp_path / "new.csv", factors(tmp_path / "f")[1].T, SAMPLES, "AB")
    assert "pass --transpose" in blockprox.refusal("transform", "f", "new.csv")
    blockprox("transform", "f", "new.csv", "--transpose", "--out", "t")
    assert result(tmp_path / "t")["relative_error"] < 1e-3


def test_keys_that_a_long_table_lacks_are_zeros(blockprox, tmp_path, fitted):
    (tmp_path / "long.csv").write_text("gene,sample,n\nA,d,2\nB,a,1\nA,a,3\n")
    save(tmp_path / "wide.csv", [[3, 0, 0, 2, 0], [1, 0, 0, 0, 0]], "AB", SAMPLES)
    blockprox("transform", "f", "long.csv", "--long", "gene,sample,n", "--out", "long")
    blockprox("transform", "f", "wide.csv", "--out", "wide")
    np.testing.assert_allclose(factors(tmp_path / "long")[0], factors(tmp_path / "wide")[0], atol=1e-9)


def test_a_fit_without_stored_names_goes_by_position(blockprox, tmp_path, fitted):
    (tmp_path / "f/names.json").unlink()
    save(tmp_path / "new.csv", factors(tmp_path / "f")[1], "AB", SAMPLES[::-1])
    assert "matched by position" in blockprox("transform", "f", "new.csv", "--out", "t").stderr
    assert result(tmp_path / "t")["relative_error"] < 1e-3


def test_a_mask_is_matched(blockprox, tmp_path):
    hidden = np.eye(7, 5, dtype=int)
    np.save(tmp_path / "m.npy", hidden)
    save(tmp_path / "m.csv", hidden[SHUFFLED, ::-1], GENES[SHUFFLED], SAMPLES[::-1])
    for flags in ([], ["--transpose"]):
        for name in ("m.npy", "m.csv"):
            blockprox("fit", "a.csv", "--rank", 1, "--mask", name, "--out", name + ".f", "--force", *flags)
        assert result(tmp_path / "m.npy.f")["data_checksum"] == result(tmp_path / "m.csv.f")["data_checksum"]


def test_a_target_is_matched(blockprox, tmp_path):
    labels = np.array([[1], [0], [0], [1], [1], [0], [1]])
    np.save(tmp_path / "y.npy", labels)
    save(tmp_path / "y.csv", labels[SHUFFLED], GENES[SHUFFLED], ["sick"])
    checksums = set()
    for name in ("y.npy", "y.csv"):
        head = f'[data]\npath = "a.csv"\ntarget = "{name}"\n[model]\nplugin = "logistic"\n'
        blockprox.run(head + '[prox]\nplugin = "none"\n[[solver]]\nplugin = "abpl_plus"\n', "--force")
        checksums.add(result(blockprox.run_folder())["data_checksum"])
    assert len(checksums) == 1


def test_new_rows_that_lack_columns_are_not_taken_for_new_columns(blockprox, tmp_path):
    rows = [SAMPLES, *(W @ V)]
    (tmp_path / "a.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    (tmp_path / "new.csv").write_text("".join(",".join(map(str, row[2:])) + "\n" for row in rows))
    blockprox("fit", "a.csv", "--rank", 2, "--out", "f")
    assert 'lacks the columns "a", "b" of the fit' in blockprox.refusal("transform", "f", "new.csv")


@pytest.mark.parametrize(
    ("name", "fitted", "new"),
    [
        ("a.svm", "1 0:1 1:2\n1 1:3 2:6\n1 0:2 1:4\n", "1 1:1 2:2\n1 1:2 2:4\n"),
        ("a.svm", "1 0:1 1:2\n1 1:3 2:6\n1 0:2 1:4\n", "1 0:3 1:6\n"),
        ("a.tsv", "a\tb\tc\n0,5\t1\t0\n0\t1\t2\n1\t2\t0\n", "a\tb\tc\n1,125\t2,250\t0\n0\t2\t4\n"),
    ],
)
def test_what_a_fit_learnt_of_its_file_carries_over(blockprox, tmp_path, name, fitted, new):
    (tmp_path / name).write_text(fitted)
    blockprox("fit", name, "--rank", 2, "--restarts", 5, "--out", "f")
    (tmp_path / f"new-{name}").write_text(new)
    blockprox("transform", "f", f"new-{name}", "--out", "t")
    assert result(tmp_path / "t")["relative_error"] < 1e-3
    assert np.max(np.matmul(*factors(tmp_path / "t"))) < 7


def test_uncertainties_need_some_tie_to_the_data(blockprox, tmp_path):
    fit = ["fit", "a.csv", "--rank", 2, "--uncertainty", "u.csv", "--out", "f", "--force"]
    for rows, columns in ((GENES, "VWXYZ"), ("ABCDEFG", [f"{name}_unc" for name in SAMPLES])):
        save(tmp_path / "u.csv", np.ones((7, 5)), rows, columns)
        assert "matched by position" in blockprox(*fit).stderr
    save(tmp_path / "u.csv", np.ones((7, 5)), "ABCDEFG", "VWXYZ")
    assert "pass --by-position" in blockprox.refusal(*fit)
    blockprox(*fit, "--by-position")
