"""K, L and the pair correlation; given an intensity, those of Baddeley et al. (2000)."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, ball_volume, positive, side_lengths

from .pairs import Weights, close_pairs, cumulative


def _weights(pattern: dpp.Pattern, correction: str, intensity: Field | None) -> Weights:
    at_points = np.asarray(intensity(pattern.points)) if intensity else None
    return Weights(pattern, correction, at_points)


class _SecondOrder(dpp.Summary):
    def corrections(self, window: dpp.Window, inhomogeneous: bool) -> Sequence[str]:
        spheres = window.sphere_fraction(np.empty((0, window.dim)), np.empty(0)) is not None
        return ("isotropic", "translation", "border")[0 if spheres else 1 :]

    def reach(self, pattern: dpp.Pattern) -> float:
        """A quarter of the shortest side, or the distance that holds a thousand points."""
        holds = 1000 * pattern.window.volume / len(pattern) / ball_volume(pattern.dim)
        return float(min(side_lengths(pattern.window).min() / 4, holds ** (1 / pattern.dim)))


@attrs.frozen
class KFunction(_SecondOrder):
    """Ripley's K: ρK(r) is the mean number of further points within r of a point."""

    name = "K"

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        if len(pattern) < 2:
            return np.full(len(r), np.nan)
        weights, total = _weights(pattern, correction, intensity), np.zeros(len(r))
        if correction != "border":
            for pairs in close_pairs(pattern, r[-1]):
                total += cumulative(r, pairs.distances, weights(pairs))
            return total
        for pairs in close_pairs(pattern, r[-1]):
            for centres in (pairs.first, pairs.second):
                # A pair counts from its own distance until r passes its centre's margin.
                counted = weights.product(pairs) * (pairs.distances <= weights.margins[centres])
                total += cumulative(r, pairs.distances, counted)
                total -= cumulative(r, weights.margins[centres], counted, strict=True)
        volume = weights.eroded_volume(r)
        return np.divide(
            np.maximum(total, 0), volume, out=np.full(len(r), np.nan), where=volume > 0
        )

    def theory(self, model: Any, r: Array) -> Array | None:
        return model.k_function(r) if hasattr(model, "k_function") else None


@attrs.frozen
class LFunction(_SecondOrder):
    """Besag's L: the radius of the ball whose volume is K(r)."""

    name = "L"

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        k = KFunction().estimate(pattern, r, correction, intensity)
        return (k / ball_volume(pattern.dim)) ** (1 / pattern.dim)

    def theory(self, model: Any, r: Array) -> Array | None:
        return model.l_function(r) if hasattr(model, "l_function") else None


@attrs.frozen
class PairCorrelation(_SecondOrder):
    """The pair correlation g, by Epanechnikov smoothing of the distances. It is undefined at 0.

    Attributes:
        bandwidth: The kernel's standard deviation. By default its half-width, √5 times that, is
            0.15 of the mean spacing ρ^(−1/d).
    """

    name = "pcf"

    bandwidth: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(positive)
    )

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        if len(pattern) < 2:
            return np.full(len(r), np.nan)
        dim, weights = pattern.dim, _weights(pattern, correction, intensity)
        spacing = (pattern.window.volume / len(pattern)) ** (1 / dim)
        half = self.bandwidth * math.sqrt(5) if self.bandwidth else 0.15 * spacing
        # The kernel is a parabola, so three running moments of the distances give its sum exactly.
        edges, where = np.unique(np.concatenate([r - half, r + half]), return_inverse=True)
        moments = np.zeros((3, len(edges)))
        for pairs in close_pairs(pattern, edges[-1]):
            weight, scaled = weights(pairs), pairs.distances / half
            moments += [cumulative(edges, pairs.distances, weight * scaled**p) for p in range(3)]
        m0, m1, m2 = moments[:, where[len(r) :]] - moments[:, where[: len(r)]]
        u = r / half
        density = 0.75 / half * np.maximum(m0 * (1 - u * u) + 2 * u * m1 - m2, 0)
        surface = dim * ball_volume(dim) * r ** (dim - 1)
        return np.divide(density, surface, out=np.full(len(r), np.nan), where=r > 0)

    def theory(self, model: Any, r: Array) -> Array | None:
        return model.pcf(r) if hasattr(model, "pcf") else None
