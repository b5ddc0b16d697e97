"""A smooth one-to-one map of space, given by the user's functions.

`Moving` has the kernel's formula. This module checks the functions against each other, and derives
the Jacobian if it is not given.
"""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, Mask, as_floats, format_point

from .moving import Moving

Map = Callable[[Array], ArrayLike]

# The step of a central difference, as a share of the points' spacing. A longer one has more error
# from curvature, and a shorter one more from rounding, so it also has a least length.
_STEP = 1e-4
_LEAST_STEP_IN_FLOATS = 1e6  # in units of the last place of the largest coordinate

# A given Jacobian is compared with differences at up to so many points, to this relative tolerance.
# The check is meant for a wrong formula, such as the forward map's, so it can be cheap and loose.
_CHECKED_POINTS = 8
_JACOBIAN_TOLERANCE = 0.01

# How far a point may be from where it started, after both maps, as a share of the points' spread.
_ROUND_TRIP_TOLERANCE = 1e-6


@attrs.frozen
class Mapping(Moving):
    """Move each point u to `forward(u)`. The functions take and give (n, d) arrays.

    Attributes:
        forward: The map.
        inverse: Its inverse, which is checked wherever it is used.
        jacobian: The Jacobian of `inverse`, as n determinants or n matrices. By default it is
            derived by central differences.
    """

    name = "mapping"

    forward: Map
    inverse: Map
    jacobian: Map | None = None

    def __attrs_post_init__(self) -> None:
        given = [self.forward, self.inverse]
        if self.jacobian:
            given.append(self.jacobian)
        if not all(map(callable, given)):
            raise dpp.InputError("a Mapping takes functions: forward, inverse and perhaps jacobian")

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        # The points fill a box around the preimage, in whose corners the map may be undefined or
        # not one-to-one. Such points are dropped.
        moved = _apply(self.forward, points, "forward")
        defined = np.isfinite(moved).all(axis=1)
        points, moved = points[defined], moved[defined]
        return moved[_rows_agree(_apply(self.inverse, moved, "inverse"), points)]

    def _inverse(self, x: Array) -> Array:
        u = _apply(self.inverse, x, "inverse")
        again = _apply(self.forward, u, "forward")
        returns = _rows_agree(again, x)
        if not returns.all():
            row = returns.argmin()
            raise dpp.InputError(
                f"the Mapping's inverse is not the inverse of forward: it takes "
                f"{format_point(x[row])} to {format_point(u[row])}, which forward takes to "
                f"{format_point(again[row])}"
            )
        return u

    def _jacobian(self, x: Array, u: Array, spacing: float) -> Array:
        if not len(x):
            return np.empty(0)
        if self.jacobian is None:
            values = self._jacobian_by_differences(x, u, spacing)
        else:
            values = _determinants(self.jacobian, x)
            self._check_jacobian(values, x, u, spacing)
        if not np.isfinite(values).all():
            where = format_point(x[np.isfinite(values).argmin()])
            raise dpp.InputError(f"the Mapping is not smoothly invertible at {where}")
        return values

    def _check_jacobian(self, values: Array, x: Array, u: Array, spacing: float) -> None:
        """Refuse a given Jacobian that differences contradict at most of a sample of the points."""
        sample = slice(None, None, len(x) // _CHECKED_POINTS + 1)
        derived = self._jacobian_by_differences(x[sample], u[sample], spacing)
        agrees = np.isclose(values[sample], derived, rtol=_JACOBIAN_TOLERANCE, atol=0)
        if len(x) > 3 and agrees.mean() < 0.5:
            row = agrees.argmin()
            raise dpp.InputError(
                f"the Mapping's jacobian is {values[sample][row]:.6g} at "
                f"{format_point(x[sample][row])}, but the inverse's is {derived[row]:.6g}; give "
                "the inverse's Jacobian, or leave it out"
            )

    def _jacobian_by_differences(self, x: Array, u: Array, spacing: float) -> Array:
        """1/|det DT(u)|, by central differences of the forward map T."""
        step = max(_STEP * spacing, _LEAST_STEP_IN_FLOATS * np.spacing(np.abs(u).max()))
        columns = []
        for shift in step * np.eye(u.shape[1]):
            ahead = _apply(self.forward, u + shift, "forward") - x
            behind = x - _apply(self.forward, u - shift, "forward")
            central = (ahead + behind) / 2
            one_sided = np.fmax(ahead, behind)  # whichever is not NaN, at the edge of T's domain
            columns.append(np.where(np.isnan(central), one_sided, central) / step)
        with np.errstate(all="ignore"):
            return 1 / np.abs(np.linalg.det(np.stack(columns, axis=-1)))

    @classmethod
    def examples(cls) -> list[Mapping]:
        return [cls(np.log1p, np.expm1)]


def _apply(function: Map, points: Array, name: str) -> Array:
    """A user's map at the points, NaN where it is undefined. On a line it may give a flat array."""
    if not len(points):
        return points
    with np.errstate(all="ignore"):
        moved = as_floats(function(points.copy()), f"the Mapping's {name}", finite=False)
    if points.shape not in (moved.shape, (*moved.shape, 1)):
        raise dpp.InputError(f"the Mapping's {name} gave shape {moved.shape} for {points.shape}")
    return moved.reshape(points.shape)


def _determinants(jacobian: Map, x: Array) -> Array:
    """|det| at each point, from a function that gives matrices, determinants or one for all."""
    values = as_floats(jacobian(x), "the Jacobian", finite=False)
    values = np.abs(np.linalg.det(values) if values.ndim == 3 else values.ravel())
    if values.size not in (1, len(x)):
        raise dpp.InputError("the Jacobian must give a determinant or a matrix for each row")
    return np.broadcast_to(values, len(x))


def _rows_agree(found: Array, wanted: Array) -> Mask:
    """Which points are the wanted ones, but for the error of a round trip and of rounding."""
    if not len(wanted):
        return np.empty(0, dtype=bool)
    magnitude = np.abs(wanted).max()
    spread = np.ptp(wanted, axis=0).max()
    length = spread or magnitude or 1e-3  # one point has no spread, and the origin no magnitude
    tolerance = _ROUND_TRIP_TOLERANCE * length + 1e-12 * magnitude
    return (np.abs(found - wanted) <= tolerance).all(axis=1)
