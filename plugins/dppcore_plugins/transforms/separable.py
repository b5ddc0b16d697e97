"""The map that a separable, piecewise constant intensity amounts to."""

import itertools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, is_box

from ..windows.polygon import Polygon
from .moving import Moving


def _as_rows(value: Any) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(map(float, row)) for row in value)


@attrs.frozen(repr=False)
class SeparableMap(Moving):
    """The inverse of T(x) = (∫ρ₁, …, ∫ρ_d), which takes unit intensity to ρ₁(x₁)…ρ_d(x_d).

    Attributes:
        edges: The ends of the bands along each axis. The outer bands extend without limit.
        levels: Each factor's value in each band.
    """

    name = "separable"

    edges: tuple[tuple[float, ...], ...] = attrs.field(converter=_as_rows)
    levels: tuple[tuple[float, ...], ...] = attrs.field(converter=_as_rows)

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return np.column_stack(
            [_broken_line(u, t, e) for u, (e, t) in zip(points.T, self._knots(), strict=True)]
        )

    def _back(self, x: Array) -> Array:
        return np.column_stack(
            [_broken_line(v, e, t) for v, (e, t) in zip(x.T, self._knots(), strict=True)]
        )

    def _jacobian(self, x: Array, u: Array, spacing: float) -> Array:
        axes = zip(x.T, self.edges, self.levels, strict=True)
        return np.prod([np.take(levels, band_of(v, edges)) for v, edges, levels in axes], axis=0)

    def agrees_with(self, trend: Mapping[str, float], rho: float | None) -> bool:
        """Whether a saved fit's bands, or the side of its cube, are those of this map."""
        bands = [level for row in self.levels if len(row) > 1 for level in row]
        own = [self._knots()[0][1][-1]] if list(trend) == ["side"] else bands
        return len(trend) == len(own) and np.allclose(list(trend.values()), own, atol=0)

    def _knots(self) -> list[tuple[Array, Array]]:
        axes = zip(self.edges, self.levels, strict=True)
        return [(np.array(e), np.append(0, np.cumsum(np.diff(e) * levels))) for e, levels in axes]

    def _preimage(self, window: dpp.Window) -> dpp.Window | None:
        if is_box(window) or not isinstance(window, Polygon):
            return super()._preimage(window)
        # An edge stays straight within a cell, so it is cut where it crosses into the next.
        rings = []
        for ring in window.outline():
            for axis, edges in enumerate(self.edges):
                ring = _cut(ring, axis, np.array(edges))
            rings.append(self._back(ring))
        return Polygon.coerce(rings)

    @classmethod
    def examples(cls) -> list["SeparableMap"]:
        return [cls([(0, 1), (0, 0.5, 1)], [(1,), (0.6, 1.3)])]

    def __repr__(self) -> str:
        return f"<separable map with {'×'.join(str(len(row)) for row in self.levels)} bands>"


def band_of(values: Array, edges: Any) -> Any:
    """The band [low, high) that each value lies in."""
    return np.searchsorted(edges[1:-1], values, side="right")


def _broken_line(values: Array, knots: Array, heights: Array) -> Array:
    band = band_of(values, knots)
    return heights[band] + (values - knots[band]) * (np.diff(heights) / np.diff(knots))[band]


def _cut(ring: Array, axis: int, stops: Array) -> Array:
    pieces = [ring[:1]]
    for start, end in itertools.pairwise(ring):
        low, high = sorted((start[axis], end[axis]))
        shares = np.sort(
            (stops[(low < stops) & (stops < high)] - start[axis]) / (end[axis] - start[axis])
        )
        pieces += [start + np.outer(shares, end - start), end[None]]
    return np.concatenate(pieces)
