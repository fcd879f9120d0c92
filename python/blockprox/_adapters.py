"""Between the engine and a plugin's methods: checks what they return, and puts exceptions into words."""

import contextlib
import copy
import functools
import inspect
import itertools
import math
import os
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Entries, as_scipy
from ._calls import DataWarning
from ._plugins import Block


def explain(error: BaseException, where: str) -> str:
    """The exception on one line, and then the lines that led to it, without this package's."""
    own = os.path.dirname(__file__)
    frames = [
        each for each in traceback.extract_tb(error.__traceback__) if os.path.dirname(each.filename) != own
    ]
    first, _, more = str(error).partition("\n")
    lines = "".join(traceback.format_list(frames)) + more
    if not frames and isinstance(error, ValueError | TypeError):
        return f"{where}: {error}"
    return f"{where} raised {type(error).__name__}{': ' if first else ''}{first}\n{lines}".rstrip()


def guarded(
    method: str, kind: type[Exception] = RuntimeError
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """The engine takes a ValueError for a refusal, and any other for a failure."""

    def guard(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(self: "Adapter", *arguments: Any) -> Any:
            try:
                return function(self, *arguments)
            except BaseException as error:
                raise kind(explain(error, f"{type(self.plugin).__name__}.{method}")) from None

        return call

    return guard


class Adapter:
    # The engine's view of the problem, for a solver or a start.
    view: Any = None

    def __init__(self, plugin: Any, single_precision: bool) -> None:
        self.plugin = plugin
        self.real = np.float32 if single_precision else np.float64
        self.minds_float32 = not single_precision

    def array(self, result: Any, shape: tuple[int, ...]) -> Block:
        array = np.asarray(result)
        if array.dtype.kind not in "fiub":
            raise TypeError(
                f"must return real numbers, and returned {type(result).__name__} of {array.dtype}"
            )
        if array.shape != shape:
            wanted = f"an array of the shape {shape}" if shape else "one number"
            raise ValueError(f"must return {wanted}, and returned the shape {array.shape}")
        if self.minds_float32 and array.dtype == np.float32:
            self.minds_float32 = False
            warnings.warn(
                f"{type(self.plugin).__name__} computes in float32, and the run is in float64; "
                'for JAX, call jax.config.update("jax_enable_x64", True)',
                DataWarning,
                stacklevel=1,
            )
        return np.require(array, self.real, ("C", "A"))

    def number(self, result: Any) -> float:
        return float(result if isinstance(result, float) else self.array(result, ()))

    def bound(self, result: Any) -> float:
        if not (bound := self.number(result)) >= 0 and not math.isnan(bound):
            raise ValueError(f"must not be negative, and is {bound}")
        return bound

    @guarded("load")
    def load(self, parts: tuple[Block, list[int], list[Block]]) -> None:
        values, shape, indices = parts
        self.plugin.load(as_scipy(Entries(tuple(indices), values, tuple(shape))) if indices else values)


def _bonds(blocks: list[tuple[int, ...]], data: tuple[int, ...]) -> list[list[tuple[int, int]]]:
    """For each index that is summed over, the blocks that have it, each with its axis."""
    inner = [(left[1], right[0]) for left, right in itertools.pairwise(blocks)]
    if (blocks[0][0], blocks[-1][1]) == data and all(a == b for a, b in inner):
        return [[(k, 1), (k + 1, 0)] for k in range(len(inner))]
    if blocks == [(length, blocks[0][1]) for length in data]:
        return [[(k, 1) for k in range(len(blocks))]]
    raise ValueError(f"it reconstructs {data}, and blocks of {blocks} are neither a chain nor CP's factors")


class ModelAdapter(Adapter):
    shapes: list[tuple[int, ...]]

    @guarded("layout", ValueError)
    def layout(self, data: list[int]) -> dict[str, Any]:
        given = self.plugin.layout(tuple(data))
        try:
            self.shapes = [tuple(map(int, shape)) for shape in given]
        except TypeError:
            self.shapes = []
        if not self.shapes or any(len(shape) not in (1, 2) or min(shape) < 1 for shape in self.shapes):
            raise ValueError(
                f"must return a list with the shape of each block, a matrix or a vector, not {given!r}"
            )
        blocks = [(*shape, 1)[:2] for shape in self.shapes]
        reconstructs = bool(self.plugin.reconstructs)
        bonds = _bonds(blocks, tuple(data)) if reconstructs else []
        return {"blocks": blocks, "bonds": bonds, "reconstructs": reconstructs}

    def point(self, x: list[Block]) -> list[Block]:
        """To the engine, a vector is a column."""
        return [
            block if len(shape) == 2 else block[:, 0] for block, shape in zip(x, self.shapes, strict=True)
        ]

    @guarded("value")
    def value(self, x: list[Block]) -> float:
        return self.number(self.plugin.value(self.point(x)))

    @guarded("gradient")
    def gradient(self, x: list[Block], i: int) -> Block:
        return self.array(self.plugin.gradient(self.point(x), i), self.shapes[i]).reshape(x[i].shape)

    @guarded("lipschitz")
    def lipschitz(self, x: list[Block], i: int) -> float:
        return self.bound(self.plugin.lipschitz(self.point(x), i))

    @guarded("squared_error")
    def squared_error(self, x: list[Block]) -> float:
        return self.number(self.plugin.squared_error(self.point(x)))

    @guarded("quadratic")
    def quadratic(self, x: list[Block], i: int) -> list[Block | None]:
        left, right, linear = self.plugin.quadratic(self.point(x), i)
        sides = [
            None if side is None else self.array(side, (n, n))
            for side, n in zip((left, right), x[i].shape, strict=True)
        ]
        return [*sides, self.array(linear, self.shapes[i]).reshape(x[i].shape)]


class LossAdapter(Adapter):
    @guarded("data_range", ValueError)
    def traits(self) -> tuple[float, float, bool]:
        positive = bool(self.plugin.positive)
        low, high = self.plugin.data_range or (0 if positive else -math.inf, math.inf)
        return float(low), float(high), positive

    def cells(self, method: Callable[[Block, Block], Any], a: Block, y: Block) -> Block:
        # JAX compiles anew for each length, so it gets few of them.
        length = 1 << (len(a) - 1).bit_length() if "jax" in sys.modules else len(a)
        with np.errstate(all="ignore"):
            result = method(np.resize(a, length), np.resize(y, length))
        return self.array(result, (length,))[: len(a)]

    @guarded("value")
    def values(self, a: Block, y: Block) -> Block:
        return self.cells(self.plugin.value, a, y)[None]

    @guarded("slope")
    def slopes(self, a: Block, y: Block) -> Block:
        return self.cells(self.plugin.slope, a, y)

    @guarded("curvature")
    def curvatures(self, a: Block, y: Block) -> Block:
        return self.cells(lambda a, y: np.broadcast_to(self.plugin.curvature(a, y), a.shape), a, y)

    def slopes_and_roots(self, a: Block, y: Block) -> Block:
        slopes = self.slopes(a, y)
        if hasattr(self.plugin, "curvature"):
            return np.stack([slopes, np.sqrt(np.abs(self.curvatures(a, y)))])
        # As for a compiled loss: the slope's change on the way from the data, or over a short way.
        short_way = np.where(y != 0, np.abs(y), 1) / 128
        start = np.where(np.abs(y - a) > short_way, a, y + short_way)
        there = np.where(start != 0, self.slopes(a, np.where(start != 0, start, y)), 0)
        with np.errstate(all="ignore"):
            return np.stack([slopes, np.sqrt(np.abs((slopes - there) / (y - start)))])


class TermAdapter(Adapter):
    @guarded("value")
    def value(self, block: Block) -> float:
        return self.number(self.plugin.value(block))

    @guarded("gradient")
    def gradient(self, block: Block) -> Block:
        return self.array(self.plugin.gradient(block), block.shape)

    @guarded("lipschitz")
    def lipschitz(self, block: Block) -> float:
        return self.bound(self.plugin.lipschitz(block))


class ProxAdapter(Adapter):
    FLAGS = ("convex", "nonnegative", "scale_invariant", "homogeneous")

    @functools.cached_property
    def iterates(self) -> bool:
        return "tolerance" in inspect.signature(self.plugin.apply).parameters

    @guarded("traits", ValueError)
    def traits(self, shape: tuple[int, int]) -> dict[str, Any]:
        given = dict(self.plugin.traits(shape)) if hasattr(self.plugin, "traits") else {}
        for name in given.keys() - {*self.FLAGS, "budget"}:
            raise ValueError(f"there is no trait {name!r}; there are {', '.join(self.FLAGS)} and budget")
        if "nonnegative" not in given:
            given["nonnegative"] = self.seems_nonnegative(shape)
        budget = None if given.get("budget") is None else max(0, int(given["budget"]))
        return {name: bool(given.get(name)) for name in self.FLAGS} | {
            "budget": budget,
            "iterates": self.iterates,
        }

    def seems_nonnegative(self, shape: tuple[int, int]) -> bool:
        """Whether it projects blocks that have negative entries onto some that have none."""
        trial = ProxAdapter(copy.copy(self.plugin), self.real is np.float32)
        trial.minds_float32 = False
        blocks = [-np.ones(shape), np.random.default_rng(0).normal(size=shape)]
        with contextlib.suppress(RuntimeError), np.errstate(all="ignore"):
            return all(trial.apply(block.astype(self.real), 0.0, 0.0)[0].min() >= 0 for block in blocks)
        return False

    @guarded("apply")
    def apply(self, block: Block, step: float, tolerance: float) -> tuple[Block, int]:
        if not self.iterates:
            return self.array(self.plugin.apply(block, step), block.shape), 0
        result = self.plugin.apply(block, step, tolerance=tolerance)
        moved, steps = result if isinstance(result, tuple) else (result, 0)
        return self.array(moved, block.shape), max(0, int(steps))

    @guarded("apply_in_metric")
    def apply_in_metric(self, block: Block, steps: Block) -> Block:
        return self.array(self.plugin.apply_in_metric(block, steps), block.shape)

    @guarded("value")
    def value(self, block: Block) -> float:
        return self.number(self.plugin.value(block))


class StartAdapter(Adapter):
    @guarded("fill")
    def fill(self, seed: int) -> list[Block]:
        blocks = self.plugin.fill(self.view, np.random.default_rng(seed))
        shapes = self.view.shapes
        if blocks is None or len(blocks := list(blocks)) != len(shapes):
            raise ValueError(f"must return a list of {len(shapes)} blocks")
        self.minds_float32 = False
        return [self.array(block, shape) for block, shape in zip(blocks, shapes, strict=True)]


class SolverAdapter(Adapter):
    @guarded("start")
    def start(self, blocks: list[Block]) -> None:
        self.blocks = blocks
        if hasattr(self.plugin, "start"):
            self.plugin.start(self.view, blocks)

    @guarded("step")
    def step(self) -> float:
        returned = self.plugin.step(self.view, self.blocks)
        try:
            return 0.0 if returned is None else float(returned)
        except TypeError:
            raise TypeError("step changes the list x in place, and returns nothing or its momentum") from None
