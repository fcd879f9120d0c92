"""The arrays of an experiment, as the files that its folder keeps."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import Entries, Source
from ._groups import labels_of
from ._results import Fit
from ._sources import entries_of, is_file, labels_along, source_of

# The keys of [data] whose value is a file, even if it is a vector.
_FILES = ("path", "mask", "weights", "uncertainty", "basis", "target")


def _is_matrix(value: Any) -> bool:
    return isinstance(value, Entries) or len(getattr(value, "shape", ())) > 1


class RaceFiles:
    """Such a file has no names, so the arrays go by position."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # By the names that the experiment has for them.
        self.paths: dict[str, str] = {}
        self.orders: dict[frozenset[str], tuple[list[str], str]] = {}

    def experiment(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """The same tables, with the name of a file in place of each array."""
        return {key: self.setting(key, value) for key, value in tables.items()}

    def setting(self, key: str, value: Any) -> Any:
        if key == "data":
            is_several = type(value) in (list, tuple) and all(isinstance(each, Mapping) for each in value)
            return list(map(self.data, value)) if is_several else self.data(value)
        if key == "start" and isinstance(value, Fit | list | tuple):
            return {"files": self.factors("start", value)}
        if key in ("files", "truth") and isinstance(value, Fit | list | tuple):
            return self.factors("start" if key == "files" else key, value)
        if isinstance(value, Mapping):
            return dict(value) if key == "grid" else self.experiment(value)
        if type(value) in (list, tuple):
            return [self.setting(key, each) for each in value]
        return self.write(key, source_of(value, key)) if _is_matrix(value) else value

    def data(self, given: Any) -> dict[str, Any]:
        table = dict(given) if isinstance(given, Mapping) else {"path": given}
        for key in _FILES:
            if table.get(key) is None or is_file(table[key]):
                continue
            source = source_of(table[key], "the data" if key == "path" else f"the {key}")
            table[key] = self.write("data" if key == "path" else key, source)
            if hidden := source.companions.get("mask"):
                if key != "path" or "mask" in table:
                    raise ValueError(
                        f"{source.name}: in a race, only data without a mask may be a masked array"
                    )
                table["mask"] = self.write("mask", hidden)
        if table.get("groups") is not None and not is_file(table["groups"]):
            words, names, _ = labels_of(table["groups"])
            self.note_order(names, "the groups")
            with open(path := self.new_path("groups", ".csv"), "w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows([number, word] for number, word in enumerate(words, 1))
            table["groups"] = path.name
        return self.experiment(table)

    def factors(self, stem: str, given: Any) -> list[Any]:
        factors = given.factors if isinstance(given, Fit) else given
        return [each if is_file(each) else self.write(stem, source_of(each, stem)) for each in factors]

    def new_path(self, stem: str, extension: str) -> Path:
        count = sum(name.startswith((f"{stem}.", f"{stem}-")) for name in self.paths)
        path = self.folder / (f"{stem}-{count + 1}{extension}" if count else stem + extension)
        self.paths[path.name] = str(path)
        return path

    def note_order(self, names: list[str] | None, owner: str) -> None:
        if not names:
            return
        first, other = self.orders.setdefault(frozenset(names), (names, owner))
        if first != names:
            raise ValueError(
                f"{owner}: has the names of {other} in another order; in a race, arrays go by position"
            )

    def write(self, stem: str, source: Source) -> str:
        for mode in range(len(source.shape)):
            self.note_order(labels_along(source, mode), source.name)
        if source.indices is None:
            np.save(path := self.new_path(stem, ".npy"), source.values)
        else:
            indices, values, shape = entries_of(source)
            np.savez(
                path := self.new_path(stem, ".npz"), format=b"coo", shape=shape, data=values, coords=indices
            )
        return path.name
