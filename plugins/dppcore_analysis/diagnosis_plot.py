"""A diagnosis as a picture: the density, and the pairs against chance."""

import base64
import html
import io
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Description

from .details import Details

_INCHES = (8, 3.8)  # two panels of the size that dppcore's other plots have
_NOTEBOOK_DPI = 90
_MANY_PAIRS = 2000
"""With fewer pairs by chance, the bins of distance are drawn twice as wide, against noise."""


def plot_diagnosis(details: Details, ax: Any) -> list[Any]:
    """The largest pattern, on its trend if it is uneven; and the pairs as a share of chance's."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_INCHES, layout="constrained").subplots(1, 2)
    if np.size(ax) != 2:
        raise dpp.InputError(f"this plot needs 2 axes, not {np.size(ax)}")
    left, right = np.ravel(ax)
    if details.trend_to_draw:
        details.trend_to_draw.plot(left, kind="intensity")
        left.title.set_text("The trend that is allowed for")
    else:
        max(details.patterns, key=len).plot(left)

    near = details.near
    merged = 6 if near.simulated.mean(axis=0).sum() < _MANY_PAIRS else 3
    starts, edges = np.arange(0, len(near.observed), merged), near.edges[::merged]
    simulated = np.add.reduceat(near.simulated, starts, axis=1)
    expected = np.where(simulated.any(axis=0), simulated.mean(axis=0), np.nan)
    spread = 1.96 * simulated.std(axis=0) / expected
    band = {"color": "#0072b2", "alpha": 0.2, "linewidth": 0, "fill": True, "label": "chance, 95%"}
    right.stairs(1 + spread, edges, baseline=np.maximum(1 - spread, 0), **band)
    right.axhline(1, color="0.55", linestyle=":")
    seen = np.add.reduceat(near.observed, starts) / expected
    right.stairs(seen, edges, baseline=None, color="black", linewidth=1.4, label="data")
    right.set_xlabel("distance r", fontsize=10)
    right.set_ylabel("pairs seen ÷ pairs by chance", fontsize=10)
    right.set_title("Pairs at each distance", fontsize=10)
    spacing = {"columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4}
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}
    right.legend(frameon=False, fontsize=9, **below, **spacing)
    return [left, right]


def diagnosis_html(description: Description, details: Details) -> str:
    """The words with the picture beneath, for a notebook. pyplot never learns of the figure."""
    from matplotlib.figure import Figure

    figure, png = Figure(_INCHES, layout="constrained"), io.BytesIO()
    plot_diagnosis(details, figure.subplots(1, 2))
    figure.savefig(png, format="png", dpi=_NOTEBOOK_DPI)
    encoded, title = base64.b64encode(png.getvalue()).decode(), html.escape(description.title)
    return f'{description.html()}<img src="data:image/png;base64,{encoded}" alt="{title}">'
