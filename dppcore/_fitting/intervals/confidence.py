"""Confidence intervals: by the profile likelihood, and by parametric bootstrap."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ..._contract.arrays import Array, Seed, as_choice, as_count, as_positive
from ..._contract.errors import InputError
from ..._contract.parameters import Range, ranges, values_of
from ..._contract.process import base_of
from ..._contract.traits import Traits
from ..._data.pattern import Pattern
from ..._output.progress import progress
from ...kit._models.existence import saturation
from ...kit._procedures.monte_carlo import warn_unless_in_replicate
from ...kit._procedures.recipe import Recipe
from ..preparing import problem_of, reestimate
from .bootstrap import bootstrap
from .profile import Profile

if TYPE_CHECKING:
    from ..results import Fit

Intervals: TypeAlias = dict[str, tuple[float, float]]

_NO_WIDTH = 1e-6
"""An interval this narrow, relative to its ends, would take 10¹³ points."""
_BOUNDARY_SATURATION = 0.998
"""A refit above this ρ/ρ_max was stopped by the bound, or by a likelihood just short of it."""


def conf_int(
    fit: Fit, level: float, method: str | None, n_sim: int, rng: Seed, n_jobs: int | None
) -> Intervals:
    """An interval for each estimated parameter. The arguments are those of `Fit.conf_int`."""
    level = as_positive(level, "level", below=1)
    method = method or ("profile" if fit.recipe.estimator.maximises_likelihood else "bootstrap")
    if as_choice(method, ("profile", "bootstrap"), "method") == "bootstrap":
        return _never_empty(fit, _by_bootstrap(fit, level, n_sim, rng, n_jobs))
    profile = profile_of(fit)
    found = {}
    with progress("Intervals", len(fit.estimated), advice="fix the shape parameters") as advance:
        for name in fit.estimated[::-1]:  # shapes first, since the scale's ends often lie at theirs
            found[name] = profile.interval(name, level)
            advance(1)
    return _never_empty(fit, {name: found[name] for name in fit.estimated})


def _never_empty(fit: Fit, intervals: Intervals) -> Intervals:
    """The intervals, with a parameter's whole range in place of one that has no width."""
    spans, widened = ranges(fit.recipe.family), dict(intervals)
    for name, (low, high) in intervals.items():
        if math.isclose(low, high, rel_tol=_NO_WIDTH) and not spans[name].integer:
            widened[name] = spans[name].low, spans[name].high
            warn_unless_in_replicate(
                f"no interval could be found for {name}, so its whole range is given: the "
                "likelihood is too rough there, or every refit ran to the same limit"
            )
    return widened


def profile_of(fit: Fit) -> Profile:
    """The profile likelihood around a fit."""
    if not fit.recipe.estimator.maximises_likelihood:
        raise InputError(
            f"a profile likelihood needs maximum likelihood, not {fit.estimator}; "
            "use method='bootstrap'"
        )
    return Profile(problem_of(fit), fit.params)


def _by_bootstrap(fit: Fit, level: float, n_sim: int, rng: Seed, n_jobs: int | None) -> Intervals:
    """Percentiles of refits to patterns that are drawn from the fit."""
    fewest = math.ceil(2 / (1 - level) - 1 - 1e-9)  # that leave one refit in each tail
    refits = bootstrap(fit, _refit, as_count(n_sim, "n_sim", fewest), rng, n_jobs, "intervals")
    ends = {}
    for name, span in ranges(fit.recipe.family).items():
        values = np.array([estimates[name] for estimates, _ in refits])
        ends[name] = _parameter_ends(values, level, span, fit.params[name])

    scale = Traits(fit.recipe.family).scale
    most_saturated = _percentiles(np.array([share for _, share in refits]), level)[1]
    if scale in fit.estimated and most_saturated > _BOUNDARY_SATURATION and not fit.replicates:
        low, high = ends[scale]
        ends[scale] = low, max(high, _uncensored_end(fit, scale, low, ends["rho"][1]))
    return {name: ends[name] for name in fit.estimated}


def _refit(patterns: list[Pattern], recipe: Recipe) -> tuple[dict[str, float], float]:
    """The estimates from one draw, and their ρ/ρ_max."""
    model = reestimate(patterns, recipe)
    return values_of(model), saturation(model)


def _percentiles(values: Array, level: float) -> tuple[float, float]:
    low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], method="weibull").tolist()
    return low, high


def _parameter_ends(
    values: Array, level: float, span: Range, estimate: float
) -> tuple[float, float]:
    if span.periodic:  # take each refit on the turn that is nearest the estimate
        period = span.high - span.low
        values = values - period * np.rint((values - estimate) / period)
    low, high = _percentiles(values, level)
    return (math.floor(low), math.ceil(high)) if span.integer else (low, high)


def _uncensored_end(fit: Fit, scale: str, lower_end: float, highest_rho: float) -> float:
    """The scale's upper end, where the existence bound has cut the refits short.

    The bound rests on an estimated supremum of the intensity, which is as likely to be too high as
    the refits' are. So the end mirrors the lower one, up to the bound at the lowest supremum.
    """
    model: Any = base_of(fit.model)
    estimate = fit.params[scale]
    lowest_rho = model.rho**2 / highest_rho
    return min(2 * estimate - lower_end, estimate * (model.rho_max / lowest_rho) ** (1 / model.dim))
