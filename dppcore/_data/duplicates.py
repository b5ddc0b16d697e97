"""Points that repeat a location: finding them, and moving them apart."""

import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.protocols import Window

_MAX_JITTERS = 1000
"""Tries to land a point in the window. More are needed only if the radius dwarfs the window."""


def repeats(points: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows that repeat a location: the earlier row of each such pair, and the later."""
    order = np.lexsort(points.T)
    same = (points[order[1:]] == points[order[:-1]]).all(axis=1)
    return order[:-1][same], order[1:][same]


def jittered(points: Array, window: Window, radius: float, rng: np.random.Generator) -> Array:
    """The points, with each repeat moved within the window by up to `radius` along each axis."""
    moved, waiting = points.copy(), repeats(points)[1]
    for _ in range(_MAX_JITTERS):
        shifts = rng.uniform(-radius, radius, (len(waiting), points.shape[1]))
        moved[waiting] = points[waiting] + shifts
        waiting = waiting[~window.contains(moved[waiting])]
        if not len(waiting):
            return moved
    raise InputError(f"a jitter of {radius:g} throws points out of the window; lower it")
