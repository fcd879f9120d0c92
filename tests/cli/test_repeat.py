"""A result folder is run again, somewhere else."""

import json
import shutil

import numpy as np
import pytest
from support import FIXTURES, ROOT, SABOTEUR, factors, on_file, outcomes, planted

A = planted((20, 16), 3)
RANDOM = np.random.default_rng(2)
WITH_FILES = (
    "seeds = 2\n"
    + on_file("a.npy", 'mask = "parts/mask.npy"\ngroups = "parts/labels.txt"')
    + '[start]\nfiles = ["parts/w.npy", "parts/h.npy"]\n'
    + '[[term]]\nplugin = "graph"\nblocks = [1]\nfile = "parts/graph.npy"\n'
)


@pytest.fixture
def origin(tmp_path):
    folder = tmp_path / "origin"
    (folder / "parts").mkdir(parents=True)
    np.save(folder / "a.npy", A)
    np.save(folder / "parts/mask.npy", RANDOM.random(A.shape) < 0.9)
    np.save(folder / "parts/w.npy", np.eye(20, 3) + np.eye(20, 3, -9))
    np.save(folder / "parts/h.npy", np.eye(3, 16) + np.eye(3, 16, 7))
    np.save(folder / "parts/graph.npy", np.eye(20, k=1) + np.eye(20, k=-1))
    (folder / "parts/labels.txt").write_text("a\nb\n" * 10)
    return folder


@pytest.fixture
def moved(blockprox, tmp_path, origin):
    """Runs an experiment, and leaves only its folder and the data."""

    def run(text, *arguments):
        (origin / "e.toml").write_text(text)
        blockprox("run", "origin/e.toml", "--out", "origin/out", *arguments)
        shutil.move(origin / "out", tmp_path / "moved")
        shutil.move(origin / "a.npy", tmp_path)
        shutil.rmtree(origin)

    return run


@pytest.mark.parametrize("tuned", [False, True])
def test_a_moved_folder_gives_the_same_bits(blockprox, tmp_path, moved, tuned):
    grid = '[[solver]]\nplugin = "palm"\ngrid = { gamma = [2, 1.1] }\n[tune]\n'
    moved(WITH_FILES + grid * tuned, "--set", "stop.iterations=7")
    before = {path: path.read_bytes() for path in (tmp_path / "moved").rglob("*") if path.is_file()}
    done = blockprox("run", "moved")
    assert f"The same bits as in moved: {2 + 2 * tuned} of {2 + 2 * tuned} runs" in done.stdout
    assert "differ" not in done.stderr
    assert outcomes(tmp_path / "results/e-again") == outcomes(tmp_path / "moved")
    assert all(path.read_bytes() == content for path, content in before.items())
    assert not list((tmp_path / "moved").rglob("a.npy"))

    shutil.rmtree(tmp_path / "moved")
    assert f": {2 + 2 * tuned} of" in blockprox("run", "results/e-again", "--out", "third").stdout


def test_all_that_is_absent_is_named_at_once(blockprox, tmp_path, moved):
    moved(WITH_FILES + SABOTEUR + 'act = "dawdles"\n')
    (tmp_path / "a.npy").rename(tmp_path / "hidden")
    next((tmp_path / "moved").rglob("graph.npy")).unlink()
    del blockprox.environment["BLOCKPROX_PLUGIN_PATH"]
    refusal = blockprox.refusal("run", "moved")
    assert all(
        name in refusal for name in ("the file a.npy", "the file parts/graph.npy", 'plugin "saboteur"')
    )
    assert not (tmp_path / "results").exists()


def test_data_that_differs_is_named(blockprox, tmp_path, moved):
    moved(WITH_FILES)
    np.save(tmp_path / "a.npy", A + 0.01)
    done = blockprox("run", "moved")
    assert "a.npy: differs from" in done.stderr
    assert "0 of 2 runs" in done.stdout
    assert "abpl_plus, seed 1: J was" in done.stdout


def test_of_two_files_of_one_name_the_right_one_is_taken(blockprox, tmp_path, moved):
    moved(WITH_FILES)
    np.save(tmp_path / "moved/a.npy", A + 0.01)
    assert "2 of 2 runs" in blockprox("run", "moved").stdout


def test_a_plugin_that_differs_is_named(blockprox, tmp_path, moved):
    moved(on_file("a.npy") + SABOTEUR + 'act = "dawdles"\n')
    shutil.copytree(FIXTURES / "plugins", tmp_path / "plugins")
    with open(next((tmp_path / "plugins").glob("*saboteur*")), "ab") as library:
        library.write(b"another build")
    blockprox.environment["BLOCKPROX_PLUGIN_PATH"] = str(tmp_path / "plugins")
    assert 'the plugins "saboteur" differ' in blockprox("run", "moved").stderr


def test_the_folder_has_a_checksum_of_each_plugin_and_file(tmp_path, moved):
    moved(WITH_FILES)
    contents = json.loads((tmp_path / "moved/repeat/contents.json").read_text())
    assert {"multilayer", "nonnegative_l0", "graph", "abpl_plus"} <= set(contents["plugins"])
    assert len({each["checksum"] for each in contents["inputs"]}) == 6


def test_a_fit_is_run_again(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", A)
    blockprox("fit", "a.npy", "--rank", 3, "--sparsity", 0.5, "--out", "fit")
    done = blockprox("run", "fit", "--out", "again")
    assert "The same bits as in fit" in done.stdout
    runs = [factors(run) for run in tmp_path.glob("again/runs/*/seed-*")]
    assert any(np.array_equal(run[0], factors(tmp_path / "fit")[0]) for run in runs)


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_a_race_of_an_earlier_release_is_run_again(blockprox, tmp_path, release):
    shutil.copytree(ROOT / "tests/fixtures/results" / release, tmp_path / "race")
    assert "The same bits as in race" in blockprox("run", "race", "--out", "again").stdout
    assert outcomes(tmp_path / "again").keys() == outcomes(tmp_path / "race").keys()


def test_a_folder_of_the_users_named_repeat_is_not_lost(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", A)
    (tmp_path / "out/repeat").mkdir(parents=True)
    (tmp_path / "out/repeat/experiment.toml").write_text("mine")
    (tmp_path / "e.toml").write_text(on_file("a.npy"))
    blockprox.start("run", "e.toml", "--out", "out").communicate()
    assert (tmp_path / "out/repeat/experiment.toml").read_text() == "mine"


def test_a_folder_without_an_experiment_is_refused(blockprox, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "holds no experiment to run again" in blockprox.refusal("run", "empty")
