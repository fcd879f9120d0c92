"""Whatever is given as data, or beside it, as a Source."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import _chunks, _engine, _labelled
from ._arrays import Array, Entries, Names, Source, from_entries, from_numpy, from_scipy, is_from
from ._calls import call_interruptibly


def read_file(
    path: "str | os.PathLike[str]",
    options: dict[str, Any],
    fitted: Mapping[str, Any] | None = None,
    names: Names | None = None,
    room: _chunks.Room = None,
) -> Array:
    """`fitted` has the settings of data that this is read like, and `names` are those it should have."""
    parts = call_interruptibly(_engine.read, os.fspath(path), options, dict(fitted or {}), names or [], room)
    if "packed" in parts:
        return Array(
            _chunks.from_packed(parts.pop("packed"), np.float64, parts["path"]), parts.pop("names"), parts
        )
    values, indices = parts.pop("values"), tuple(parts.pop("indices"))
    shape = tuple(parts.pop("shape"))
    return Array(Entries(indices, values, shape) if indices else values, parts.pop("names"), parts)


def is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def is_table(data: Any) -> bool:
    return is_from("pandas", "DataFrame", data) or is_from("polars", "DataFrame", data)


def _has_names(data: Any) -> bool:
    kinds = [("pandas", "Series"), ("xarray", "DataArray")]
    return isinstance(data, Array) or is_table(data) or any(is_from(*kind, data) for kind in kinds)


def _from_array(array: Array, name: str) -> Source:
    origin = array._origin
    source = source_of(array.values, origin.get("path", name))
    if array.names:
        source.names = [None if mode is None else [str(each) for each in mode] for mode in array.names]
        source.numbered = []
    if not origin:
        return source
    source.settings = {"path": os.path.abspath(origin["path"]), **origin.get("settings", {})}
    if origin.get("has_images_by_columns"):
        source.settings["image_order"] = "columns"
    kept = ("names_are_keys", "first_missing", "notes", "has_open_width")
    return replace(source, **{key: origin[key] for key in kept if key in origin})


def labels_along(source: Source, mode: int) -> list[str] | None:
    return list(map(str, range(source.shape[mode]))) if mode in source.numbered else source.names_of(mode)


def _stacked(parts: Sequence[Any], name: str) -> Source:
    """Each part is brought into the order of the first."""
    sources = [source_of(part, f"{name}[{k}]") for k, part in enumerate(parts)]
    first, blocks = sources[0], []
    for source in sources:
        source = with_dimensions(source, first.dimensions)
        if source.shape != first.shape:
            raise ValueError(f"{source.name}: has the shape {source.shape}, and the first has {first.shape}")
        block = _dense(source)
        for mode in range(block.ndim):
            own, wanted = labels_along(source, mode), labels_along(first, mode)
            if own is None or wanted is None or own == wanted:
                continue
            places = {label: k for k, label in enumerate(own)}
            if len(places) < len(own) or places.keys() != set(wanted):
                odd = next(iter(sorted(places.keys() - set(wanted))), None)
                fault = "repeats a name" if odd is None else f'has the name "{odd}", which the first lacks'
                raise ValueError(
                    f"{source.name}: {fault}; to stack them by position, pass arrays with no names"
                )
            block = block.take([places[label] for label in wanted], mode)
        blocks.append(block)
    stack = from_numpy(np.stack(blocks), name)
    stack.names = [None, *(first.names_of(mode) for mode in range(len(first.shape)))]
    stack.numbered = [mode + 1 for mode in first.numbered]
    return stack


def entries_of(sparse: Source) -> Entries:
    rows = () if sparse.starts is None else (np.repeat(np.arange(sparse.shape[0]), np.diff(sparse.starts)),)
    return Entries((*rows, *(sparse.indices or ())), sparse.values, sparse.shape)


def _dense(source: Source) -> Any:
    if source.packed is not None:
        return source.packed.to_dense()
    return source.values if source.indices is None else np.asarray(Array(entries_of(source)))


def _matrix_of(adata: Any, name: str, layer: str | None, room: _chunks.Room) -> Source:
    matrix = _labelled.matrix_of(adata, layer, name)
    file = _chunks.file_behind(adata) if layer is None and room is not None else None
    if file and not is_from("h5py", "Dataset", matrix):
        values = read_file(file, {"variable": "X"}, room=room).values
        if isinstance(values, Source):
            return _chunks.from_packed(values.packed, matrix.dtype, name)
    return source_of(matrix, name, room=room)


def source_of(
    data: Any, name: str = "the data", layer: str | None = None, room: _chunks.Room = None
) -> Source:
    if _labelled.is_annotated(data):
        source = _matrix_of(data, name, layer, room)
        source.names = _labelled.names_of_annotated(data)
        source.settings["variable"] = "X" if layer is None else f"layers/{layer}"
        return source
    if is_file(data):
        return _from_array(
            read_file(data, {} if layer is None else {"variable": f"layers/{layer}"}, room=room), name
        )
    if isinstance(data, Source):
        return data
    if layer is not None:
        raise ValueError(f"layer is for an AnnData or its file, and {name} is a {type(data).__name__}")
    if isinstance(data, Array):
        return _from_array(data, name)
    if isinstance(data, Entries):
        return from_entries(data, name)
    if is_from("scipy.sparse", "issparse", data):
        return from_scipy(data, name)
    if is_from("pandas", "DataFrame", data) or is_from("pandas", "Series", data):
        return _labelled.from_pandas(data, name)
    if is_from("polars", "DataFrame", data) or is_from("polars", "Series", data):
        return _labelled.from_polars(data, name)
    if is_from("xarray", "DataArray", data):
        return _labelled.from_xarray(data, name)
    if is_from("xarray", "Dataset", data):
        raise ValueError(f"{name}: is a Dataset; choose one of its arrays, {list(data.data_vars)[:8]}")
    # The sparse X of a backed AnnData.
    if type(data).__module__.startswith("anndata.") and hasattr(data, "to_memory"):
        return source_of(data.to_memory(), name)
    if isinstance(data, list | tuple) and data and all(map(_has_names, data)):
        return _stacked(data, name)
    return _chunks.packed_from_slices(data, name, room) or from_numpy(data, name)


def with_dimensions(source: Source, dimensions: list[str]) -> Source:
    """An array of xarray's, with its modes in that order if it has the same."""
    if source.dimensions == dimensions or sorted(source.dimensions) != sorted(dimensions):
        return source
    order = [source.dimensions.index(each) for each in dimensions]
    values = np.ascontiguousarray(source.values.transpose(order))
    return replace(
        source,
        values=values,
        shape=values.shape,
        names=[source.names[k] for k in order],
        dimensions=dimensions,
    )


def in_numbered_order(source: Source, mode: int, length: int) -> Source:
    """A mode whose index is that of a default one, but sorted otherwise, goes back to 0, 1, 2 and so on."""
    names = source.names_of(mode)
    if names is None or len(names) != length or not all(map(str.isdecimal, names)):
        return source
    order = np.argsort(list(map(int, names)))
    if [int(names[k]) for k in order] != list(range(length)):
        return source
    kept = [None if k == mode else each for k, each in enumerate(source.names)]
    moved = from_numpy(_dense(source).take(order, mode), source.name)
    return replace(source, values=moved.values, indices=None, starts=None, names=kept, packed=None)


def companion_of(given: Any, role: str, data: Source) -> Source:
    """A mask, weights, uncertainties or a basis, ready to be matched to the data by its names."""
    if is_file(given):
        like = {key: value for key, value in data.settings.items() if key in ("decimal", "index_base")}
        given = read_file(given, {}, like if role != "basis" else {}, data.names)
    source = with_dimensions(source_of(given, f"the {role}"), data.dimensions)
    if hidden := source.companions.get("mask"):
        # An uncertainty this large is a weight of zero.
        fill = {"mask": 1, "weights": 0, "uncertainty": 1e300, "basis": np.nan}[role]
        values = source.values.astype(np.float64)
        values[hidden.indices] = fill
        source = replace(source, values=values, companions={})
    for own in range(len(source.shape)):
        is_whole = len(source.shape) == len(data.shape) and role != "basis"
        modes = (
            [own] if is_whole else [k for k, length in enumerate(data.shape) if length == source.shape[own]]
        )
        if len(source.shape) == 1 and source.dimensions and source.dimensions[0] in data.dimensions:
            return _along(source, data.dimensions.index(source.dimensions[0]), len(data.shape))
        source = _matched_to_default_index(source, own, data, modes)
    return source


def _along(vector: Source, mode: int, order: int) -> Source:
    shape = tuple(vector.shape[0] if k == mode else 1 for k in range(order))
    return replace(
        vector, shape=shape, names=[vector.names_of(0) if k == mode else None for k in range(order)]
    )


def _matched_to_default_index(source: Source, own: int, data: Source, modes: list[int]) -> Source:
    """pandas matches by its index, a default one too. Sorting either side makes the two differ."""
    if not modes and own in source.numbered and len(source.shape) == 1:
        modes = [0]
    if len(modes) != 1:
        return source
    if modes[0] in data.numbered:
        return in_numbered_order(source, own, data.shape[modes[0]])
    wanted, labels = data.names_of(modes[0]), labels_along(source, own)
    if own in source.numbered and wanted and labels and set(wanted) <= set(labels):
        return replace(
            source, names=[labels if k == own else source.names_of(k) for k in range(len(source.shape))]
        )
    return source
