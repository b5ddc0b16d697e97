"""A pattern in words and in a picture, alone or on an intensity."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array, Field
from .._contract.errors import InputError
from .._output.axes import MARKERS, MODEL, add_legend, panels_of, set_labels
from .._output.description import Description, printable
from .labels import find_mark, mark_of_types
from .units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .pattern import Pattern

_LISTED_VALUES = 6
"""A mark with up to so many values has each one counted, which still fits on a line."""


def describe_pattern(pattern: Pattern) -> Description:
    """A pattern's size and density, and what each mark holds."""
    size = {1: "length", 2: "area"}.get(pattern.dim, "volume")
    volume = pattern.window.volume
    per = Unit(pattern.unit).volume(pattern.dim) if pattern.unit else f"unit {size}"
    rows = [
        ["points", size, f"points per {per}"],
        [str(len(pattern)), f"{volume:.5g}", f"{len(pattern) / volume:.4g}"],
    ]
    marks = [[name, _values_in_words(values)] for name, values in pattern.marks.items()]
    more = [Description("", [["mark", "values"], *marks])] if marks else []
    return Description(f"A pattern in {pattern.window!r}", rows, more=more)


def _values_in_words(values: NDArray[Any]) -> str:
    counts = Counter(map(str, values.tolist()))
    if len(counts) <= _LISTED_VALUES:
        return ", ".join(f"{value} ({count})" for value, count in counts.most_common())
    if values.dtype.kind in "iuf":
        return f"{np.nanmin(values):.5g} to {np.nanmax(values):.5g}"
    return f"{len(counts)} different ones"


def plot_pattern(pattern: Pattern, ax: Axes | None, mark: str | None) -> Axes:
    """Points in their window; beyond the plane, their first two coordinates."""
    (ax,) = panels_of(ax, 1)
    style: dict[str, Any] = {
        "s": float(np.clip(3000 / max(len(pattern), 1), 0.3, 18)),
        "linewidths": 0,
    }
    style["rasterized"] = len(pattern) > 5000
    mark = mark_of_types(pattern.marks) if mark is None else find_mark(pattern.marks, mark)
    groups = {} if mark is None else pattern.split(mark)
    if mark is None:
        ax.scatter(*planar(pattern.points), color="black", **style)
    elif len(groups) <= len(MARKERS):
        pairs = zip(groups.values(), MARKERS, strict=False)
        dots = [ax.scatter(*planar(group.points), marker=m, **style) for group, m in pairs]
        labels = ["missing" if key is None else key for key in groups]
        add_legend(ax, dots, labels, mark, loc="upper left", bbox_to_anchor=(1, 1))
    elif pattern.marks[mark].dtype.kind in "iuf":
        coloured = ax.scatter(*planar(pattern.points), c=pattern.marks[mark], **style)
        ax.figure.colorbar(coloured, ax=ax).set_label(printable(mark), parse_math=False)
    else:
        raise InputError(f"the mark {mark!r} has {len(groups)} values, too many to tell apart")
    projected = ", projected" if pattern.dim > 2 else ""
    draw_window(ax, pattern, f"{len(pattern)} points{projected}")
    return ax


def plot_intensity(pattern: Pattern, intensity: Field, ax: Axes | None, title: str) -> Axes:
    """An intensity over the window, beneath the points."""
    window = pattern.window
    if pattern.dim > 2:
        raise InputError("the intensity is drawn in dimensions 1 and 2")
    (ax,) = panels_of(ax, 1)
    axes = [low + (high - low) * (np.arange(240) + 0.5) / 240 for low, high in window.bounds]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, pattern.dim)
    values, inside = np.full(len(grid), np.nan), window.contains(grid)
    values[inside] = intensity(grid[inside])
    if pattern.dim == 1:
        ax.plot(axes[0], values, color=MODEL)
        ax.plot(*planar(pattern.points), "|", color="black")
        set_labels(ax, Unit(pattern.unit).label("x"), "intensity", title)
        return ax
    left, right, bottom, top = window.bounds.ravel()
    image = ax.imshow(
        values.reshape(240, 240),
        origin="lower",
        extent=(left, right, bottom, top),
        cmap="YlGnBu_r",
        alpha=0.75,
    )
    ax.figure.colorbar(image, ax=ax, label="intensity")
    ax.scatter(
        *planar(pattern.points), s=4, color="black", linewidths=0, rasterized=len(pattern) > 5000
    )
    draw_window(ax, pattern, title)
    return ax


def planar(points: Array) -> tuple[Array, Array]:
    """The x and y at which points are drawn. On the line, y is 0."""
    return points[:, 0], points[:, 1] if points.shape[1] > 1 else np.zeros(len(points))


def draw_window(ax: Axes, pattern: Pattern, title: str) -> None:
    """Draw the window's outline in place of the axes' own frame."""
    x, y = planar(pattern.window.bounds.T)
    box = np.column_stack([x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]]])
    for ring in pattern.window.outline() or [box]:
        ax.plot(*ring.T, color="0.3", linewidth=1)
    if pattern.dim == 1:
        ax.set_yticks([])
    else:
        ax.set_aspect("equal")
    ax.spines[:].set_visible(False)
    unit = Unit(pattern.unit)
    set_labels(ax, unit.label("x"), unit.label("y") if pattern.dim > 1 else "", title)
