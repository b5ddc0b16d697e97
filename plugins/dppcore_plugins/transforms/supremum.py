"""The supremum of a log intensity over a window."""

from collections.abc import Callable, Iterable

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, covering_points, side_lengths

# The grid on which the search starts. A finer one finds a narrower peak, and costs more.
_GRID_SIZE = 4096

# A raster with more cells than this in the window's bounds is sampled once a cell and not four
# times, to bound the work.
_MOST_CELLS_WITH_CORNERS = 250_000

# How far inside its cell a corner is taken, as a share of the side, to be safe from rounding.
_CORNER_INSET = 1e-4


def places_in(window: dpp.Window, fields: Iterable[Field | None]) -> Array:
    """Where to look first: on a grid, on the edge, and in the corners of any raster's cells."""
    rasters = [field for field in fields if isinstance(field, dpp.Raster)]
    places = np.vstack(
        [covering_points(window, _GRID_SIZE), *(_corners(r, window) for r in rasters)]
    )
    return places[window.contains(places)]


def highest(
    function: Callable[[Array], Array], window: dpp.Window, start: Array
) -> tuple[Array, float]:
    """The place of a function's maximum near `start`, and its value, from four ever finer grids."""
    best = start
    steps = np.indices([5] * len(best)).reshape(len(best), -1).T - 2
    for level in range(4):
        trials = best + steps * side_lengths(window) / (100 * 4**level)
        trials = trials[window.contains(trials)]
        values = function(trials)
        best = trials[values.argmax()]
    return best, float(values.max())


def _corners(raster: dpp.Raster, window: dpp.Window) -> Array:
    """Points just inside the corners of the cells near a window; the centres, if they are many."""
    starts, sides = [], []
    for (low, high), count, (first, last) in zip(
        np.reshape(raster.extent, (2, 2)), raster.values.shape[::-1], window.bounds, strict=True
    ):
        side = (high - low) / count
        edges = low + side * np.arange(count)
        starts.append(edges[(edges + side >= first) & (edges <= last)])
        sides.append(side)
    many = len(starts[0]) * len(starts[1]) > _MOST_CELLS_WITH_CORNERS
    within_cell = np.array([0.5] if many else [_CORNER_INSET, 1 - _CORNER_INSET])
    axes = [np.add.outer(s, side * within_cell) for s, side in zip(starts, sides, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
