"""Sparse nonnegative factors of matrices and tensors, and fair races between block proximal solvers."""

from typing import TYPE_CHECKING, Any

from . import _engine, _threads
from ._arrays import Array, Entries
from ._calls import DataWarning, call
from ._checks import check
from ._functions import compare, fit, load, read, survey
from ._plugins import Loss, Model, Problem, Prox, Start, Term
from ._races import Race, run
from ._results import Comparison, Fit, Survey

if TYPE_CHECKING:
    from ._estimators import CP, NMF

__version__: str = _engine.version
__all__ = [
    "CP",
    "NMF",
    "Array",
    "Comparison",
    "DataWarning",
    "Entries",
    "Fit",
    "Loss",
    "Model",
    "Problem",
    "Prox",
    "Race",
    "Start",
    "Survey",
    "Term",
    "check",
    "compare",
    "fit",
    "load",
    "read",
    "run",
    "survey",
]

call(_engine.load_plugins)
_threads.register_with_threadpoolctl()


def __getattr__(name: str) -> Any:
    # The estimators import scikit-learn, which takes longer than most fits.
    if name not in ("CP", "NMF"):
        raise AttributeError(f"module 'blockprox' has no attribute {name!r}")
    from . import _estimators

    return getattr(_estimators, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
