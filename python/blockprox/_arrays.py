"""Other packages' arrays as the engine takes them, with no copy unless their type or order needs one."""

import sys
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Names = list[list[str] | None]
# A word for each sample, the samples' names or none, and where they came from.
Labels = tuple[list[str], list[str], str]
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
        dense = self.values.toarray() if is_from("scipy.sparse", "issparse", self.values) else self.values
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
    # The modes that have pandas' default index. That gives no names, but another index can be matched to it.
    numbered: list[int] = field(default_factory=list)
    # xarray's names of the modes.
    dimensions: list[str] = field(default_factory=list)
    # Its file does not say how many columns there are.
    has_open_width: bool = False
    groups: Labels | None = None
    # A Fit, or a Source for each true factor.
    truth: list[Any] = field(default_factory=list)
    # The engine's chunks, in place of the values.
    packed: Any = None

    def names_of(self, mode: int) -> list[str] | None:
        return self.names[mode] if mode < len(self.names) else None


def is_from(module: str, test: str, data: Any) -> bool:
    """Nothing is imported for this: an object of a package that is not loaded cannot exist."""
    found = getattr(sys.modules.get(module), test, None)
    return found is not None and bool(isinstance(data, found) if isinstance(found, type) else found(data))


def as_scipy(entries: Entries) -> Any:
    import scipy.sparse

    kind = scipy.sparse.csr_array if len(entries.shape) == 2 else scipy.sparse.coo_array
    return kind((entries.values, entries.indices), entries.shape)


def as_real(values: Any, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(
            f"{name}: its parts differ in shape, or a {type(values).__name__} is no array"
        ) from None
    if array.dtype == np.object_ and array.ndim == 0:
        raise TypeError(f"{name}: must be an array of numbers, and a {type(values).__name__} is not")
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


def from_entries(entries: Entries, name: str) -> Source:
    if len(entries.indices) != len(entries.shape):
        raise ValueError(f"{name}: has indices for {len(entries.indices)} of its {len(entries.shape)} modes")
    indices = tuple(_narrow(index, name) for index in entries.indices)
    return Source(as_real(entries.values, name), tuple(map(int, entries.shape)), indices, name=name)


def from_scipy(matrix: Any, name: str) -> Source:
    if matrix.ndim == 2 and matrix.format != "coo":
        rows = matrix.tocsr()
        starts = np.require(rows.indptr, np.int64, _IN_PLACE)
        return Source(as_real(rows.data, name), rows.shape, (_narrow(rows.indices, name),), starts, name=name)
    listed = matrix.tocoo()
    indices = listed.coords if hasattr(listed, "coords") else (listed.row, listed.col)
    return from_entries(Entries(indices, listed.data, listed.shape), name)


def from_numpy(data: Any, name: str) -> Source:
    values = as_real(data, name)
    source = Source(values, values.shape, name=name)
    if is_from("numpy.ma", "is_masked", data):
        cells = np.nonzero(data.mask)
        source.companions["mask"] = from_entries(
            Entries(cells, np.ones(len(cells[0])), values.shape), "the mask"
        )
    return source
