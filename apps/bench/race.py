"""Each tool with its own defaults, on plain nonnegative problems."""

import bisect
import functools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import peers
import scipy.sparse
from program import CBCL, CLASSIC3, HITECH, JASPER, PBMC, SEEDS, TAXI, Case, Dense, print_table

MARGIN = 1.001
# The idle threads of a peer's OpenBLAS and OpenMP hold the cores for a while.
SPIN_SECONDS = 0.3
MATRIX_PEERS: dict[str, peers.Peer] = {
    "scikit-learn": peers.scikit_learn,
    "RcppML": peers.rcppml,
    "PLANC HALS": functools.partial(peers.planc, "hals"),
    "PLANC ADMM": functools.partial(peers.planc, "admm"),
}
TENSOR_PEERS: dict[str, peers.Peer] = {"TensorLy": peers.tensorly, "nn-fac": peers.nn_fac}
DEFAULT_CASES = [
    CBCL,
    CLASSIC3,
    HITECH,
    PBMC,
    Case("BASEHOCK", "BASEHOCK.mat", "X", (20,), 1),
    Case("10x", "10x_v3_matrix.mtx.gz", None, (8,), 1),
    Case("all_aml", "all_aml.tsv", None, (3,), 1),
    Case("Samson", "samson_truth.mat", "Y", (3,), 1),
    Case("Piano", "piano_mary.mat", "X", (4,), 1),
    Case("lp_ship12l", "lp_ship12l.mat", "Problem.A", (30,), 1),
]


def relative_error(data: Any, factors: list[Dense]) -> float:
    """The one judge of every tool's factors."""
    if min(factor.min() for factor in factors) < 0:
        raise RuntimeError("a factor has a negative entry")
    rest = functools.reduce(lambda a, b: (a[:, None] * b).reshape(-1, b.shape[1]), factors[1:])
    agreement = np.vdot(data.reshape(data.shape[0], -1) @ rest, factors[0])
    model = np.prod([factor.T @ factor for factor in factors], axis=0).sum()
    squares = np.sum((data.data if scipy.sparse.issparse(data) else data) ** 2)
    return float(np.sqrt(1 + (model - 2 * agreement) / squares))


@functools.cache
def default_runs(peer: peers.Peer, case: Case) -> list[peers.Outcome]:
    """One for each seed. Every table takes a peer's time from these."""
    data = case.load()
    return [peer(data, case.ranks[0], seed, None) for seed in SEEDS]


def whole_fits(ratios: list[float]) -> Iterator[list[object]]:
    for case in DEFAULT_CASES:
        data, results = case.load(), []
        for seed, theirs in zip(SEEDS, default_runs(peers.scikit_learn, case), strict=True):
            time.sleep(SPIN_SECONDS)
            began = time.perf_counter()
            ours = case.fit(seed)
            command = time.perf_counter() - began
            w, h = ours.factors()
            excess = relative_error(data, [w, h.T]) / relative_error(data, theirs.factors) - 1
            results.append([theirs.seconds, ours.seconds, command, 100 * excess])
        their_seconds, seconds, command, excess = np.median(results, axis=0)
        ratios.append(their_seconds / seconds)
        errors = f"{excess:+.3f}%", f"{np.max(results, axis=0)[3]:+.3f}%"
        yield [f"{case.name}, {case.ranks[0]}", their_seconds, seconds, ratios[-1], *errors, command]


def race(case: Case, data: Any, peer: peers.Peer) -> list[object]:
    solve = functools.cache(functools.partial(peer, data, case.ranks[0], 0))
    default = default_runs(peer, case)[0]
    seconds = float(np.median([run.seconds for run in default_runs(peer, case)]))
    error = relative_error(data, default.factors)

    def reaches(iterations: int) -> bool:
        return relative_error(data, solve(iterations).factors) <= MARGIN * error

    if default.trace:
        np.testing.assert_allclose(default.trace[-1][1], error, rtol=1e-6)
        reached = next(at for at, found in default.trace if found <= MARGIN * error)
        near = seconds * reached / default.seconds
    else:
        # To within a tenth of the iterations.
        steps = sorted({round(default.iterations / 1.1**k) for k in range(50)} - {0, default.iterations})
        first = bisect.bisect_left(steps, True, key=reaches)
        near = min(seconds, solve(steps[first]).seconds) if first < len(steps) else seconds
    time.sleep(SPIN_SECONDS)
    fits = [case.fit(seed) for seed in SEEDS]
    level, ours = (np.median([fit.seconds_to(share * error) for fit in fits]) for share in (1.0002, MARGIN))
    return [f"{error:.5f}", seconds, level, seconds / level, near, ours, near / ours]


def races(*cases: Case) -> Iterator[list[object]]:
    for case in cases:
        data = case.load()
        for name, peer in (TENSOR_PEERS if case.is_tensor else MATRIX_PEERS).items():
            yield [f"{case.name}, {case.ranks[0]}", name, *race(case, data, peer)]


def defaults() -> None:
    ratios: list[float] = []
    header = ["Data, rank", "scikit-learn (s)", "`fit` (s)", "Ratio", "Error", "At worst", "The command (s)"]
    print_table("Defaults against defaults", header, whole_fits(ratios))
    print(f"\nThe geometric mean of the ratios is {np.exp(np.mean(np.log(ratios))):.3g}")


def main() -> None:
    header = ["Data, rank", "Peer", "Its error", "Its time (s)", "`fit` is level (s)", "Ratio"]
    header += ["Peer within 0.1% (s)", "`fit` (s)", "Ratio"]
    print_table("To the peer's error", header, races(CBCL, CLASSIC3, HITECH, PBMC, JASPER, TAXI))
