"""Where a box may be wrapped into a torus, and how much padding makes the wrap invisible."""

import math

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Rays,
    directions,
    format_point,
    integer_grid,
    is_box,
    lengths,
    side_lengths,
    thinned_form,
)

_ASPECT = 2.0  # up to here a box has at most 6% more edge than a square
STRETCH = 10.1
"""A fit cannot change its method as it varies the aspect, so a likelihood allows this much."""


def shape_fault(
    window: dpp.Window, process: dpp.Process | None = None, stretch: float = _ASPECT
) -> str | None:
    """Why wrapping misleads on this window, as a process measures it; or None.

    Args:
        stretch: The aspect to which the process may stretch a window that is itself near a square.
    """
    if not is_box(window):
        return "the window is no box"
    if window.dim > 2:
        return "in space much of a box lies near its edge"
    sides, model = side_lengths(window), process and thinned_form(process)[0]
    limit = stretch if sides.max() <= _ASPECT * sides.min() else _ASPECT
    if isinstance(model, dpp.StationaryModel) and not isinstance(model, dpp.IsotropicModel):
        sides = sides / lengths(Rays(model).matrix)
    if (aspect := sides.max() / sides.min()) > limit * (1 + 1e-9):
        return f"the window is {aspect:.3g} times as long as it is wide"
    return None


def pattern_fault(pattern: dpp.Pattern, process: dpp.Process | None = None) -> str | None:
    """The same, or two points that the wrap brings closer than 1 pattern in 50 has them."""
    from scipy.spatial import KDTree

    if (fault := shape_fault(pattern.window, process, STRETCH)) or (n := len(pattern)) < 2:
        return fault
    # In spacings, a square has 4/3 √n r³ such pairs within r, and an interval r²/2.
    spacings = min((0.015 / math.sqrt(n)) ** (1 / 3), 0.15) if pattern.dim == 2 else 0.15
    sides = np.full(pattern.dim, n ** (1 / pattern.dim))
    places = (pattern.points - pattern.window.bounds[:, 0]) / side_lengths(pattern.window) * sides
    rim = np.flatnonzero((np.minimum(places, sides - places) < spacings).any(axis=1))
    tree = KDTree(np.abs(places[rim]) % sides, boxsize=sides)
    for pair in rim[tree.query_pairs(spacings, output_type="ndarray")]:
        if (np.ptp(places[pair], axis=0) > sides / 2).any():
            first, second = map(format_point, pattern.points[pair])
            return f"the points {first} and {second} nearly meet across it"
    return None


def reaches(model: dpp.StationaryModel, tolerance: float) -> Array:
    """Along each axis, the lag beyond which g stays within the tolerance of 1."""
    matrix, form = Rays(model).matrix, model.isotropic_form()
    spacing = (model.rho * abs(np.linalg.det(matrix))) ** (-1 / model.dim)
    r = spacing * np.geomspace(1e-3, 300, 500)
    rays = directions(model.dim, form is not None)[0] @ matrix.T
    felt = np.abs(model.covariance(r[:, None, None] * rays) / model.rho) ** 2 > tolerance
    distances = 1.03 * np.where(felt, r[:, None], r[0]).max(axis=0)
    return distances * lengths(matrix) if form else np.abs(distances[:, None] * rays).max(axis=0)


def padded_sides(model: dpp.StationaryModel, sides: Array, tolerance: float) -> Array:
    """The least torus around a box on which g and the intensity are right to the tolerance."""
    reach = reaches(model, tolerance)
    sides, images = sides + reach, integer_grid([6 // model.dim + 1] * model.dim)
    most = max(2 * sides.prod(), 300 / model.rho)
    while abs(model.covariance(images * sides).sum() / model.rho - 1) > tolerance:
        longer = np.maximum(sides, 1.1 * (sides / reach).min() * reach)
        if longer.prod() > most:
            break
        sides = longer
    return sides
