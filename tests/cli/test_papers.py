"""What a paper needs: measures, grids on the data, figures, and comparisons across problems."""

import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import scipy.stats
from support import EXPERIMENT, ROOT, column, result, table

EXAMPLES = ROOT / "experiments/examples"
PALM = '[[solver]]\nplugin = "palm"\n'


def figures_of_page(out, section=0):
    return json.loads(
        re.findall(r'<script type="application/json">(.*?)</script>', (out / "report.html").read_text())[
            section
        ]
    )["figures"]


def figure(out, y_title, x_title="Iteration", section=0):
    return next(
        each
        for each in figures_of_page(out, section)
        if (each["yTitle"], each["xTitle"]) == (y_title, x_title)
    )


def test_a_median_keeps_a_run_that_converged_and_ends_where_one_is_cut(blockprox, tmp_path):
    convex = "seeds = 5\n" + EXPERIMENT.replace('_l0"\nfraction = 0.5', '"')

    def race(limit):
        blockprox.run(convex, "--set", f"stop={{ stationarity = 1e-3, iterations = {limit} }}", "--force")
        folders = [blockprox.run_folder(seed=seed) for seed in range(5)]
        traces = [column(folder / "trace.csv", "relative_error") for folder in folders]
        curve = figure(tmp_path / "out", "Relative error")["curves"][0]
        medians = [np.median([trace[min(int(x), len(trace) - 1)] for trace in traces]) for x in curve["x"]]
        np.testing.assert_allclose(curve["y"], medians, rtol=1e-5)
        assert np.all(np.diff(curve["y"]) <= 0)
        return sorted(len(trace) - 1 for trace in traces), curve["x"][-1]

    ends, _ = race(5000)
    assert ends[0] < ends[-1] - 1
    assert race(ends[-1] - 1)[1] == ends[-1] - 1
    assert race(5000)[1] == ends[-1]
    assert float(table(tmp_path / "out/summary.csv")[0]["stationarity_max"]) <= 1e-3
    assert figure(tmp_path / "out", "stationarity")["logY"]


def test_suboptimality_is_against_the_best_run(blockprox, tmp_path):
    blockprox.run(EXPERIMENT + PALM)
    best, palm = (
        column(blockprox.run_folder(label) / "trace.csv", "objective") for label in ("abpl_plus", "palm")
    )
    drawn = figure(tmp_path / "out", "J − best J", "Passes over the data")
    assert drawn["logY"]
    assert drawn["curves"][1]["y"][-1] == pytest.approx(palm[-1] - min(*best, *palm), rel=1e-6)
    assert drawn["curves"][1]["x"][-1] == result(blockprox.run_folder("palm"))["figures"]["passes"]


def test_a_penalty_is_shown_as_j_and_momentum_only_if_there_is_some(blockprox, tmp_path):
    blockprox.run(
        EXPERIMENT.replace("abpl_plus", "palm"), "--set", 'prox={ plugin = "l1_penalty", weight = 0.1 }'
    )
    assert {each["yTitle"] for each in figures_of_page(tmp_path / "out")} == {"Objective", "J − best J"}
    targets = [
        float(number) for number in re.findall(r"Objective ([\d.]+)", (tmp_path / "out/table.md").read_text())
    ]
    assert targets
    assert all(later < 0.975 * earlier for earlier, later in zip(targets, targets[1:], strict=False))


def test_a_pair_that_does_not_fit_can_be_skipped(blockprox, tmp_path):
    race = EXPERIMENT + '[[solver]]\nplugin = "mu"\n'
    assert "skip_unfit = true" in blockprox.run(race, code=2).stderr
    assert "skipped mu: " in blockprox.run("skip_unfit = true\n" + race).stderr
    assert "Skipped mu: " in (tmp_path / "out/report.html").read_text()
    assert "gamm" in blockprox.run("skip_unfit = true\n" + race + "gamm = 2", code=2).stderr


def test_paired_wins_and_the_profile_match_scipy_and_numpy(blockprox, tmp_path):
    race = (
        EXPERIMENT.replace("noise = 0.05", "grid = { noise = [0.05, 0.1, 0.2] }")
        + '[[solver]]\nplugin = "ipalm"\n'
    )
    blockprox.run("seeds = 6\n" + race)
    out = tmp_path / "out"
    traces = [
        [table(path) for path in sorted(out.glob(f"runs/*.{name}/seed-*/trace.csv"))]
        for name in ("abpl_plus", "ipalm")
    ]
    j, seconds = (
        np.array([[[float(row[key]) for row in rows] for rows in runs] for runs in traces])
        for key in ("objective", "seconds")
    )
    assert j.shape == (2, 18, 21)
    lead = (j[1, :, -1] - j[0, :, -1]) / j[:, :, -1].max(0)
    assert (
        f"{(lead > 0).sum()}:{(lead < 0).sum()}, p {scipy.stats.wilcoxon(lead).pvalue:.2g}"
        in (out / "table.md").read_text()
    )

    best = j[:, :, -1].min(0)
    times = np.where(j <= (best + 1e-3 * (j[:, :, 1].mean(0) - best))[:, None], seconds, np.inf).min(2)
    for own, curve in zip(times, figures_of_page(out, -1)[0]["curves"], strict=True):
        assert [curve["y"][0], curve["y"][-1]] == pytest.approx(
            [(own == times.min(0)).mean(), np.isfinite(own).mean()], rel=1e-6
        )


def test_the_race_draws_each_solver_in_a_way_that_survives_grey(blockprox, tmp_path):
    blockprox("run", EXAMPLES / "race.toml", "--out", "out", "--set", "seeds=1")
    figures = tmp_path / "out/figures"
    assert len(list(figures.glob("*-suboptimality-passes.pdf"))) == 5
    assert (figures / "performance-profile.pdf").read_bytes().startswith(b"%PDF")
    lines = ElementTree.parse(figures / "performance-profile.svg").findall("{*}polyline")
    keys = zip(
        *[iter(line for line in lines if float(line.get("points").split(",")[0]) > 565)] * 2, strict=True
    )
    looks = {
        (line.get("stroke-dasharray"), marker.get("fill") == "#ffffff", marker.get("points").count(" "))
        for line, marker in keys
    }
    assert len(looks) == 10


@pytest.mark.parametrize(
    ("name", "key", "bound"),
    [
        ("symmetric", "stationarity", 1e-3),
        ("robust-pca", "relative_error", 1e-3),
        ("completion", "holdout_error", 1e-2),
        ("portfolio", "volatility", 1),
    ],
)
def test_each_models_example(blockprox, tmp_path, name, key, bound):
    blockprox("run", shutil.copy(EXAMPLES / f"{name}.toml", tmp_path), "--out", "out")
    assert min(float(row[key]) for row in table(tmp_path / "out/summary.csv")) <= bound
