"""The engine's declared options as signatures and docstrings."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from . import _engine

Declared = dict[str, dict[str, Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

_ALL = _engine.declared()
COMPANIONS = ("mask", "weights", "uncertainty", "basis")
SHOWN = ("image_shape", "image_order", "ordered")
_WHAT_TO_READ = (
    "variable",
    "cells",
    "long",
    "columns",
    "drop_columns",
    "drop_rows",
    "keep",
    "missing_value",
    "names",
    "unfold",
    "transpose",
)
_HOW_TO_READ = (
    "read_as",
    "header",
    "row_names",
    "delimiter",
    "decimal",
    "encoding",
    "index_base",
    "by_position",
)
_LAYER: Declared = {
    "layer": {
        "accepts": "text",
        "type": "text",
        "is_list": False,
        "default": None,
        "choices": [],
        "help": "The layer of an AnnData, in place of its X",
    }
}


def _of_data(names: tuple[str, ...]) -> Declared:
    found = {name: dict(_ALL["data"][name]) for name in names}
    for name in found.keys() & set(COMPANIONS):
        found[name] |= {
            "accepts": "an array or a file",
            "type": "array",
            "help": found[name]["help"].replace("A file", "An array"),
        }
    return found


def _for_arrays(options: Declared) -> Declared:
    precision = {"default": None, "help": options["precision"]["help"] + "; by default the data's own"}
    start = {
        "accepts": "a start plugin, a Fit, or an array for each factor",
        "type": "start",
        "help": options["start"]["help"] + ". Or the factors to begin from",
    }
    by_factor = {
        name: options[name]
        | {
            "accepts": "a dict from factors to plugins",
            "help": options[name]["help"].partition(": ")[2].capitalize(),
        }
        for name in ("prox", "term")
    }
    known = {
        name: _ALL["data"][name] | {"accepts": accepts, "type": "array", "is_list": False}
        for name, accepts in (
            ("groups", "a vector of labels, or text"),
            ("truth", "a Fit, or an array or a file for each factor"),
        )
    }
    solver = {"accepts": "a solver plugin", "type": "solver"}
    return (
        options
        | {"solver": options["solver"] | solver}
        | {"precision": options["precision"] | precision, "start": options["start"] | start}
        | by_factor
        | _of_data((*COMPANIONS, *SHOWN, "by_position"))
        | known
        | _LAYER
    )


FIT = _for_arrays(_ALL["fit"])
SURVEY = _for_arrays(_ALL["survey"])
_MISSING = _ALL["fit"]["missing"] | {
    "default": None,
    "help": "What is missing, as in fit; by default as it was there",
}
TRANSFORM = _ALL["transform"] | _of_data((*COMPANIONS[:-1], "by_position")) | {"missing": _MISSING} | _LAYER
READ = _of_data(_WHAT_TO_READ + _HOW_TO_READ)

# An estimator has scikit-learn's names, and a method called transform.
RENAMED = {"rank": "n_components", "seed": "random_state", "transform": "negatives"}
PARAMETERS = {
    RENAMED.get(name, name): option
    for name, option in FIT.items()
    if name not in (*COMPANIONS[:-1], "model", "groups", "truth")
}


def describe(options: Declared) -> str:
    lines = ["Parameters", "----------"]
    for name, option in options.items():
        default = "" if option["default"] is None else f", default {option['default']!r}"
        lines += [
            f"{name} : {option['accepts']}{default}",
            textwrap.indent(textwrap.fill(option["help"] + ".", 90), "    "),
        ]
    return "\n".join(lines)


def takes(options: Declared) -> Callable[[Function], Function]:
    """Spells out a function's **options in its signature and its docstring."""

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option["default"])
            for name, option in options.items()
            if name not in signature.parameters
        ]
        vars(function)["__signature__"] = signature.replace(parameters=own + added)
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\n{describe(options)}"
        return function

    return spell_out
