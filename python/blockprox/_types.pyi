# Written by `python -m blockprox._stubs`.
from collections.abc import Sequence
from typing import Any, Literal, TypedDict

from numpy.random import Generator, RandomState

class FitOptions(TypedDict, total=False):
    sparsity: float | Sequence[float] | None
    per_row: int | None
    per_column: int | None
    per_component: int | Sequence[int] | None
    loss: Any
    prox: dict[int, Any] | None
    term: dict[int, Any] | None
    model: Any
    ridge: float | Literal["auto"] | None
    huber_delta: float | Literal["auto"]
    seed: int
    restarts: int
    seconds: float | None
    iterations: int | None
    tolerance: float | None
    solver: Any
    start: Any
    precision: Literal["float64", "float32"] | None
    threads: int
    memory: str | None
    transform: Literal["none", "abs", "clip"]
    storage: Literal["auto", "dense", "sparse"]
    packed: bool | None
    missing: Literal["error", "mask", "unlisted"]
    holdout: float
    holdout_seed: int
    holdout_by: Literal["cells", "groups"]
    scale: str | None
    most_variable: int | None
    mask: Any
    weights: Any
    uncertainty: Any
    basis: Any
    image_shape: int | Sequence[int] | None
    image_order: Literal["auto", "rows", "columns"]
    ordered: int | Sequence[int] | None
    by_position: bool
    groups: Any
    truth: Any
    layer: str | None

class SurveyOptions(FitOptions, total=False):
    samples: Literal["auto", "rows", "columns"]

class TransformOptions(TypedDict, total=False):
    mode: int | None
    independent: bool
    threads: int
    memory: str | None
    mask: Any
    weights: Any
    uncertainty: Any
    by_position: bool
    missing: Literal["error", "mask", "unlisted"] | None
    layer: str | None

class ReadOptions(TypedDict, total=False):
    variable: str | None
    cells: str | None
    long: str | float | Sequence[str | float] | None
    columns: str | float | Sequence[str | float] | None
    drop_columns: str | float | Sequence[str | float] | None
    drop_rows: str | float | Sequence[str | float] | None
    keep: str | float | Sequence[str | float] | None
    missing_value: str | float | Sequence[str | float] | None
    names: str | float | Sequence[str | float] | None
    unfold: int | Sequence[int] | None
    transpose: bool
    read_as: Literal[
        "auto",
        "npy",
        "npz",
        "mat",
        "mtx",
        "tns",
        "toolbox",
        "csv",
        "tsv",
        "xlsx",
        "hdf5",
        "uci",
        "libsvm",
        "biom",
        "envi",
        "tiff",
        "png",
        "pnm",
    ]
    header: bool | None
    row_names: bool | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    index_base: int | None
    by_position: bool

class Parameters:
    n_components: int | Sequence[int] | None
    sparsity: float | Sequence[float] | None
    per_row: int | None
    per_column: int | None
    per_component: int | Sequence[int] | None
    loss: Any
    prox: dict[int, Any] | None
    term: dict[int, Any] | None
    ridge: float | Literal["auto"] | None
    huber_delta: float | Literal["auto"]
    random_state: int | RandomState | Generator | None
    restarts: int
    seconds: float | None
    iterations: int | None
    tolerance: float | None
    solver: Any
    start: Any
    precision: Literal["float64", "float32"] | None
    threads: int
    memory: str | None
    negatives: Literal["none", "abs", "clip"]
    storage: Literal["auto", "dense", "sparse"]
    packed: bool | None
    missing: Literal["error", "mask", "unlisted"]
    holdout: float
    holdout_seed: int
    holdout_by: Literal["cells", "groups"]
    scale: str | None
    most_variable: int | None
    basis: Any
    image_shape: int | Sequence[int] | None
    image_order: Literal["auto", "rows", "columns"]
    ordered: int | Sequence[int] | None
    by_position: bool
    layer: str | None
    def __init__(
        self,
        n_components: int | Sequence[int] | None = ...,
        *,
        sparsity: float | Sequence[float] | None = ...,
        per_row: int | None = ...,
        per_column: int | None = ...,
        per_component: int | Sequence[int] | None = ...,
        loss: Any = ...,
        prox: dict[int, Any] | None = ...,
        term: dict[int, Any] | None = ...,
        ridge: float | Literal["auto"] | None = ...,
        huber_delta: float | Literal["auto"] = ...,
        random_state: int | RandomState | Generator | None = ...,
        restarts: int = ...,
        seconds: float | None = ...,
        iterations: int | None = ...,
        tolerance: float | None = ...,
        solver: Any = ...,
        start: Any = ...,
        precision: Literal["float64", "float32"] | None = ...,
        threads: int = ...,
        memory: str | None = ...,
        negatives: Literal["none", "abs", "clip"] = ...,
        storage: Literal["auto", "dense", "sparse"] = ...,
        packed: bool | None = ...,
        missing: Literal["error", "mask", "unlisted"] = ...,
        holdout: float = ...,
        holdout_seed: int = ...,
        holdout_by: Literal["cells", "groups"] = ...,
        scale: str | None = ...,
        most_variable: int | None = ...,
        basis: Any = ...,
        image_shape: int | Sequence[int] | None = ...,
        image_order: Literal["auto", "rows", "columns"] = ...,
        ordered: int | Sequence[int] | None = ...,
        by_position: bool = ...,
        layer: str | None = ...,
    ) -> None: ...
