"""What a plugin in Python derives from, and the problem that a solver or a start gets.

The public numbers, flags and texts of a class or an instance, and the parameters of a class's __init__, are
its options. Every array that a method gets is its own, to change or to keep.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Block = NDArray[Any]
Point = Sequence[Block]


class Model:
    """The smooth part H. A point x is a list of blocks.

    Optional: `lipschitz(x, i)`, without which solvers backtrack. `quadratic(x, i)`, which lets abpl_hals run:
    the triple (left, right, linear) with the gradient left @ x[i] @ right - linear, and None for an identity.
    `squared_error(x)`, which is ‖A - Â‖² and gives a relative error.
    """

    #: Â is the blocks' product, as a chain or as CP, and H is ½‖A - Â‖² unless there is `squared_error`.
    reconstructs = False
    #: `load` gets sparse data as an array of SciPy's, in place of a dense copy.
    takes_sparse = False

    def layout(self, shape: tuple[int, ...]) -> Iterable[tuple[int, ...]]:
        """The shapes of the blocks, for data of that shape. An exception refuses the data."""
        raise NotImplementedError

    def load(self, data: Any) -> None:
        """Called once, before any value or gradient."""
        raise NotImplementedError

    def value(self, x: Point) -> float:
        raise NotImplementedError

    def gradient(self, x: Point, i: int) -> ArrayLike:
        """In block i, which counts from 0."""
        raise NotImplementedError


class Loss:
    """What a cell costs, where the data is a and the model is y. Both are vectors of many cells.

    Optional: `curvature(a, y)`, a positive stand-in for the second derivative in y.
    """

    #: y must be above zero, so the factors are nonnegative.
    positive = False
    #: The least and the greatest that the data may be; by default anything, or from 0 if `positive`.
    data_range: tuple[float, float] | None = None

    def value(self, a: Block, y: Block) -> ArrayLike:
        """For each cell; zero where the fit is perfect."""
        raise NotImplementedError

    def slope(self, a: Block, y: Block) -> ArrayLike:
        """The derivative in y, for each cell."""
        raise NotImplementedError


class Term:
    """A smooth cost on one block, which it sees with a column for each component.

    Optional: `lipschitz(block)`, of the gradient, which makes abpl_hals much faster; and `load(data)`.
    """

    #: As for a model.
    takes_sparse = False

    def value(self, block: Block) -> float:
        raise NotImplementedError

    def gradient(self, block: Block) -> ArrayLike:
        raise NotImplementedError


class Prox:
    """The nonsmooth part F of one block.

    Optional: `traits(shape)`, a dict with any of convex, nonnegative, scale_invariant, homogeneous and
    budget; and `apply_in_metric(block, steps)`. One that iterates has `apply(block, step, tolerance)`, and
    returns the block and its inner steps.
    """

    def apply(self, block: Block, step: float) -> Any:
        """The minimiser of step F(u) + ½‖u - block‖²; for a step of 0, the nearest feasible block."""
        raise NotImplementedError

    def value(self, block: Block) -> float:
        """F, which is infinite where the block is not feasible."""
        raise NotImplementedError


class Start:
    """The first iterate."""

    def fill(self, problem: "Problem", rng: np.random.Generator) -> Iterable[ArrayLike]:
        """Feasible blocks of `problem.shapes`. `rng` follows the run's seed."""
        raise NotImplementedError


class Problem(Protocol):
    """What `start`, `step` and `fill` get: the model H and the proxes F. A point is any list of blocks."""

    @property
    def shapes(self) -> list[tuple[int, int]]:
        """Of the blocks."""

    @property
    def data(self) -> Block:
        """A dense copy, with zeros where cells are missing."""

    @property
    def free_blocks(self) -> list[int]:
        """The blocks that are not fixed, from 0."""

    @property
    def iteration(self) -> int:
        """From 1."""

    def smooth(self, x: Point, /) -> float:
        """H."""

    def penalty(self, x: Point, /) -> float:
        """ΣF."""

    def objective(self, x: Point, /) -> float:
        """J = H + ΣF."""

    def relative_error(self, x: Point, /) -> float:
        """NaN for a model that reconstructs nothing."""

    def stationarity(self, x: Point, /) -> float:
        """The norm of the proximal gradient."""

    def gradient(self, x: Point, i: int, /) -> Block:
        """Of H, in block i."""

    def lipschitz(self, x: Point, i: int, /) -> float:
        """Of that gradient. If the loss has none, an L for which a step of 1 / L descends from x."""

    def quadratic(self, x: Point, i: int, /) -> tuple[Block | None, Block | None, Block] | None:
        """(left, right, linear), with the gradient left @ x[i] @ right - linear and None for an identity.

        None if H has no such form. The form touches H at x, and is nowhere below it.
        """

    def term_count(self, x: Point, i: int, /) -> int:
        """As a function of block i, H is a sum of that many terms."""

    def batch_gradient(self, x: Point, i: int, terms: Iterable[int], /) -> Block:
        """Of the sum of those terms. It is not rescaled."""

    def split_gradient(self, x: Point, i: int, /) -> tuple[Block, Block]:
        """Two nonnegative arrays whose difference is the gradient."""

    def traits(self, i: int, /) -> dict[str, Any]:
        """What the block's prox declares: convex, nonnegative, scale_invariant, homogeneous and budget."""

    def prox(self, i: int, block: Block, step: float, /, tolerance: float = 0) -> Block:
        """The minimiser of step F_i(u) + ½‖u - block‖². One that iterates may miss by step · tolerance."""

    def prox_in_metric(self, i: int, block: Block, steps: Block, /) -> Block | None:
        """The minimiser of F_i(u) + Σ (u - block)² / (2 steps); None if the prox has no such form."""

    def prox_bregman(self, i: int, dual: Block, step: float, kernel: str, /) -> Block | None:
        """The minimiser of step F_i(u) + h(u) - ⟨dual, u⟩, for euclidean, shannon, burg or quartic.

        None if the prox has no such form.
        """

    def prox_gradient_step(self, x: Point, i: int, gamma: float, /) -> Block:
        """Block i after a step of 1 / (gamma L), which backtracks where there is no L."""

    def lower(self, x: Point, i: int, passes: int, /) -> Block | None:
        """Block i after passes of exact updates, a component at a time; None if it has no such form.

        J does not rise. Under a budget, zeros stay zero.
        """

    def backtrack(self, first: float, holds: Callable[[float], Any], /) -> float:
        """Doubles L from `first` until holds(L), and returns it, or else infinity."""

    def give_up(self, i: int, /) -> None:
        """Ends the run as stalled, since no step was found for block i."""

    def seed(self) -> int:
        """For a random generator that follows the run's seed."""

    def log(self, column: str, value: float, /) -> None:
        """Adds a column to the trace."""

    def report(self, figure: str, value: float, /) -> None:
        """Adds a figure to the summary."""

    def stop(self, reason: str, /) -> None:
        """Ends the run after this iteration."""

    def must_stop(self) -> bool:
        """For a long step: whether the run was interrupted, or its time is up."""
