"""Prints _types.pyi."""

from typing import Any

from ._declared import FIT, PARAMETERS, READ, SURVEY, TRANSFORM

_TYPES = {
    "whole": "int",
    "number": "float",
    "number_or_auto": 'float | Literal["auto"]',
    "flag": "bool",
    "text": "str",
    "plugin": "Any",
    "solver": "Any",
    "plugins_by_factor": "dict[int, Any]",
    "array": "Any",
    "start": "Any",
}


def _type_of(name: str, option: dict[str, Any]) -> str:
    if name == "random_state":
        return "int | RandomState | Generator | None"
    choices = ", ".join(f'"{choice}"' for choice in option["choices"])
    if len(choices) > 100:
        choices = "".join(f'\n        "{choice}",' for choice in option["choices"]) + "\n    "
    elif len(choices) > 80:
        choices = f"\n        {choices}\n    "
    kind = f"Literal[{choices}]" if choices else _TYPES[option["type"]]
    if option["is_list"]:
        item = "str | float" if option["type"] == "text" else kind
        kind = f"{item} | Sequence[{item}]"
    return kind if kind == "Any" or option["default"] is not None else kind + " | None"


def stub() -> str:
    lines = [
        "# Written by `python -m blockprox._stubs`.",
        "from collections.abc import Sequence",
        "from typing import Any, Literal, TypedDict",
        "",
        "from numpy.random import Generator, RandomState",
    ]
    for title, base, options in (
        ("Fit", "TypedDict", FIT),
        ("Survey", "FitOptions", {name: option for name, option in SURVEY.items() if name not in FIT}),
        ("Transform", "TypedDict", TRANSFORM),
        ("Read", "TypedDict", READ),
    ):
        lines += ["", f"class {title}Options({base}, total=False):"]
        lines += [
            f"    {name}: {_type_of(name, option)}"
            for name, option in options.items()
            if name not in ("rank", "ranks")
        ]
    members = [f"{name}: {_type_of(name, option)}" for name, option in PARAMETERS.items()]
    lines += [
        "",
        "class Parameters:",
        *(f"    {member}" for member in members),
        "    def __init__(",
        "        self,",
    ]
    lines += [
        f"        {members[0]} = ...,",
        "        *,",
        *(f"        {member} = ...," for member in members[1:]),
    ]
    return "\n".join([*lines, "    ) -> None: ..."]) + "\n"


if __name__ == "__main__":
    print(stub(), end="")
