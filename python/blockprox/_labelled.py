"""Arrays with names: those of pandas, polars, xarray and AnnData."""

import itertools
import sys
from typing import Any

import numpy as np

from ._arrays import Source, as_real, from_numpy, from_scipy, is_from


def _labels(index: Any) -> list[str]:
    return list(map(str, index.tolist()))


def _check_columns(frame: Any, name: str) -> None:
    pandas = sys.modules["pandas"]
    for title, column in frame.items():
        is_mixed = column.dtype == np.object_
        holds_numbers = is_mixed and pandas.to_numeric(column, errors="coerce").count() == column.count()
        if not holds_numbers and not pandas.api.types.is_numeric_dtype(column.dtype):
            raise ValueError(f'{name}: column "{title}" holds text or dates; drop it, or make it the index')


def from_pandas(table: Any, name: str) -> Source:
    pandas = sys.modules["pandas"]
    frame = table if is_from("pandas", "DataFrame", table) else table.to_frame()
    kinds = set(frame.dtypes.tolist())
    if all(isinstance(kind, np.dtype) and kind.kind in "iufc" for kind in kinds):
        source = Source(as_real(table.to_numpy(), name), table.shape, name=name)
    elif frame is table and all(
        isinstance(kind, pandas.SparseDtype) and kind.fill_value == 0 for kind in kinds
    ):
        source = from_scipy(frame.sparse.to_coo(), name)
    else:
        _check_columns(frame, name)
        source = Source(as_real(table.to_numpy(float, na_value=np.nan), name), table.shape, name=name)
    source.numbered = [
        mode
        for mode, axis in enumerate(table.axes)
        if isinstance(axis, pandas.RangeIndex) and axis.start == 0 and axis.step == 1
    ]
    source.names = [
        None if mode in source.numbered else _labels(axis) for mode, axis in enumerate(table.axes)
    ]
    return source


def from_polars(table: Any, name: str) -> Source:
    """It has no index, so columns of text before the numbers name the rows, as in a file."""
    polars = sys.modules["polars"]
    frame = table if isinstance(table, polars.DataFrame) else table.to_frame()

    def holds_numbers(title: str) -> bool:
        return bool(frame.schema[title].is_numeric() or frame.schema[title] == polars.Boolean)

    labels = list(itertools.takewhile(lambda title: not holds_numbers(title), frame.columns))
    titles = frame.columns[len(labels) :]
    for title in itertools.filterfalse(holds_numbers, titles or labels):
        raise ValueError(
            f'{name}: column "{title}" holds text or dates; drop it, or put it before the numbers'
        )
    is_single = all(frame.schema[title] == polars.Float32 for title in titles)
    values = frame.select(titles).cast(polars.Float32 if is_single else polars.Float64).to_numpy(order="c")
    rows = [" ".join(map(str, row)) for row in frame.select(labels).iter_rows()] if labels else None
    source = from_numpy(values if frame is table else values[:, 0], name)
    source.names = [rows, titles][: len(source.shape)]
    return source


def from_xarray(array: Any, name: str) -> Source:
    source = from_numpy(array.to_numpy(), name)
    source.dimensions = list(map(str, array.dims))
    source.names = [_labels(array.indexes[each]) if each in array.indexes else None for each in array.dims]
    return source


def is_annotated(data: Any) -> bool:
    """An AnnData, or its raw part."""
    return type(data).__module__.startswith("anndata.") and hasattr(data, "var_names")


def matrix_of(data: Any, layer: str | None, name: str) -> Any:
    layers = [each for each in getattr(data, "layers", {}) if each]
    if layer in layers:
        return data.layers[layer]
    if layer is None and data.X is not None:
        return data.X
    lack = "has no X" if layer is None else f'has no layer "{layer}"'
    raise ValueError(
        f"{name}: {lack}; " + (f"layer can be one of {layers}" if layers else "it has no layers")
    )


def names_of_annotated(data: Any) -> list[list[str] | None]:
    return [_labels(data.obs_names), _labels(data.var_names)]
