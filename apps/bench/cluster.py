"""One large problem on one rank and on two, with a thread for each."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse
from program import SCRATCH, Run, call, print_table
from scaling import random_sparse


def measure(ranks: int, data: Path, flags: str) -> tuple[Run, float]:
    """With the peak memory of the largest rank in MB, from loading to the report."""
    peaks = SCRATCH / "peaks.txt"
    peaks.write_text("")
    launcher = ["mpirun", "--allow-run-as-root", "-n", str(ranks)] if ranks > 1 else []
    call(
        "fit",
        data,
        *flags.split(),
        *["--out", SCRATCH / "fit", "--force", "--threads", 1, "--distribute", "data"],
        prefix=[*launcher, "/usr/bin/time", "-f", "%M", "-ao", str(peaks)],
    )
    return Run(SCRATCH / "fit"), max(map(int, peaks.read_text().split())) * 1024 / 1e6


def rows() -> Iterator[list[object]]:
    dense, sparse = SCRATCH / "large.npy", SCRATCH / "large.npz"
    np.save(dense, np.random.default_rng(0).random((500, 500, 500)))
    scipy.sparse.save_npz(sparse, random_sparse(1_000_000, 50_000, 5), compressed=False)
    long = "1,000,000x50,000, 5 million nonzeros, rank 50"
    for name, data, flags in (
        ("Dense 500x500x500, rank 40, PALM", dense, "--rank 40 --sparsity 0.3 --solver palm --iterations 8"),
        (long, sparse, "--rank 50 --iterations 8"),
        ("The same under KL", sparse, "--rank 50 --loss kl --iterations 3"),
    ):
        (one, whole), (two, part) = (measure(ranks, data, flags) for ranks in (1, 2))
        objectives = np.array([[row["objective"] for row in run.trace] for run in (one, two)])
        apart = f"{np.abs(objectives[1] / objectives[0] - 1).max():.0e}"
        yield [name, one.seconds, one.seconds / two.seconds, round(whole), f"{part / whole:.0%}", apart]


def main() -> None:
    header = [
        "Problem",
        "1 rank (s)",
        "Speed-up on 2",
        "Memory (MB)",
        "Of that, on each of 2",
        "J differs by",
    ]
    print_table("One problem on two ranks", header, rows())
