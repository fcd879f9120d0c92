"""Experiments, and solvers that are sketched in Python."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import NDArray

from . import _engine
from ._calls import call, call_interruptibly
from ._messages import RUN_KEYWORDS, speaking_of
from ._results import Fit, framed

Point = Sequence[NDArray[Any]]


class Problem(Protocol):
    """What `start` and `step` get: the compiled model H and proxes F. A point is any list of blocks."""

    @property
    def free_blocks(self) -> list[int]:
        """The blocks that are not fixed, from 0."""

    @property
    def iteration(self) -> int:
        """From 1."""

    def gradient(self, x: Point, i: int, /) -> NDArray[Any]:
        """Of H, in block i."""

    def lipschitz(self, x: Point, i: int, /) -> float:
        """Of that gradient. If the loss has none, an L for which a step of 1 / L descends from x."""

    def prox(self, i: int, block: NDArray[Any], step: float, /) -> NDArray[Any]:
        """The minimiser of step F_i(u) + ½‖u - block‖²."""

    def prox_gradient_step(self, x: Point, i: int, gamma: float, /) -> NDArray[Any]:
        """Block i after a step of 1 / (gamma L), which backtracks where there is no L."""

    def smooth(self, x: Point, /) -> float:
        """H."""

    def objective(self, x: Point, /) -> float:
        """J = H + ΣF."""

    def seed(self) -> int:
        """For a random generator that follows the run's seed."""

    def log(self, column: str, value: float, /) -> None:
        """Adds a column to the trace."""

    def stop(self, reason: str, /) -> None:
        """Ends the run after this iteration."""


class Sketch:
    """A class with a step, as a plugin. Its public numbers, flags and texts are its options."""

    def __init__(self, solver: type) -> None:
        if not isinstance(solver, type) or not callable(getattr(solver, "step", None)):
            given = solver.__name__ if isinstance(solver, type) else f"this {type(solver).__name__}"
            raise TypeError(f"a solver is a class with a method step(problem, x), and {given} is not")
        self.solver = solver
        self.name = solver.__name__
        public = {name: getattr(solver, name) for name in dir(solver) if not name.startswith("_")}
        self.defaults = {
            name: value for name, value in public.items() if isinstance(value, int | float | str)
        }

    def make(self, options: dict[str, Any]) -> Any:
        solver = self.solver()
        for name, value in options.items():
            if value != self.defaults[name]:
                setattr(solver, name, value)
        return solver


@dataclass
class Request:
    experiment: str | dict[str, Any]
    out: str
    sketches: list[Sketch]
    overrides: list[str]
    force: bool
    threads: int
    # A file that stands for the binaries of the sketches.
    stamp: str


@dataclass(repr=False)
class Race:
    """The folder of an experiment, its summary as the command line prints it, and the folders of its runs."""

    folder: Path
    summary: str
    folders: list[Path]

    @cached_property
    def runs(self) -> dict[tuple[str, int], Fit]:
        """By label and seed."""
        fits = [Fit(**call(_engine.load, os.fspath(folder))) for folder in self.folders]
        return {(fit.result["label"], fit.result["seed"]): fit for fit in fits}

    def __repr__(self) -> str:
        return f"{self.summary}Report: {self.folder / 'report.html'}"

    def _repr_html_(self) -> str:
        return framed((self.folder / "report.html").read_text("utf-8", "replace"))


def run(
    experiment: "str | os.PathLike[str] | Mapping[str, Any]",
    out: "str | os.PathLike[str] | None" = None,
    *,
    solvers: Iterable[type] = (),
    set: Iterable[str] = (),
    force: bool = False,
    threads: int = 0,
) -> Race:
    """Races solvers in this process, as an experiment file or a dict of its tables says.

    Each class of `solvers` is a plugin under its own name, and joins the race if the experiment does not
    name it. Its runs are always done anew, since any code that it calls may have changed. `set` has changes
    such as "stop.seconds=5".
    """
    given = dict(experiment) if isinstance(experiment, Mapping) else os.fspath(experiment)
    folder = Path(out or Path("results", Path(given).stem if isinstance(given, str) else "experiment"))
    if not 0 <= threads <= 1024:
        raise ValueError(f"threads: must be from 0 to 1024, not {threads}")
    overrides = [set] if isinstance(set, str) else list(set)
    with tempfile.NamedTemporaryFile(buffering=0) as stamp:
        stamp.write(uuid.uuid4().bytes)
        request = Request(
            given, os.fspath(folder), list(map(Sketch, solvers)), overrides, force, threads, stamp.name
        )
        with speaking_of(RUN_KEYWORDS):
            summary, folders = call_interruptibly(_engine.run, request)
    return Race(folder.absolute(), summary, [Path(each).absolute() for each in folders])
