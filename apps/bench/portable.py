"""The wheel in dist/ against the build, on the problems of the section `defaults`."""

import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import program
from program import ROOT, SCRATCH, SEEDS, Case, MissingDataError, print_table
from race import DEFAULT_CASES

ROUNDS = 3


def unpack_the_program() -> Path:
    wheels = list(ROOT.glob("dist/blockprox-*.whl"))
    if not wheels:
        raise MissingDataError("dist/ has no wheel; scripts/wheel writes one")
    with zipfile.ZipFile(wheels[0]) as wheel:
        wheel.extractall(SCRATCH / "wheel")
    unpacked = SCRATCH / "wheel/blockprox/bin/blockprox"
    unpacked.chmod(0o755)
    return unpacked


def seconds_of(case: Case, seed: int, executable: Path) -> tuple[float, float]:
    """Of the solving, and of the whole command."""
    usual, program.PROGRAM = program.PROGRAM, executable
    began = time.perf_counter()
    solving = case.fit(seed).seconds
    program.PROGRAM = usual
    return solving, time.perf_counter() - began


def rows(executables: list[Path]) -> Iterator[list[object]]:
    ratios = []
    for case in DEFAULT_CASES:
        # The two take turns, so that a slow spell of the machine meets both.
        turns = [[seconds_of(case, seed, one) for one in executables] for seed in [*SEEDS] * ROUNDS]
        build, wheel = np.median(turns, axis=0)
        ratios.append(wheel / build)
        yield [f"{case.name}, {case.ranks[0]}", build[0], wheel[0], *ratios[-1]]
    yield ["Geometric mean", "", "", *np.exp(np.log(ratios).mean(axis=0))]


def main() -> None:
    header = ["Data, rank", "The build (s)", "The wheel (s)", "Ratio", "Ratio of the whole commands"]
    print_table("The wheel against the build", header, rows([program.PROGRAM, unpack_the_program()]))
