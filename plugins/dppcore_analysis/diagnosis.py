"""Whether a DPP suits the data at all, and what to do next."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Rounding, Traits, as_count, as_patterns, component, one_thread

from .arguments import Seed, generator_of, resolution_of
from .curves import default_distances
from .details import Details
from .diagnosis_result import Diagnosis
from .envelopes import envelope
from .half_distance import half_distance
from .near_and_far import LEVEL, Near, far_p_value, find_near
from .patches import within_its_patch
from .trends import SmoothTrends, Trends, poisson_fit, prepared_trend, trend_gain, trends_of

_SIMULATIONS_BY_SIZE = ((150, 999), (1000, 199), (5000, 99))
"""Up to so many points, so many draws by default; beyond, 39. Power comes cheaper with size."""
_MAX_MODEL_FREE_SIMULATIONS = 99
"""By default the tests of near and far take no more, since a mean and a spread need no more."""
_MIN_SMOOTH_GAIN = 4.0
"""A fitted trend misses an uneven density if the smooth one gains so much more in ℓ, net of its
parameters. A true trend of a few terms seldom loses at all."""
_FULL_GRID = 0.1
"""A grid with fewer of its nodes occupied is too fine to be mistaken for an orchard."""
_MIN_POINTS = 3
"""Two points give one distance, whose law is far from the normal that the test assumes."""
_MIN_SIMULATIONS = 19
"""With fewer draws, no rank test can reject at 5%."""


def diagnose(
    subject: dpp.Fit | dpp.Pattern | Sequence[dpp.Pattern],
    *,
    n_sim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Diagnosis:
    """Find what the points do nearby, whether their density is even, and whether a fit holds.

    The first two need no model, and take time in proportion to the number of points. Each test has
    the level 5%, and rounds its simulations as the data's coordinates were. Print the result for
    the verdict and the next step.

    Args:
        subject: A pattern, several replicates, or a fit.
        n_sim: The simulations for each test. By default a fit's envelope takes 999 for up to 150
            points, and fewer for more, down to 39; the other tests take 99 at most.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        A diagnosis, which has `summary()` and `plot()`. Its `near` is "repulsion", "none" or
        "attraction", and its `far` is "even" or "uneven". `p_values` holds each test's; that of
        "near" comes from the simulations' mean and spread, and so can be below 1/`n_sim`. Within
        `half_distance`, the data have under half the neighbours that chance gives; it is None if
        too few pairs show that, and otherwise has a `half_distance_interval`. For a fit, `adequate`
        says whether it holds, and `envelope` shows at which distances it fails; otherwise both are
        None.

    Examples:
        >>> import dppcore as dpp
        >>> found = dpp.diagnose(dpp.example("redwood"), rng=0)
        >>> found.near, found.far
        ('attraction', 'even')
        >>> found.describe().title
        'Clustered: a DPP is the wrong model'
    """
    fit = subject if isinstance(subject, dpp.Fit) else None
    if not isinstance(subject, dpp.Fit | dpp.Pattern | list | tuple | Mapping):
        raise dpp.InputError(
            f"diagnose takes a Pattern, replicates, or a fit such as ranking.best; not "
            f"{type(subject).__name__}"
        )
    patterns = fit.patterns if fit else as_patterns(subject)
    sizes = list(map(len, patterns))
    if sum(size for size in sizes if size > 1) < _MIN_POINTS:
        raise dpp.InputError(
            f"too few points for a diagnosis: the pattern has {max(sizes)}, and at least "
            f"{_MIN_POINTS} are needed; gather more, or pool several patterns as a list"
        )
    if n_sim is None:
        size = sum(sizes)
        n_sim = next((count for most, count in _SIMULATIONS_BY_SIZE if size <= most), 39)
        n_independent = min(n_sim, _MAX_MODEL_FREE_SIMULATIONS)
    else:
        n_sim = n_independent = as_count(n_sim, "n_sim", minimum=_MIN_SIMULATIONS)
    for_near, for_far, for_envelope = generator_of(rng).spawn(3)

    with one_thread():  # the trend's matrices are too small to share
        smooth = SmoothTrends(patterns)
        smooth_trends = trends_of(patterns, smooth)
        gain = trend_gain(patterns, smooth_trends)
        own, own_trends = _trend_of_the_fit(fit, smooth_trends)
        shortfall = _shortfall(fit, own_trends, gain)
        # A fit's own trend can be the better one, as with a sharp covariate.
        method, trends = (own, own_trends) if own and shortfall < 0 else (smooth, smooth_trends)
        tested = list(map(within_its_patch, patterns)) if method is smooth else patterns
        in_a_patch = any(map(operator.is_not, tested, patterns))
        if in_a_patch:
            method = SmoothTrends(tested)
        local_trends = trends_of(tested, method) if in_a_patch else trends
        near = find_near(tested, local_trends, method, n_independent, for_near, n_jobs)
        far_p = far_p_value(patterns, smooth, gain, n_independent, for_far, n_jobs)
    far = "uneven" if far_p <= LEVEL else "even"
    p_values = {"near": near.p_value, "far": far_p}
    trend_is_lacking = far == "uneven" and shortfall > _MIN_SMOOTH_GAIN
    test, adequate, gain_over_poisson = None, None, 0.0
    if fit:
        r, statistics = _envelope_statistics(fit, own_trends)
        test = envelope(fit, statistics, n_sim=n_sim, r=r, rng=for_envelope, n_jobs=n_jobs)
        assert test.p_value is not None
        p_values["envelope"] = test.p_value
        adequate = test.p_value > LEVEL and not trend_is_lacking and _can_give(fit, near)
        # Each pair that rounding merges gains a DPP about 1 in ℓ, which would pass for evidence.
        is_exact = sum(each.merged for each in map(Rounding.of, patterns) if each) < 1
        if near.kind == "none" and fit.recipe.estimator.maximises_likelihood and is_exact:
            gain_over_poisson = poisson_fit(patterns, own_trends, fit.recipe.free_rho).aic - fit.aic
    half, half_interval = half_distance(near, resolution_of(patterns)) or (None, None)
    return Diagnosis(
        near=near.kind,
        far=far,
        adequate=adequate,
        p_values=p_values,
        half_distance=half,
        half_distance_interval=half_interval,
        envelope=test,
        n_sim=n_sim if fit else n_independent,
        details=Details(
            patterns=patterns,
            fit=fit,
            near=near,
            in_a_patch=in_a_patch,
            lattice_step=_lattice_step(max(patterns, key=len)),
            trend_is_lacking=trend_is_lacking,
            gain_over_poisson=gain_over_poisson,
            trend_to_draw=_trend_to_draw(patterns, trends) if far == "uneven" else None,
        ),
    )


def _trend_of_the_fit(
    fit: dpp.Fit | None, smooth_trends: Trends
) -> tuple[dpp.Inhomogeneity | None, Trends]:
    """What estimates a fit's trend, prepared for many draws, and its estimate from the data."""
    if fit is None or (own := prepared_trend(fit)) is None:
        return None, [None] * len(smooth_trends)
    if fit.recipe.inhomogeneity == component("inhomogeneity", "smooth") and not fit.replicates:
        return own, smooth_trends
    return own, trends_of(fit.patterns, own)


def _shortfall(fit: dpp.Fit | None, own_trends: Trends, smooth_gain: float) -> float:
    """By how much a fit's trend gains less than the smooth one; infinite if it has none."""
    if fit and fit.recipe.inhomogeneity:
        return smooth_gain - trend_gain(fit.patterns, own_trends, shared=True)
    varies_by_itself = fit is not None and not Traits(fit.model).stationary
    return 0.0 if varies_by_itself else math.inf


def _lattice_step(pattern: dpp.Pattern) -> float | None:
    """The step of an exact grid that the points lie on, if that was too coarse to be rounding."""
    steps = []
    for values in pattern.points.T:
        gaps = np.diff(np.unique(values))
        if len(gaps) < 2 or not np.allclose(gaps / gaps.min(), np.rint(gaps / gaps.min()), 0, 1e-6):
            return None
        steps.append(float(gaps.min()))
    occupied = len(pattern) * math.prod(steps) / pattern.window.volume
    return max(steps) if pattern.resolution is None and occupied > _FULL_GRID else None


def _trend_to_draw(patterns: Sequence[dpp.Pattern], trends: Trends) -> dpp.Fit | None:
    """The largest pattern on its trend, unless that is constant or has too many dimensions."""
    pattern, trend = max(zip(patterns, trends, strict=True), key=lambda pair: len(pair[0]))
    if trend and trend.n_params > 1 and pattern.dim < 3:
        return poisson_fit([pattern], [trend])
    return None


def _can_give(fit: dpp.Fit, near: Near) -> bool:
    """Whether any model of the fit's kind does what the points do nearby."""
    if near.kind == "attraction" or near.beyond_any_dpp:
        return False
    return near.kind == "none" or not Traits(fit.model).independent


def _envelope_statistics(fit: dpp.Fit, trends: Trends) -> tuple[Array | None, list[Any]]:
    """The distances, and L and G. In a large pattern L stops early, as far pairs cost most."""
    l_function, g_function = (component("summary", name) for name in "LG")
    of_l = default_distances(l_function, fit.patterns, trends, fit.models)[-1]
    of_g = default_distances(g_function, fit.patterns, trends, fit.models)[-1]
    r = np.linspace(0, 2 * of_g, 101)[1:] if of_l > 2.5 * of_g else None
    return r, [l_function, _PlainG(g_function, of_g)]


@attrs.frozen
class _PlainG(dpp.Summary):
    """G with no regard to a trend, which the simulated patterns have too.

    The inhomogeneous G thins the pattern to its least intensity, so a steep trend leaves nothing.
    Beyond `limit` it is left undefined, since it has reached 1 but for a stray point.
    """

    name = "G"
    statistic: dpp.Summary
    limit: float

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        values = self.statistic.estimate(pattern, r, correction, None)
        return np.where(r <= self.limit, values, np.nan)

    def corrections(self, window: dpp.Window, inhomogeneous: bool) -> Sequence[str]:
        return self.statistic.corrections(window, False)

    def reach(self, pattern: dpp.Pattern) -> float:
        return self.statistic.reach(pattern)
