"""`fit` and `transform` under scikit-learn's protocol."""

from functools import reduce
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from . import _engine, _functions
from ._arrays import Array, Source, is_from
from ._base import Base, NotFitted
from ._calls import call
from ._chunks import room_in
from ._declared import PARAMETERS, RENAMED, describe
from ._messages import speaking_of
from ._parameters import Parameters
from ._reservoir import Reservoir
from ._results import Fit
from ._sketches import Sketches
from ._sources import is_table, source_of


def _seed_of(state: Any) -> Any:
    if isinstance(state, np.random.RandomState):
        return state.randint(2**31)
    return state.integers(2**31) if isinstance(state, np.random.Generator) else state


def _is_of_a_matrix(fit: Fit) -> bool:
    return "inner" in fit.result["options"]["model"]


def _with_all_columns(fit: Fit, components: NDArray[Any]) -> NDArray[Any]:
    """Those that `most_variable` left out are zero, so that each column stands under its own feature."""
    scaling = fit.findings.get("scaling", {})
    if "kept" not in scaling:
        return components
    spread = np.zeros((len(components), scaling["of"]), components.dtype)
    spread[:, scaling["kept"]] = components
    return spread


class Estimator(Parameters, Base):
    result_: Fit
    n_iter_: int
    n_features_in_: int
    relative_error_: float
    reconstruction_err_: float

    def fit(
        self, X: Any, y: Any = None, *, mask: Any = None, weights: Any = None, uncertainty: Any = None
    ) -> Self:
        """Finds the factors. `y` is not used."""
        source = self._checked(source_of(X, layer=self.layer, room=room_in(vars(self))))
        self._fit(source, mask=mask, weights=weights, uncertainty=uncertainty)
        vars(self).pop("_reservoir", None)
        self._name_features(X, source)
        return self

    def _fit(self, source: Source, **given: Any) -> None:
        # A subclass may have parameters of its own, and need not pass on all of these.
        own = {name: getattr(self, name) for name in PARAMETERS.keys() - {"layer"}}
        chosen = {name: value for name, value in own.items() if value is not PARAMETERS[name]["default"]}
        options = {old: chosen.pop(new) for old, new in RENAMED.items() if new in chosen} | chosen
        options |= {"seed": _seed_of(self.random_state), **given}
        if self.n_components is None and self.basis is None and len(source.shape) == 2:
            options["rank"] = min(source.shape)
        try:
            with speaking_of(RENAMED):
                self._adopt(_functions.fit(source, **options))
        except ValueError as error:
            if not (self._needs_nonnegative_data() and (source.values < 0).any()):
                raise
            raise ValueError(f"Negative values in data passed to {type(self).__name__}: {error}") from None

    def _name_features(self, X: Any, source: Source) -> None:
        vars(self).pop("feature_names_in_", None)
        if is_table(X) and all(isinstance(name, str) for name in list(X.columns)):
            self.feature_names_in_ = np.array(source.names[1], dtype=object)

    @classmethod
    def from_fit(cls, fit: Fit) -> Self:
        """A fitted estimator from a result, such as one of `load`. Its other parameters are the defaults."""
        estimator = cls(fit.factors[0].shape[1])
        estimator._adopt(fit)
        return estimator

    def fit_transform(self, X: Any, y: Any = None, **companions: Any) -> NDArray[Any]:
        """Finds the factors, and returns that of the rows."""
        return self.fit(X, y, **companions).result_.factors[0].copy()

    def transform(
        self,
        X: Any,
        *,
        mask: Any = None,
        weights: Any = None,
        uncertainty: Any = None,
        missing: str | None = None,
    ) -> NDArray[Any]:
        """The coefficients of new rows, each on its own. Named columns are matched by name."""
        return self._transformed(X, mask=mask, weights=weights, uncertainty=uncertainty, missing=missing)[0]

    def score(
        self,
        X: Any,
        y: Any = None,
        *,
        mask: Any = None,
        weights: Any = None,
        uncertainty: Any = None,
        missing: str | None = None,
    ) -> float:
        """The share of new rows that the components explain, under the fit's loss."""
        found = self._transformed(X, mask=mask, weights=weights, uncertainty=uncertainty, missing=missing)[1]
        return float(found.findings.get("explained", 1))

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the components. `input_features` must be those of the fitted data."""
        known = self._fitted().result.get("component_names", [])
        if input_features is not None:
            if hasattr(self, "feature_names_in_") and list(input_features) != list(self.feature_names_in_):
                raise ValueError("input_features is not equal to feature_names_in_")
            if len(input_features) != self.n_features_in_:
                raise ValueError(
                    f"input_features should have length equal to number of features ({self.n_features_in_}), "
                    f"got {len(input_features)}"
                )
        count = self.result_.factors[0].shape[1]
        numbered = [f"{type(self).__name__.lower()}{k}" for k in range(len(known), count)]
        return np.array(known + numbered, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "error"
        tags.input_tags.positive_only = self._needs_nonnegative_data()
        tags.transformer_tags.preserves_dtype = [self.precision] if self.precision else ["float64", "float32"]
        return tags

    def _needs_nonnegative_data(self) -> bool:
        """A loss that does not exist is for `fit` to refuse."""
        try:
            sketches = Sketches()
            return self.negatives == "none" and call(
                _engine.refuses_negatives, sketches.named(self.loss or "squared"), sketches
            )
        except ValueError:
            return False

    def _adopt(self, fit: Fit) -> None:
        self.result_ = fit
        self.n_components_ = fit.factors[0].shape[1]
        _, features, *further = fit.result["data_shape"]
        self.n_features_in_ = features if further else fit.findings.get("scaling", {}).get("of", features)
        self.n_iter_ = fit.result["iterations"]
        self.relative_error_ = fit.relative_error
        self.reconstruction_err_ = fit.relative_error * fit.findings.get("norm", np.nan)

    def _fitted(self) -> Fit:
        if not hasattr(self, "result_"):
            raise NotFitted(f"This {type(self).__name__} is not fitted yet; call fit first")
        return self.result_

    def _checked(self, source: Source) -> Source:
        """With the words by which scikit-learn knows these faults."""
        if len(source.shape) < 2:
            raise ValueError(
                f"Expected a matrix, and the shape is {source.shape}. Reshape your data to rows of samples"
            )
        if source.shape[1] == 0:
            raise ValueError(f"Found 0 feature(s) (shape={source.shape}) while a minimum of 1 is required.")
        return source

    def _check_width(self, source: Source) -> None:
        if source.shape[1] != self.n_features_in_:
            raise ValueError(
                f"X has {source.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input"
            )

    def _transformed(self, X: Any, **companions: Any) -> tuple[NDArray[Any], Fit]:
        fit = self._fitted()
        source = self._checked(fit._like_the_data(X, None, 1, room_in(vars(self))))
        are_named = fit.names[1] is not None and source.names_of(1) is not None
        if not are_named:
            self._check_width(source)
        options = {"mode": 1, "independent": True, "threads": self.threads, "by_position": self.by_position}
        with speaking_of(RENAMED):
            return fit._transformed(source, {**options, "memory": self.memory, **companions})


class NMF(Estimator):
    components_: NDArray[Any]

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Learns from one more batch of rows, in any order, and keeps only a fair sample of all so far.

        `result_` is then the fit of that sample. After `fit`, it starts from those components.
        """
        batch = self._checked(source_of(X, layer=self.layer))
        is_first = not hasattr(self, "result_")
        if not is_first:
            self._check_width(batch)
        rank = self.n_components_ if not is_first else self.n_components or min(batch.shape)
        reservoir = vars(self).get("_reservoir") or Reservoir(
            batch, int(np.max(rank)), _seed_of(self.random_state)
        )
        names = reservoir.column_names if is_first or not self.result_.names else self.result_.names[1]
        if names and batch.names_of(1) not in (None, names):
            raise ValueError("partial_fit: the columns must have the names and the order of the first batch")
        rows, lots = reservoir.after(batch)
        sample = source_of(Array(rows, [None, names]))
        if is_first:
            self._fit(sample)
            self._name_features(X, batch)
        else:
            self._fit(sample, start=[self.transform(sample), *self.result_.factors[1:]], restarts=1)
        reservoir.keep(rows, lots)
        self._reservoir = reservoir
        return self

    def inverse_transform(self, X: Any) -> NDArray[Any]:
        """The rows that these coefficients stand for."""
        self._fitted()
        return np.asarray((X if is_from("scipy.sparse", "issparse", X) else np.asarray(X)) @ self.components_)

    def _checked(self, source: Source) -> Source:
        source = super()._checked(source)
        if len(source.shape) > 2:
            raise ValueError(f"NMF needs a matrix, and the shape is {source.shape}; for a tensor, use CP")
        return source

    def _adopt(self, fit: Fit) -> None:
        if not _is_of_a_matrix(fit):
            raise ValueError("NMF needs the fit of a matrix; for a tensor, use CP")
        super()._adopt(fit)
        self.components_ = _with_all_columns(fit, reduce(np.matmul, fit.factors[1:]))


class CP(Estimator):
    weights_: NDArray[Any]
    factors_: list[NDArray[Any]]

    @property
    def cp_tensor_(self) -> tuple[NDArray[Any], list[NDArray[Any]]]:
        """In TensorLy's form."""
        return self.weights_, self.factors_

    def _adopt(self, fit: Fit) -> None:
        super()._adopt(fit)
        first, *others = fit.factors
        self.factors_ = [first, reduce(np.matmul, others).T] if _is_of_a_matrix(fit) else [*fit.factors]
        self.factors_[-1] = _with_all_columns(fit, self.factors_[-1].T).T
        self.weights_ = np.ones(self.n_components_, first.dtype)


_SHARED = """
Without `n_components`, the rank is that of the basis, or else the shorter side of a matrix.

{parameters}

Attributes
----------
{attributes}
result_ : Fit
    The whole result, which can be saved and shown.
n_components_ : int
    The rank.
n_features_in_ : int
    The number of columns.
n_iter_ : int
    The iterations of the best restart.
reconstruction_err_ : float
    The Frobenius norm of the residual.
relative_error_ : float
    The same over the norm of the data.
"""
NMF.__doc__ = "Nonnegative matrix factorization, with any loss and budgets of nonzeros.\n" + _SHARED.format(
    parameters=describe(PARAMETERS), attributes="components_ : array\n    A row for each component."
)
CP.__doc__ = "Nonnegative CP decomposition, with any loss and budgets of nonzeros.\n" + _SHARED.format(
    parameters=describe(PARAMETERS),
    attributes="weights_ : array\n    Ones.\nfactors_ : list of arrays\n    One for each mode.\n"
    "cp_tensor_ : tuple\n    The weights and the factors, as TensorLy has them.",
)
