"""What all the pictures share. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import base64
import html
import io
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError
from .description import Description, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

DATA: dict[str, Any] = {"color": "black", "linewidth": 1.4, "label": "data"}
POISSON: dict[str, Any] = {"color": "0.55", "linestyle": ":", "label": "Poisson"}
MODEL, ALERT = "#0072b2", "#d55e00"
COLOURS = (MODEL, ALERT, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "black")  # Okabe and Ito's
MARKERS = "o^sDvP*X<>"
_NOTEBOOK_DPI = 90
"""Gives a panel about the size that a notebook gives Matplotlib's own figures."""


def add_panels(figure: Figure, count: int) -> list[Axes]:
    """Fill an empty figure with axes: side by side, or in rows if they are many."""
    columns = count if count <= 4 else max(3, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    figure.set_size_inches(4.8 if count == 1 else 4.0 * columns, 3.8 * rows, forward=True)
    figure.set_layout_engine("constrained")
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def panels_of(ax: Any, count: int) -> list[Axes]:
    """The user's axes as a list, or so many new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = add_panels(pyplot.figure(), count)
    panels = list(np.ravel(ax))
    if len(panels) != count:
        raise InputError(f"this plot needs {count} axes, not {len(panels)}")
    return panels


def set_labels(ax: Axes, x: str, y: str, title: str = "") -> None:
    """Label the axes. Names may come from users' files, so none is read as mathematics."""
    for setter, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        setter(printable(text), parse_math=False, usetex=False, fontsize=10)


def add_legend(
    ax: Axes, handles: Any = None, labels: Any = None, title: str = "", **place: Any
) -> None:
    """Add a legend: below the axes, where it hides no data, unless it is given a `place`."""
    place = place or {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, -0.17),
        "ncols": 4,
        "columnspacing": 0.8,
        "handlelength": 1.4,
        "handletextpad": 0.4,
    }
    if handles is None:
        handles, labels = ax.get_legend_handles_labels()
    # Matplotlib hides a label that starts with an underscore, so the text is set afterwards.
    legend = ax.legend(
        handles, ["x"] * len(labels), title=title, frameon=False, fontsize=9, **place
    )
    for text, label in zip(
        [*legend.get_texts(), legend.get_title()], [*labels, title], strict=True
    ):
        text.set(text=printable(label), parse_math=False, usetex=False)


def with_picture(description: Description, plot: Callable[[Any], Any], panels: int = 1) -> str:
    """A description as HTML, followed by what `plot` draws on a list of so many axes.

    The figure is unknown to pyplot, so it is not shown a second time, and needs no closing.
    """
    from matplotlib.figure import Figure

    figure, image = Figure(), io.BytesIO()
    plot(add_panels(figure, panels))
    figure.savefig(image, format="png", dpi=_NOTEBOOK_DPI)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'{description.html()}<img src="{source}" alt="{html.escape(description.title)}">'


def baseline(name: str, r: Array) -> tuple[Array, str]:
    """What to subtract from a statistic, and the axis label. L is drawn less r."""
    if name == "L":
        return r, "L(r) − r"
    return 0 * r, {"pcf": "g(r)", "mark_correlation": "mark correlation"}.get(name, f"{name}(r)")
