"""The KL divergence against other tools, and the cost of a table that is mostly unknown."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from program import SCRATCH, SEEDS, Dense, call, find, fit, fit_with_peak, print_table
from scaling import random_sparse

# Takes the data, the rank and the seed, and gives factors with a column for each component.
Peer = Callable[[Any, int, int], list[Dense]]


def load_entries(name: str, *flags: str) -> Any:
    call("convert", find(name), SCRATCH / "entries.tns", *flags, "--force")
    entries = np.loadtxt(SCRATCH / "entries.tns")
    return scipy.sparse.coo_array((entries[:, -1], tuple(entries[:, :-1].T.astype(np.int32) - 1)))


def divergence(data: Any, factors: list[Dense]) -> float:
    """The one judge of every tool's factors. A count that the model misses costs the same for each."""
    model = sum(
        np.prod([factor[index, k] for factor, index in zip(factors, data.coords, strict=True)], axis=0)
        for k in range(factors[0].shape[1])
    )
    floor = 1e-9 * data.sum() / np.prod(data.shape, dtype=float)
    total = np.prod([factor.sum(axis=0) for factor in factors], axis=0).sum()
    return float(data.data @ (np.log(data.data / (model + floor)) - 1) + total)


def scikit_learn(data: Any, rank: int, seed: int) -> list[Dense]:
    from sklearn.decomposition import NMF

    model = NMF(rank, beta_loss="kullback-leibler", solver="mu", random_state=seed)
    with warnings.catch_warnings(action="ignore"):
        return [model.fit_transform(data.tocsr()), model.components_.T]


def cp_apr(data: Any, rank: int, seed: int) -> list[Dense]:
    import pyttb

    np.random.seed(seed)
    tensor = pyttb.sptensor(np.transpose(data.coords), data.data[:, None], data.shape)
    model = pyttb.cp_apr(tensor, rank, algorithm="mu", stoptime=60, printitn=0)[0]
    return [model.factor_matrices[0] * model.weights, *model.factor_matrices[1:]]


CASES: list[tuple[str, list[str], int, str, Peer]] = [
    ("pbmc_facs.h5ad", [], 6, "scikit-learn", scikit_learn),
    ("classic3.mat", ["--variable", "A"], 10, "scikit-learn", scikit_learn),
    ("hitech.mat", ["--variable", "dtm"], 10, "scikit-learn", scikit_learn),
    ("uber.tns.gz", [], 10, "cp_apr, for a minute", cp_apr),
]


def against_peers() -> Iterator[list[object]]:
    for name, flags, rank, peer_name, peer in CASES:
        data, results = load_entries(name, *flags), []
        began = time.perf_counter()
        factors = peer(data, rank, 0)
        seconds, theirs = time.perf_counter() - began, divergence(data, factors)
        for seed in SEEDS:
            ours = fit(find(name), *flags, "--rank", rank, "--loss", "kl", "--seed", seed)
            factors = ours.factors()
            reached = divergence(data, factors if data.ndim > 2 else [factors[0], factors[1].T])
            results.append([reached, ours.seconds, ours.seconds_to(theirs, "objective")])
        reached, whole, level = np.median(results, axis=0)
        label = f"{name.split('.')[0]}, {rank}"
        times = [whole, seconds / whole, level, seconds / level]
        yield [label, peer_name, f"{theirs:,.0f}", seconds, f"{reached:,.0f}", *times]


def ratings() -> Iterator[list[object]]:
    table, random = random_sparse(500_000, 20_000, 40).tocoo(), np.random.default_rng(0)
    tastes, traits = (random.random((size, 5)) for size in table.shape)
    stars = 2.5 * np.einsum("pk,pk->p", tastes[table.row], traits[table.col])
    table.data = np.clip(np.round(stars + 0.5 * random.normal(size=table.nnz)), 1, 5)
    scipy.sparse.save_npz(SCRATCH / "ratings.npz", table.tocsr(), compressed=False)
    flags = ["--rank", 20, "--missing", "unlisted", "--iterations", 8]
    fitted, megabytes = fit_with_peak(SCRATCH / "ratings.npz", *flags)
    yield ["500,000x20,000, 20 million ratings", 20, fitted.seconds_per_iteration(), round(megabytes)]


def main() -> None:
    print_table("Unlisted cells", ["Data", "Rank", "Sweep (s)", "Peak memory (MB)"], ratings())
    header = ["Data, rank", "Peer", "Its divergence", "Time (s)", "`fit` divergence", "Time (s)", "Ratio"]
    print_table("KL, defaults against defaults", [*header, "Level at (s)", "Ratio"], against_peers())
