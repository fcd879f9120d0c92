"""What fit reaches with its defaults, and how much sooner than ABPL+."""

from collections.abc import Iterator

import numpy as np
from program import (
    CBCL,
    CLASSIC3,
    CRACKS,
    JASPER,
    MFEAT,
    SEEDS,
    SHIP,
    TAXI,
    Case,
    Run,
    print_table,
    run,
)


def fit_case(case: Case, seed: int, *flags: object) -> Run:
    return case.fit(seed, "--sparsity", case.fraction, *flags)


def against_1000_sweeps() -> Iterator[list[object]]:
    for case in (CBCL, CLASSIC3, JASPER, TAXI, CRACKS):
        momentum = {"beta": 0.2, "growth": 1.3} if case.is_tensor else {}
        results = []
        for seed in SEEDS:
            # Under a budget an iteration of ABPL+ is two sweeps.
            paper = run(case.tables() | {"stop": {"iterations": 500}}, "abpl_plus", seed, options=momentum)
            ours = fit_case(case, seed)
            results.append(
                [ours.error, ours.seconds, paper.error, paper.seconds, ours.seconds_to(paper.error)]
            )
        error, seconds, paper_error, paper_seconds, level = np.median(results, axis=0)
        problem = f"{case.name}, {case.ranks[0]}, {case.fraction}"
        yield [
            problem,
            f"{error:.5f}",
            seconds,
            f"{paper_error:.4f}",
            paper_seconds,
            level,
            paper_seconds / level,
        ]


def layered() -> Iterator[list[object]]:
    for case, target in ((MFEAT, 0.45), (SHIP, 0.38)):
        allowed = 20 * run(case.tables() | {"stop": {"iterations": 6}}, "abpl_plus").seconds_per_iteration()
        for seed in SEEDS:
            ours = fit_case(case, seed, "--seconds", allowed)
            error = min(row["relative_error"] for row in ours.trace if row["seconds"] <= allowed)
            yield [case.name, seed, target, ours.seconds_to(target), allowed, f"{error:.5f}"]


def recovery() -> Iterator[list[object]]:
    for shape, rank in (([300, 200], 10), ([60, 50, 40], 8), ([20, 20, 20, 20], 6)):
        scores = []
        for seed in range(10):
            tables = {
                "restarts": 5,
                "data": {"generator": "planted", "shape": shape, "rank": rank, "noise": 0.01, "seed": seed},
                "model": {"plugin": "cp", "rank": rank},
                "prox": {"plugin": "nonnegative_l0", "fraction": 0.3},
                "start": {"plugin": "scaled_uniform"},
                "stop": {"objective_change": 2e-4, "window": 25, "iterations": 2000},
            }
            scores.append(run(tables, "abpl_hals", seed).result["factor_match_score"])
        yield ["x".join(map(str, shape)), rank, sum(score > 0.99 for score in scores), f"{min(scores):.5f}"]


def main() -> None:
    header = [
        "Data, rank, fraction",
        "`fit` error",
        "Time (s)",
        "ABPL+ error",
        "Time (s)",
        "`fit` is level at (s)",
    ]
    print_table("fit against 1000 sweeps of ABPL+", [*header, "Ratio"], against_1000_sweeps())
    header = ["Data", "Seed", "Target", "Reached at (s)", "20 ABPL+ iterations (s)", "Error"]
    print_table("The paper's matrix problems", header, layered())
    print_table("Planted factors", ["Shape", "Rank", "Seeds of 10 above 0.99", "Lowest score"], recovery())
