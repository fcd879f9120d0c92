"""Losses, terms, proxes, models and starts by flag and in TOML. Each J is recomputed from the factors."""

import re

import numpy as np
import pytest
import scipy.special
from support import EXPERIMENT, HAS_MPI, MPIRUN, factors, planted, result, table, write_table

COUNTS = planted((40, 25), 3, mean=4)
ROWS, COLUMNS = [f"r{i}" for i in range(40)], [f"c{j}" for j in range(25)]
PATH = np.diag(np.arange(1.0, 40), 1) + np.diag(np.arange(1.0, 40), -1)
LOSSES = {
    "squared": lambda a, y: (a - y) ** 2 / 2,
    "kl": scipy.special.kl_div,
    "beta:beta=1.5": lambda a, y: (a**1.5 + 0.5 * y**1.5 - 1.5 * a * y**0.5) / 0.75,
    "negative_binomial:size=2": lambda a, y: (
        scipy.special.rel_entr(a, y) - scipy.special.rel_entr(a + 2, y + 2)
    ),
}


@pytest.fixture
def fit(blockprox, tmp_path):
    write_table(tmp_path / "a.csv", COUNTS, ROWS, COLUMNS)

    def run(*flags, data="a.csv", out="out", **options):
        done = blockprox("fit", data, *flags, "--out", out, "--force", **options)
        return result(tmp_path / out), factors(tmp_path / out), done.stdout + done.stderr

    return run


def roughness(x):
    return np.trace(x.T @ (np.diag(PATH.sum(1)) - PATH) @ x) / 2


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("budget", [[], ["--sparsity", 0.6], ["--per-row", 2]], ids=str)
def test_a_loss_with_weights_and_a_graph_in_another_order(fit, tmp_path, loss, budget):
    order = np.random.default_rng(0).permutation(40)
    names = [ROWS[i] for i in order]
    write_table(tmp_path / "g.csv", PATH[order][:, order], names, names)
    weights = np.random.default_rng(1).uniform(0.5, 2, COUNTS.shape)
    np.save(tmp_path / "w.npy", weights)
    flags = ["--rank", 3, "--loss", loss, "--weights", "w.npy", *budget]
    found, (w, h), _ = fit(*flags, "--term", "1=graph:file=g.csv,weight=0.01")
    misfit = np.sum(weights * LOSSES[loss](COUNTS, w @ h + found.get("floor", 0)))
    assert found["cost_of_terms"] == pytest.approx(0.01 * roughness(w), rel=1e-9)
    assert found["objective"] == pytest.approx(misfit + 0.01 * roughness(w), rel=1e-9)
    assert found["relative_error"] == pytest.approx(
        np.linalg.norm(COUNTS - w @ h) / np.linalg.norm(COUNTS), rel=1e-6
    )
    _, (plain, others), _ = fit(*flags)
    assert roughness(w) < roughness(plain * np.linalg.norm(others, axis=1))


def test_a_fit_with_a_term_is_repeated_by_its_experiment_and_resumed(fit, blockprox, tmp_path):
    flags = ["--rank", 3, "--loss", "beta", "--term", "2=graph", "--term", "1=graph:neighbours=2"]
    found, _, _ = fit(*flags, "--iterations", 5)
    blockprox("run", "out/experiment.toml", "--out", "again")
    assert result(tmp_path / "again/runs/abpl_hals/seed-0")["objective"] == found["objective"]
    assert "Going on from iteration 5" in blockprox("fit", "a.csv", *flags, "--out", "out", "--resume").stderr
    assert "other data or flags" in blockprox.refusal("fit", "a.csv", *flags[:-2], "--out", "out", "--resume")
    assert "terms are left out" in blockprox("transform", "out", "a.csv").stderr


def test_a_symmetric_model(fit, blockprox, tmp_path):
    x = np.random.default_rng(0).gamma(0.5, 2, (40, 3))
    square = x @ x.T + 0.1 * (PATH > 0)
    write_table(tmp_path / "s.csv", square, ROWS, ROWS)
    found, (factor,), printed = fit("--model", "symmetric", "--rank", 3, "--restarts", 2, data="s.csv")
    assert found["objective"] == pytest.approx(np.sum((square - factor @ factor.T) ** 2) / 2, rel=1e-6)
    assert found["objective"] < np.sum((0.1 * (PATH > 0)) ** 2) / 2
    assert len(found["stability"]) == 3
    assert "warning" not in printed
    assert {row["name"] for row in table(tmp_path / "out/components.csv")} <= set(ROWS)
    assert [next(iter(row.values())) for row in table(tmp_path / "out/factor-1.csv")] == ROWS
    assert (
        "Report: "
        in blockprox("survey", "s.csv", "--model", "symmetric", "--ranks", "1:3", "--restarts", 2).stdout
    )


@pytest.mark.parametrize("budget", [1, 0.4])
def test_a_penalty_alone_and_with_a_budget(fit, budget):
    flags = ["--rank", 3, "--sparsity", f"{budget},1", "--prox", "1=l1_penalty:weight=0.1,nonnegative=true"]
    found, (w, h), printed = fit(*flags)
    assert found["objective"] == pytest.approx(np.sum((COUNTS - w @ h) ** 2) / 2 + 0.1 * w.sum(), rel=1e-9)
    assert w.min() == 0
    assert np.count_nonzero(w) <= budget * w.size
    advice = printed.split("stops; ")[1].split()[:2]
    _, (_, h), printed = fit(*flags, *advice)
    assert "fades" not in printed
    assert np.linalg.norm(h, axis=1) == pytest.approx(1)


def test_a_start_from_a_fit_or_from_files(fit, blockprox, tmp_path):
    first, _, _ = fit("--rank", 3, "--loss", "kl", "--iterations", 4, out="first")
    write_table(tmp_path / "b.csv", COUNTS[::-1], ROWS[::-1], COLUMNS)
    for start in (
        ["first"],
        ["first/factor-1.csv,first/factor-2.csv"],
        ["first/factor-1.csv", "first/factor-2.npy"],
    ):
        found, (w, h), _ = fit("--rank", 3, "--loss", "kl", "--start-from", *start, data="b.csv")
        assert float(table(tmp_path / "out/trace.csv")[0]["objective"]) == pytest.approx(
            first["objective"], rel=1e-9
        )
        assert found["objective"] == pytest.approx(
            LOSSES["kl"](COUNTS[::-1], w @ h + found["floor"]).sum(), rel=1e-9
        )
    blockprox("run", "out/experiment.toml", "--out", "again")
    assert result(tmp_path / "again/runs/abpl_hals/seed-0")["objective"] == found["objective"]

    found, (w, _), printed = fit("--rank", 4, "--sparsity", 0.5, "--start-from", "first")
    assert "the start has 3 components, and the rank is 4" in printed
    assert "not feasible" in printed
    assert (found["live_components"], np.count_nonzero(w) <= 80) == (4, True)
    assert (
        "held-out loss is too low"
        in blockprox("survey", "a.csv", "--ranks", "2:4", "--start-from", "first").stderr
    )


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--loss betta", 'did you mean "beta"'),
        ("--loss beta:bta=1", 'no option "bta"'),
        ("--loss beta:0.5", "is no key=value"),
        ("--loss palm", "is a solver, not a loss"),
        ("--loss bernoulli", "is for data that is >= 0 and <= 1"),
        ("--loss kl --prox 1=none", "needs nonnegative factors"),
        ("--loss kl --model tucker", 'has no option "loss"'),
        ("--model symmetric", "needs a square matrix"),
        ("--model robust_pca", "has no rank"),
        ("--model cp:rank=2", "given twice"),
        ("--model tucker --per-row 2", "a factor for each mode"),
        ("--prox box", "is no factor"),
        ("--prox 0=box", "is no factor"),
        ("--prox 3=box", "there is no factor 3"),
        ("--prox 1=box --prox 1=none", "only one prox"),
        ("--prox 1=simplex --sparsity 0.5", "cannot be joined"),
        ("--prox 1=box --per-row 2", "cannot be joined"),
        ("--term 1=graph --solver anls", "may tie rows together"),
        ("--term 1=graph:file=absent.csv", "a file that exists"),
        ("--term 1=graph:file=a.csv", "a.csv"),
        ("--start-from a.csv", "the start has 1 factor"),
        ("--start-from a.csv,a.csv --start zeros", "no start plugin"),
        ("--start-from .", "result.json"),
    ],
)
def test_what_does_not_go_together_is_refused_before_any_work(fit, blockprox, tmp_path, flags, reason):
    assert reason in blockprox.refusal("fit", "a.csv", "--rank", 3, *flags.split())
    assert not (tmp_path / "results").exists()


def test_terms_and_losses_in_an_experiment(blockprox, tmp_path):
    term = '[[term]]\nplugin = "graph"\nblocks = [1, 2]\nneighbours = [2, 3]\ngrid = { weight = [0, 1] }\n'
    loss = 'model.loss={ plugin = "beta", beta = 1.5 }'
    blockprox.run(EXPERIMENT + term, "--set", loss, "--set", "data.transform=abs")
    plain, drawn = (result(blockprox.run_folder(f"abpl_plus,weight={weight}")) for weight in (0, 1))
    assert (plain["cost_of_terms"], drawn["cost_of_terms"] > 0) == (0, True)
    assert [(each["blocks"], each["neighbours"]) for each in drawn["options"]["term"]] == [([1], 2), ([2], 3)]
    assert drawn["options"]["model"]["loss"] == {"plugin": "beta", "beta": 1.5}


@pytest.mark.skipif(not HAS_MPI, reason="built without MPI")
@pytest.mark.parametrize(
    "flags",
    [
        "--term 1=graph --term 2=graph",
        "--loss beta --term 1=graph --sparsity 0.7",
        "--prox 1=box:upper=2 --sparsity 0.6",
    ],
)
def test_two_processes_give_the_fit_of_one(fit, tmp_path, flags):
    np.save(tmp_path / "a.npy", planted((40, 25), 3) + 0.1)
    flags = ["--rank", 3, "--iterations", 4, "--start", "scaled_uniform", *flags.split()]
    alone, _, _ = fit(*flags, data="a.npy")
    together, _, _ = fit(*flags, "--distribute", "data", data="a.npy", prefix=[*MPIRUN.split(), "-n", 2])
    assert together["objective"] == pytest.approx(alone["objective"], rel=1e-8)


def test_the_help_opens_with_what_most_fits_need(blockprox):
    for command in ("fit", "survey"):
        paragraphs = blockprox(command, "--help").stdout.split("\n\n")
        first, *others = [text for text in paragraphs if re.search(r"^ {2,10}--\w", text, re.MULTILINE)]
        assert first.startswith("What most fits need")
        assert len(re.findall(r"^ {2,10}-", first, re.MULTILINE)) <= 7
        assert not any(group.lower().startswith("options") for group in others)
