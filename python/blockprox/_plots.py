"""The report's pictures in matplotlib. The engine's outline says what each shows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Names

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plots need matplotlib: pip install matplotlib") from None

Outline = dict[str, Any]
Factors = list[NDArray[Any]]
_MOST_COMPONENTS = 100


def _figure(rows: int, columns: int, width: float, height: float) -> tuple[Figure, Any]:
    """pyplot forgets it, so that a notebook shows it once and a loop leaks nothing."""
    size = (width * columns, height * rows)
    figure, panels = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    pyplot.close(figure)
    return figure, panels


def _title_of(component: dict[str, Any]) -> str:
    return f"Component {_plain(component['label'])}: {component['share']:.1%}"


def _plain(name: str) -> str:
    """matplotlib would read what stands between two dollars as a formula."""
    return name.replace("$", r"\$")


def _draw_map(panel: Axes, outline: Outline, factors: Factors, k: int) -> None:
    sides = [
        factor[:, k] for factor, mode in zip(factors, outline["modes"], strict=True) if mode["is_in_images"]
    ]
    order: Any = "F" if outline.get("image_order") == "columns" else "C"
    image = np.outer(*sides) if len(sides) == 2 else sides[0].reshape(outline["image_shape"], order=order)
    panel.imshow(image, vmin=min(0, image.min()))
    panel.set_axis_off()


def _draw_curve(panel: Axes, mode: dict[str, Any], values: NDArray[Any], names: list[str] | None) -> None:
    positions = mode["positions"]
    panel.plot(positions, values, linewidth=1.2)
    panel.set_xlabel(mode["nouns"])
    if names and mode["is_labelled_by_name"]:
        marked = [len(names) // 4, 3 * len(names) // 4]
        panel.set_xticks([positions[i] for i in marked], [_plain(names[i]) for i in marked])


def _draw_bars(panel: Axes, labels: list[str], lengths: Any, title: str) -> None:
    panel.barh(range(len(labels)), lengths)
    panel.set_yticks(range(len(labels)), list(map(_plain, labels)), fontsize="small")
    panel.invert_yaxis()
    panel.set_xlabel(title)


def _panels_of(outline: Outline, factors: Factors, names: Names) -> list[Callable[[Axes, int], None]]:
    """What each column of the figure draws of a component."""
    groups = outline.get("groups", {})

    def draw_groups(panel: Axes, k: int) -> None:
        shares = np.array(groups["shares"])[:, k]
        strongest = np.argsort(-shares, kind="stable")[:10]
        _draw_bars(
            panel, [groups["names"][i] for i in strongest], shares[strongest], "its share of each group"
        )

    def of_mode(m: int) -> Callable[[Axes, int], None]:
        mode = outline["modes"][m]

        def draw_mode(panel: Axes, k: int) -> None:
            if mode["positions"]:
                _draw_curve(panel, mode, factors[m][:, k], names[m] if m < len(names) else None)
                return
            leading = mode["leading"][k]
            title = (
                f"{mode['nouns']} that set it apart" if mode["is_told_apart"] else f"largest {mode['nouns']}"
            )
            _draw_bars(panel, [name for _, name in leading], [factors[m][i, k] for i, _ in leading], title)

        return draw_mode

    panels: list[Callable[[Axes, int], None]] = []
    if "image_shape" in outline:
        panels.append(lambda panel, k: _draw_map(panel, outline, factors, k))
    for m, mode in reversed(list(enumerate(outline["modes"]))):
        if not mode["is_in_images"] and (mode["positions"] or groups.get("mode") != m):
            panels.append(of_mode(m))
    return [*panels, draw_groups] if groups else panels


def _components(outline: Outline, factors: Factors, names: Names) -> Figure:
    components, columns = outline["components"][:_MOST_COMPONENTS], _panels_of(outline, factors, names)
    figure, panels = _figure(len(components), len(columns), 3.8, 2.3)
    for row, component in zip(panels, components, strict=True):
        for panel, draw_one in zip(row, columns, strict=True):
            draw_one(panel, component["index"])
        row[0].set_title(_title_of(component), loc="left")
    return figure


def _groups(outline: Outline) -> Figure:
    if "groups" not in outline:
        raise ValueError("this fit has no groups; pass groups to blockprox.fit")
    groups, components = outline["groups"], outline["components"][:_MOST_COMPONENTS]
    shares = np.array(groups["shares"])[:, [component["index"] for component in components]]
    figure, panels = _figure(1, 1, 4.5 + 0.45 * len(components), 1.6 + 0.3 * len(shares))
    panel = panels[0, 0]
    image = panel.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    panel.set_xticks(range(len(components)), [_plain(component["label"]) for component in components])
    panel.set_yticks(range(len(shares)), list(map(_plain, groups["names"])))
    panel.set_xlabel("component")
    figure.colorbar(image, label="mean share")
    return figure


def _maps(outline: Outline, factors: Factors) -> Figure:
    if "image_shape" not in outline:
        raise ValueError("this fit has no images; pass image_shape to blockprox.fit")
    components = outline["components"][:_MOST_COMPONENTS]
    columns = min(len(components), max(4, math.isqrt(len(components))))
    figure, panels = _figure(math.ceil(len(components) / columns), columns, 2.6, 2.8)
    for panel in panels.flat:
        panel.set_axis_off()
    for panel, component in zip(panels.flat, components, strict=False):
        _draw_map(panel, outline, factors, component["index"])
        panel.set_title(_title_of(component), fontsize="medium")
    return figure


def draw(what: str, outline: Outline, factors: Factors, names: Names) -> Figure:
    if what not in ("components", "groups", "maps"):
        raise ValueError(f'plot: takes "components", "groups" or "maps", not {what!r}')
    if not outline["components"]:
        raise ValueError("all components of this fit are dead, so there is nothing to plot")
    if what == "components":
        return _components(outline, factors, names)
    return _groups(outline) if what == "groups" else _maps(outline, factors)
