"""Ripley's K, Besag's L and the pair correlation g, estimated from the close pairs.

With the edge weights w of `pairs.py`, the volume ω of the unit ball, and a smoothing kernel k,

    K̂(r) = Σ w(x, y) 1(‖x − y‖ ≤ r)
    L̂(r) = (K̂(r) / ω)^(1/d)
    ĝ(r) = Σ w(x, y) k(r − ‖x − y‖) / (d ω r^(d−1))

Given an intensity, these are the inhomogeneous statistics of Baddeley et al. (2000). Between two
types, the sums run over x of the first type and y of the second.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Traits, ball_volume, positive, side_lengths

from .between import Between, as_between
from .pairs import PairWeights, cumulative, weights_of
from .relabelling import RelabelledK
from .sectors import along_and_across

# The default distances end where a point has this many neighbours, so that the number of pairs
# grows only in proportion to a large pattern.
_MOST_NEIGHBOURS = 1000

# The default half-width of g's kernel, in mean spacings. A wider one is less noisy, and blurs the
# dip near 0 by which repulsion shows.
_HALF_WIDTH = 0.15


class OfPairs(dpp.Summary):
    """The edge corrections and the default distances of a statistic of the close pairs."""

    def corrections(self, window: dpp.Window, inhomogeneous: bool) -> Sequence[str]:
        if window.sphere_fraction(np.empty((0, window.dim)), np.empty(0)) is None:
            return ("translation", "border")
        return ("isotropic", "translation", "border")

    def reach(self, pattern: dpp.Pattern) -> float:
        """A quarter of the shortest side, or the distance that holds a thousand points."""
        volume = _MOST_NEIGHBOURS * pattern.window.volume / len(pattern)
        radius = (volume / ball_volume(pattern.dim)) ** (1 / pattern.dim)
        return float(min(side_lengths(pattern.window).min() / 4, radius))


def half_width_of(bandwidth: float | None, pattern: dpp.Pattern) -> float:
    """The half-width of the Epanechnikov kernel with this standard deviation, or the default."""
    spacing = (pattern.window.volume / len(pattern)) ** (1 / pattern.dim)
    return bandwidth * math.sqrt(5) if bandwidth else _HALF_WIDTH * spacing


@attrs.frozen
class _SecondOrder(OfPairs):
    """What K, L and g share: they are of all the points, or between two types."""

    between: Between | None = attrs.field(default=None, kw_only=True, converter=as_between)

    def tuned(self, pattern: dpp.Pattern, intensity: Field | None) -> Self:
        if self.between:
            self.between.check(pattern, intensity)
        return self

    def _of_model(self, model: Any, curve: Any, r: Array) -> Array | None:
        """A model's curve, if it has one. Between types, only independent points have one."""
        known = curve is not None and (self.between is None or Traits(model).independent)
        return curve(r) if known else None


@attrs.frozen
class KFunction(_SecondOrder):
    """Ripley's K: ρK(r) is the mean number of further points within r of a point.

    As in spatstat, ρ² is estimated by n(n − 1)/|W|², and in the border method ρ by n/|W|.

    Attributes:
        between: A mark and two of its values, as in ("type", "on", "off"). Then ρ₂K(r) is the mean
            number of points of the second type within r of one of the first.
    """

    name = "K"

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        weights = weights_of(pattern, correction, intensity, self.between)
        if weights is None:
            return np.full(len(r), np.nan)
        if correction == "border":
            return _border_k(r, weights)
        total = np.zeros(len(r))
        for pairs in weights.pairs(r[-1]):
            total += cumulative(r, pairs.distances, weights(pairs))
        return total

    def theory(self, model: Any, r: Array) -> Array | None:
        return self._of_model(model, Traits(model).k_function, r)

    def permuting(
        self, statistics: Sequence[Any], pattern: dpp.Pattern, r: Array, correction: str
    ) -> RelabelledK | None:
        if type(self) is not KFunction or correction == "border":
            return None
        return RelabelledK(pattern, [each.between for each in statistics], r, correction)


def _border_k(r: Array, weights: PairWeights) -> Array:
    """K by the border method: at each r, only points at least r from the edge serve as centres."""
    total = np.zeros(len(r))
    for pairs in weights.pairs(r[-1]):
        for centres in weights.centres(pairs):
            # A pair counts from its own distance until r passes its centre's margin.
            margins = weights.margins[centres]
            terms = np.where(pairs.distances <= margins, weights.inverse_intensities(pairs), 0.0)
            total += cumulative(r, pairs.distances, terms)
            total -= cumulative(r, margins, terms, strict=True)
    volume = weights.eroded_volume(r)
    return np.divide(np.maximum(total, 0), volume, out=np.full(len(r), np.nan), where=volume > 0)


@attrs.frozen
class LFunction(_SecondOrder):
    """Besag's L: the radius of the ball whose volume is K(r).

    Attributes:
        between: A mark and two of its values, as in ("type", "on", "off"), for L between them.
    """

    name = "L"

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        k = KFunction(between=self.between).estimate(pattern, r, correction, intensity)
        return _radius(pattern.dim, k)

    def theory(self, model: Any, r: Array) -> Array | None:
        return self._of_model(model, Traits(model).l_function, r)

    def by_direction(self, model: Any) -> dict[str, dpp.Summary]:
        return along_and_across(model)

    def permuting(
        self, statistics: Sequence[Any], pattern: dpp.Pattern, r: Array, correction: str
    ) -> Callable[[Array], Array] | None:
        k = KFunction().permuting(statistics, pattern, r, correction)
        if type(self) is not LFunction or k is None:
            return None
        return lambda rows: _radius(pattern.dim, k(rows))


def _radius(dim: int, volume: Array) -> Array:
    return (volume / ball_volume(dim)) ** (1 / dim)


@attrs.frozen
class PairCorrelation(_SecondOrder):
    """The pair correlation g, by Epanechnikov smoothing of the distances. It is undefined at 0.

    Attributes:
        bandwidth: The kernel's standard deviation. By default its half-width, √5 times that, is
            0.15 of the mean spacing ρ^(−1/d).
        between: A mark and two of its values, as in ("type", "on", "off"), for g between them.
    """

    name = "pcf"

    bandwidth: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(positive)
    )

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        weights = weights_of(pattern, correction, intensity, self.between)
        if weights is None:
            return np.full(len(r), np.nan)
        dim = pattern.dim
        density = _epanechnikov_sum(r, weights, half_width_of(self.bandwidth, pattern))
        surface = dim * ball_volume(dim) * r ** (dim - 1)
        return np.divide(density, surface, out=np.full(len(r), np.nan), where=r > 0)

    def theory(self, model: Any, r: Array) -> Array | None:
        return self._of_model(model, Traits(model).pcf, r)


def _epanechnikov_sum(r: Array, weights: PairWeights, half_width: float) -> Array:
    """Σ w k(r − distance) over the pairs, for the Epanechnikov kernel k.

    With u = r/h and s = distance/h for the half-width h, k is 3/(4h) · (1 − (u − s)²) where that is
    positive. It is a quadratic in s, so cumulative sums of w, ws and ws² give the total exactly.
    """
    edges, index = np.unique(np.concatenate([r - half_width, r + half_width]), return_inverse=True)
    lower, upper = np.split(index, 2)
    moments = np.zeros((3, len(edges)))
    for pairs in weights.pairs(edges[-1]):
        w = weights(pairs)
        s = pairs.distances / half_width
        moments += [cumulative(edges, pairs.distances, w * s**power) for power in range(3)]
    m0, m1, m2 = moments[:, upper] - moments[:, lower]
    u = r / half_width
    return 0.75 / half_width * np.maximum(m0 * (1 - u * u) + 2 * u * m1 - m2, 0)
