"""Points in a window of any shape: random ones, grids and quadrature nodes."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._contract.arrays import Array, lengths
from ..._contract.errors import InputError
from ..._contract.protocols import Window
from ..._data.windows import is_box, side_lengths

_MAX_BATCH = 2**22
"""The most random points that are tried at once, which bounds the memory for a thin window."""
_MAX_TRIES = 1e10
"""So many random points take most of an hour to try."""
_BAD_LUCK = 50
"""Even one point needs so many times its expected tries only once in 10²¹ draws."""
_MAX_OVERHEAD = 200
"""Cells in the bounding box for each one wanted. A window that fills less of it gets fewer."""


def uniform_points(window: Window, count: int, rng: np.random.Generator) -> Array:
    """`count` independent uniform points in `window`, as rows, from the NumPy generator `rng`.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> import numpy as np
        >>> kit.uniform_points(dpp.read_window("0,4,0,2"), 5, np.random.default_rng(0)).shape
        (5, 2)
    """
    sides = side_lengths(window)
    found = np.empty((0, window.dim))
    expected = count * sides.prod() / window.volume
    tries_left = _BAD_LUCK * expected
    while len(found) < count:
        if expected > _MAX_TRIES or tries_left < 0:
            raise InputError(
                f"too few random points of its bounding box fall in {window!r:.200}; if it is a "
                "thin diagonal strip, rotate the coordinates to lay it along an axis, and if it is "
                "a window of your own, check that its contains agrees with its volume"
            )
        tries = min(int((count - len(found)) * sides.prod() / window.volume) + 1, _MAX_BATCH)
        tries_left -= tries
        points = window.bounds[:, 0] + sides * rng.random((tries, window.dim))
        found = np.concatenate([found, points[window.contains(points)]])
    return found[:count]


def grid_points(window: Window, count: int) -> Array:
    """About `count` centres of equal cells inside `window`, as rows.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.grid_points(dpp.read_window("0,4,0,2"), 2)
        array([[1., 1.],
               [3., 1.]])
    """
    sides = side_lengths(window)
    most = _MAX_OVERHEAD * count
    cell_side = max(window.volume / count, sides.prod() / most) ** (1 / window.dim)
    steps = np.clip(np.round(sides / cell_side), 1, most).astype(int)
    unit = (np.indices(tuple(steps)).reshape(window.dim, -1).T + 0.5) / steps
    points = window.bounds[:, 0] + sides * unit
    return points[window.contains(points)]


def covering_points(window: Window, count: int) -> Array:
    """Points of `window` that reach its edge, where a function may have its extremes.

    They are those of a grid of about `count` that includes the faces of the bounding box, and
    points along a planar window's boundary.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.covering_points(dpp.read_window("0,4,0,2"), 100).max(axis=0)
        array([4., 2.])
    """
    steps = max(round(count ** (1 / window.dim)), 2)
    axes = [np.linspace(low, high, steps) for low, high in window.bounds]
    parts = [np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, window.dim)]
    for ring in window.outline():
        along = np.append(0, np.cumsum(lengths(np.diff(ring, axis=0))))
        stops = np.union1d(along, np.linspace(0, along[-1], count // 4))
        parts.append(np.column_stack([np.interp(stops, along, axis) for axis in ring.T]))
    points = np.concatenate(parts)
    return points[window.contains(points)]


def quadrature_with(window: Window, count: float) -> tuple[Array, Array]:
    """Nodes and weights of the window's quadrature, at a spacing that gives roughly `count`."""
    spacing = math.pi / 2 * (window.volume / count) ** (1 / window.dim)
    if not (is_box(window) and side_lengths(window).min() < 2 * spacing):
        return window.quadrature(spacing)
    # A thin box may have axes in different units, so each gets the same number of nodes.
    nodes, weights = special.roots_sh_legendre(math.ceil(count ** (1 / window.dim)))
    index = np.indices([len(nodes)] * window.dim).reshape(window.dim, -1).T
    places = window.bounds[:, 0] + side_lengths(window) * nodes[index]
    return places, window.volume * weights[index].prod(axis=1)
