"""A box with sides along the axes, in any dimension."""

from __future__ import annotations

import functools
import math
import re
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, as_floats, as_points, frozen_copy, require_memory

from .common import crs_field, edge_tolerance, gauss_legendre
from .intersection import common_part


def _as_bounds(value: Any) -> Array:
    bounds = np.atleast_2d(as_floats(value, "the bounds of a Box"))
    if bounds.ndim != 2 or bounds.shape[1] != 2 or not len(bounds):
        raise dpp.InputError(
            f"a Box needs a (low, high) pair for each axis, as in [(0, 1), (0, 1)], not {value!r}"
        )
    if not (bounds[:, 0] < bounds[:, 1]).all():
        raise dpp.InputError(
            f"each side of a Box needs low < high, unlike {bounds.tolist()}; the order is xmin, "
            "xmax, ymin, ymax"
        )
    if not 0 < math.prod(high - low for low, high in bounds.tolist()) < math.inf:
        raise dpp.InputError(f"the volume of {bounds.tolist()} is out of range; change the units")
    return frozen_copy(bounds)


@attrs.frozen(repr=False, slots=False)
class Box(dpp.Window):
    """The product of intervals, as in `Box([(0, 1), (0, 2)])`."""

    name = "box"

    # Adding 0.0 turns −0.0 into 0.0, so that equal bounds have equal bytes.
    _bounds: Array = attrs.field(converter=_as_bounds, eq=lambda bounds: (bounds + 0.0).tobytes())
    crs: str | None = crs_field()

    @property
    def bounds(self) -> Array:
        return self._bounds

    @functools.cached_property
    def _sides(self) -> Array:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @functools.cached_property
    def _padded(self) -> Array:
        """The lowest and the highest corner, each moved outwards by the rounding tolerance."""
        return self.bounds.T + edge_tolerance(self.bounds) * np.array([[-1], [1]])

    @property
    def volume(self) -> float:
        return float(self._sides.prod())

    def contains(self, points: Array) -> Mask:
        points = as_points(points, self.dim, finite=False, crs=self.crs)
        return ((points >= self._padded[0]) & (points <= self._padded[1])).all(axis=1)

    def distance_to_edge(self, points: Array) -> Array:
        return np.maximum(
            self._distances_to_faces(as_points(points, self.dim, crs=self.crs)).min(axis=0), 0.0
        )

    def overlap(self, shifts: Array) -> Array:
        axes = zip(self._sides, as_points(shifts, self.dim).T, strict=True)
        shared_lengths = (np.maximum(side - np.abs(shift), 0) for side, shift in axes)
        return functools.reduce(np.multiply, shared_lengths)

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        # At most so many nodes, held in three arrays of 8-byte coordinates while they are laid out.
        count = math.prod(2 * side / spacing + 2 for side in self._sides.tolist())
        require_memory(24 * self.dim * count, "so fine a quadrature")
        rules = [gauss_legendre(low, high, spacing) for low, high in self.bounds.tolist()]
        nodes = np.stack(np.meshgrid(*(rule[0] for rule in rules), indexing="ij"), axis=-1)
        weights = functools.reduce(np.multiply.outer, (rule[1] for rule in rules))
        return nodes.reshape(-1, self.dim), weights.ravel()

    def sphere_fraction(self, centres: Array, radii: Array) -> Array | None:
        if self.dim > 2:
            return None
        gaps = np.maximum(self._distances_to_faces(centres), 0.0)
        if self.dim == 1:
            return (gaps >= radii).mean(axis=0)
        # A side at distance a cuts the angle arccos(a/r) from each quadrant that faces it. The rows
        # of `cut` are left, bottom, right and top, and each quadrant faces two of those.
        cut = np.arccos(np.minimum(gaps / np.maximum(radii, 1e-300), 1))
        arcs = np.maximum(np.pi / 2 - cut[[0, 0, 2, 2]] - cut[[1, 3, 1, 3]], 0)
        return arcs.sum(axis=0) / (2 * np.pi)

    def intersection(self, other: dpp.Window) -> dpp.Window | None:
        return common_part(self, other)

    def outline(self) -> list[Array]:
        if self.dim != 2:
            return []
        x, y = self.bounds
        return [np.column_stack([x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]]])]

    @classmethod
    def coerce(cls, value: Any) -> Box | None:
        """A box from pairs, or from xmin, xmax, ymin, ymax as a flat list or as text.

        Three pairs or more are left to be a polygon's vertices, unless each of them rises.
        """
        try:
            words = re.split("[,; ]+", value.strip()) if isinstance(value, str) else value
            ends = np.asarray(words, dtype=float)
        except (TypeError, ValueError):
            return None
        if ends.ndim == 1 and len(ends):
            # An odd number of ends goes to the constructor as it is, to be refused with a reason.
            return cls(ends if len(ends) % 2 else ends.reshape(-1, 2))
        if ends.shape[1:] != (2,):
            return None
        may_be_vertices = len(ends) >= 3 and not (ends[:, 0] < ends[:, 1]).all()
        return None if may_be_vertices else cls(ends)

    @classmethod
    def estimate(cls, points: Array) -> Box | None:
        """The bounding box, with each side grown by its unbiased factor (n+1)/(n−1)."""
        if len(points) < 2 or not np.ptp(points, axis=0).all():
            return None
        margin = np.ptp(points, axis=0) / (len(points) - 1)
        return cls(np.column_stack([points.min(axis=0) - margin, points.max(axis=0) + margin]))

    @classmethod
    def examples(cls) -> list[Box]:
        return [cls([(2, 5)]), cls([(-1, 1), (3, 4)]), cls([(0, 1), (0, 2), (-3, -2)])]

    def _distances_to_faces(self, points: Array) -> Array:
        """The distances to the lower faces and then the upper ones, a row for each face."""
        return np.concatenate([points.T - self.bounds[:, :1], self.bounds[:, 1:] - points.T])

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Box, crs=self.crs), (self.bounds,)

    def __repr__(self) -> str:
        return f"Box([{', '.join(f'({a:.10g}, {b:.10g})' for a, b in self.bounds.tolist())}])"
