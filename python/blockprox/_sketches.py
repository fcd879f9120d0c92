"""Classes and instances as plugins."""

import copy
import inspect
import math
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _adapters
from ._plugins import Loss, Model, Prox, Start, Term

_BASES = {"model": Model, "loss": Loss, "term": Term, "prox": Prox, "start": Start}
_ADAPTERS = {
    "model": _adapters.ModelAdapter,
    "loss": _adapters.LossAdapter,
    "term": _adapters.TermAdapter,
    "prox": _adapters.ProxAdapter,
    "start": _adapters.StartAdapter,
    "solver": _adapters.SolverAdapter,
}


def class_of(plugin: Any) -> type:
    return plugin if isinstance(plugin, type) else type(plugin)


def kind_of(plugin: Any) -> str | None:
    own = class_of(plugin)
    usual = "solver" if callable(getattr(own, "step", None)) else None
    return next((kind for kind, base in _BASES.items() if issubclass(own, base)), usual)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _as_option(value: Any) -> Any:
    """NotImplemented for what no option can hold."""
    plain = value.item() if isinstance(value, np.generic) else value
    if (
        isinstance(plain, list | tuple)
        and plain
        and all(_is_number(each) and math.isfinite(each) for each in plain)
    ):
        return list(plain)
    fits = _is_number(plain) and (isinstance(plain, float) or abs(plain) < 2**63)
    return plain if fits or isinstance(plain, bool | str | None) else NotImplemented


def _parameters(own: type) -> dict[str, Any]:
    """Of its __init__, with None for no default."""
    if not inspect.isfunction(own.__init__):  # type: ignore[misc]
        return {}
    named = [
        each
        for each in inspect.signature(own).parameters.values()
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    ]
    return {each.name: None if each.default is each.empty else each.default for each in named}


class Sketch:
    """A plugin under a name. Each use gets a new instance of its class, or a shallow copy of its instance."""

    # Of the data that the checks try.
    shapes = ""

    def __init__(self, plugin: Any, name: str | None = None) -> None:
        own, kind = class_of(plugin), kind_of(plugin)
        if kind is None:
            raise TypeError(
                "a solver is a class with a method step(problem, x), and any other plugin derives from "
                f"Model, Loss, Term, Prox or Start; {own.__name__} does neither"
            )
        self.plugin, self.kind, self.name = plugin, kind, name or own.__name__
        # It stands for a checksum. Any code that a class calls may have changed, so no stored run is reused.
        self.stamp = uuid.uuid4().hex
        declared = vars(_BASES[kind]) if kind in _BASES else {}
        for method, usual in declared.items():
            if inspect.isfunction(usual) and getattr(own, method) is usual and not self.holds(method):
                raise TypeError(f"the {kind} {own.__name__} needs the method {method}{_names_in(usual)}")
        public = _parameters(own) if plugin is own else {}
        public |= {name: inspect.getattr_static(plugin, name, NotImplemented) for name in dir(plugin)}
        options = {
            name: _as_option(value)
            for name, value in public.items()
            if name[0] != "_" and name not in declared
        }
        self.defaults = {name: value for name, value in options.items() if value is not NotImplemented}

    def holds(self, name: str) -> bool:
        return not isinstance(self.plugin, type) and name in getattr(self.plugin, "__dict__", {})

    def offers(self, name: str) -> bool:
        """A method, or a flag that is set."""
        return bool(getattr(self.plugin, name, False))

    def make(self, options: dict[str, Any], single_precision: bool) -> Any:
        changed = {name: value for name, value in options.items() if value != self.defaults[name]}
        try:
            if isinstance(self.plugin, type):
                made = self.plugin(
                    **{name: changed[name] for name in changed.keys() & _parameters(self.plugin)}
                )
            else:
                made = copy.copy(self.plugin)
            for name, value in changed.items():
                if hasattr(self.plugin, name):
                    object.__setattr__(made, name, value)
        except BaseException as error:
            raise ValueError(_adapters.explain(error, f"{class_of(self.plugin).__name__}()")) from None
        return _ADAPTERS[self.kind](made, single_precision)


def _names_in(method: Any) -> str:
    return f"({', '.join(inspect.signature(method).parameters)})"


class Sketches(list[Sketch]):
    """The plugins of one call."""

    def add(self, plugin: Any) -> Sketch:
        """A second instance of a class is called NAME.2, and so on."""
        for known in self:
            if known.plugin is plugin:
                return known
        name = class_of(plugin).__name__
        taken = {"squared", *(known.name for known in self)}
        names = (name, *(f"{name}.{number}" for number in range(2, len(taken) + 2)))
        self.append(Sketch(plugin, next(each for each in names if each not in taken)))
        return self[-1]

    def named(self, setting: Any) -> Any:
        """The same setting, with a name in place of each plugin in it."""
        if isinstance(setting, Mapping):
            return {key: self.named(value) for key, value in setting.items()}
        if type(setting) in (list, tuple):
            return [self.named(each) for each in setting]
        return setting if kind_of(setting) is None else self.add(setting).name
