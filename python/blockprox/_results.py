"""What a fit and a survey give."""

import html
import os
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _engine
from ._arrays import Names, Source, source_of
from ._calls import call, call_interruptibly
from ._declared import COMPANIONS, SHOWN, TRANSFORM, takes
from ._parameters import TransformOptions


def with_companions(data: Any, given: Mapping[str, Any]) -> tuple[Source, dict[str, Any]]:
    """The data with the options that go with it, and the other options."""
    source = source_of(data)
    source = replace(source, companions=dict(source.companions), settings=dict(source.settings))
    options = {name: value for name, value in given.items() if value is not None}
    for role in [role for role in COMPANIONS if role in options]:
        if role in source.companions:
            raise ValueError("give a masked array or a mask, not both")
        source.companions[role] = source_of(options.pop(role), f"the {role}")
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
        return self._shown()[0]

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

    def _transformed(self, data: Any, options: Mapping[str, Any]) -> tuple[NDArray[Any], "Fit"]:
        parts, block = call_interruptibly(_engine.transform, *with_companions(data, options), self)
        return parts["factors"][block], Fit(**parts)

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
