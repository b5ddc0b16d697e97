"""What holds for any window, through its protocol."""

import math

import numpy as np
from scipy import special

from ..._contract.arrays import Array, lengths
from ..._contract.protocols import Window
from ..._contract.values.windows import is_box, side_lengths


def uniform_points(window: Window, count: int, rng: np.random.Generator) -> Array:
    """Independent uniform points in the window."""
    sides = side_lengths(window)
    found = np.empty((0, window.dim))
    while len(found) < count:
        tries = min(int((count - len(found)) * sides.prod() / window.volume) + 1, 2**22)
        points = window.bounds[:, 0] + sides * rng.random((tries, window.dim))
        found = np.concatenate([found, points[window.contains(points)]])
    return found[:count]


def grid_points(window: Window, count: int) -> Array:
    """About `count` centres of equal cells, inside the window."""
    sides = side_lengths(window)
    cell = max(window.volume / count, sides.prod() / (200 * count)) ** (1 / window.dim)
    steps = np.clip(np.round(sides / cell), 1, 200 * count).astype(int)
    unit = (np.indices(tuple(steps)).reshape(window.dim, -1).T + 0.5) / steps
    points = window.bounds[:, 0] + sides * unit
    return points[window.contains(points)]


def covering_points(window: Window, count: int) -> Array:
    """A grid that reaches the faces of the bounding box, and a planar window's boundary."""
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
    """The window's quadrature, at a spacing that gives roughly `count` nodes."""
    spacing = math.pi / 2 * (window.volume / count) ** (1 / window.dim)
    if not (is_box(window) and side_lengths(window).min() < 2 * spacing):
        return window.quadrature(spacing)
    # Its axes may have different units, and then the short one needs its nodes too.
    nodes, weights = special.roots_sh_legendre(math.ceil(count ** (1 / window.dim)))
    index = np.indices([len(nodes)] * window.dim).reshape(window.dim, -1).T
    places = window.bounds[:, 0] + side_lengths(window) * nodes[index]
    return places, window.volume * weights[index].prod(axis=1)
