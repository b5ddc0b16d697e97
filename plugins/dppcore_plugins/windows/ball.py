"""A ball: an interval, a disc, or their like in any dimension."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import (
    Array,
    Mask,
    as_floats,
    as_points,
    ball_volume,
    format_point,
    lengths,
    positive,
    require_memory,
)

from .common import crs_field, edge_tolerance, node_count
from .intersection import common_part

# The sides of the polygon that stands for a circle. So many stray from it by 1e-5 of the radius.
_OUTLINE_SIDES = 720


def _as_centre(value: Any) -> tuple[float, ...]:
    centre = np.atleast_1d(as_floats(value, "the centre of a Ball"))
    if centre.ndim != 1 or not len(centre):
        raise dpp.InputError(f"the centre of a Ball is one point, not {value!r}")
    return tuple(centre.tolist())


@attrs.frozen(repr=False)
class Ball(dpp.Window):
    """The points within `radius` of `centre`, as in `Ball((0, 0), 5)`."""

    name = "ball"

    centre: tuple[float, ...] = attrs.field(converter=_as_centre)
    radius: float = attrs.field(validator=positive)
    crs: str | None = crs_field()

    @property
    def bounds(self) -> Array:
        return np.add.outer(self.centre, [-self.radius, self.radius])

    @property
    def volume(self) -> float:
        return ball_volume(self.dim) * float(self.radius) ** self.dim

    def contains(self, points: Array) -> Mask:
        offsets = as_points(points, self.dim, finite=False, crs=self.crs) - self.centre
        return lengths(offsets) <= self.radius + edge_tolerance(self.bounds)

    def distance_to_edge(self, points: Array) -> Array:
        return np.maximum(
            self.radius - lengths(as_points(points, self.dim, crs=self.crs) - self.centre), 0.0
        )

    def overlap(self, shifts: Array) -> Array:
        # The lens is two spherical caps, whose volume is an incomplete beta function.
        s = np.minimum(lengths(as_points(shifts, self.dim)) / (2 * self.radius), 1)
        return self.volume * special.betaincc(0.5, (self.dim + 1) / 2, s * s)

    def quadrature(self, spacing: float) -> tuple[Array, Array]:
        require_memory(
            24 * self.dim * (4 * self.radius / spacing + 2) ** self.dim, "so fine a quadrature"
        )
        nodes, weights = _sliced_rule(self.dim, self.radius, spacing)
        return nodes + self.centre, weights

    def sphere_fraction(self, centres: Array, radii: Array) -> Array:
        # By the law of cosines, a point of the sphere is inside if the cosine between its direction
        # and the outward one is at most `cosine`. Where `scale` is 0, all are inside or none.
        offset = lengths(centres - self.centre)
        room = self.radius**2 - offset**2 - radii**2
        scale = 2 * offset * radii
        cosine = np.divide(room, scale, out=np.where(room >= 0, 1.0, -2.0), where=scale > 0)
        if self.dim == 1:  # the sphere is two points, with cosines 1 and −1
            return np.mean([cosine >= 1, cosine >= -1], axis=0)
        # For a uniform direction, (1 + cosine)/2 has a symmetric beta distribution.
        shape = (self.dim - 1) / 2
        return special.betainc(shape, shape, np.clip((1 + cosine) / 2, 0, 1))

    def intersection(self, other: dpp.Window) -> dpp.Window | None:
        return common_part(self, other)

    def outline(self) -> list[Array]:
        if self.dim != 2:
            return []
        angles = np.append(np.arange(_OUTLINE_SIDES), 0) * (2 * np.pi / _OUTLINE_SIDES)
        return [self.centre + self.radius * np.column_stack([np.cos(angles), np.sin(angles)])]

    @classmethod
    def examples(cls) -> list[Ball]:
        return [cls((3,), 2), cls((1, -1), 0.5), cls((0, 0, 1), 3)]

    def __repr__(self) -> str:
        return f"Ball({format_point(self.centre)}, {self.radius:.10g})"


def _sliced_rule(dim: int, radius: float, spacing: float) -> tuple[Array, Array]:
    """Quadrature nodes and weights on a ball around the origin, by recursion on the dimension.

    The slice at x₁ = radius·t is a ball of one dimension less, with a volume proportional to
    (1 − t²)^((d−1)/2). Gauss-Jacobi nodes for that weight place the slices.
    """
    power = (dim - 1) / 2
    heights, weights = special.roots_jacobi(node_count(2 * radius, spacing), power, power)
    if dim == 1:
        return radius * heights[:, None], radius * weights
    nodes, masses = [], []
    for height, weight in zip(heights, weights, strict=True):
        shrink = math.sqrt(1 - height**2)
        inner, inner_weights = _sliced_rule(dim - 1, radius * shrink, spacing)
        nodes.append(np.column_stack([np.full(len(inner), radius * height), inner]))
        masses.append(inner_weights * radius * weight / shrink ** (dim - 1))
    return np.concatenate(nodes), np.concatenate(masses)
