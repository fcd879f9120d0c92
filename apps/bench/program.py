"""Runs blockprox, and loads the data that the benchmarks share."""

import csv
import json
import os
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

Dense = NDArray[np.float64]

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build/release/bin/blockprox"
THREADS = len(os.sched_getaffinity(0))
SEEDS = range(3)
_scratch = tempfile.TemporaryDirectory(prefix="blockprox-bench-")
SCRATCH = Path(_scratch.name)


class MissingDataError(Exception):
    pass


def find(name: str) -> Path:
    for folder in [
        *map(Path, os.environ.get("BLOCKPROX_DATA_PATH", "").split(":")),
        *ROOT.glob("experiments/*/"),
    ]:
        if (folder / name).exists():
            return (folder / name).resolve()
    raise MissingDataError(f"{name} is not on BLOCKPROX_DATA_PATH")


@dataclass(frozen=True)
class Case:
    """A data set, with the rank (or the inner widths) and the budget at which it is factored."""

    name: str
    file: str
    variable: str | None
    ranks: tuple[int, ...]
    fraction: float
    is_tensor: bool = False

    def load(self) -> Any:
        path = find(self.file)
        if path.suffix == ".npz":
            return np.load(path)[self.variable].astype(float)
        if path.suffix in (".h5ad", ".tsv"):
            call("convert", path, SCRATCH / "loaded.npz", "--force")
            stored = np.load(SCRATCH / "loaded.npz")
            is_sparse = "format" in stored
            return (
                scipy.sparse.load_npz(SCRATCH / "loaded.npz").tocsr()
                if is_sparse
                else next(iter(stored.values()))
            )
        if self.variable is None:
            return abs(scipy.io.mmread(path).tocsr())
        array = scipy.io.loadmat(path, simplify_cells=True)
        for name in self.variable.split("."):
            array = array[name]
        sparse = scipy.sparse.issparse(array)
        return abs(array.tocsr().astype(float) if sparse else np.ascontiguousarray(array, float))

    def fit(self, seed: int, *flags: object) -> "Run":
        chosen = ["--variable", self.variable] if self.variable else []
        ranks = ",".join(map(str, self.ranks))
        return fit(find(self.file), *chosen, "--abs", "--rank", ranks, "--seed", seed, *flags)

    def tables(self, budget: bool = True) -> dict[str, Any]:
        chosen = {"variable": self.variable} if self.variable else {}
        return {
            "data": {"path": str(find(self.file)), "transform": "abs"} | chosen,
            "model": {"plugin": "cp", "rank": self.ranks[0]}
            if self.is_tensor
            else {"plugin": "multilayer", "inner": list(self.ranks)},
            "prox": {"plugin": "nonnegative_l0", "fraction": self.fraction}
            if budget
            else {"plugin": "nonnegative"},
        }


CBCL = Case("CBCL", "CBCL_Face.mat", "M", (49,), 0.3)
CLASSIC3 = Case("classic3", "classic3.mat", "A", (20,), 0.05)
JASPER = Case("Jasper Ridge", "jasper_ridge.npz", "cube", (40,), 0.3, is_tensor=True)
TAXI = Case("NYC taxi", "nyc_taxi.mat", "tensor", (40,), 0.3, is_tensor=True)
CRACKS = Case("Concrete cracks", "ConcreteCrackImages.mat", "tensor_var", (50,), 0.3, is_tensor=True)
HITECH = Case("hitech", "hitech.mat", "dtm", (10,), 1)
PBMC = Case("pbmc_facs", "pbmc_facs.h5ad", None, (20,), 1)
MFEAT = Case("mfeat", "dataset12mfeatfactors_10NN_rebuilt.mtx", None, (500, 1300), 0.3)
SHIP = Case("lp_ship12l", "lp_ship12l.mat", "Problem.A", (1200, 500, 3000), 0.3)


class Run:
    """The files of one run. They last until the next."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.result: dict[str, Any] = json.loads((folder / "result.json").read_text())
        self.error: float = self.result["relative_error"]
        self.seconds: float = self.result["seconds"] + self.result["setup_seconds"]
        with open(folder / "trace.csv", newline="") as file:
            self.trace = [
                {key: float(cell or "nan") for key, cell in row.items()} for row in csv.DictReader(file)
            ]

    def factors(self) -> list[Dense]:
        return [np.load(path) for path in sorted(self.folder.glob("factor-*.npy"))]

    def findings(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "findings.json").read_text()))

    def seconds_to(self, target: float, column: str = "relative_error") -> float:
        reached = (row["seconds"] for row in self.trace if row[column] <= target)
        return float(next(reached, float("inf")) + self.result["setup_seconds"])

    def seconds_per_iteration(self) -> float:
        """The median, which leaves out the start and the first iteration's allocations."""
        return float(np.median(np.diff([row["seconds"] for row in self.trace])))


def call(*arguments: object, prefix: Sequence[str] = ()) -> str:
    done = subprocess.run([*prefix, PROGRAM, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode != 0:
        raise RuntimeError(done.stderr)
    return done.stdout


def inline_toml(value: object) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(inline_toml, value)) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def write_experiment(tables: dict[str, Any]) -> Path:
    path = SCRATCH / "experiment.toml"
    path.write_text("".join(f"{key} = {inline_toml(value)}\n" for key, value in tables.items()))
    return path


def run(
    tables: dict[str, Any],
    solver: str,
    seed: int = 0,
    threads: int = THREADS,
    options: dict[str, float] | None = None,
) -> Run:
    experiment = write_experiment(tables | {"seeds": [seed], "solver": {"plugin": solver} | (options or {})})
    call("run", experiment, "--out", SCRATCH / "run", "--force", "--threads", threads)
    return Run(SCRATCH / "run/runs" / solver / f"seed-{seed}")


def fit(path: Path, *flags: object) -> Run:
    call("fit", path, *flags, "--out", SCRATCH / "fit", "--force")
    return Run(SCRATCH / "fit")


def with_peak(*arguments: object) -> float:
    """The megabytes of a command's largest process, loading included."""
    report = SCRATCH / "peak.txt"
    call(*arguments, prefix=["/usr/bin/time", "-f", "%M", "-o", str(report)])
    return int(report.read_text()) * 1024 / 1e6


def fit_with_peak(path: Path, *flags: object) -> tuple[Run, float]:
    peak = with_peak("fit", path, *flags, "--out", SCRATCH / "fit", "--force")
    return Run(SCRATCH / "fit"), peak


def start_from(blocks: Sequence[Dense]) -> dict[str, Any]:
    files = [str(SCRATCH / f"start-{i}.npy") for i in range(len(blocks))]
    for file, block in zip(files, blocks, strict=True):
        np.save(file, block)
    return {"start": {"files": files}}


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, a row at a time."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row]
        print(f"| {' | '.join(cells)} |", flush=True)
