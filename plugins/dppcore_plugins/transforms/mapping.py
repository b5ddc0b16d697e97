"""A smooth one-to-one map of space."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, Mask, as_floats, format_point

from .moving import Moving

Map = Callable[[Array], ArrayLike]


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
        given = [self.forward, self.inverse, *filter(None, [self.jacobian])]
        if not all(map(callable, given)):
            raise dpp.InputError("a Mapping takes functions: forward, inverse and perhaps jacobian")

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        # The source is a box around the preimage, and the map need not hold in its corners.
        moved = _apply(self.forward, points, "forward")
        defined = np.isfinite(moved).all(axis=1)
        points, moved = points[defined], moved[defined]
        return moved[_same(_apply(self.inverse, moved, "inverse"), points)]

    def _back(self, x: Array) -> Array:
        u = _apply(self.inverse, x, "inverse")
        again = _apply(self.forward, u, "forward")
        if not (returns := _same(again, x)).all():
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
            values = self._differenced(x, u, spacing)
        else:
            values = as_floats(self.jacobian(x), "the Jacobian", finite=False)
            values = np.abs(np.linalg.det(values) if values.ndim == 3 else values.ravel())
            if values.size not in (1, len(x)):
                raise dpp.InputError(
                    "the Jacobian must give a determinant or a matrix for each row"
                )
            values, some = np.broadcast_to(values, len(x)), slice(None, None, len(x) // 8 + 1)
            derived = self._differenced(x[some], u[some], spacing)
            if len(x) > 3 and np.isclose(values[some], derived, rtol=0.01).mean() < 0.5:
                raise dpp.InputError(
                    f"the Mapping's jacobian is {values[0]:.6g} at {format_point(x[0])}, but the "
                    f"inverse's is {derived[0]:.6g}; give the inverse's Jacobian, or leave it out"
                )
        if not np.isfinite(values).all():
            where = format_point(x[np.isfinite(values).argmin()])
            raise dpp.InputError(f"the Mapping is not smoothly invertible at {where}")
        return values

    def _differenced(self, x: Array, u: Array, spacing: float) -> Array:
        step = max(1e-4 * spacing, 1e6 * np.spacing(np.abs(u).max()))
        columns = []
        for shift in step * np.eye(u.shape[1]):
            ahead = _apply(self.forward, u + shift, "forward") - x
            behind = x - _apply(self.forward, u - shift, "forward")
            central = (ahead + behind) / 2  # one-sided at the edge of the map's domain
            columns.append(np.where(np.isnan(central), np.fmax(ahead, behind), central) / step)
        with np.errstate(all="ignore"):
            return 1 / np.abs(np.linalg.det(np.stack(columns, axis=-1)))

    @classmethod
    def examples(cls) -> list["Mapping"]:
        return [cls(np.log1p, np.expm1)]


def _apply(function: Map, points: Array, name: str) -> Array:
    if not len(points):
        return points
    with np.errstate(all="ignore"):
        moved = as_floats(function(points.copy()), f"the Mapping's {name}", finite=False)
    if points.shape not in (moved.shape, (*moved.shape, 1)):
        raise dpp.InputError(f"the Mapping's {name} gave shape {moved.shape} for {points.shape}")
    return moved.reshape(points.shape)


def _same(found: Array, wanted: Array) -> Mask:
    if not len(wanted):
        return np.empty(0, dtype=bool)
    size, spread = np.abs(wanted).max(), np.ptp(wanted, axis=0).max()
    return (np.abs(found - wanted) <= 1e-6 * (spread or size or 1e-3) + 1e-12 * size).all(axis=1)
