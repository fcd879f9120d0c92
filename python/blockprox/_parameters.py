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


if TYPE_CHECKING:
    from ._types import FitOptions, Parameters, ReadOptions, SurveyOptions, TransformOptions
else:
    FitOptions = ReadOptions = SurveyOptions = TransformOptions = dict[str, Any]
    Parameters = DeclaredParameters
