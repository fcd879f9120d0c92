"""The paper's table on mfeat, row by row, from one seed.

The change per iteration at a given error does not depend on the machine, so it shows whether a solver is the
paper's.
"""

from collections.abc import Iterator
from typing import Any

from program import MFEAT, ROOT, Run, call, print_table, write_experiment
from reproduction import at_stopping_rule, papers

# For each row: the paper's ‖A - Â‖, its relative error, and the last change of that.
PAPER = {
    "PALM": (22.61, 3.276, 8.22e-4),
    "APGnc+": (22.60, 1.665, 8.27e-4),
    "iPALM": (12496, 918.184, 0.2862),
    "BPL": (22.73, 1.671, 8.39e-4),
    "IBPG": (22.4415, 1.650, 1.7e-3),
    "ABPL-cyclic": (9.05, 0.777, 1.95e-4),
    "ABPL-random": (9.04, 0.776, 1.92e-4),
    "ABPL+-cyclic": (9.52, 0.702, 9.75e-5),
    "ABPL+-random": (9.49, 0.697, 9.54e-5),
}
NORM = PAPER["APGnc+"][0] / PAPER["APGnc+"][1]
RULE = 1e-4


def errors_of(label: str) -> list[float]:
    """Some rows give one error, and a distance that stands for another."""
    distance, error, _ = PAPER[label]
    return [error] if abs(distance / NORM / error - 1) < 0.01 else [error, round(distance / NORM, 3)]


def solve(label: str, stop: dict[str, Any]) -> Run:
    solvers = [each for each in papers("matrices-stopping-rule")["solver"] if each["label"] == label]
    tables = MFEAT.tables() | {"seeds": [0], "solver": solvers, "stop": stop}
    folder = ROOT / "results/paper-table" / label
    call("run", write_experiment(tables), "--out", folder)
    return Run(folder / "runs" / label / "seed-0")


def rows_of(label: str, run: Run) -> Iterator[list[object]]:
    for error in errors_of(label):
        k = next((k for k, row in enumerate(run.trace) if row["relative_error"] <= error), None)
        if k is None:
            yield [label, f"{error:.4g}", PAPER[label][2], "never", "", ""]
            continue
        change = run.trace[k - 1]["relative_error"] - run.trace[k]["relative_error"]
        yield [label, f"{error:.4g}", PAPER[label][2], run.trace[k]["seconds"], k, change]


def main() -> None:
    runs: dict[str, Run] = {}
    for label in PAPER:
        if label.startswith("ABPL+"):
            stop = {"iterations": runs[label.replace("+", "")].result["iterations"]}
        elif label.startswith("ABPL"):
            stop = {"relative_error_change": RULE}
        else:
            stop = {"relative_error": min(errors_of(label))}
        runs[label] = solve(label, stop | {"seconds": 800})
    header = ["Solver", "The paper's error", "Its change there", "Our seconds", "Iterations", "Our change"]
    print_table("mfeat", header, (row for label, run in runs.items() for row in rows_of(label, run)))

    steps = (50, 100, 200, 400)
    header = ["Solver", *(f"Error at iteration {k}" for k in steps), "At the end", "By the stopping rule"]
    rows: list[list[object]] = []
    for label, run in runs.items():
        if label.startswith("ABPL"):
            errors = [run.trace[k]["relative_error"] if k < len(run.trace) else "" for k in steps]
            error, seconds = at_stopping_rule(run, RULE)
            end = f"{run.error:.3f} at {run.result['iterations']}"
            rows.append([label, *errors, end, f"{error:.3f} at {seconds:.0f} s"])
    print_table("Momentum", header, rows)
