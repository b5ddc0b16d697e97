"""A diagnosis as a picture: the density, and the pairs against chance."""

from typing import Any

import numpy as np

from dppcore.kit import Unit

from .details import Details
from .drawing import COLOURS, finish_panel, two_panels

_MANY_PAIRS = 2000
"""With fewer pairs by chance, the bins of distance are drawn twice as wide, against noise."""


def plot_diagnosis(details: Details, ax: Any) -> list[Any]:
    """The largest pattern, on its trend if it is uneven; and the pairs as a share of chance's."""
    left, right = two_panels(ax)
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
    band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "fill": True}
    by_chance = right.stairs(1 + spread, edges, baseline=np.maximum(1 - spread, 0), **band)
    right.axhline(1, color="0.55", linestyle=":")
    seen = np.add.reduceat(near.observed, starts) / expected
    data = right.stairs(seen, edges, baseline=None, color="black", linewidth=1.4)
    xlabel = Unit(details.patterns[0].unit).label("distance r")
    entries = {"chance, 95%": by_chance, "data": data}
    finish_panel(right, xlabel, "pairs seen ÷ pairs by chance", "Pairs at each distance", entries)
    return [left, right]
