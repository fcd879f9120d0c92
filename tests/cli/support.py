"""Runs the program, and reads its results with NumPy alone."""

import contextlib
import csv
import json
import os
import pty
import re
import resource
import subprocess
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BLOCKPROX_BUILD", ROOT / "build/release"))
PROGRAM = Path(os.environ.get("BLOCKPROX_PROGRAM", BUILD / "bin/blockprox"))
FIXTURES = BUILD / "tests/fixtures"
IS_SANITIZED = "-fsanitize=" in (BUILD / "CMakeCache.txt").read_text()
COMPILER = re.search(r"^CMAKE_CXX_COMPILER:\w+=(.*)", (BUILD / "CMakeCache.txt").read_text(), re.M)[1]
IS_FROM_CONDA = (Path(COMPILER).parents[1] / "conda-meta").exists()
HAS_MPI = (BUILD / "lib/blockprox/libblockprox_mpi.so").exists()
# All processes stay on this machine. Open MPI does not free all that it allocates.
MPIRUN = (
    "env ASAN_OPTIONS=detect_leaks=0 mpirun --allow-run-as-root --bind-to none --mca mpi_yield_when_idle 1 "
    "--host localhost:8 --oversubscribe --mca pml ob1 --mca btl self,vader"
)
# Open MPI 5 refuses the loopback as its only interface, and its yield does not let a waiting process run.
if HAS_MPI and " 4." in subprocess.run(["mpirun", "--version"], capture_output=True, text=True).stdout:
    MPIRUN += " --mca oob_tcp_if_include lo"
else:
    MPIRUN += " --mca threads_pthreads_yield_strategy nanosleep"
REFERENCES = ROOT / "tests/fixtures/reference-traces"
REFERENCE_NAMES = ["nmf", "three-layer", "four-layer", "cp3", "cp4"]

EXPERIMENT = """\
[data]
generator = "planted"
shape = [20, 16]
rank = 3
noise = 0.05

[model]
plugin = "multilayer"
inner = [3]

[prox]
plugin = "nonnegative_l0"
fraction = 0.5

[stop]
iterations = 20

[[solver]]
plugin = "abpl_plus"
"""


SABOTEUR = '[[solver]]\nplugin = "saboteur"\n'
SLOW_GRID = "seeds = 3\n" + EXPERIMENT + SABOTEUR + 'act = "dawdles"\ngrid = { gamma = [1.1, 1.5, 2] }\n'


def on_file(name, extra=""):
    """The small experiment, on a data file."""
    return f'[data]\npath = "{name}"\n{extra}\n' + EXPERIMENT[EXPERIMENT.index("[model]") :]


class Program:
    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"BLOCKPROX_PLUGIN_PATH": str(FIXTURES / "plugins")}

    def start(self, *arguments, prefix=(), **options):
        command = [*map(str, prefix), PROGRAM, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "errors": "replace"}
        return subprocess.Popen(command, cwd=self.folder, env=self.environment, **(pipes | options))

    def __call__(self, *arguments, code=0, **options):
        process = self.start(*arguments, **options)
        try:
            out, err = process.communicate(timeout=600)
        finally:
            process.kill()
        assert process.returncode == code, out + err
        return subprocess.CompletedProcess(arguments, code, out, err)

    def on_a_terminal(self, *arguments):
        """What it shows there."""
        screen, terminal = pty.openpty()
        process = self.start(*arguments, stderr=terminal)
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while more := os.read(screen, 4096):
                shown += more
        os.close(screen)
        process.communicate()
        assert process.returncode == 0, shown
        return shown.decode()

    def refusal(self, *arguments, **options):
        return self(*arguments, code=2, **options).stderr

    def run(self, text, *arguments, **options):
        (self.folder / "e.toml").write_text(text)
        return self("run", "e.toml", "--out", "out", *arguments, **options)

    def inspect(self, *arguments):
        return json.loads(self("inspect", *arguments, "--json").stdout)

    def run_folder(self, label="abpl_plus", seed=0):
        return self.folder / "out/runs" / label / f"seed-{seed}"


def shell(commands, folder, prefix=None):
    """As a user with no settings would run them, but on the instruction set that is being tested."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("BLOCKPROX")}
    if "BLOCKPROX_SIMD" in os.environ:
        environment["BLOCKPROX_SIMD"] = os.environ["BLOCKPROX_SIMD"]
    if prefix:
        environment["PATH"] = f"{prefix}/bin:{environment['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", commands], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def limited(kind, amount):
    """Options for a process that may use only so much of a resource."""
    return {"preexec_fn": lambda: resource.setrlimit(kind, (amount, amount))}


def outcomes(out):
    """What must be equal however the runs were scheduled: all but the times."""
    return {
        str(folder.relative_to(out)): (
            result(folder)["status"],
            [row | {"seconds": None} for row in table(folder / "trace.csv")],
            [block.tobytes() for block in factors(folder)],
        )
        for folder in out.glob("runs/*/seed-*")
    }


def finished_files(out):
    """A run that is done again gets a new inode and new times."""
    return {path: (path.stat().st_ino, path.read_bytes()) for path in out.glob("runs/*/seed-*/result.json")}


def result(folder):
    return json.loads((folder / "result.json").read_text())


def table(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def column(path, name):
    return np.array([float(row[name]) for row in table(path)])


def factors(folder):
    return [np.load(path) for path in sorted(folder.glob("factor-*.npy"))]


def cp_array(blocks):
    letters = "abcdefgh"[: len(blocks)]
    return np.einsum(",".join(f"{letter}r" for letter in letters) + "->" + letters, *blocks, optimize=True)


def planted(shape, rank, seed=0, mean=None, noise=0.05):
    """Sparse nonnegative components, as Poisson counts of that mean or else with Gaussian noise."""
    random = np.random.default_rng(seed)
    blocks = [random.gamma(2, size=(n, rank)) * (random.random((n, rank)) < 0.5) for n in shape]
    exact = cp_array(blocks)
    if mean:
        return random.poisson(exact * mean / exact.mean()).astype(float)
    return np.maximum(0, exact + noise * np.sqrt(np.mean(exact**2)) * random.standard_normal(shape))


def write_table(path, values, rows, columns):
    with open(path, "w", newline="") as file:
        lines = [[name, *line] for name, line in zip(rows, values, strict=True)]
        csv.writer(file).writerows([["name", *columns], *lines])


def relative_error(data, model):
    return np.linalg.norm(data - model) / np.linalg.norm(data)


def assert_reads_as(facts, array):
    array = np.asarray(array, dtype=float)
    known = np.nan_to_num(array)
    assert facts["shape"] == list(array.shape)
    assert facts["nonzeros"] == np.count_nonzero(known)
    assert facts["missing"] == np.isnan(array).sum()
    weighted = known.ravel() @ np.arange(1, array.size + 1)
    np.testing.assert_allclose([facts["sum"], facts["weighted_sum"]], [known.sum(), weighted], 1e-12, 1e-10)


def assert_matches_reference(name, out):
    expected = REFERENCES / name / "expected.csv"
    labels = list(table(expected)[0])[1:]
    assert len(labels) == 8
    for label in labels:
        found = column(out / "runs" / label / "seed-0/trace.csv", "relative_error")
        np.testing.assert_allclose(found, column(expected, label), rtol=1e-9, err_msg=label)
