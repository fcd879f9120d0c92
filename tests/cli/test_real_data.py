"""Real data sets and other projects' files, which are found through BLOCKPROX_DATA_PATH."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import EXPERIMENT, assert_reads_as, column, cp_array, factors, on_file, relative_error, result

FOLDERS = [Path(folder) for folder in os.environ.get("BLOCKPROX_DATA_PATH", "").split(":") if folder]
pytestmark = pytest.mark.skipif(not FOLDERS, reason="BLOCKPROX_DATA_PATH is not set")


def find(name):
    for folder in FOLDERS:
        for place in (folder, folder / "data", folder / "formats", folder.parent / "formats", folder.parent):
            if (place / name).exists():
                return place / name
    return pytest.skip(f"{name} is not on the data path")


def dense(array):
    return array.toarray() if scipy.sparse.issparse(array) else array


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("CBCL_Face.mat", "M"),
        ("classic3.mat", "A"),
        ("BASEHOCK.mat", "X"),
        ("nyc_taxi.mat", "tensor"),
        ("ConcreteCrackImages.mat", "tensor_var"),
    ],
)
def test_mat_files_read_as_in_scipy(blockprox, name, variable):
    expected = dense(scipy.io.loadmat(find(name))[variable])
    assert_reads_as(blockprox.inspect(find(name), "--variable", variable), expected)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("lp_ship12l.mat", lambda path: scipy.io.loadmat(path)["Problem"]["A"][0, 0]),
        ("dataset12mfeatfactors_10NN_rebuilt.mtx", scipy.io.mmread),
        ("10x_v3_matrix.mtx.gz", scipy.io.mmread),
        ("jasper_ridge.npz", lambda path: np.load(path)["cube"]),
        ("Kinetic.npy", np.load),
        ("Kinetic_missing.npy", np.load),
        ("IL2_Response_Tensor.npy", np.load),
    ],
)
def test_files_read_without_flags(blockprox, name, read):
    assert_reads_as(blockprox.inspect(find(name)), dense(read(find(name))))


def test_the_generator_makes_suitesparses_mycielskian(blockprox):
    blockprox.run(on_file(find("mycielskian12.mat")), "--set", "stop.iterations=0")
    from_file = result(blockprox.run_folder())["data_checksum"]
    generated = '[data]\ngenerator = "mycielskian"\norder = 12\n' + EXPERIMENT[EXPERIMENT.index("[model]") :]
    blockprox.run(generated, "--set", "stop.iterations=0", "--force")
    assert result(blockprox.run_folder())["data_checksum"] == from_file


def test_other_projects_files(blockprox):
    listing = find("expected.tsv")
    rows = list(csv.DictReader(listing.read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        chosen = [] if row["variable"] == "-" else ["--variable", row["variable"]]
        facts = blockprox.inspect(listing.parent / row["file"], *chosen)
        assert "x".join(map(str, facts["shape"])) == row["shape"], row
        assert facts["nonzeros"] == int(row["nonzeros"]), row
        for key in ("sum", "weighted_sum"):
            assert facts[key] == pytest.approx(float(row[key]), rel=1e-10, abs=1e-10), row


@pytest.mark.parametrize("folder", ["field", "field/more"])
def test_the_files_that_people_bring(blockprox, folder):
    listing = find(f"{folder}/expected.tsv")
    rows = list(csv.DictReader(listing.read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        facts = blockprox.inspect(
            listing.parent / row["file"], *([] if row["flags"] == "-" else row["flags"].split())
        )
        assert "x".join(map(str, facts["shape"])) == row["shape"], row
        assert facts["sum"] == pytest.approx(float(row["sum"]), rel=1e-7), row


def test_amino_acids_give_their_concentrations(blockprox, tmp_path):
    blockprox("fit", find("aminoacid_claus.mat"), "--variable", "X", "--rank", 3, "--out", "f")
    known = scipy.io.loadmat(find("aminoacid_claus.mat"))["y"]
    correlations = np.corrcoef(known.T, np.load(tmp_path / "f/factor-1.npy").T)[:3, 3:]
    assert sorted(correlations.argmax(axis=1)) == [0, 1, 2]
    assert correlations.max(axis=1).min() > 0.99


def test_a_header_of_numbers_is_named_as_a_guess(blockprox):
    path = find("mfeat-fac.csv")
    assert_reads_as(blockprox.inspect(path), np.loadtxt(path, delimiter=",", skiprows=1))
    assert "pass --no-header" in blockprox("inspect", path).stderr


def test_a_frostt_tensor(blockprox):
    entries = np.loadtxt(find("splatt_med.tns"))
    facts = blockprox.inspect(find("splatt_med.tns"))
    assert facts["shape"] == [2425, 10816, 29567]
    offsets = np.ravel_multi_index(entries[:, :3].T.astype(int) - 1, facts["shape"])
    assert facts["weighted_sum"] == pytest.approx(entries[:, 3] @ (offsets + 1), rel=1e-12)


@pytest.mark.parametrize("solver", ["abpl_hals", "abpl_plus"])
@pytest.mark.parametrize(
    ("name", "mask"), [("Kinetic.npy", "Kinetic_missing.npy"), ("IL2_Response_Tensor.npy", None)]
)
def test_masked_cp_falls_monotonically(blockprox, tmp_path, name, mask, solver):
    flags = ["--mask", find(mask)] if mask else ["--missing", "mask"]
    fit = ["fit", find(name), "--rank", 4, *flags, "--solver", solver, "--iterations", 100]
    for ridge, falling in (("auto", "objective"), ("0", "relative_error")):
        blockprox(*fit, "--ridge", ridge, "--out", ridge)
        assert np.all(np.diff(column(tmp_path / ridge / "trace.csv", falling)) <= 0)
    errors = column(tmp_path / "0/trace.csv", "relative_error")
    assert errors[-1] < errors[0] / 2
    data = np.load(find(name))
    known = np.load(find(mask)) == 0 if mask else ~np.isnan(data)
    assert errors[-1] == pytest.approx(relative_error(data[known], cp_array(factors(tmp_path / "0"))[known]))


@pytest.mark.parametrize(
    ("name", "flags", "figure", "most"),
    [
        ("classic3.mat", "--variable A --rank 10 --loss kl", "divergence", 768_000),
        ("piano_mary.mat", "--variable X --rank 4 --loss kl", "divergence", 1137),
        ("melanoma_X.csv", "--rank 15 --loss kl --sparsity 1,0.27 --restarts 10", "divergence", 4500),
        ("field/holdout_blowup.csv", "--rank 5 --holdout 0.1", "holdout_error", 0.5),
    ],
)
def test_other_losses_reach_known_figures(blockprox, tmp_path, name, flags, figure, most):
    blockprox("fit", find(name), *flags.split(), "--out", "f")
    assert result(tmp_path / "f")[figure] <= most


def test_air_samples_are_fitted_to_their_uncertainties(blockprox, tmp_path):
    flags = ["--rank", 4, "--uncertainty", find("baton_rouge_unc.csv"), "--restarts", 10]
    blockprox("fit", find("baton_rouge_con.csv"), *flags, "--out", "f")
    assert result(tmp_path / "f")["q"] <= 84_000


def test_a_survey_finds_the_three_amino_acids(blockprox, tmp_path):
    done = blockprox("survey", find("aminoacid_claus.mat"), "--variable", "X", "--ranks", "1:6", "--out", "s")
    assert "Suggested rank: 3" in done.stdout
    consistency = column(tmp_path / "s/survey.csv", "core_consistency")
    assert consistency[:3].min() > 99 > consistency[3:].max()
    assert column(tmp_path / "s/survey.csv", "split_half").argmax() == 2


def test_a_survey_sorts_the_leukaemias(blockprox, tmp_path):
    blockprox("survey", find("all_aml.tsv"), "--loss", "kl", "--ranks", "2:3", "--out", "s")
    assert column(tmp_path / "s/survey.csv", "cophenetic").min() > 0.99
    for rank, sizes, allowed in ((2, [27, 11], 1), (3, [19, 8, 11], 2)):
        kinds = np.split(
            column(tmp_path / "s/clusters.csv", f"rank {rank}").astype(int), np.cumsum(sizes)[:-1]
        )
        assert len({np.bincount(kind).argmax() for kind in kinds}) == rank
        assert 38 - sum(np.bincount(kind).max() for kind in kinds) <= allowed
