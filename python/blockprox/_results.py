"""What a fit and a survey give."""

import html
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _engine
from ._anndata import write_into
from ._arrays import Names, Source
from ._calls import call, call_interruptibly
from ._chunks import Room, room_in
from ._declared import COMPANIONS, SHOWN, TRANSFORM, takes
from ._labelled import is_annotated
from ._messages import in_python_words
from ._parameters import TransformOptions
from ._sketches import Sketch
from ._sources import companion_of, in_numbered_order, is_file, read_file, source_of, with_dimensions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def with_companions(data: Any, given: Mapping[str, Any], room: Room = None) -> tuple[Source, dict[str, Any]]:
    """The data with the options that go with it, and the other options."""
    options = {name: value for name, value in given.items() if value is not None}
    source = source_of(data, layer=options.pop("layer", None), room=room)
    source = replace(source, companions=dict(source.companions), settings=dict(source.settings))
    if options.pop("by_position", False):
        source.settings["by_position"] = True
    if "missing_value" in source.settings:
        options.setdefault("missing", "mask")
    for role in [role for role in COMPANIONS if role in options]:
        if role in source.companions:
            raise ValueError("give a masked array or a mask, not both")
        source.companions[role] = companion_of(options.pop(role), role, source)
        source.settings[role] = source.companions[role].settings.get("path", "an array")
    shown = {name: options.pop(name) for name in SHOWN if name in options}
    source.settings |= {
        name: value for name, value in shown.items() if not (isinstance(value, str) and value == "auto")
    }
    if "mask" in source.companions:
        source.settings["missing"] = "unlisted" if options.get("missing") == "unlisted" else "mask"
    return source, options


def framed(page: str) -> str:
    """A report for a notebook, whose styles and scripts stay apart from the notebook's."""
    style = "width:100%;height:640px;border:0"
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


class Saved:
    # The plugins in Python that a fit's `transform` and `save` need again.
    _sketches: Sequence[Sketch] = ()

    def _write(self, folder: str, force: bool) -> str:
        raise NotImplementedError

    def save(self, folder: "str | os.PathLike[str]", *, force: bool = False) -> Path:
        """Writes a result folder, with its report.html. `force` overwrites other results."""
        self._write(os.fspath(folder), force)
        return Path(folder)

    def _shown(self) -> tuple[str, str]:
        with tempfile.TemporaryDirectory() as folder:
            return self._write(folder, False), Path(folder, "report.html").read_text("utf-8", "replace")

    def table(self) -> str:
        """The findings, as the command line prints them."""
        return in_python_words(self._shown()[0])

    def _repr_html_(self) -> str:
        return framed(self._shown()[1])


@dataclass(eq=False, repr=False)
class Fit(Saved):
    """The factors, in the shapes that they multiply in; the data's names; and the other files of a fit."""

    factors: list[NDArray[Any]]
    names: Names
    result: dict[str, Any]
    trace: dict[str, NDArray[Any]]
    findings: dict[str, Any]

    @property
    def status(self) -> str:
        return str(self.result["status"])

    @property
    def relative_error(self) -> float:
        error = self.result["relative_error"]
        return np.nan if error is None else float(error)

    @property
    def seconds(self) -> float:
        """Of the solving, over all restarts."""
        return float(self.result["seconds"])

    @property
    def stability(self) -> NDArray[np.float64] | None:
        """Of each component, if there were restarts."""
        return np.array(self.result["stability"]) if "stability" in self.result else None

    @takes(TRANSFORM)
    def transform(self, data: Any, **options: Unpack[TransformOptions]) -> NDArray[Any]:
        """The factor of new rows, columns or slices, against the other factors."""
        return self._transformed(data, options)[0]

    def proportions(self, mode: int | None = None) -> NDArray[np.float64]:
        """For each index of a mode, the share of each component in its fitted total.

        Modes count from 1. The default is the one with groups, or else the rows.
        """
        return call(_engine.proportions, self, self._mode_from(mode))

    def reconstruction(self, rows: slice = slice(None)) -> NDArray[np.float64]:
        """The model's value of every cell, missing ones too; or of a slice of the first mode."""
        return call(_engine.reconstruction, self, *self._range_of(rows))

    def residuals(self, data: Any = None, rows: slice = slice(None), **options: Any) -> NDArray[np.float64]:
        """The fitted data less the model, with NaN where a cell is missing.

        The data is by default the fit's own file. The options are its `mask`, `layer` and `by_position`.
        """
        return call(_engine.residuals, self, self._fitted_data(data, options), *self._range_of(rows))

    def misfit(self, data: Any = None, mode: int | None = None, **options: Any) -> NDArray[np.float64]:
        """For each index of a mode: its loss, its share of all loss, and how much of it is explained.

        The data and the options are those of `residuals`, and the fit's `weights` or `uncertainty`.
        """
        return call(_engine.misfit, self, self._fitted_data(data, options), self._mode_from(mode))

    def plot(self, what: Literal["components", "groups", "maps"] = "components") -> "Figure":
        """One of the report's pictures, as a matplotlib figure."""
        from . import _plots

        factors, _ = call(_engine.factors_of_modes, self)
        with tempfile.TemporaryDirectory() as folder:
            outline = call(_engine.outline, self, folder)
        return _plots.draw(what, outline, factors, self.names)

    def to_anndata(self, adata: Any, key: str = "nmf") -> None:
        """Writes obsm["X_nmf"], obsm["nmf_proportions"], varm["nmf_components"] and uns["nmf"].

        Rows and columns are matched by name. One that was not fitted gets NaN.
        """
        write_into(adata, key, self)

    def _mode_from(self, mode: int | None) -> int:
        order = len(self.result["data_shape"])
        chosen = self.findings.get("groups", {}).get("mode", 1) if mode is None else mode
        if chosen not in range(1, order + 1):
            raise ValueError(f"mode: must be from 1 to {order}, not {mode!r}")
        return int(chosen) - 1

    def _range_of(self, rows: slice) -> tuple[int, int]:
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise ValueError(f"rows: must be a slice without a step, such as slice(0, 1000), not {rows!r}")
        begin, end, _ = rows.indices(self.result["data_shape"][0])
        return begin, end

    def _fitted_data(self, data: Any, options: Mapping[str, Any]) -> Source:
        for name in options.keys() - {*COMPANIONS[:-1], "layer", "by_position"}:
            raise TypeError(f"there is no option {name!r} for the fitted data")
        fitted = self.result["options"]["data"]
        if data is None and not os.path.exists(fitted.get("path", "")):
            raise ValueError("pass the data that was fitted, since the fit knows no file that holds it")
        if data is None:
            data = fitted["path"]
            files = {role: fitted[role] for role in COMPANIONS[:-1] if os.path.exists(fitted.get(role, ""))}
            options = files | dict(options)
        source = self._like_the_data(data, options.get("layer"), len(self.result["data_shape"]) + 1, {})
        source, _ = with_companions(source, {**options, "layer": None})
        if "mask" in fitted and "mask" not in source.companions:
            raise ValueError("the fit had a mask, so pass it again")
        return source

    def _transformed(self, data: Any, options: Mapping[str, Any]) -> tuple[NDArray[Any], "Fit"]:
        source = self._like_the_data(data, options.get("layer"), options.get("mode"), room_in(options))
        parts, block = call_interruptibly(
            _engine.transform, *with_companions(source, {**options, "layer": None}), self
        )
        return parts["factors"][block], Fit(**parts)

    def _like_the_data(self, data: Any, layer: str | None, mode: int | None, room: Room) -> Source:
        """New data, read and ordered as the fit's was."""
        if isinstance(data, Source):
            return data
        fitted, shape = self.result["options"]["data"], self.result["data_shape"]
        if is_file(data):
            data = read_file(data, {"variable": f"layers/{layer}"} if layer else {}, fitted, self.names, room)
            layer = None
        elif layer is None and is_annotated(data) and fitted.get("variable", "").startswith("layers/"):
            layer = fitted["variable"].removeprefix("layers/")
        source = with_dimensions(source_of(data, layer=layer, room=room), self.result.get("dimensions", []))
        if source.has_open_width and mode != 2:
            if source.settings["index_base"] != fitted.get("index_base", source.settings["index_base"]):
                raise ValueError(
                    f"{source.name}: was read as counting from {source.settings['index_base']}, unlike the "
                    f"fit's file; pass its path, or pass index_base={fitted['index_base']} to blockprox.read"
                )
            source = replace(source, shape=(source.shape[0], max(source.shape[1], shape[1])))
        for numbered in self.result.get("numbered_modes", []):
            if numbered != (mode or 1) - 1 and len(source.shape) == len(shape):
                source = in_numbered_order(source, numbered, shape[numbered])
        for numbered in source.numbered:
            wanted = self.names[numbered] if numbered < len(self.names) else None
            labels = list(map(str, range(source.shape[numbered])))
            if numbered != (mode or 1) - 1 and wanted and set(wanted) <= set(labels):
                source = replace(
                    source, names=[labels if k == numbered else each for k, each in enumerate(source.names)]
                )
        return source

    def _remember(self, source: Source, sketches: Sequence[Sketch]) -> "Fit":
        """What new data is matched by, beside the names."""
        known = {"numbered_modes": source.numbered, "dimensions": source.dimensions}
        self.result |= {key: value for key, value in known.items() if value}
        if sketches:
            self._sketches = sketches
        return self

    def _write(self, folder: str, force: bool) -> str:
        return call(_engine.save_fit, self, folder, force)

    def __repr__(self) -> str:
        shapes = ", ".join("x".join(map(str, factor.shape)) for factor in self.factors)
        return f"<Fit {shapes}: relative error {self.relative_error:.6g}, {self.status}>"


@dataclass(eq=False, repr=False)
class Survey(Saved):
    """The best fit of each rank, and what survey.json holds."""

    fits: dict[int, Fit]
    summary: dict[str, Any]

    @property
    def suggested_rank(self) -> int | None:
        rank = self.summary["suggested_rank"]
        return None if rank is None else int(rank)

    @property
    def reason(self) -> str:
        return str(self.summary["reason"])

    def _write(self, folder: str, force: bool) -> str:
        samples = {"rows": 0, "columns": 1}.get(self.summary["samples"])
        return call(_engine.save_survey, self.fits, samples, folder, force)

    def __repr__(self) -> str:
        return f"<Survey, suggested rank {self.suggested_rank}: {self.reason}>"


@dataclass(eq=False, repr=False)
class Comparison:
    """What comparison.json holds, and the table and the page of `blockprox compare`."""

    summary: dict[str, Any]
    _table: str
    _page: str

    @property
    def mean_cosine(self) -> float:
        return float(self.summary["mean_cosine"])

    @property
    def pairs(self) -> list[dict[str, Any]]:
        """For each component of the first: its "match" and their "cosine", unless none was left for it."""
        return list(self.summary["pairs"])

    def __repr__(self) -> str:
        return self._table.rstrip()

    def _repr_html_(self) -> str:
        return framed(self._page)
