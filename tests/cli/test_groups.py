"""Known groups and true factors, and the scores that they give."""

import csv
import re

import anndata
import numpy as np
import pandas
import pytest
import scipy.io
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, confusion_matrix, normalized_mutual_info_score
from support import cp_array, factors, on_file, result, table, write_table

anndata.settings.allow_write_nullable_strings = True
RANDOM = np.random.default_rng(8)
CLASSES = RANDOM.permutation(np.arange(60) % 3)
WORDS = np.array(["ash", "red oak", "elm"])[CLASSES]
# The classes overlap, so that no score is perfect.
W = RANDOM.random((60, 3)) + 0.4 * np.eye(3)[CLASSES]
H = RANDOM.gamma(2, size=(3, 24)) * (np.arange(24) % 3 == np.arange(3)[:, None])
A = W @ H + 0.05 * RANDOM.random((60, 24))
ROWS, COLUMNS = [f"s{i}" for i in range(60)], [f"g{j}" for j in range(24)]
SCORES = ("accuracy_of_clusters", "nmi", "ari")


def matched_sum(gains):
    return gains[linear_sum_assignment(gains, maximize=True)].sum()


def plain_scores(classes, own, *others):
    """`own` and `others` have a component in each column."""
    shares = own * np.prod([factor.sum(axis=0) for factor in others], axis=0)
    clusters = np.where(shares.max(axis=1) > 0, shares.argmax(axis=1), -1)
    return [
        matched_sum(confusion_matrix(classes, clusters)) / len(classes),
        normalized_mutual_info_score(classes, clusters),
        adjusted_rand_score(classes, clusters),
    ]


def plain_match(truth, found):
    def unit(factor):
        return factor / np.linalg.norm(factor, axis=0)

    cosines = np.prod([unit(a).T @ unit(b) for a, b in zip(truth, found, strict=True)], axis=0)
    return matched_sum(cosines) / truth[0].shape[1]


def scores_in(folder):
    return [result(folder)[key] for key in SCORES]


def write_lines(path, lines):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows(lines)


@pytest.fixture
def files(tmp_path):
    write_table(tmp_path / "a.csv", A, ROWS, COLUMNS)
    frame = pandas.DataFrame(A, ROWS, COLUMNS)
    frame.assign(kind=WORDS).to_csv(tmp_path / "words.csv")
    frame.assign(kind=CLASSES).to_csv(tmp_path / "numbers.csv")
    np.savetxt(tmp_path / "bare.csv", np.column_stack([A, CLASSES]), delimiter=",")
    scipy.io.savemat(tmp_path / "a.mat", {"X": A, "Y": CLASSES[:, None]})
    cells = pandas.DataFrame({"kind": pandas.Categorical(WORDS)}, ROWS)
    anndata.AnnData(A, obs=cells).write_h5ad(tmp_path / "a.h5ad")
    np.save(tmp_path / "labels.npy", CLASSES)
    write_lines(tmp_path / "labels.txt", WORDS[:, None])
    write_lines(tmp_path / "headed.txt", [["kind"], *WORDS[:, None]])
    write_lines(tmp_path / "one-line.csv", [WORDS])
    untidy = [
        [word.replace(" ", "\u00a0", i % 2), row, ""]
        for i, (word, row) in enumerate(zip(WORDS, ROWS, strict=True))
    ]
    write_lines(tmp_path / "untidy.csv", untidy[::-1])
    write_lines(tmp_path / "named.csv", [["sample", "kind"], *sorted(zip(ROWS, WORDS, strict=True))])


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("data", "groups"),
    [
        ("words.csv", "kind"),
        ("numbers.csv", "kind"),
        ("bare.csv", "last"),
        ("a.mat --variable X", "Y"),
        ("a.h5ad", "kind"),
        *[
            ("a.csv", file)
            for file in ("labels.npy", "labels.txt", "headed.txt", "one-line.csv", "named.csv", "untidy.csv")
        ],
    ],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_scores_match_scikit_learns_wherever_the_groups_are(blockprox, tmp_path, data, groups, transposed):
    flags = ["--groups", groups, "--rank", 3, "--out", "out", *["--transpose"] * transposed]
    done = blockprox("fit", *data.split(), *flags)
    first, second = factors(tmp_path / "out")
    own, other = (second.T, first) if transposed else (first, second.T)
    assert (len(own), len(other)) == A.shape
    assert scores_in(tmp_path / "out") == pytest.approx(plain_scores(CLASSES, own, other), abs=1e-12)
    assert 0.05 < result(tmp_path / "out")["nmi"] < 1
    assert "NMI" in done.stdout


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("flags", ["--rank 2", "--rank 7", "--rank 4 --sparsity 0.1", "--rank 3 --loss kl"])
def test_scores_of_other_numbers_of_clusters(blockprox, tmp_path, flags):
    blockprox("fit", "words.csv", "--groups", "kind", "--out", "out", *flags.split())
    w, h = factors(tmp_path / "out")
    assert scores_in(tmp_path / "out") == pytest.approx(plain_scores(CLASSES, w, h.T), abs=1e-12)


@pytest.mark.usefixtures("files")
def test_samples_without_a_group_are_left_out(blockprox, tmp_path):
    known = np.arange(60) % 7 > 0
    write_lines(tmp_path / "some.csv", zip(ROWS, np.where(known, WORDS, "NA"), strict=True))
    done = blockprox("fit", "a.csv", "--groups", "some.csv", "--rank", 3, "--out", "out")
    w, h = factors(tmp_path / "out")
    assert scores_in(tmp_path / "out") == pytest.approx(plain_scores(CLASSES[known], w[known], h.T))
    assert "gives no group for 9 samples" in done.stderr


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (WORDS[:50, None], "has 50 labels, and no mode of the 60x24 data is that long"),
        ([["ash"]] * 60, "has 1 group, and scores need two or more"),
        ([[row, "ash", "elm"] for row in ROWS], "bad.csv:1: has 3 cells"),
    ],
)
def test_wrong_groups_are_refused(blockprox, tmp_path, lines, cause):
    write_lines(tmp_path / "bad.csv", lines)
    assert cause in blockprox.refusal("fit", "a.csv", "--groups", "bad.csv", "--rank", 3)


@pytest.mark.usefixtures("files")
def test_a_misspelt_column_is_guessed(blockprox):
    assert '"kind"' in blockprox.refusal("fit", "numbers.csv", "--groups", "kimd", "--rank", 3)


@pytest.mark.usefixtures("files")
def test_a_survey_and_a_race_show_the_scores(blockprox, tmp_path):
    done = blockprox("survey", "words.csv", "--groups", "kind", "--ranks", "2:4", "--out", "survey")
    assert re.search("nmi", done.stdout, re.IGNORECASE)
    for row in table(tmp_path / "survey/survey.csv"):
        w, h = factors(tmp_path / f"survey/rank-{row['rank']}")
        assert [float(row[key]) for key in SCORES] == pytest.approx(plain_scores(CLASSES, w, h.T))

    blockprox.run(on_file("words.csv", 'groups = "kind"'))
    w, h = factors(blockprox.run_folder())
    (row,) = table(tmp_path / "out/summary.csv")
    assert [float(row[key]) for key in SCORES] == pytest.approx(plain_scores(CLASSES, w, h.T))
    assert "| Accuracy of clusters | NMI | ARI |" in (tmp_path / "out/table.md").read_text()


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("rank", [2, 3, 5])
def test_true_factors_give_the_factor_match_score(blockprox, tmp_path, rank):
    write_table(tmp_path / "w.csv", W[::-1], ROWS[::-1], ["a", "b", "c"])
    np.save(tmp_path / "h.npy", H)
    blockprox("fit", "a.csv", "--rank", rank, "--truth", "w.csv,h.npy", "--out", "both")
    blockprox("fit", "a.csv", "--rank", rank, "--truth", "h.npy", "--out", "one")
    blockprox("fit", "a.csv", "--rank", rank, "--truth", "both", "--out", "own")
    w, h = factors(tmp_path / "both")
    found = [result(tmp_path / name)["factor_match_score"] for name in ("both", "one", "own")]
    assert found == pytest.approx([plain_match([W, H.T], [w, h.T]), plain_match([H.T], [h.T]), 1])


def test_a_tensor_takes_groups_on_any_mode_and_true_factors(blockprox, tmp_path):
    truth = [H.T, RANDOM.random((7, 3)), W]
    np.save(tmp_path / "t.npy", cp_array(truth))
    np.save(tmp_path / "labels.npy", CLASSES)
    for mode, factor in enumerate(truth):
        np.save(tmp_path / f"{mode}.npy", factor)
    blockprox(
        "fit", "t.npy", "--rank", 3, "--groups", "labels.npy", "--truth", "0.npy,1.npy,2.npy", "--out", "out"
    )
    found = factors(tmp_path / "out")
    assert scores_in(tmp_path / "out") == pytest.approx(plain_scores(CLASSES, *found[::-1]))
    assert result(tmp_path / "out")["factor_match_score"] == pytest.approx(plain_match(truth, found))


@pytest.mark.usefixtures("files")
def test_a_true_factor_of_another_shape_is_refused(blockprox, tmp_path):
    np.save(tmp_path / "w.npy", W[:50])
    assert "is 50x3, which suits no mode" in blockprox.refusal(
        "fit", "a.csv", "--rank", 3, "--truth", "w.npy"
    )


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("other", ["Elm", "elm."])
def test_two_spellings_of_a_group_are_named(blockprox, tmp_path, other):
    words = WORDS.tolist()
    words[40] = other
    write_lines(tmp_path / "spelt.csv", zip(ROWS, words, strict=True))
    done = blockprox("fit", "a.csv", "--groups", "spelt.csv", "--rank", 3, "--out", "out")
    first, second = sorted(["elm", other])
    assert f'"{first}" and "{second}" count as two groups' in done.stderr
