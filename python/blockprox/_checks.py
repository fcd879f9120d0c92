"""The conformance checks."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

from . import _engine
from ._calls import call_interruptibly
from ._sketches import Sketch, Sketches


def _usual_shapes(sketch: Sketch, options: dict[str, Any]) -> list[tuple[int, ...]]:
    """A layout in Python seldom refuses a tensor, so one that takes a matrix is tried on that alone."""
    shapes = [(13, 9), (7, 5, 6), (9, 9)]
    for shape in shapes if sketch.kind == "model" and options.keys() <= sketch.defaults.keys() else []:
        with contextlib.suppress(ValueError):
            sketch.make(options, False).layout(shape)
            return [shape]
    return shapes[:1]


def check(plugin: Any, /, *, shapes: Iterable[Sequence[int]] = (), **options: Any) -> list[str]:
    """Tries a class, an instance or a compiled plugin's name on small random problems.

    Returns what was found to hold, and raises AssertionError if anything does not. `options` are the
    plugin's. `shapes` are those of the data for a model or a term in Python; by default 13x9.
    """
    sketches = Sketches()
    if not isinstance(plugin, str):
        sketch = sketches.add(plugin)
        sketch.shapes = " ".join(
            "x".join(map(str, shape)) for shape in list(shapes) or _usual_shapes(sketch, options)
        )
        plugin = sketch.name
    findings = call_interruptibly(_engine.check, sketches, plugin, options)
    faults: dict[str, str] = {}
    for claim, fault, _ in findings:
        if fault:
            faults.setdefault(fault, claim)
    if faults:
        failed = sum(bool(fault) for _, fault, _ in findings)
        lines = "".join(f"\n- {claim}: {fault}" for fault, claim in faults.items())
        raise AssertionError(f"{plugin} fails {failed} of {len(findings)} checks:{lines}")
    return [claim for claim, _, skipped in findings if not skipped]
