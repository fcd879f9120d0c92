"""Other tools, behind one interface. Factors have a column for each component, in every mode."""

import subprocess
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.io
import scipy.sparse
from program import ROOT, SCRATCH, THREADS, Dense


@dataclass
class Outcome:
    factors: list[Dense]
    seconds: float
    iterations: int
    # The seconds and the peer's own relative error after each iteration, if it tells.
    trace: list[tuple[float, float]] = field(default_factory=list)


# Takes the data, the rank, the seed, and the iterations to do; None means the peer's default stop.
Peer = Callable[[Any, int, int, int | None], Outcome]


def scikit_learn(data: Any, rank: int, seed: int, iterations: int | None) -> Outcome:
    from sklearn.decomposition import NMF

    model = NMF(rank, random_state=seed, **({} if iterations is None else {"max_iter": iterations, "tol": 0}))
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        w = model.fit_transform(data)
    return Outcome([w, model.components_.T], time.perf_counter() - began, model.n_iter_)


def planc(algorithm: str, data: Any, rank: int, _seed: int, iterations: int | None) -> Outcome:
    """It needs an older NumPy, so it runs in an environment of its own."""
    file, out = SCRATCH / "data.npz", SCRATCH / "planc.npz"
    if scipy.sparse.issparse(data):
        scipy.sparse.save_npz(file, data, compressed=False)
    else:
        np.savez(file, dense=data)
    command = [ROOT / ".tools/planc/bin/python", Path(__file__).with_name("planc.py")]
    arguments = [file, algorithm, rank, iterations or 30, THREADS, out]
    subprocess.run([*command, *map(str, arguments)], check=True, capture_output=True)
    found = np.load(out)
    return Outcome([found["w"], found["h"]], float(found["seconds"]), iterations or 30)


def rcppml(data: Any, rank: int, seed: int, iterations: int | None) -> Outcome:
    if scipy.sparse.issparse(data):
        file = SCRATCH / "data.mtx"
        scipy.io.mmwrite(file, data)
    else:
        file = SCRATCH / "data.bin"
        data.T.tofile(file)
    out = SCRATCH / "rcppml.bin"
    arguments = [file, *data.shape, rank, seed + 1, iterations or 0, THREADS, out]
    subprocess.run(["Rscript", Path(__file__).with_name("rcppml.R"), *map(str, arguments)], check=True)
    numbers = np.fromfile(out)
    w, h = np.split(numbers[2:].reshape(-1, rank), [data.shape[0]])
    return Outcome([w, h], numbers[0], int(numbers[1]))


def tensorly(data: Any, rank: int, seed: int, _iterations: int | None) -> Outcome:
    """It has no callback, so an iteration is taken to end with its last block's update."""
    from tensorly.decomposition import _nn_cp

    update, times = _nn_cp.hals_nnls, []

    def timed_update(*arguments: Any, **options: Any) -> Any:
        block = update(*arguments, **options)
        times.append(time.perf_counter() - began)
        return block

    with mock.patch.object(_nn_cp, "hals_nnls", timed_update), warnings.catch_warnings(action="ignore"):
        began = time.perf_counter()
        (weights, factors), errors = _nn_cp.non_negative_parafac_hals(
            data, rank, random_state=seed, return_errors=True
        )
    trace = list(zip(times[data.ndim - 1 :: data.ndim], errors, strict=True))
    return Outcome([factors[0] * weights, *factors[1:]], times[-1], len(errors), trace)


def nn_fac(data: Any, rank: int, seed: int, _iterations: int | None) -> Outcome:
    from nn_fac.ntf import ntf

    modes = data.ndim
    plain = {"sparsity_coefficients": [None] * modes, "normalize": [False] * modes, "fixed_modes": []}
    np.random.seed(seed)
    factors, costs, times = ntf(data, rank, return_costs=True, **plain)
    return Outcome(list(factors), times[-1], len(costs), list(zip(times, np.sqrt(costs), strict=True)))
