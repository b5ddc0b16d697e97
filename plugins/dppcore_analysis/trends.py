"""Estimating trends as if the points were independent, and scoring them by Poisson's AIC."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Trend, component

Trends: TypeAlias = Sequence[Trend | None]
"""One for each pattern. An empty pattern has none."""


def prepared_trend(fit: dpp.Fit | None) -> dpp.Inhomogeneity | None:
    """What estimates a fit's trend, in the form that is quickest on many draws; None if nothing."""
    if fit is None or fit.recipe.inhomogeneity is None:
        return None
    return fit.recipe.inhomogeneity.for_windows([pattern.window for pattern in fit.patterns])


def trends_of(patterns: Sequence[dpp.Pattern], inhomogeneity: dpp.Inhomogeneity | None) -> Trends:
    """Each pattern's trend, as `dppcore.fit` would estimate it."""
    if inhomogeneity is None:
        return [None] * len(patterns)
    if len(patterns) > 1:
        pooled = zip(inhomogeneity.estimate_pooled(patterns), patterns, strict=True)
        return [trend if len(pattern) else None for trend, pattern in pooled]
    return [inhomogeneity.estimate(patterns[0])]


def intensity_of(trend: Trend, x: Array) -> Array:
    """A trend's intensity at each row of `x`. It is kept above 0, so that it has a logarithm."""
    return np.maximum(trend.transform.intensity(_base_poisson(trend, x.shape[1]), x), 1e-300)


def without_trend(pattern: dpp.Pattern, trend: Trend | None) -> tuple[dpp.Pattern, Field | None]:
    """What a summary statistic takes of a pattern with a trend: the points, and their intensity.

    A trend that is a map is undone if it can be. The intensity is then None, as with no trend.
    """
    if trend is None:
        return pattern, None
    if undone := trend.transform.pull_back(pattern):
        return undone[0], None
    return pattern, functools.partial(trend.transform.intensity, _base_poisson(trend, pattern.dim))


def _base_poisson(trend: Trend, dim: int) -> dpp.Poisson:
    return dpp.Poisson(rho=trend.rho, dim=dim)


def poisson_fit(patterns: Sequence[dpp.Pattern], trends: Trends, free_rho: bool = False) -> dpp.Fit:
    """Independent points with trends that have been estimated already, or with none."""
    inhomogeneity = _Estimated(trends) if any(trends) else None
    # Its caveats would repeat those of the user's own fit, or be of a fit that nobody asked for.
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        return dpp.fit(patterns, dpp.Poisson, inhomogeneity=inhomogeneity, free_rho=free_rho)


@attrs.frozen(eq=False)
class _Estimated(dpp.Inhomogeneity):
    """Hands a fit the trends of its patterns, to be taken as they are."""

    name = "estimated"
    trends: Trends

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self.estimate_pooled([pattern])[0]

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Any]:
        return [trend and attrs.evolve(trend, joint=False) for trend in self.trends]


class SmoothTrends(dpp.Inhomogeneity):
    """A smooth trend for each pattern; or one shape for all, if that has the lower AIC."""

    name = "smooth"

    def __init__(self, patterns: Sequence[dpp.Pattern]) -> None:
        smooth = component("inhomogeneity", self.name)
        windows = [pattern.window for pattern in patterns]
        self._each: list[dpp.Inhomogeneity] = []
        for index, window in enumerate(windows):
            first = windows.index(window)
            self._each.append(self._each[first] if first < index else smooth.for_windows([window]))

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self._each[0].estimate(pattern)

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        own = [each.estimate(pattern) for each, pattern in zip(self._each, patterns, strict=True)]
        if any(each is not self._each[0] for each in self._each):  # the windows differ
            return own
        shared = self._each[0].estimate_pooled(patterns)
        return max(own, shared, key=lambda trends: trend_gain(patterns, trends))


def trend_gain(patterns: Sequence[dpp.Pattern], trends: Trends, shared: bool = False) -> float:
    """The gain of trends over a constant intensity: in Poisson's ℓ, less their further parameters.

    Their shape is counted once if they have the very same transform, or are said to be `shared`.
    """
    loglik, n_params_by_shape = 0.0, {}
    for pattern, trend in zip(patterns, trends, strict=True):
        if trend and len(pattern):
            relative = intensity_of(trend, pattern.points) * pattern.window.volume / len(pattern)
            loglik += np.log(relative).sum()
            shape = "shared" if shared else id(trend.transform)
            n_params_by_shape[shape] = trend.n_params - 1
    return round(loglik - sum(n_params_by_shape.values()), 9)  # constant trends must tie
