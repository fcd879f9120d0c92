"""The commands of the same names."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from . import _engine
from ._arrays import Array, Entries, Source, as_scipy
from ._calls import call, call_interruptibly
from ._chunks import room_in
from ._declared import FIT, READ, SURVEY, takes
from ._groups import matched_to, split_off_groups
from ._parameters import FitOptions, ReadOptions, SurveyOptions
from ._results import Comparison, Fit, Survey, with_companions
from ._sketches import Sketches
from ._sources import is_file, read_file, source_of

_PLUGINS = {"model", "loss", "term", "prox", "start", "solver"}


def _factors_in(start: Any) -> Fit | list[Source]:
    found = load(start) if isinstance(start, os.PathLike) else start
    if isinstance(found, Fit):
        return found
    if not isinstance(found, list | tuple) or not found:
        raise ValueError("start: takes the name of a plugin, a Fit, or a list with an array for each factor")
    return [source_of(factor) for factor in found]


def _true_factors(truth: Any) -> list[Any]:
    listed = truth if type(truth) in (list, tuple) else [truth]
    loaded = [load(each) if is_file(each) and os.path.isdir(each) else each for each in listed]
    return [each if isinstance(each, Fit) else source_of(each, "truth") for each in loaded]


def _arguments(
    data: Any, given: dict[str, Any]
) -> tuple[Source, dict[str, Any], Fit | list[Source], Sketches]:
    groups, truth, labels = given.pop("groups", None), given.pop("truth", None), None
    if groups is not None:
        layer = given.pop("layer", None) if is_file(data) and is_file(groups) else None
        data, labels = split_off_groups(data, groups, layer, room_in(given))
    source, options = with_companions(data, given, room_in(given))
    source.groups = None if labels is None else matched_to(source, labels)
    source.truth = [] if truth is None else _true_factors(truth)
    options.setdefault("precision", np.dtype(source.values.dtype).name)
    sketches = Sketches()
    options |= {key: sketches.named(options[key]) for key in options.keys() & _PLUGINS}
    is_plugin = isinstance(options.get("start", ""), str)
    return source, options, [] if is_plugin else _factors_in(options.pop("start")), sketches


@takes(FIT)
def fit(data: Any, rank: int | Sequence[int] | None = None, **options: Unpack[FitOptions]) -> Fit:
    """Finds nonnegative factors of a matrix or a tensor.

    The data is a file, an Array, an array of NumPy, SciPy or xarray, an AnnData, or one DataFrame or several.
    """
    source, settings, start, sketches = _arguments(data, {"rank": rank, **options})
    return Fit(**call_interruptibly(_engine.fit, source, settings, start, sketches))._remember(
        source, sketches
    )


@takes(SURVEY)
def survey(data: Any, ranks: str | Iterable[int], **options: Unpack[SurveyOptions]) -> Survey:
    """Fits each rank with some cells held out, and suggests one. `ranks` may be a range or a list too."""
    listed = (
        ",".join(map(str, ranks))
        if isinstance(ranks, Iterable) and not isinstance(ranks, str)
        else str(ranks)
    )
    source, settings, start, sketches = _arguments(data, {"ranks": listed, **options})
    summary, fits = call_interruptibly(_engine.survey, source, settings, start, sketches)
    ranked = zip(summary["ranks"], fits, strict=True)
    return Survey({row["rank"]: Fit(**parts)._remember(source, sketches) for row, parts in ranked}, summary)


@takes(READ)
def read(path: "str | os.PathLike[str]", **options: Unpack[ReadOptions]) -> Array:
    """Reads a file of any format that the command line does, with its names.

    A missing value is NaN. Sparse values are Entries, or for a matrix SciPy's, if that is installed.
    """
    for name in options.keys() - READ.keys():
        raise TypeError(f"read has no option {name!r}")
    array = read_file(path, dict(options))
    if isinstance(array.values, Entries) and len(array.shape) == 2:
        with contextlib.suppress(ImportError):
            array.values = as_scipy(array.values)
    return array


def load(folder: "str | os.PathLike[str]") -> Fit | Survey:
    """Opens the folder of a fit, of a survey or of one run of a race, whoever wrote it."""
    found = call(_engine.load, os.fspath(folder))
    if isinstance(found, dict):
        return Fit(**found)
    summary, folders = found
    return Survey({rank: Fit(**call(_engine.load, each)) for rank, each in folders.items()}, summary)


def _components_in(given: Any, name: str) -> tuple[Fit | Source, str]:
    if is_file(given):
        name = os.fspath(given)
    found = load(given) if is_file(given) and os.path.isdir(given) else given
    if isinstance(found, Survey):
        raise ValueError(f"{name}: is a survey; compare the fit of one of its ranks")
    return found if isinstance(found, Fit) else source_of(found, name), name


def compare(a: Any, b: Any, *, mode: int | None = None, by_position: bool = False) -> Comparison:
    """Matches the components of two fits, or of a fit and a library, one to one.

    Each is a Fit, its folder, or a file or an array of components. `mode` counts from 1.
    """
    if mode is not None and mode < 1:
        raise ValueError(f"mode: must be at least 1, not {mode!r}")
    sides = _components_in(a, "the first"), _components_in(b, "the second")
    with tempfile.TemporaryDirectory() as folder:
        summary, table = call(_engine.compare, *sides, mode or 0, by_position, folder)
        return Comparison(summary, table, Path(folder, "report.html").read_text("utf-8", "replace"))
