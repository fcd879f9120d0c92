"""Other packages' arrays as the engine takes them, with no copy unless their type or order needs one."""

import os
import sys
from dataclasses import dataclass, field, replace
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _engine
from ._calls import call_interruptibly

Names = list[list[str] | None]
# In C order, and aligned.
_IN_PLACE: Final = ("C", "A")


class Entries(NamedTuple):
    """A sparse array of any order: values[k] is at indices[0][k], indices[1][k], and so on."""

    indices: tuple[NDArray[Any], ...]
    values: NDArray[Any]
    shape: tuple[int, ...]


@dataclass
class Array:
    """Any array that `fit` takes, with a list of names or None for each mode."""

    values: Any
    names: Names = field(default_factory=list)
    # What `read` knew of its file.
    _origin: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(np.shape(self.values) if not isinstance(self.values, Entries) else self.values.shape)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if isinstance(self.values, Entries):
            dense = np.zeros(self.values.shape, dtype)
            np.add.at(dense, self.values.indices, self.values.values)
            return dense
        dense = self.values.toarray() if _is_from("scipy.sparse", "issparse", self.values) else self.values
        return np.array(dense, dtype) if copy else np.asarray(dense, dtype)

    def to_pandas(self) -> Any:
        """A matrix as a dense DataFrame."""
        import pandas

        return pandas.DataFrame(np.asarray(self), *self.names)


@dataclass
class Source:
    """Dense values in C order; or entries with 32-bit `indices`, whose rows may be compressed to `starts`."""

    values: NDArray[Any]
    shape: tuple[int, ...]
    indices: tuple[NDArray[np.uint32], ...] | None = None
    starts: NDArray[np.int64] | None = None
    names: Names = field(default_factory=list)
    name: str = "the data"
    names_are_keys: bool = False
    first_missing: str = ""
    notes: list[str] = field(default_factory=list)
    # The mask, weights, uncertainty and basis.
    companions: dict[str, "Source"] = field(default_factory=dict)
    # The keys of [data] that a result keeps.
    settings: dict[str, Any] = field(default_factory=dict)


def _is_from(module: str, test: str, data: Any) -> bool:
    """Nothing is imported for this: an object of a package that is not loaded cannot exist."""
    found = getattr(sys.modules.get(module), test, None)
    return found is not None and bool(isinstance(data, found) if isinstance(found, type) else found(data))


def is_frame(data: Any) -> bool:
    return _is_from("pandas", "DataFrame", data)


def _real(values: Any, name: str) -> NDArray[Any]:
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"{name}: Complex data not supported; take its real part or its magnitude")
    if array.dtype.kind in "mMV":
        raise ValueError(f"{name}: holds {array.dtype}, and only numbers can be factored")
    is_single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return np.require(array, np.float32 if is_single else np.float64, _IN_PLACE)


def _narrow(indices: Any, name: str) -> NDArray[np.uint32]:
    given: NDArray[Any] = np.require(indices, None, _IN_PLACE)
    if given.dtype in (np.int32, np.uint32):
        return given.view(np.uint32)
    if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= 2**32):
        raise ValueError(f"{name}: an index must be a whole number from 0 to {2**32 - 1}")
    return given.astype(np.uint32)


def _from_entries(entries: Entries, name: str) -> Source:
    if len(entries.indices) != len(entries.shape):
        raise ValueError(f"{name}: has indices for {len(entries.indices)} of its {len(entries.shape)} modes")
    indices = tuple(_narrow(index, name) for index in entries.indices)
    return Source(_real(entries.values, name), tuple(map(int, entries.shape)), indices, name=name)


def _from_scipy(matrix: Any, name: str) -> Source:
    if matrix.ndim == 2 and matrix.format != "coo":
        rows = matrix.tocsr()
        starts = np.require(rows.indptr, np.int64, _IN_PLACE)
        return Source(_real(rows.data, name), rows.shape, (_narrow(rows.indices, name),), starts, name=name)
    listed = matrix.tocoo()
    indices = listed.coords if hasattr(listed, "coords") else (listed.row, listed.col)
    return _from_entries(Entries(indices, listed.data, listed.shape), name)


def _check_columns(frame: Any, name: str) -> None:
    pandas = sys.modules["pandas"]
    for title, column in frame.items():
        is_mixed = column.dtype == np.object_
        holds_numbers = is_mixed and pandas.to_numeric(column, errors="coerce").count() == column.count()
        if not holds_numbers and not pandas.api.types.is_numeric_dtype(column.dtype):
            raise ValueError(f'{name}: column "{title}" holds text or dates; drop it, or make it the index')


def _from_pandas(table: Any, name: str) -> Source:
    pandas = sys.modules["pandas"]
    frame = table if is_frame(table) else table.to_frame()
    kinds = set(frame.dtypes.tolist())
    if all(isinstance(kind, np.dtype) and kind.kind in "iufc" for kind in kinds):
        source = Source(_real(table.to_numpy(), name), table.shape, name=name)
    elif frame is table and all(
        isinstance(kind, pandas.SparseDtype) and kind.fill_value == 0 for kind in kinds
    ):
        source = _from_scipy(frame.sparse.to_coo(), name)
    else:
        _check_columns(frame, name)
        source = Source(_real(table.to_numpy(float, na_value=np.nan), name), table.shape, name=name)
    source.names = [
        None
        if isinstance(axis, pandas.RangeIndex) and axis.start == 0 and axis.step == 1
        else list(map(str, axis.tolist()))
        for axis in table.axes
    ]
    return source


def read_file(path: "str | os.PathLike[str]", options: dict[str, Any]) -> Array:
    parts = call_interruptibly(_engine.read, os.fspath(path), options)
    values, indices = parts.pop("values"), tuple(parts.pop("indices"))
    entries = Entries(indices, values, tuple(parts.pop("shape"))) if indices else values
    return Array(entries, parts.pop("names"), parts)


def source_of(data: Any, name: str = "the data") -> Source:
    if isinstance(data, Source):
        return data
    if isinstance(data, str | os.PathLike):
        data = read_file(data, {})
    if isinstance(data, Array):
        origin = data._origin
        source = source_of(data.values, origin.get("path", name))
        if data.names:
            source.names = [None if mode is None else [str(each) for each in mode] for mode in data.names]
        if origin:
            source.settings = {
                "path": os.path.abspath(origin["path"]),
                "image_order": "columns" if origin["has_images_by_columns"] else "rows",
            }
        return replace(
            source, **{key: origin[key] for key in ("names_are_keys", "first_missing", "notes") if origin}
        )
    if isinstance(data, Entries):
        return _from_entries(data, name)
    if _is_from("scipy.sparse", "issparse", data):
        return _from_scipy(data, name)
    if is_frame(data) or _is_from("pandas", "Series", data):
        return _from_pandas(data, name)
    values = _real(data, name)
    source = Source(values, values.shape, name=name)
    if _is_from("numpy.ma", "is_masked", data):
        cells = np.nonzero(data.mask)
        source.companions["mask"] = _from_entries(
            Entries(cells, np.ones(len(cells[0])), values.shape), "the mask"
        )
    return source
