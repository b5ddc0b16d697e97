"""Cropping a pattern to the one patch that its points fill, such as a colony in a dish.

No smooth trend has a sharp rim, so points that are drawn from it spill over the patch, and the data
seem clustered beside them. But given their convex hull, the other points of an independent pattern
are still independent. So their neighbours can be tested within it.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, ball_volume, component, lengths

_MIN_POINTS = 15
"""Of fewer points, next to none lie inside the hull."""
_LARGEST_SHARE = 0.85
"""A hull that fills more of the window leaves too thin a margin to matter."""
_EMPTY_POINTS = 10.0
"""A margin is too wide for chance if it lacks so many times log n points. The hull of n uniform
points leaves room for under 3 log n in a square, and for a little more in a disc."""
_BALL_STEPS = 100
"""They bring the enclosing ball to within about 1% of the smallest one's radius."""


def within_its_patch(pattern: dpp.Pattern) -> dpp.Pattern:
    """The points inside their hull, if that leaves much of the window empty; else the pattern.

    Off the plane, the smaller of an enclosing box and an enclosing ball stands in for the hull.
    """
    if (size := len(pattern)) < _MIN_POINTS:
        return pattern
    # A rounded point stands for its whole cell, so it is the cells' corners that are enclosed.
    signs = np.array(list(itertools.product((-0.5, 0.5), repeat=pattern.dim)))
    offsets = np.unique(signs * (pattern.resolution or 0), axis=0)
    corners = np.vstack([pattern.points + offset for offset in offsets])
    largest = min(_LARGEST_SHARE, size ** (-_EMPTY_POINTS / size)) * pattern.window.volume
    for volume, outline, rim in sorted(_enclosures(corners), key=lambda found: found[0]):
        inside = np.delete(np.arange(size), rim % size)
        if 0 < volume < largest and len(inside) > 2:
            with contextlib.suppress(dpp.InputError):  # not every window can be cut to every other
                return pattern.subset(inside, window=outline)
    return pattern


def _enclosures(x: Array) -> Iterator[tuple[float, Any, Any]]:
    """Windows round the points: each one's volume, itself, and the rows that lie on its edge."""
    from scipy.spatial import ConvexHull, QhullError

    dim, low, high = x.shape[1], x.min(axis=0), x.max(axis=0)
    if dim == 2:
        with contextlib.suppress(QhullError):  # points on one line have no hull
            hull = ConvexHull(x - low)
            yield hull.volume, [x[hull.vertices]], hull.vertices
        return
    extremes = np.concatenate([x.argmin(axis=0), x.argmax(axis=0)])
    yield (high - low).prod(), np.column_stack([low, high]), extremes
    if dim > 2 and (high > low).all():
        centre = (low + high) / 2
        for step in range(_BALL_STEPS):  # Bădoiu and Clarkson's walk towards the furthest point
            centre += (x[lengths(x - centre).argmax()] - centre) / (step + 10)
        radii = lengths(x - centre)
        ball = component("window", "ball", centre=centre, radius=radii.max())
        yield ball_volume(dim) * radii.max() ** dim, ball, np.array([radii.argmax()])
