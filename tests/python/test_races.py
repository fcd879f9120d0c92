"""Solvers in Python, raced against the plugins."""

import tomllib
from pathlib import Path

import blockprox
import numpy as np
import pytest
from support import EXPERIMENT, FIXTURES, outcomes, table

RACE = tomllib.loads(EXPERIMENT.replace("abpl_plus", "palm"))


class MyPalm:
    gamma = 1.5

    def step(self, problem, x):
        for i in problem.free_blocks:
            step = 1 / (self.gamma * problem.lipschitz(x, i))
            x[i] = problem.prox(i, x[i] - step * problem.gradient(x, i), step)


class InPlace:
    """It also asks about another point on the way, which must not change where it goes."""

    def start(self, problem, x):
        self.first = [block.copy() for block in x]

    def step(self, problem, x):
        for i in problem.free_blocks:
            x[i][...] = problem.prox_gradient_step(x, i, 1.5)
        problem.log("gain", problem.objective(self.first) - problem.objective(x))
        problem.smooth(self.first)
        return 0.25


@pytest.mark.parametrize(("changes", "tolerance"), [([], 1e-9), (["precision=float32"], 1e-4)])
def test_palm_in_python_follows_the_plugin(changes, tolerance):
    race = blockprox.run(RACE, solvers=[MyPalm, InPlace], set=changes)
    plugin, mine, other = (race.runs[name, 0].trace for name in ("palm", "MyPalm", "InPlace"))
    for trace in (mine, other):
        np.testing.assert_allclose(trace["objective"], plugin["objective"], rtol=tolerance)
    assert mine["passes"][-1] <= plugin["passes"][-1] + 1
    assert other["gain"][-1] == pytest.approx(plugin["objective"][0] - plugin["objective"][-1], rel=1e-4)
    assert other["momentum"][-1] == 0.25
    assert "MyPalm" in race.summary
    assert "MyPalm" in race._repr_html_()


def test_attributes_are_options_and_a_changed_class_is_run_again():
    experiment = RACE | {
        "solver": [{"plugin": "palm", "gamma": 3}, {"plugin": "MyPalm", "grid": {"gamma": [2, 3]}}]
    }
    runs = blockprox.run(experiment, solvers=[MyPalm]).runs
    assert runs["MyPalm,gamma=3", 0].relative_error == pytest.approx(runs["palm", 0].relative_error)
    idle = type("MyPalm", (MyPalm,), {"step": lambda self, problem, x: problem.stop("enough")})
    assert blockprox.run(experiment, solvers=[idle]).runs["MyPalm,gamma=3", 0].result["message"] == "enough"
    with pytest.raises(ValueError, match='did you mean "gamma"'):
        blockprox.run(RACE | {"solver": [{"plugin": "MyPalm", "gama": 2}]}, solvers=[MyPalm])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda self, problem, x: 1 / 0, "ZeroDivisionError"),
        (lambda self, problem, x: x.__setitem__(0, x[0].T), "block 0 must be an array of the shape"),
        (lambda self, problem, x: x.clear(), "a point has 0 blocks"),
        (lambda self, problem, x: problem.gradient(x, 7), "no block of index 7"),
        (lambda self, problem, x: x, "changes the list x in place"),
    ],
)
def test_a_faulty_solver_fails_its_own_run(step, message):
    with pytest.warns(blockprox.DataWarning, match=message):
        runs = blockprox.run(RACE, solvers=[type("Faulty", (), {"step": step})]).runs
    assert [fit.status for fit in runs.values()] == ["iteration_limit", "failed"]


def test_what_a_solver_keeps_is_safe_to_touch_afterwards():
    kept = []
    blockprox.run(RACE, solvers=[type("Keeps", (), {"step": lambda self, *both: kept.extend(both)})])
    assert kept[1][0].shape == (20, 3)
    with pytest.raises(RuntimeError, match="only within start and step"):
        kept[0].objective(kept[1])


def test_a_file_gives_what_the_command_line_does_with_plugins_on_the_path(command, monkeypatch):
    command.run(EXPERIMENT + '[[solver]]\nplugin = "saboteur"\nact = "dawdles"\n')
    with pytest.raises(ValueError, match='no solver "saboteur"'):
        blockprox.run("e.toml")
    monkeypatch.setenv("BLOCKPROX_PLUGIN_PATH", str(FIXTURES / "plugins"))
    assert outcomes(blockprox.run("e.toml").folder) == outcomes(Path("out"))
    command("report", "results/e")
    assert len(table(Path("results/e/summary.csv"))) == 2


def test_palm_in_python_descends_where_there_is_no_lipschitz_constant():
    counts = ["model.loss=kl", "data.transform=clip", "start.plugin=scaled_uniform", "prox.fraction=1.0"]
    runs = blockprox.run(RACE, solvers=[MyPalm], set=counts).runs
    plugin, mine = (runs[name, 0].trace["objective"] for name in ("palm", "MyPalm"))
    assert np.all(np.diff(mine) < 0)
    assert mine[0] - mine[-1] > (plugin[0] - plugin[-1]) / 2


def test_a_solver_that_never_moves_is_called_stalled():
    idle = type("Idle", (), {"step": lambda self, problem, x: None})
    with pytest.warns(blockprox.DataWarning, match="Idle"):
        assert blockprox.run(RACE, solvers=[idle]).runs["Idle", 0].status == "stalled"


def test_a_solver_reaches_what_a_compiled_one_can():
    class Looks:
        def step(self, problem, x):
            w, h = x
            gradient = (w @ h - problem.data) @ h.T
            left, right, linear = problem.quadratic(x, 0)
            assert left is None
            np.testing.assert_allclose(w @ right - linear, gradient, atol=1e-10)
            terms = np.random.default_rng(problem.seed()).permutation(problem.term_count(x, 0))
            halves = problem.batch_gradient(x, 0, terms[:4]) + problem.batch_gradient(x, 0, terms[4:])
            np.testing.assert_allclose(halves, gradient, atol=1e-10)
            np.testing.assert_allclose(np.subtract(*problem.split_gradient(x, 0)), gradient, atol=1e-10)

            steps = np.broadcast_to(1 / np.diag(right), w.shape)
            moved = np.maximum(w - steps * gradient, 0)
            least = np.sort(moved**2 / steps, None)[-problem.traits(0)["budget"]]
            np.testing.assert_allclose(
                problem.prox_in_metric(0, w - steps * gradient, steps), moved * (moved**2 / steps >= least)
            )
            assert problem.prox_bregman(0, w, 1, "burg") is None
            np.testing.assert_array_equal(problem.prox_bregman(0, w, 1, "euclidean"), w)

            assert problem.backtrack(1, lambda bound: np.float64(bound) > 5) == 8
            assert problem.objective([problem.lower(x, 0, 2), h]) < problem.objective(x)
            assert problem.shapes == [w.shape, h.shape]
            problem.report("seen", problem.relative_error(x))
            problem.give_up(1)

    with pytest.warns(blockprox.DataWarning, match="no step for block 2"):
        fit = blockprox.run(RACE, plugins=[Looks]).runs["Looks", 0]
    assert fit.result["figures"]["seen"] == pytest.approx(fit.relative_error)
