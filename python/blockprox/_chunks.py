"""Data on disk, which the engine reads a chunk at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _engine
from ._arrays import Source, is_from
from ._calls import call_interruptibly

# The options `memory` and `packed`. None is for data that is needed whole.
Room = Mapping[str, Any] | None


def room_in(options: Mapping[str, Any]) -> Room:
    return {key: options[key] for key in ("memory", "packed") if options.get(key) is not None}


def from_packed(packed: Any, dtype: Any, name: str) -> Source:
    """Its values only tell the precision."""
    is_single = np.dtype(dtype).kind == "f" and np.dtype(dtype).itemsize <= 4
    return Source(
        np.empty(0, np.float32 if is_single else np.float64), packed.shape, name=name, packed=packed
    )


def packed_from_slices(data: Any, name: str, room: Room) -> Source | None:
    """Of a memory map or an HDF5 dataset, unless it is small or can be read where it lies."""
    is_map = isinstance(data, np.memmap)
    if room is None or not (is_map or is_from("h5py", "Dataset", data)) or data.dtype.kind not in "biuf":
        return None
    if is_map and data.dtype in (np.float32, np.float64) and data.flags.c_contiguous:
        return None

    def slices(begin: int, end: int) -> Any:
        return np.ascontiguousarray(data[begin:end], np.float64)

    packed = call_interruptibly(_engine.pack, data.shape, slices, dict(room))
    return None if packed is None else from_packed(packed, data.dtype, name)


def file_behind(adata: Any) -> str | None:
    """That of a backed AnnData, if its X is all there and no one is writing to it."""
    if not getattr(adata, "isbacked", False) or adata.is_view or adata.X is None:
        return None
    holder = getattr(adata.X, "group", adata.X)
    return str(adata.filename) if getattr(getattr(holder, "file", None), "mode", "") == "r" else None
