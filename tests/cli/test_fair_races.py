"""Tuning, a budget of passes, and what a table may compare."""

import numpy as np
import pytest
import scipy.stats
from support import EXPERIMENT, HAS_MPI, MPIRUN, column, finished_files, outcomes, result, table

PROBLEM = EXPERIMENT[: EXPERIMENT.index("[[solver]]")]
GAMMAS = [4, 1.1, 2]
SOLVERS = f"""
[[solver]]
plugin = "palm"
grid = {{ gamma = {GAMMAS} }}

[[solver]]
plugin = "ipalm"
grid = {{ schedule = ["halved", "dynamic"] }}

[[solver]]
plugin = "abpl_plus"
"""
TUNED = "seeds = 4\n[tune]\n" + PROBLEM + SOLVERS


def results_in(folder):
    return [result(run) for run in sorted(folder.glob("runs/*/seed-*"))]


def tried_by_point(out, plugin, key, figure):
    points = {}
    for run in results_in(out / "tuning"):
        if run["options"]["solver"]["plugin"] == plugin:
            points.setdefault(run["options"]["solver"][key], []).append(figure(run))
    return {point: np.median(figures) for point, figures in points.items()}


def test_each_solvers_best_point_is_raced_on_other_seeds(blockprox, tmp_path):
    done = blockprox.run(TUNED)
    out = tmp_path / "out"
    raced, tried = results_in(out), results_in(out / "tuning")
    assert (len(raced), len(tried)) == (3 * 4, 5 * 3)
    assert {run["seed"] for run in raced}.isdisjoint(run["seed"] for run in tried)
    for plugin, key in [("palm", "gamma"), ("ipalm", "schedule")]:
        medians = tried_by_point(out, plugin, key, lambda run: run["objective"])
        best = min(medians, key=medians.get)
        assert {run["options"]["solver"][key] for run in raced if run["label"] == plugin} == {best}
        assert f"{plugin},{key}={best}" in done.stdout
    assert [row["label"] for row in table(out / "summary.csv")] == ["palm", "ipalm", "abpl_plus"]

    tables = (out / "table.md").read_text()
    assert all(f"palm,gamma={gamma}" in tables for gamma in GAMMAS)
    (out / "table.md").unlink()
    blockprox("report", "out")
    assert (out / "table.md").read_text() == tables


def test_under_a_target_the_point_with_the_fewest_passes_wins(blockprox, tmp_path):
    blockprox.run(TUNED, "--set", "stop.iterations=5000", "--set", "stop.relative_error=0.5")
    assert {run["status"] for run in results_in(tmp_path / "out/tuning")} == {"target_reached"}
    medians = tried_by_point(tmp_path / "out", "palm", "gamma", lambda run: run["figures"]["passes"])
    assert result(blockprox.run_folder("palm"))["options"]["solver"]["gamma"] == min(medians, key=medians.get)


def test_a_tuned_race_goes_on_where_it_was(blockprox, tmp_path):
    listed = blockprox.run(TUNED, "--dry-run").stdout
    assert "15 to do" in listed
    assert "12 to do" in listed
    assert not (tmp_path / "out").exists()
    blockprox.run(TUNED)
    before = finished_files(tmp_path / "out") | finished_files(tmp_path / "out/tuning")
    blockprox.run(TUNED, "--set", "seeds=5")
    after = finished_files(tmp_path / "out") | finished_files(tmp_path / "out/tuning")
    assert len(after) == len(before) + 3
    assert before.items() <= after.items()


def test_shards_tune_first_and_then_race(blockprox, tmp_path):
    blockprox.run(TUNED)
    said = [
        blockprox("run", "e.toml", "--out", "shared", "--shard", f"{shard}/2").stdout for shard in (0, 1, 0)
    ]
    assert "8 of the 15 runs of the tuning are done" in said[0]
    assert outcomes(tmp_path / "shared") == outcomes(tmp_path / "out")


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
def test_ranks_tune_together(blockprox, tmp_path):
    blockprox.run(TUNED)
    blockprox("run", "e.toml", "--out", "spread", prefix=[*MPIRUN.split(), "-n", 3])
    assert outcomes(tmp_path / "spread") == outcomes(tmp_path / "out")


@pytest.mark.parametrize(
    ("line", "cause"), [("seeds = [7, 3]", "seed 3 is in the race too"), ("seed = 2", 'has no key "seed"')]
)
def test_a_wrong_tuning_is_refused(blockprox, line, cause):
    assert cause in blockprox.run(TUNED.replace("[tune]", "[tune]\n" + line), code=2).stderr


def test_tuning_without_a_grid_is_a_plain_race(blockprox, tmp_path):
    assert "nothing to choose" in blockprox.run("[tune]\n" + EXPERIMENT).stderr
    assert len(results_in(tmp_path / "out")) == 1


def test_every_solver_stops_at_the_first_iteration_past_its_passes(blockprox, tmp_path):
    solvers = "".join(
        f'[[solver]]\nplugin = "{name}"\n' for name in ("palm", "anderson", "abpl_hals", "spring")
    )
    blockprox.run(PROBLEM.replace("iterations = 20", "passes = 25") + solvers)
    runs = list(tmp_path.glob("out/runs/*/seed-0"))
    assert len(runs) == 4
    for run in runs:
        passes = column(run / "trace.csv", "passes")
        assert passes[-2] < 25 <= passes[-1]
        assert result(run)["status"] == "iteration_limit"


def test_one_data_set_has_its_paired_test(blockprox, tmp_path):
    blockprox.run("seeds = 9\n" + EXPERIMENT + '[[solver]]\nplugin = "ipalm"\n')
    own, other = (
        np.array([result(blockprox.run_folder(label, seed))["objective"] for seed in range(9)])
        for label in ("abpl_plus", "ipalm")
    )
    lead = (other - own) / np.maximum(own, other)
    expected = f"{(lead > 0).sum()}:{(lead < 0).sum()}, p {scipy.stats.wilcoxon(lead).pvalue:.2g}"
    assert expected in (tmp_path / "out/table.md").read_text()


@pytest.mark.parametrize(
    ("line", "grid"),
    [
        ("fraction = 0.5", "grid = { fraction = [0.5, 0.9] }"),
        ("inner = [3]", "grid = { inner = [[3], [4]] }"),
        ("[stop]", '[[term]]\nplugin = "graph"\nblocks = [1]\ngrid = { weight = [0.1, 1] }\n[stop]'),
    ],
)
def test_no_best_is_marked_across_objectives(blockprox, tmp_path, line, grid):
    several = "seeds = 2\n" + EXPERIMENT.replace(line, grid)
    blockprox.run(several)
    assert len(table(tmp_path / "out/summary.csv")) == 2
    assert "**" not in (tmp_path / "out/table.md").read_text()
    blockprox.run(several + '[[solver]]\nplugin = "palm"\n')
    assert "**" in (tmp_path / "out/table.md").read_text()
