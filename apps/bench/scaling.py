"""How time and memory follow threads, precision and size."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from program import CRACKS, JASPER, MFEAT, PROGRAM, SCRATCH, call, find, fit_with_peak, print_table, run


def planted(shape: list[int], rank: int) -> dict[str, Any]:
    return {
        "data": {"generator": "planted", "shape": shape, "rank": rank, "noise": 0.3},
        "model": {"plugin": "cp", "rank": rank},
        "prox": {"plugin": "nonnegative_l0", "fraction": 0.3},
    }


def threads_and_precision() -> Iterator[list[object]]:
    cases = {
        "54x146x510, rank 40": (planted([54, 146, 510], 40), 60),
        "240x40x12x8, rank 50": (planted([240, 40, 12, 8], 50), 150),
        "5000x4000, rank 100": (planted([5000, 4000], 100), 8),
        "Jasper Ridge, rank 40": (JASPER.tables(), 100),
        "Concrete cracks, rank 50": (CRACKS.tables(), 60),
        "mfeat, widths 500 and 1300": (MFEAT.tables(), 5),
    }
    for name, (tables, iterations) in cases.items():
        tables = tables | {"stop": {"iterations": iterations}}
        rounds = [
            [
                run(tables | {"precision": precision}, "palm", threads=threads).seconds_per_iteration()
                for threads, precision in ((1, "float64"), (2, "float64"), (2, "float32"))
            ]
            for _ in range(3)
        ]
        one, two, single = 1000 * np.median(rounds, axis=0)
        yield [name, one, two, one / two, single, two / single]


def random_sparse(rows: int, cols: int, per_row: int) -> Any:
    """One entry of each row in each of `per_row` bands of columns."""
    random = np.random.default_rng(0)
    band = cols // per_row
    columns = random.integers(band, size=(rows, per_row), dtype=np.int32) + band * np.arange(
        per_row, dtype=np.int32
    )
    starts = np.arange(0, rows * per_row + 1, per_row, dtype=np.int32)
    return scipy.sparse.csr_array((random.random(rows * per_row), columns.ravel(), starts), (rows, cols))


def time_and_peak(path: Path, rank: int, sparsity: float | None, iterations: int) -> list[object]:
    budget = [] if sparsity is None else ["--sparsity", sparsity]
    fitted, megabytes = fit_with_peak(path, "--rank", rank, *budget, "--iterations", iterations)
    sweeps = fitted.trace[-1]["passes"] / 2
    return [rank, sparsity or "", fitted.trace[0]["seconds"], fitted.seconds / sweeps, round(megabytes)]


def large_file(per_row: int = 22) -> Path:
    path = SCRATCH / "large.npz"
    scipy.sparse.save_npz(path, random_sparse(500_000, 30_000, per_row), compressed=False)
    return path


def large() -> Iterator[list[object]]:
    for per_row, budgets in ((22, [None, 0.1]), (220, [None])):
        path = large_file(per_row)
        for sparsity in budgets:
            yield [f"500,000x30,000, {per_row // 2} million nonzeros", *time_and_peak(path, 50, sparsity, 4)]
    yield ["splatt_med.tns", *time_and_peak(find("splatt_med.tns"), 20, 0.3, 200)]


def loading() -> Iterator[list[object]]:
    path = SCRATCH / "text.mtx"
    matrix = random_sparse(200_000, 50_000, 50)
    for order, stored in (("rows", matrix), ("columns", matrix.tocsc())):
        scipy.io.mmwrite(path, stored)
        seconds = []
        for _ in range(3):
            began = time.perf_counter()
            call("inspect", path)
            seconds.append(time.perf_counter() - began)
        megabytes = path.stat().st_size / 1e6
        yield [order, round(megabytes), round(megabytes / float(np.median(seconds)))]


def main() -> None:
    header = ["Problem", "1 thread (ms)", "2 threads (ms)", "Ratio", "float32 (ms)", "Ratio"]
    print_table("One PALM sweep", header, threads_and_precision())
    header = ["Data", "Rank", "Sparsity", "Start (s)", "Sweep (s)", "Peak memory (MB)"]
    print_table("fit on large sparse data", header, large())
    print_table(f"{PROGRAM.name} inspect on Matrix Market text", ["Sorted by", "MB", "MB/s"], loading())
