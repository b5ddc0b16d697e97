"""The curves of an envelope: the same statistics at the same distances, for any pattern."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Mask, Rounding, Traits, component, side_lengths, thinned_form

from .arguments import checked_r, past_ties, pick_correction, resolution_of
from .trends import Trends, trends_of, without_trend

_DISTANCES = 100  # by default: fine enough for a plot, and the test's memory grows with them

Detrended: TypeAlias = tuple[dpp.Pattern, Field | None]
"""A pattern and its intensity, as `without_trend` gives them."""


@attrs.frozen
class _Setting:
    """How one statistic is estimated in one replicate's window.

    Attributes:
        resolution: The step to which the replicate was rounded, or 0.
        shown: Whether the replicate can show each distance. Elsewhere the statistic is undefined.
    """

    statistic: dpp.Summary
    r: Array
    correction: str
    resolution: float
    shown: Mask

    def __call__(self, pattern: dpp.Pattern, intensity: Field | None) -> Array:
        increasing, order = np.unique(past_ties(self.r, self.resolution), return_inverse=True)
        values = self.statistic.estimate(pattern, increasing, self.correction, intensity)
        return np.where(self.shown, np.asarray(values)[order], np.nan)


class Curves:
    """A function from patterns, observed or simulated, to their statistics laid end to end.

    It settles from the data what the user has left open. The other arguments are `envelope`'s.

    Args:
        models: The null model of each pattern, whose range the default distances cover.
        inhomogeneity: Estimates the trend anew for each pattern; None if there is no trend.

    Attributes:
        names: The name of each statistic.
        arguments: What `r` stands for in each of them, if it is no distance.
        r: The distance of each entry.
        observed: The curve of the `patterns` themselves.
    """

    def __init__(
        self,
        patterns: Sequence[dpp.Pattern],
        models: Sequence[Any],
        inhomogeneity: dpp.Inhomogeneity | None,
        statistic: Any,
        r: Any,
        correction: str | None,
    ) -> None:
        if (size := max(map(len, patterns))) < 2:
            raise dpp.InputError(f"too few points for an envelope: the pattern has {size}")
        listed = statistic if isinstance(statistic, list | tuple) else [statistic]
        statistics = [component("summary", item) for item in listed]
        self.names = tuple(each.name for each in statistics)
        if not statistics or len(set(self.names)) < len(statistics):
            raise dpp.InputError("name at least one statistic, and each only once")
        self.arguments = {each.name: each.argument for each in statistics if each.argument}
        self._inhomogeneity = inhomogeneity
        trends = trends_of(patterns, inhomogeneity)
        data = list(map(without_trend, patterns, trends))
        self._settings: list[list[_Setting]] = [[] for _ in patterns]
        for each in statistics:
            shared = (
                default_distances(each, patterns, trends, models) if r is None else checked_r(r)
            )
            for own, (pattern, intensity) in zip(self._settings, data, strict=True):
                resolution = 0.0 if each.argument else resolution_of([pattern])
                shown = _shown(each, pattern, shared, is_default=r is None)
                chosen = pick_correction(each, pattern.window, correction, intensity is not None)
                tuned = each.tuned(pattern, intensity)
                own.append(_Setting(tuned, shared, chosen, resolution, shown))
        self.r = np.concatenate([setting.r for setting in self._settings[0]])
        self.observed = self._of(data)

    def __call__(
        self, patterns: Sequence[dpp.Pattern], rng: np.random.Generator | None = None
    ) -> Array:
        """The curve of a draw, whose trend is estimated first. Nothing in that is random."""
        trends = trends_of(patterns, self._inhomogeneity)
        return self._of(list(map(without_trend, patterns, trends)))

    def _of(self, data: Sequence[Detrended]) -> Array:
        pairs = zip(data, self._settings, strict=True)
        rows = [np.concatenate([setting(*part) for setting in own]) for part, own in pairs]
        return mean_curve(rows, [pattern for pattern, _ in data])


def _shown(statistic: dpp.Summary, pattern: dpp.Pattern, r: Array, is_default: bool) -> Mask:
    """The distances that a replicate can show: none too long for its window, or below its grid."""
    shown = np.ones(len(r), dtype=bool)
    if statistic.argument:
        return shown
    if is_default and len(pattern) > 1:
        shown = r <= max(statistic.reach(pattern), side_lengths(pattern.window).max() / 2)
    # Where repeats were dropped, no curve has a pair below the resolution in any case.
    if (rounding := Rounding.of(pattern)) and rounding.repeats != "dropped":
        shown &= past_ties(r, rounding.steps.min()) >= rounding.steps.min()
    return shown


def mean_curve(curves: Sequence[Array], patterns: Sequence[dpp.Pattern]) -> Array:
    """The mean of replicates' curves, weighted by their sizes, wherever any is defined."""
    if len(curves) == 1:
        return curves[0]
    sizes = np.array([len(pattern) for pattern in patterns])[:, None]
    weights = np.where(np.isfinite(curves), sizes, 0)
    total = (weights * np.nan_to_num(curves, posinf=0)).sum(axis=0)
    undefined = np.full_like(total, np.nan)
    return np.divide(total, weights.sum(axis=0), out=undefined, where=weights.any(axis=0))


def default_distances(
    statistic: dpp.Summary, patterns: Sequence[dpp.Pattern], trends: Trends, models: Sequence[Any]
) -> Array:
    """The distances that the replicates share.

    They run to the shortest of the replicates' own reaches, or on to the models' range, as far as
    any window can show that. Otherwise one small window would hide a misfit in all the others.
    """
    reaches, ranges, sides = [], [], []
    for observed, trend, model in zip(patterns, trends, models, strict=True):
        pattern, _ = without_trend(observed, trend)
        if len(pattern) > 1:
            reaches.append(statistic.reach(pattern))
            ranges.append(_range(model if pattern is observed else Traits(model).base))
            sides.append(side_lengths(pattern.window).max())
    reach = max(min(reaches), 0 if statistic.argument else min(max(ranges), max(sides) / 2))
    return np.linspace(0, reach, _DISTANCES + 1)[1:]


def _range(model: Any) -> float:
    """The longest distance at which a model's g is under 0.99; 0 if that is not known."""
    base, stretch = thinned_form(model)[0], 1.0
    if isinstance(base, dpp.StationaryModel) and (form := base.isotropic_form()):
        base, stretch = form[0], float(np.linalg.norm(form[1], 2))
    return stretch * (Traits(base).correlation_range or 0.0)
