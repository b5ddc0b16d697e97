"""When a box may be wrapped into a torus, by joining its opposite faces, and what to warn of.

Wrapping makes points repel across the edge. That is harmless if little of the window is near its
edge, as on an interval or a planar box near a square, and no two points happen to meet across it.
"""

import math

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Rays,
    Sampler,
    format_point,
    is_box,
    lengths,
    side_lengths,
    thinned_form,
)

from .engines.samplers.torus import TorusDraw
from .limits import require_dense_draw

_MAX_ASPECT = 2.0  # up to here a box has at most 6% more edge than a square of its area
MAX_ASPECT_IN_A_FIT = 10.1
"""How much a model may stretch a box in a likelihood: just over the anisotropic families' limit.

A fit cannot change its method as it varies the aspect, so the whole range must be allowed.
"""

# Within r spacings of each other across the edge, n uniform points have 4/3 √n r³ pairs on average
# in a square, and r²/2 on an interval. A pair is too close if about 1 pattern in 50 has one:
_RARE_PAIRS = 0.015  # √n r³ in a square
_MAX_PAIR_DISTANCE = 0.15  # r on an interval, and at most in a square

_COUNT_TOLERANCE = 0.05  # a wrap that moves the mean count by a larger share is warned of


def objection_to_shape(
    window: dpp.Window, process: dpp.Process | None = None, max_stretched: float = _MAX_ASPECT
) -> str | None:
    """Why this window should not be put on a torus, or None.

    Args:
        process: If it is anisotropic, the sides are measured in its own range along each axis.
        max_stretched: The aspect allowed by that measure, if the box itself is near a square.
    """
    if not is_box(window):
        return "the window is no box"
    if window.dim > 2:
        return "in space much of a box lies near its edge"
    sides = side_lengths(window)
    limit = max_stretched if sides.max() <= _MAX_ASPECT * sides.min() else _MAX_ASPECT
    model = None if process is None else thinned_form(process)[0]
    if isinstance(model, dpp.StationaryModel) and not isinstance(model, dpp.IsotropicModel):
        sides = sides / lengths(Rays(model).matrix)
    aspect = sides.max() / sides.min()
    if aspect > limit * (1 + 1e-9):  # rounding must not decide a box at the limit
        return f"the window is {aspect:.3g} times as long as it is wide"
    return None


def objection_to_wrapping(pattern: dpp.Pattern, process: dpp.Process | None = None) -> str | None:
    """Why this pattern should not be put on a torus, or None.

    Either the window has the wrong shape, or two points nearly meet across opposite edges.
    """
    from scipy.spatial import KDTree

    objection = objection_to_shape(pattern.window, process, MAX_ASPECT_IN_A_FIT)
    n = len(pattern)
    if objection or n < 2:
        return objection
    closeness = _MAX_PAIR_DISTANCE
    if pattern.dim == 2:
        closeness = min((_RARE_PAIRS / math.sqrt(n)) ** (1 / 3), closeness)
    sides = np.full(pattern.dim, n ** (1 / pattern.dim))  # the box as a square, in spacings
    places = (pattern.points - pattern.window.bounds[:, 0]) / side_lengths(pattern.window) * sides
    near_edge = np.flatnonzero((np.minimum(places, sides - places) < closeness).any(axis=1))
    tree = KDTree(np.abs(places[near_edge]) % sides, boxsize=sides)
    for pair in near_edge[tree.query_pairs(closeness, output_type="ndarray")]:
        if (np.ptp(places[pair], axis=0) > sides / 2).any():
            first, second = map(format_point, pattern.points[pair])
            return f"the points {first} and {second} nearly meet across it"
    return None


def torus_sampler(model: dpp.StationaryModel, window: dpp.Window, padding: Array) -> Sampler:
    """A sampler on the window's bounding box, lengthened by `padding` and then wrapped."""
    sides = side_lengths(window) + padding
    require_dense_draw(model.rho * sides.prod())
    draw = TorusDraw(model, window.bounds[:, 0] - padding / 2, sides)
    caveat = count_caveat(draw.intensity, model, window, "use approximation='exact'")
    if is_box(window) and not padding.any():  # only then is the torus's count the window's
        return Sampler(draw, caveat, draw.given_count)
    return Sampler(draw, caveat)


def count_caveat(
    intensity: float, model: dpp.StationaryModel, window: dpp.Window, advice: str
) -> str:
    """What to warn of if the intensity on a torus is far from the model's; otherwise empty."""
    if abs(intensity / model.rho - 1) <= _COUNT_TOLERANCE:
        return ""
    return (
        f"the window is small for this model's range: with its edges wrapped, it holds "
        f"{intensity * window.volume:.3g} points on average, not "
        f"rho·|W| = {model.rho * window.volume:.3g}; {advice}"
    )
