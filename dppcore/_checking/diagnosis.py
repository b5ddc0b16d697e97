"""Whether a DPP suits the data at all, and what to do next."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array, Field, Seed, as_count, as_generator
from .._contract.errors import InputError
from .._contract.extensions import Inhomogeneity, Summary
from .._contract.protocols import Window
from .._contract.registry import resolve
from .._contract.traits import Traits
from .._data.mapping import FrozenMap
from .._data.pattern import Pattern
from .._data.replicates import as_patterns
from .._fitting.fit import fit_each
from .._fitting.recipes import for_refits
from .._fitting.results import Fit
from .._output import presentation
from .._output.description import Description
from .._output.progress import progress
from ..kit._models.processes import Poisson
from ..kit._numerics.resources import one_thread
from ..kit._procedures.curves import default_distances
from ..kit._procedures.trends import Detrended, estimate_trends
from .envelope import envelope
from .near_and_far import LEVEL, Near, SmoothTrends, far_p_value, find_near, trend_gain
from .results import Envelope

_SIMULATIONS = ((150, 999), (1000, 199), (5000, 99))
"""Up to so many points, so many draws by default; beyond, 39. Power comes cheaper with size."""
_MOST_FOR_NEAR = 99
"""By default the tests of near and far take no more, since a mean and a spread need no more."""
_STIFF = 4.0
"""A fitted trend misses an uneven density if the smooth one gains so much more in ℓ, net of its
parameters. A true trend of a few terms seldom loses at all."""
_FEWEST = 19
"""With fewer draws, no rank test can reject at 5%."""


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Diagnosis:
    """What the data show, whatever the model, and whether a fit agrees with them.

    Attributes:
        near: What close neighbours do, allowing for the density: "repulsion", "none" or
            "attraction".
        far: Whether the density is "even" or "uneven". Uneven covers wide clusters too, which one
            pattern cannot tell from a trend.
        adequate: Whether the fit passes its envelope test, and leaves out nothing that `near` and
            `far` found; None without a fit.
        p_values: Of the tests "near" and "far", and for a fit of "envelope".
        half_distance: The distance within which the data have under half the neighbours that
            chance gives. It is rough, and is None unless they repel and enough pairs show it.
        envelope: The fit's global envelope of L and G, which shows at which distances it fails.
        n_sim: The number of simulations, which is the envelope's if there is one.
    """

    near: str
    far: str
    adequate: bool | None
    p_values: Mapping[str, float]
    half_distance: float | None
    envelope: Envelope | None
    n_sim: int
    _patterns: Sequence[Pattern]
    _fit: Fit | None
    _neighbours: Near
    _trend_is_lacking: bool

    def describe(self) -> Description:
        """The verdict as a title, with the findings and the next step as remarks."""
        return presentation.verdicts().describe_diagnosis(self)

    def summary(self) -> str:
        """The verdict, the findings and the next step, as text."""
        return self.describe().text()

    def plot(self, ax: Any = None) -> Any:
        """Draw the density, and the pairs against chance. It takes and returns two axes."""
        return presentation.plots().plot_diagnosis(self, ax)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return presentation.notebook().with_picture(self.describe(), self.plot, 2)

    @functools.cached_property
    def _gain_over_poisson(self) -> float:
        """By how much the fit's AIC is below Poisson's; 0 unless it maximises the likelihood."""
        fit = self._fit
        if fit is None or not fit.recipe.estimator.maximises_likelihood:
            return 0.0
        recipe = attrs.evolve(fit.recipe, family=Poisson, fixed=FrozenMap({}))
        return fit_each(fit.patterns, [recipe], said=fit.notes)[0].aic - fit.aic


@progress("Diagnosing")
def diagnose(
    subject: Fit | Pattern | Sequence[Pattern],
    *,
    n_sim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Diagnosis:
    """Find what the points do nearby, whether their density is even, and whether a fit holds.

    The first two need no model, and take time in proportion to the number of points. Each test has
    the level 5%. Print the result for the verdict and the next step.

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
        too few pairs show that. For a fit, `adequate` says whether it holds, and `envelope` shows
        at which distances it fails; otherwise both are None.

    Examples:
        >>> import dppcore as dpp
        >>> found = dpp.diagnose(dpp.example("redwood"), rng=0)
        >>> found.near, found.far
        ('attraction', 'even')
        >>> found.describe().title
        'Clustered: a DPP is the wrong model'
    """
    fit = subject if isinstance(subject, Fit) else None
    if not isinstance(subject, Fit | Pattern | list | tuple | Mapping):
        raise InputError(
            f"diagnose takes a Pattern, replicates, or a fit such as ranking.best; not "
            f"{type(subject).__name__}"
        )
    patterns = fit.patterns if fit else as_patterns(subject)
    if (largest := max(map(len, patterns))) < 2:
        raise InputError(f"too few points for a diagnosis: the pattern has {largest}")
    if n_sim is None:
        size = sum(map(len, patterns))
        n_sim = next((count for most, count in _SIMULATIONS if size <= most), 39)
        n_independent = min(n_sim, _MOST_FOR_NEAR)
    else:
        n_sim = n_independent = as_count(n_sim, "n_sim", minimum=_FEWEST)
    for_near, for_far, for_envelope = as_generator(rng).spawn(3)

    with one_thread():  # the trend's matrices are too small to share
        smooth = SmoothTrends(patterns)
        trend, shortfall = _better_trend(patterns, smooth, fit)
        near = find_near(patterns, trend, n_independent, for_near, n_jobs)
        far_p = far_p_value(patterns, smooth, n_independent, for_far, n_jobs)
    far = "uneven" if far_p <= LEVEL else "even"
    p_values = {"near": near.p_value, "far": far_p}
    trend_is_lacking = far == "uneven" and shortfall > _STIFF
    test, adequate = None, None
    if fit:
        test = _envelope_of(fit, n_sim, for_envelope, n_jobs)
        assert test.p_value is not None
        p_values["envelope"] = test.p_value
        adequate = test.p_value > LEVEL and not trend_is_lacking and _can_give(fit, near)
    return Diagnosis(
        near=near.kind,
        far=far,
        adequate=adequate,
        p_values=FrozenMap(p_values),
        half_distance=near.half_distance,
        envelope=test,
        n_sim=n_sim if fit else n_independent,
        patterns=patterns,
        fit=fit,
        neighbours=near,
        trend_is_lacking=trend_is_lacking,
    )


def _better_trend(
    patterns: Sequence[Pattern], smooth: SmoothTrends, fit: Fit | None
) -> tuple[Inhomogeneity, float]:
    """The smooth trend, or the fit's own if that has the lower AIC, as with a sharp covariate.

    Also by how much the fit's trend falls short of the smooth one; infinite if it has none.
    """
    if fit is None or fit.recipe.inhomogeneity is None:
        varies_by_itself = fit is not None and not Traits(fit.model).stationary
        return smooth, 0.0 if varies_by_itself else math.inf
    shortfall = trend_gain(patterns, estimate_trends(patterns, smooth))
    shortfall -= trend_gain(patterns, fit._trends, shared=True)
    own = for_refits(fit.recipe, patterns).inhomogeneity
    return own if own and shortfall < 0 else smooth, shortfall


def _can_give(fit: Fit, near: Near) -> bool:
    """Whether any model of the fit's kind does what the points do nearby."""
    if near.kind == "attraction" or near.beyond_any_dpp:
        return False
    return near.kind == "none" or not Traits(fit.model).independent


def _envelope_of(fit: Fit, n_sim: int, rng: np.random.Generator, n_jobs: int | None) -> Envelope:
    """The global envelope of L and G. In a large pattern L stops early, as far pairs cost most."""
    data = list(map(Detrended, fit.patterns, fit._trends))
    l_function, g_function = (resolve("summary", name) for name in "LG")
    of_l, of_g = (default_distances(s, data, fit.models)[-1] for s in (l_function, g_function))
    r = np.linspace(0, 2 * of_g, 101)[1:] if of_l > 2.5 * of_g else None
    statistics = [l_function, _PlainG(g_function, of_g)]
    return envelope(fit, statistics, n_sim=n_sim, r=r, rng=rng, n_jobs=n_jobs)


@attrs.frozen
class _PlainG(Summary):
    """G with no regard to a trend, which the simulated patterns have too.

    The inhomogeneous G thins the pattern to its least intensity, so a steep trend leaves nothing.
    Beyond `limit` it is left undefined, since it has reached 1 but for a stray point.
    """

    name = "G"
    statistic: Summary
    limit: float

    def estimate(
        self, pattern: Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        values = self.statistic.estimate(pattern, r, correction, None)
        return np.where(r <= self.limit, values, np.nan)

    def corrections(self, window: Window, inhomogeneous: bool) -> Sequence[str]:
        return self.statistic.corrections(window, False)

    def reach(self, pattern: Pattern) -> float:
        return self.statistic.reach(pattern)
