"""Likelihoods of the close pairs: composite (Guan 2006) and Palm (Tanaka et al. 2008)."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Evidence, directions, grid_points, lengths, positive, side_lengths

from ..summaries.pairs import close_pairs
from ..summaries.second_order import KFunction, PairCorrelation
from .contrast import model_curve


class _PairTerms:
    """Σ log g over the ordered pairs within reach, and the number of pairs that a model expects.

    `exposure(r)` is the number of pairs that a Poisson process has at distance r, per unit of K.
    """

    def __init__(
        self, evidence: Evidence, reach: float | None, exposure: Callable[[float], Any]
    ) -> None:
        from scipy.interpolate import CubicSpline

        pattern = evidence.pattern
        reach = reach or side_lengths(pattern.window).min() / 4
        found = [pairs.distances for pairs in close_pairs(pattern, reach)]
        if not found:
            raise dpp.InputError(f"no two points lie within r_max={reach:g}; raise it")
        self.distances = np.concatenate(found)
        self.edges = np.linspace(0, reach, 257)
        radii = np.linspace(0, reach, 17)
        smooth = CubicSpline(radii, [exposure(radius) for radius in radii])
        self.exposure = smooth((self.edges[1:] + self.edges[:-1]) / 2)

    def __call__(self, model: Any) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            total = 2 * np.log(model_curve(PairCorrelation(), model, self.distances)).sum()
        return total, float(self.exposure @ np.diff(model_curve(KFunction(), model, self.edges)))


def _intensity(evidence: Evidence, x: Array) -> Array:
    pattern = evidence.pattern
    constant = len(pattern) / pattern.window.volume
    return evidence.intensity(x) if evidence.intensity else np.full(len(x), constant)


def _mean_intensity(evidence: Evidence, centres: Array, radius: float) -> Array:
    """The mean over each sphere of the intensity, taken for 0 outside the window."""
    window = evidence.pattern.window
    inside = window.sphere_fraction(centres, np.full(len(centres), max(radius, 1e-300)))
    if inside is not None and not evidence.intensity:
        return inside * _intensity(evidence, centres)
    rays = np.random.default_rng(0).normal(size=(len(centres), 16, window.dim))
    rays = np.hstack([rays, -rays]) / np.tile(lengths(rays), 2)[..., None]
    places = (centres[:, None] + radius * rays).reshape(-1, window.dim)
    values, within = np.zeros(len(places)), window.contains(places)
    values[within] = _intensity(evidence, places[within])
    return values.reshape(len(centres), -1).mean(axis=1)


@attrs.frozen(kw_only=True)
class CompositeLikelihood(dpp.Estimator):
    """Maximise Σ log g(rᵢⱼ) − N log ∬ ρ(x)ρ(y) g, over the N ordered pairs within `r_max`.

    Attributes:
        r_max: By default a quarter of the window's shortest side.
    """

    name = "composite"

    r_max: float | None = attrs.field(default=None, validator=attrs.validators.optional(positive))

    def criterion(self, evidence: Evidence) -> Callable[[Any], float]:
        window = evidence.pattern.window
        centres = grid_points(window, 2500)
        masses = _intensity(evidence, centres) * window.volume / len(centres)
        rays, weights = directions(window.dim)

        def exposure(r: float) -> Any:
            if evidence.intensity:
                return masses @ _mean_intensity(evidence, centres, r)
            return weights @ window.overlap(r * rays) * (masses.sum() / window.volume) ** 2

        terms = _PairTerms(evidence, self.r_max, exposure)
        count = 2 * len(terms.distances)

        def negative(model: Any) -> float:
            total, expected = terms(model)
            return float(count * np.log(expected / count) - total)

        return negative


@attrs.frozen(kw_only=True)
class PalmLikelihood(dpp.Estimator):
    """Maximise Σ log g(rᵢⱼ) − Σᵢ ∫ ρ(u) g(‖u − xᵢ‖) du, over distances within `r_max`.

    Attributes:
        r_max: By default a quarter of the window's shortest side.
    """

    name = "palm"

    r_max: float | None = attrs.field(default=None, validator=attrs.validators.optional(positive))

    def criterion(self, evidence: Evidence) -> Callable[[Any], float]:
        points = evidence.pattern.points
        terms = _PairTerms(
            evidence, self.r_max, lambda r: _mean_intensity(evidence, points, r).sum()
        )

        def negative(model: Any) -> float:
            total, expected = terms(model)
            return expected - total

        return negative
