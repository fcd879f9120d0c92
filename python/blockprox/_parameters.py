"""The options as types, and as an estimator's parameters. Type checkers see the generated stub."""

from typing import TYPE_CHECKING, Any

from ._declared import PARAMETERS, takes

__all__ = ["FitOptions", "Parameters", "ReadOptions", "SurveyOptions", "TransformOptions"]


class DeclaredParameters:
    @takes(PARAMETERS)
    def __init__(self, n_components: Any = None, **options: Any) -> None:
        for name in options.keys() - PARAMETERS.keys():
            raise TypeError(f"{type(self).__name__} has no parameter {name!r}")
        defaults = {name: option["default"] for name, option in PARAMETERS.items()}
        vars(self).update(defaults | options | {"n_components": n_components})

    def __getattr__(self, name: str) -> Any:
        # An estimator that an earlier release pickled lacks the parameters that came later.
        if name not in PARAMETERS:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return PARAMETERS[name]["default"]


if TYPE_CHECKING:
    from ._types import FitOptions, Parameters, ReadOptions, SurveyOptions, TransformOptions
else:
    FitOptions = ReadOptions = SurveyOptions = TransformOptions = dict[str, Any]
    Parameters = DeclaredParameters
