"""The β-divergence, which has no tuned path, against scikit-learn's multiplicative updates."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
from program import CBCL, SCRATCH, SEEDS, Case, Dense, fit, print_table

CASES = [Case("Piano", "piano_mary.mat", "X", (4,), 1), CBCL]


def divergence(data: Dense, model: Dense, beta: float) -> float:
    """The one judge of both tools' factors, with the floor that blockprox gives a model."""
    y = model + 1e-9 * data.mean()
    return float(
        np.sum(data**beta + (beta - 1) * y**beta - beta * data * y ** (beta - 1)) / (beta * (beta - 1))
    )


def race(data: Dense, rank: int, beta: float, seed: int) -> list[float]:
    from sklearn.decomposition import NMF

    peer = NMF(rank, beta_loss=beta, solver="mu", random_state=seed)
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        coefficients = peer.fit_transform(data)
    seconds = time.perf_counter() - began
    theirs = divergence(data, coefficients @ peer.components_, beta)
    ours = fit(SCRATCH / "data.npy", "--rank", rank, "--loss", f"beta:beta={beta}", "--seed", seed)
    reached = divergence(data, np.matmul(*ours.factors()), beta)
    return [theirs, seconds, reached, ours.seconds, ours.seconds_to(theirs, "objective")]


def rows() -> Iterator[list[object]]:
    for case in CASES:
        data = case.load()
        np.save(SCRATCH / "data.npy", data)
        for beta in (0.5, 1.5):
            results = [race(data, case.ranks[0], beta, seed) for seed in SEEDS]
            theirs, seconds, reached, whole, level = np.median(results, axis=0)
            yield [
                f"{case.name}, {case.ranks[0]}",
                beta,
                f"{theirs:.6g}",
                seconds,
                f"{reached:.6g}",
                whole,
                level,
                seconds / level,
            ]


def main() -> None:
    header = [
        "Data, rank",
        "β",
        "`mu` divergence",
        "Time (s)",
        "`fit` divergence",
        "Time (s)",
        "Level at (s)",
        "Ratio",
    ]
    print_table("The β-divergence, defaults against defaults", header, rows())
