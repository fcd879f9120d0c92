"""Each function returns its result and its warnings."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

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
def pack(
    shape: tuple[int, ...],
    slices: Callable[[int, int], Any],
    room: dict[str, Any],
    cancellation: Cancellation,
    /,
) -> tuple[Any, list[str]]: ...
def read(
    path: str,
    options: dict[str, Any],
    fitted: dict[str, Any],
    names: Names,
    room: Mapping[str, Any] | None,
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
def factors_of_modes(fit: Fit, /) -> tuple[tuple[list[NDArray[Any]], list[str]], list[str]]: ...
def proportions(fit: Fit, mode: int, /) -> tuple[NDArray[Any], list[str]]: ...
def reconstruction(fit: Fit, begin: int, end: int, /) -> tuple[NDArray[Any], list[str]]: ...
def residuals(fit: Fit, source: Source, begin: int, end: int, /) -> tuple[NDArray[Any], list[str]]: ...
def misfit(fit: Fit, source: Source, mode: int, /) -> tuple[NDArray[Any], list[str]]: ...
def outline(fit: Fit, folder: str, /) -> tuple[dict[str, Any], list[str]]: ...
def compare(
    a: tuple[Fit | Source, str], b: tuple[Fit | Source, str], mode: int, by_position: bool, folder: str, /
) -> tuple[tuple[dict[str, Any], str], list[str]]: ...
