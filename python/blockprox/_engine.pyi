"""Each function returns its result and its warnings."""

from collections.abc import Sequence
from typing import Any

from ._arrays import Labels, Names, Source
from ._races import Request
from ._results import Fit
from ._sketches import Sketch

version: str

class Cancellation:
    def ask(self) -> None: ...
    def abandon(self) -> None: ...

def declared() -> dict[str, dict[str, dict[str, Any]]]: ...
def load_plugins() -> tuple[int, list[str]]: ...
def refuses_negatives(
    loss: str | dict[str, Any], sketches: Sequence[Sketch], /
) -> tuple[bool, list[str]]: ...
def read(
    path: str,
    options: dict[str, Any],
    fitted: dict[str, Any],
    names: Names,
    cancellation: Cancellation,
    /,
) -> tuple[dict[str, Any], list[str]]: ...
def fit(
    source: Source,
    options: dict[str, Any],
    start: Fit | list[Source],
    sketches: Sequence[Sketch],
    cancellation: Cancellation,
    /,
) -> tuple[dict[str, Any], list[str]]: ...
def transform(
    source: Source, options: dict[str, Any], fit: Fit, cancellation: Cancellation, /
) -> tuple[tuple[dict[str, Any], int], list[str]]: ...
def survey(
    source: Source,
    options: dict[str, Any],
    start: Fit | list[Source],
    sketches: Sequence[Sketch],
    cancellation: Cancellation,
    /,
) -> tuple[tuple[dict[str, Any], list[dict[str, Any]]], list[str]]: ...
def run(request: Request, cancellation: Cancellation, /) -> tuple[tuple[str, str, list[str]], list[str]]: ...
def check(
    sketches: Sequence[Sketch], name: str, options: dict[str, Any], cancellation: Cancellation, /
) -> tuple[list[list[str]], list[str]]: ...
def read_groups(groups: str, file: str, /) -> tuple[Labels, list[str]]: ...
def load(folder: str, /) -> tuple[Any, list[str]]: ...
def save_fit(fit: Fit, folder: str, force: bool, /) -> tuple[str, list[str]]: ...
def save_survey(
    fits: dict[int, Fit], samples: int | None, folder: str, force: bool, /
) -> tuple[str, list[str]]: ...
