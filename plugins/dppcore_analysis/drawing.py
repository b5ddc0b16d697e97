"""What this package's pictures share. Matplotlib is imported only when one is drawn."""

import base64
import html
import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Description

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
_INCHES = (8, 3.8)  # two panels of the size that dppcore's other plots have
_NOTEBOOK_DPI = 90


def two_panels(ax: Any) -> list[Any]:
    """The user's two axes as a list, or two new ones."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_INCHES, layout="constrained").subplots(1, 2)
    if np.size(ax) != 2:
        raise dpp.InputError(f"this plot needs 2 axes, not {np.size(ax)}")
    return list(np.ravel(ax))


def finish_panel(ax: Any, x: str, y: str, title: str, entries: Mapping[str, Any]) -> None:
    """Label a panel, with a legend of these artists below it. No name is read as mathematics."""
    for setter, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        setter(text, fontsize=10, parse_math=False)
    spacing = {"columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4}
    columns = 2 if max(map(len, entries)) < 20 else 1
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": columns}
    # Matplotlib hides a label that starts with an underscore, so the text is set afterwards.
    labels = ["x"] * len(entries)
    legend = ax.legend(entries.values(), labels, frameon=False, fontsize=9, **below, **spacing)
    for label, name in zip(legend.get_texts(), entries, strict=True):
        label.set(text=Description(name).text(), parse_math=False)  # control characters spelt out


def with_two_panels(description: Description, plot: Callable[[Any], Any]) -> str:
    """The words with the picture beneath, for a notebook. pyplot never learns of the figure."""
    from matplotlib.figure import Figure

    figure, png = Figure(_INCHES, layout="constrained"), io.BytesIO()
    plot(figure.subplots(1, 2))
    figure.savefig(png, format="png", dpi=_NOTEBOOK_DPI)
    encoded, title = base64.b64encode(png.getvalue()).decode(), html.escape(description.title)
    return f'{description.html()}<img src="data:image/png;base64,{encoded}" alt="{title}">'
