"""Cropping a pattern to the one patch that its points fill, such as a colony in a dish.

No smooth trend has a sharp rim, so points that are drawn from it spill over the patch, and the data
seem clustered beside them. But given their convex hull, the other points of an independent pattern
are still independent. So their neighbours can be tested within it.
"""

import contextlib
from typing import Any

import numpy as np

import dppcore as dpp

_MIN_POINTS = 30
"""Fewer points lose too large a share of their number to the hull's vertices."""
_LARGEST_SHARE = 0.85
"""A hull that fills more of the window leaves too thin a margin to matter."""
_EMPTY_POINTS = 10.0
"""A margin is too wide for chance if it lacks so many times log n points. The hull of n uniform
points leaves room for under 3 log n in a square, and for a little more in a disc."""


def within_its_patch(pattern: dpp.Pattern) -> dpp.Pattern:
    """The points inside their hull, if that leaves much of the window empty; else the pattern.

    Off the plane, the bounding box stands in for the hull.
    """
    from scipy.spatial import ConvexHull, QhullError

    points, size = pattern.points, len(pattern)
    if size < _MIN_POINTS:
        return pattern
    outline: Any
    # Points on one line have no hull, and not every kind of window can be cropped.
    with contextlib.suppress(QhullError, dpp.InputError):
        if pattern.dim == 2:
            hull = ConvexHull(points - points[0])
            rim, outline, volume = hull.vertices, [points[hull.vertices]], hull.volume
        else:
            rim = np.concatenate([points.argmin(axis=0), points.argmax(axis=0)])
            outline = np.column_stack([points.min(axis=0), points.max(axis=0)])
            volume = np.ptp(points, axis=0).prod()
        largest = min(_LARGEST_SHARE, size ** (-_EMPTY_POINTS / size))
        if volume < largest * pattern.window.volume:
            return pattern.subset(np.delete(np.arange(size), rim), window=outline)
    return pattern
