import os
import pty

import numpy as np
import pytest
from support import (
    EXPERIMENT,
    REFERENCE_NAMES,
    REFERENCES,
    SABOTEUR,
    assert_matches_reference,
    column,
    factors,
    on_file,
    outcomes,
    relative_error,
    result,
    table,
)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_traces(blockprox, tmp_path, name, storage):
    changes = ["--set", "data.storage=sparse"] if storage == "sparse" else []
    blockprox("run", REFERENCES / name / "experiment.toml", "--out", "out", *changes)
    assert_matches_reference(name, tmp_path / "out")


def test_result_files_agree_with_each_other_and_the_data(blockprox, tmp_path):
    data = np.random.default_rng(0).random((20, 16))
    np.save(tmp_path / "a.npy", data)
    done = blockprox.run("seeds = [4, 9]\n" + on_file("a.npy") + '[[solver]]\nplugin = "palm"\n')

    folder = blockprox.run_folder(seed=9)
    stored = result(folder)
    w, v = factors(folder)
    assert (w.shape, v.shape) == ((20, 3), (3, 16))
    assert stored["relative_error"] == pytest.approx(relative_error(data, w @ v), rel=1e-12)
    assert stored["objective"] == pytest.approx(np.linalg.norm(data - w @ v) ** 2 / 2, rel=1e-12)
    assert (stored["format"], stored["status"], stored["iterations"]) == (2, "iteration_limit", 20)
    assert stored["options"]["solver"]["growth"] == 1.1
    assert stored["nonzeros"] == [np.count_nonzero(w), np.count_nonzero(v)]

    rows = table(folder / "trace.csv")
    assert list(rows[0]) == ["iteration", "seconds", "objective", "relative_error", "momentum", "passes"]
    assert float(rows[-1]["objective"]) == stored["objective"]
    assert column(blockprox.run_folder("palm", 9) / "trace.csv", "objective")[0] == float(
        rows[0]["objective"]
    )

    summary = table(tmp_path / "out/summary.csv")
    errors = [result(blockprox.run_folder(seed=seed))["relative_error"] for seed in (4, 9)]
    assert [row["label"] for row in summary] == ["abpl_plus", "palm"]
    assert float(summary[0]["relative_error"]) == np.median(errors)
    assert "palm" in done.stdout
    assert "\r" not in done.stderr


def test_each_block_can_have_its_own_prox(blockprox):
    proxes = "".join(
        f'[[prox]]\nplugin = "nonnegative_l0"\nblocks = [{n}]\ncount = {4 * n}\n' for n in (2, 1)
    )
    blockprox.run(EXPERIMENT.replace('[prox]\nplugin = "nonnegative_l0"\nfraction = 0.5\n', proxes))
    assert [prox["count"] for prox in result(blockprox.run_folder())["options"]["prox"]] == [4, 8]
    assert np.count_nonzero(factors(blockprox.run_folder())[0]) <= 4


def test_float32_gives_float32_factors(blockprox):
    blockprox.run(EXPERIMENT)
    double = result(blockprox.run_folder())["relative_error"]
    blockprox.run('precision = "float32"\n' + EXPERIMENT)
    assert factors(blockprox.run_folder())[0].dtype == np.float32
    assert result(blockprox.run_folder())["relative_error"] == pytest.approx(double, rel=1e-3)


def test_mycielskian_4_is_the_groetzsch_graph(blockprox):
    text = '[data]\ngenerator = "mycielskian"\norder = 4\n' + EXPERIMENT[EXPERIMENT.index("[model]") :]
    blockprox.run(text, "--set", "prox.fraction=0")
    assert result(blockprox.run_folder())["data_shape"] == [11, 11]
    assert result(blockprox.run_folder())["objective"] == 20


def test_a_terminal_gets_a_live_line(blockprox, tmp_path):
    (tmp_path / "e.toml").write_text(EXPERIMENT.replace("iterations = 20", "seconds = 0.5"))
    screen, terminal = pty.openpty()
    blockprox("run", "e.toml", stderr=terminal)
    assert b"\r[1/1] abpl_plus seed 0: iteration" in os.read(screen, 1 << 16)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ('"abpl_plus"', '"abpl_plus"\ngrwoth = 2', 20, 'no option "grwoth"; did you mean "growth"?'),
        ('"abpl_plus"', '"abpl_plsu"', 19, 'did you mean "abpl_plus"?'),
        ('"abpl_plus"', '"cp"', 19, '"cp" is a model, not a solver'),
        ('"abpl_plus"', '"palm"\n[[solver]]\nplugin = "palm"', 20, 'two runs have the label "palm"'),
        ('plugin = "abpl_plus"', 'plugn = "palm"', 19, 'did you mean "plugin"?'),
        ("[stop]", "[stopp]", 15, 'did you mean "stop"?'),
        ("iterations = 20", "iteration = 20", 16, 'did you mean "iterations"?'),
        ("iterations = 20", 'iterations = "20"', 16, "a whole number"),
        ("fraction = 0.5", "fraction = 1.5", 13, "<= 1, not 1.5"),
        ("fraction = 0.5", "fraction = [0.5, 0.5, 0.5]", 13, "3 values for 2 blocks"),
        ("fraction = 0.5", "fraction = 0.5\nblocks = [3]", 14, "there is no block 3"),
        ("fraction = 0.5", "fraction = 0.5\nblocks = [1]", 11, "block 2 of 2 has no prox"),
        ("inner = [3]", "", 7, 'needs the option "inner"'),
        ("inner = [3]", "inner = [3", 11, "array"),
        ("[data]", "seeds = 0\n[data]", 1, '"seeds" must be'),
    ],
)
def test_a_bad_experiment_is_refused_before_any_work(blockprox, tmp_path, old, new, line, message):
    error = blockprox.run(EXPERIMENT.replace(old, new), code=2).stderr
    assert error.startswith(f"e.toml:{line}:")
    assert message in error
    assert not (tmp_path / "out").exists()


def test_a_missing_file_names_the_nearest(blockprox, tmp_path):
    np.save(tmp_path / "counts.npy", np.ones((3, 3)))
    error = blockprox.run(on_file("cuonts.npy"), code=2).stderr
    assert error.startswith("e.toml:2:")
    assert 'did you mean "counts.npy"?' in error


def test_data_is_found_on_the_data_path(blockprox, tmp_path):
    (tmp_path / "store").mkdir()
    np.save(tmp_path / "store/a.npy", np.ones((5, 4)))
    blockprox.environment["BLOCKPROX_DATA_PATH"] = f"/nowhere:{tmp_path / 'store'}"
    blockprox.run(on_file("a.npy"))
    assert result(blockprox.run_folder())["data_shape"] == [5, 4]


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (np.zeros((3, 20)), "is 3x20, but block 1 is 20x3"),
        (np.ones((20, 3)), "60 nonzeros, over block 1's budget of 30"),
        (-np.eye(20, 3), "negative entries"),
    ],
)
def test_a_bad_start_is_refused(blockprox, tmp_path, start, message):
    np.save(tmp_path / "w.npy", start)
    np.save(tmp_path / "v.npy", np.eye(3, 16))
    error = blockprox.run(EXPERIMENT + '[start]\nfiles = ["w.npy", "v.npy"]\n', code=2).stderr
    assert error.startswith("e.toml:21:")
    assert message in error


def test_list_and_describe(blockprox):
    assert ["solver", "palm"] in [line.split()[:2] for line in blockprox("list").stdout.splitlines()]
    assert (
        "growth: a number >= 1, or a list of one for each block (default: 1.1)"
        in blockprox("describe", "abpl_plus").stdout
    )
    assert 'did you mean "palm"?' in blockprox.refusal("describe", "plam")
    assert 'did you mean "inspect"?' in blockprox.refusal("inspcet")


def test_forked_workers_have_threads_of_their_own(blockprox, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((400, 300)))
    blockprox.run("seeds = 20\n" + on_file("a.npy"), "--threads", 2, prefix=["timeout", "-sKILL", 60])
    assert len(outcomes(tmp_path / "out")) == 20


@pytest.mark.parametrize("flags", [[], ["--in-process"]])
@pytest.mark.parametrize("act", ["nothing", "segfaults"])
def test_what_a_plugin_prints_reaches_a_pipe(blockprox, tmp_path, flags, act):
    blockprox.environment["SABOTEUR_CHATTERS"] = "1"
    (tmp_path / "e.toml").write_text(EXPERIMENT + SABOTEUR + f'act = "{act}"\n')
    process = blockprox.start("run", "e.toml", *flags)
    printed = process.communicate()[0]
    assert printed.count("printf in") == printed.count("cout") == (16 if act == "nothing" else 1)
    assert (f"printf in {process.pid}\n" in printed) == bool(flags)


def test_in_process_gives_the_same_results(blockprox, tmp_path):
    blockprox.run("seeds = 2\n" + EXPERIMENT)
    blockprox("run", "e.toml", "--out", "here", "--in-process")
    assert outcomes(tmp_path / "here") == outcomes(tmp_path / "out")
    assert "one run at a time" in blockprox.refusal("run", "e.toml", "--in-process", "--jobs", 2)
    fit = ["fit", "out/truth/planted/factor-1.npy", "--rank", 2, "--out"]
    blockprox(*fit, "forked")
    blockprox(*fit, "plain", "--in-process")
    assert (tmp_path / "plain/factor-1.npy").read_bytes() == (tmp_path / "forked/factor-1.npy").read_bytes()
