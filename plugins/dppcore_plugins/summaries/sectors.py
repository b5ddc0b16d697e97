"""L along and across the direction of a planar model, from the pairs within a sector of each.

For a sector that holds the share s of all directions, K is 1/s times the sum over the pairs in it,
so that it is πr² for a Poisson process. Its value under a model is the integral of g over the
sector, over s.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Traits

from .pairs import cumulative, weights_of

_HALF_ANGLE = math.pi / 6
"""A narrower sector parts the two directions more sharply, and has fewer pairs."""
_RAYS, _RADII = 60, 400
"""The polar grid on which g is integrated, which is fine enough for a plot."""


@attrs.frozen
class SectorL(dpp.Summary):
    """Besag's L from the pairs whose direction is within 30° of `angle`, or of its opposite."""

    name = "L"

    angle: float

    def corrections(self, window: dpp.Window, inhomogeneous: bool) -> Sequence[str]:
        return ("translation",)  # the others average over directions

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        if (weights := weights_of(pattern, correction, intensity)) is None:
            return np.full(len(r), np.nan)
        axis, total = np.array([math.cos(self.angle), math.sin(self.angle)]), np.zeros(len(r))
        for pairs in weights.pairs(r[-1]):
            within = np.abs(pairs.lags @ axis) >= math.cos(_HALF_ANGLE) * pairs.distances
            total += cumulative(r, pairs.distances, weights(pairs) * within)
        return np.sqrt(total / (2 * _HALF_ANGLE))

    def theory(self, model: Any, r: Array) -> Array:
        if Traits(model).independent:
            return np.array(r)
        edges = np.linspace(0, r.max(), _RADII + 1)
        angles = self.angle + _HALF_ANGLE * ((2 * np.arange(_RAYS) + 1) / _RAYS - 1)
        g = 1 - _deficit(model, angles, (edges[1:] + edges[:-1]) / 2).mean(axis=0)
        return np.interp(r, edges, np.sqrt(np.append(0, np.cumsum(g * np.diff(edges**2)))))


def along_and_across(model: Any) -> dict[str, dpp.Summary]:
    """L in the direction in which a stationary planar model repels furthest, and across it."""
    if model.dim != 2 or not Traits(model).stationary:
        return {}
    spacing = model.intensity(np.zeros((1, 2)))[0] ** -0.5
    angles = np.arange(3 * _RAYS) * np.pi / (3 * _RAYS)
    radii = np.geomspace(1e-3, 10, _RADII) * spacing
    kept_away = _deficit(model, angles, radii) @ radii**2  # on a logarithmic grid, r dr is r²
    angle = float(np.angle(kept_away @ np.exp(2j * angles)) / 2 % np.pi)
    return {
        f"along {math.degrees(angle):.0f}°": SectorL(angle),
        "across": SectorL(angle + math.pi / 2),
    }


def _deficit(model: Any, angles: Array, radii: Array) -> Array:
    """1 − g, with a row for each angle and a column for each radius."""
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    lags, origin = (rays[:, None] * radii[:, None]).reshape(-1, 2), np.zeros((1, 2))
    correlation = model.kernel(origin, lags)[0] / model.intensity(origin)[0]
    return (np.abs(correlation) ** 2).reshape(len(angles), len(radii))
