"""The check of a window: each of its measures agrees with `contains`."""

import math
from typing import Any

import numpy as np

from dppcore.kit import Array, format_point, lengths, side_lengths

from ..windows.box import Box
from .assertions import optional, require, require_mean, require_near


def check_window(window: Any) -> None:
    """Each measure of the window agrees with `contains`, on random points."""
    rng = np.random.default_rng(0)
    sides = side_lengths(window)
    require(window.bounds.shape == (window.dim, 2), "bounds must have shape (dim, 2)")
    points = window.bounds[:, 0] + sides * rng.uniform(-0.1, 1.1, (40_000, window.dim))
    sampled_volume = (1.2 * sides).prod()
    inside = window.contains(points)
    boxed = ((points >= window.bounds[:, 0]) & (points <= window.bounds[:, 1])).all(axis=1)
    require(inside.dtype == bool and boxed[inside].all(), "it contains points beyond its bounds")
    indicator = np.where(inside, sampled_volume, 0.0)
    require_mean(indicator, window.volume, "the volume")

    shifts = np.vstack([0 * sides, 0.2 * sides, sides * rng.uniform(-0.4, 0.4, window.dim)])
    for shift, overlap in zip(shifts, window.overlap(shifts), strict=True):
        in_both = np.where(window.contains(points + shift), indicator, 0.0)
        require_mean(in_both, overlap, "the overlap", slack=1e-3)

    nodes, weights = window.quadrature(sides.min() / 4)
    require(
        window.contains(nodes).all() and (weights > 0).all(), "nodes must be inside, weights > 0"
    )
    require(
        math.isclose(weights.sum(), window.volume, rel_tol=1e-3), "weights must sum to the volume"
    )
    by_quadrature = weights @ np.cos(7 * nodes @ (1 / sides))
    require_mean(
        indicator * np.cos(7 * points @ (1 / sides)),
        by_quadrature,
        "by quadrature, a wave's integral",
    )
    _check_short_waves(window)

    rays = rng.normal(size=(4000, window.dim))
    rays /= lengths(rays)[:, None]
    centres = points[inside][:12]
    radius = sides.min() / 3
    fractions = window.sphere_fraction(centres, np.full(len(centres), radius))
    for i, distance in enumerate(window.distance_to_edge(centres)):
        clear = window.contains(centres[i] + 0.99 * distance * rays).all()
        touches = not window.contains(centres[i] + 1.2 * distance * rays).all()
        where = f"at {format_point(centres[i])} it is {distance:.4g}"
        require(
            clear and touches,
            f"distance_to_edge is not the radius of the largest ball inside: {where}",
        )
        if fractions is not None:
            on_sphere = window.contains(centres[i] + radius * rays)
            require_mean(on_sphere, fractions[i], "sphere_fraction", slack=3e-3)
    _check_optional_members(window, points, inside)


def _check_short_waves(window: Any) -> None:
    """A rule integrates waves as short as its spacing as a much finer one does, to 2% of |W|."""
    spacing = side_lengths(window).max() / (12 if window.dim < 3 else 3)
    rays = np.random.default_rng(0).normal(size=(window.dim, 6))
    frequencies = 2 * np.pi / spacing * rays / lengths(rays.T)
    rules = map(window.quadrature, (spacing, spacing / 5))
    own, finer = (weights @ np.cos(nodes @ frequencies) for nodes, weights in rules)
    what = f"by quadrature({spacing:.3g}), the integral of a wave of that length"
    require_near(what, own, finer, 0.02 * window.volume)


def _check_optional_members(window: Any, points: Array, inside: Any) -> None:
    from matplotlib.path import Path

    if rings := window.outline():
        require(all(np.array_equal(ring[0], ring[-1]) for ring in rings), "outline is not closed")
        enclosed = sum(Path(ring).contains_points(points[:4000]) for ring in rings) % 2
        require(np.mean(enclosed != inside[:4000]) < 0.005, "outline does not enclose the window")
    low, high = window.bounds.T
    half = Box(np.column_stack([low - 1, high - (high - low) / 2 * np.eye(window.dim)[0]]))
    if (common := optional(window, "intersection", half)) is not None:
        wrong = common.contains(points) != (inside & half.contains(points))
        require(wrong.mean() < 0.002, f"intersection with {half!r} holds other points than both")
    if (estimated := type(window).estimate(points[inside][:200])) is not None:
        require(estimated.contains(points[inside][:200]).all(), "estimate leaves out some points")
    if (same := type(window).coerce(window.bounds)) is not None:
        require_near("a bound of what coerce makes of bounds", same.bounds, window.bounds, 1e-9)
