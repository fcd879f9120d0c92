"""The known classes of the samples."""

import os
from typing import Any

import numpy as np

from . import _engine
from ._arrays import Array, Labels, Source, is_from
from ._calls import call
from ._chunks import Room
from ._labelled import is_annotated
from ._sources import is_file, is_table, read_file


def labels_of(given: Any) -> Labels:
    names = []
    if is_from("pandas", "Series", given):
        names = list(map(str, given.index.tolist()))
        given = given.astype(object).where(given.notna(), None)
    labels = np.asarray(given, object)
    if labels.ndim == 0 or labels.size != max(labels.shape):
        raise ValueError(
            f"groups: must be a vector of labels, a column's name or a file, and has the shape {labels.shape}"
        )
    return ["" if each is None else str(each) for each in labels.flat], names, "groups"


def split_off_groups(data: Any, groups: Any, layer: str | None, room: Room) -> tuple[Any, Labels]:
    """The data without their column, if they are one; and the labels. A file's layer is read with it."""
    if not is_file(groups):
        return data, labels_of(groups)
    name = os.fspath(groups)
    if is_file(data):
        array = read_file(
            data, {"groups": name} | ({"variable": f"layers/{layer}"} if layer else {}), room=room
        )
        return array, array._origin.pop("groups")
    for frame in ("obs", "var") if is_annotated(data) else ():
        if (column := name.removeprefix(frame + "/")) in getattr(data, frame, ()):
            return data, labels_of(getattr(data, frame)[column])
    if is_table(data) and name in data.columns:
        return data[[each for each in data.columns if each != name]], labels_of(data[name])
    return data, call(
        _engine.read_groups, name, data._origin.get("path", "") if isinstance(data, Array) else ""
    )


def matched_to(data: Source, labels: Labels) -> Labels:
    """pandas matches by its index, a default one too. A default one that the data lacks gives no names."""
    words, names, source = labels
    numbers = list(map(str, range(len(names))))
    if sorted(names) != sorted(numbers) or any(set(names) == set(mode or ()) for mode in data.names):
        return labels
    if not any(data.shape[mode] == len(names) for mode in data.numbered):
        return words, [], source
    return [word for _, word in sorted(zip(map(int, names), words, strict=True))], [], source
