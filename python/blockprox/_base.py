"""scikit-learn's base classes where it is installed, and else the little of them that a user needs."""

from typing import TYPE_CHECKING, Any, Self

from ._declared import PARAMETERS


class Standalone:
    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PARAMETERS}

    def set_params(self, **parameters: Any) -> Self:
        for name in parameters.keys() - PARAMETERS.keys():
            raise ValueError(f"{type(self).__name__} has no parameter {name!r}")
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        changed = [
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(PARAMETERS[name]["default"])
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

    if TYPE_CHECKING:

        def __sklearn_tags__(self) -> Any: ...


class NotFitted(ValueError, AttributeError):
    pass


Base = Standalone
if not TYPE_CHECKING:
    try:
        from sklearn.base import BaseEstimator, TransformerMixin
        from sklearn.exceptions import NotFittedError as NotFitted  # noqa: F401
    except ImportError:
        pass
    else:

        class Base(TransformerMixin, BaseEstimator):
            pass
