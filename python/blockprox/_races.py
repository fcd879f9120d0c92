"""Experiments."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from . import _engine, _kept
from ._calls import call, call_interruptibly
from ._messages import ARRAYS_PREFIX, RUN_KEYWORDS, speaking_of
from ._race_files import RaceFiles
from ._results import Fit, framed
from ._sketches import Sketch, Sketches, class_of


@dataclass
class Request:
    experiment: str | dict[str, Any]
    # Empty for a folder that is run again, which gets a new one.
    out: str
    sketches: list[Sketch]
    # The solvers that join the race if the experiment does not name them.
    entrants: list[str]
    # Keys for [data], and a table in place of [start].
    data: dict[str, Any] | None
    start: dict[str, Any] | None
    # The files that the arrays have become, by their names in the experiment.
    arrays: dict[str, str]
    # A folder with the source of the sketches, or empty.
    sources: str
    overrides: list[str]
    force: bool
    threads: int


@dataclass(repr=False)
class Race:
    """The folder of an experiment, its summary as the command line prints it, and the folders of its runs."""

    folder: Path
    summary: str
    folders: list[Path]
    _sketches: Sequence[Sketch] = ()

    @cached_property
    def runs(self) -> dict[tuple[str, int], Fit]:
        """By label and seed."""
        fits = [Fit(**call(_engine.load, os.fspath(folder))) for folder in self.folders]
        for fit in fits if self._sketches else []:
            fit._sketches = self._sketches
        return {(fit.result["label"], fit.result["seed"]): fit for fit in fits}

    def __repr__(self) -> str:
        return f"{self.summary}Report: {self.folder / 'report.html'}"

    def _repr_html_(self) -> str:
        return framed((self.folder / "report.html").read_text("utf-8", "replace"))


def _sketches_of(plugins: Iterable[Any], folder: Path | None) -> Sketches:
    """Those that are given take the place of a folder's own."""
    sketches = Sketches()
    for plugin in plugins:
        if sketches.add(plugin).name.startswith(class_of(plugin).__name__ + "."):
            raise ValueError(
                f"two plugins are named {class_of(plugin).__name__}; put each where the experiment uses it, "
                "in place of its name"
            )
    return Sketches([*sketches, *(_kept.load(folder, [each.name for each in sketches]) if folder else [])])


def run(
    experiment: "str | os.PathLike[str] | Mapping[str, Any]",
    out: "str | os.PathLike[str] | None" = None,
    *,
    plugins: Iterable[Any] = (),
    data: Any = None,
    start: Any = None,
    solvers: Iterable[type] = (),
    set: Iterable[str] = (),
    force: bool = False,
    threads: int = 0,
) -> Race:
    """Races solvers in this process, as an experiment file or a dict of tables says; or runs a folder again.

    Each class or instance in `plugins`, or in `solvers`, is a plugin under its class's name. A solver joins
    the race if the experiment does not name it. Runs that use any of them are always done anew.

    `data` is an array in place of the experiment's file or generator, and `start` has an array for each
    block. A dict may also have an array wherever a file's name could stand, and a plugin in place of its
    name. `set` has changes such as "stop.seconds=5".
    """
    if not 0 <= threads <= 1024:
        raise ValueError(f"threads: must be from 0 to 1024, not {threads}")
    file = None if isinstance(experiment, Mapping) else Path(experiment)
    earlier = file if file and file.is_dir() else None
    sketches = _sketches_of([*solvers, *plugins], earlier)
    entrants = [] if earlier else [each.name for each in sketches if each.kind == "solver"]
    usual_out = "" if earlier else Path("results", file.stem if file else "experiment")
    with tempfile.TemporaryDirectory(prefix=ARRAYS_PREFIX) as scratch:
        files = RaceFiles(Path(scratch))
        tables = sketches.named(experiment) if isinstance(experiment, Mapping) else None
        given = os.fspath(file) if file else files.experiment(tables or {})
        keys = None if data is None else files.data(data)
        first = None if start is None else files.setting("start", start)
        sources = Path(scratch, "python")
        lacking = _kept.keep(sketches, sources) if sketches else []
        request = Request(
            given,
            os.fspath(out or usual_out),
            sketches,
            entrants,
            keys,
            first,
            files.paths,
            os.fspath(sources) if sketches else "",
            [set] if isinstance(set, str) else list(set),
            force,
            threads,
        )
        with speaking_of(RUN_KEYWORDS):
            folder, summary, folders = call_interruptibly(_engine.run, request)
    if lacking:
        summary += "To be run again, the folder needs its plugins to be given, since it lacks "
        summary += "; ".join(lacking) + "\n"
    return Race(Path(folder).absolute(), summary, [Path(each).absolute() for each in folders], sketches)
