"""How uncertain a fitted trend is.

A log-linear trend, log ρ = zᵀβ, that is fitted by Poisson likelihood has the sandwich variance
Var β̂ = J⁻¹ (Cov Σ z) J⁻¹, with J = ∫ z zᵀ ρ. Cov Σ z comes from the fitted model, or from the
data's pairs. A fit of a level alone is the case z = 1. Any other trend gets a parametric bootstrap.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import special

from ..._contract.arrays import Array, frozen_copy
from ..._contract.errors import InputError
from ..._contract.messages import Trend
from ..._contract.public import public
from ..._contract.traits import Traits
from ..._data.pattern import Pattern
from ..._output.progress import progress
from ...kit._models.processes import Poisson
from ...kit._models.stationary import thinned_form
from ...kit._numerics.integration import Integrator
from ...kit._procedures.recipe import Recipe
from ...kit._procedures.trends import Known, estimate_trends, without_interaction
from .bootstrap import bootstrap
from .covariances import covariances
from .designs import Design, conditioned
from .pair_counts import PairCounts, Replicate

if TYPE_CHECKING:
    from ..results import Fit

_REFITS = 399
"""The refits of a trend's bootstrap. So many give a standard error to 3.5%."""
_MAX_LOG_HALF_WIDTH = 200
"""The largest half-width of an interval for log ρ, which keeps its exponential from overflowing."""
_SMOOTHING_NOTE = (
    "smoothing flattens a trend, so these intervals can be too narrow: with 100 points, 95% ones "
    "cover about 89% of places, and 81% at a peak; with 300 they are about right"
)


@public
@attrs.frozen(kw_only=True, eq=False)
class Prediction:
    """The fitted intensity at some places, with the ends of an interval at each.

    Attributes:
        notes: Any reason why the intervals cover less often than their level says.
    """

    intensity: Array = attrs.field(converter=frozen_copy)
    lower: Array = attrs.field(converter=frozen_copy)
    upper: Array = attrs.field(converter=frozen_copy)
    notes: tuple[str, ...] = ()


class TrendErrors:
    """The errors of a fit's trend, or of each pattern's level if nothing else was estimated.

    Attributes:
        has_formula: Whether the sandwich applies, so that no bootstrap is needed.
        designs: For each pattern; None for an empty one. Their terms, and so the `sandwich`, may be
            combinations of the trend's own that are better conditioned.
    """

    def __init__(self, fit: Fit, trends: Sequence[Trend | None]) -> None:
        self.fit, self.names = fit, list(fit.trend)
        self.trends = trends
        shaped = [t for t in trends if t and (t.coefficients or t.n_params > 1)]  # not a mere level
        self.has_formula = all(trend.design for trend in shaped)
        self.designs: list[Design | None] = []
        known_level = "rho" in fit.recipe.fixed and Traits(fit.recipe.family).stationary
        for pattern, trend in zip(fit.patterns, trends, strict=True):
            if not len(pattern):
                design = None
            elif trend and trend.design:
                if not set(trend.coefficients) <= set(self.names):
                    raise InputError("this fit's trend does not have the terms of its own recipe")
                columns = [self.names.index(name) for name in trend.coefficients]
                design = Design(trend.design, columns, trend.rule)
            elif known_level:
                design = Design(functools.partial(_ones, columns=0), [])
            else:
                levels_so_far = len(self.designs) - self.designs.count(None)
                design = Design(functools.partial(_ones, columns=1), [levels_so_far])
            self.designs.append(design)
        self._change: Array | None = None
        if self.has_formula and self.names:
            self.designs, self._change = conditioned(self.designs, fit.patterns, len(self.names))

    @functools.cached_property
    def sandwich(self) -> tuple[Array, Array]:
        """J⁻¹, and Cov Σ z, the covariance of the Poisson score."""
        size = max((c + 1 for design in self.designs if design for c in design.columns), default=0)
        information, score = np.zeros((2, size, size))
        for pattern, model, design in zip(
            self.fit.patterns, self.fit.models, self.designs, strict=True
        ):
            if design and design.columns:
                rule = design.rule or Integrator(pattern.window).rule(design.terms)
                poisson, own = covariances(model, pattern.window, rule, design.terms)
                block = np.ix_(design.columns, design.columns)
                information[block] += poisson
                score[block] += own
        return np.linalg.inv(information), score

    @functools.cached_property
    def method(self) -> str:
        """Where the errors come from: "model", "data" or "bootstrap"."""
        if not self.has_formula:
            return "bootstrap"
        wanted = next((trend.errors for trend in self.trends if trend and trend.design), "model")
        if wanted == "auto":
            return "data" if self.model_is_contradicted else "model"
        return wanted

    @functools.cached_property
    def model_is_contradicted(self) -> bool:
        """Whether the data's close pairs are clearly not the model's; False if that is unknown."""
        models = [m for m, design in zip(self.fit.models, self.designs, strict=True) if design]
        if not all(Traits(thinned_form(model)[0]).stationary for model in models):
            return False
        return self._pair_counts.contradict(models)

    @functools.cached_property
    @progress("Trend errors")
    def covariance(self) -> Array:
        """The covariance matrix of the coefficients, or of the log levels."""
        if self.has_formula:
            found, change = self._covariance_of_designs, self._change
            return found if change is None else change @ found @ change.T
        table = []
        for trends in self._bootstrap:  # a replicate that was drawn empty has no level
            refit = {name: value for t in trends if t for name, value in t.coefficients.items()}
            table.append([refit.get(name, np.nan) for name in self.names])
        return np.atleast_2d(np.cov(table, rowvar=False))

    @functools.cached_property
    def _covariance_of_designs(self) -> Array:
        if self.method == "data":
            return self._pair_counts.covariance()
        inverse, score = self.sandwich
        return inverse @ score @ inverse

    def errors_of(self, z: Array, index: int) -> Array:
        """The standard error of zᵀβ̂, for each row of one pattern's own terms."""
        design = self.designs[index]
        assert design is not None
        block = np.ix_(design.columns, design.columns)
        z = z if self._change is None else z @ self._change[block]
        return np.sqrt(np.einsum("ij,jk,ik->i", z, self._covariance_of_designs[block], z))

    def predict(self, x: Array, index: int, level: float) -> Prediction:
        """The intensity of one pattern, in an interval that is symmetric in its logarithm.

        But if refits to draws are biased, as smoothing is at a peak, one end moves out by as much.
        """
        intensity, design = self.fit.models[index].intensity(x), self.designs[index]
        if design is None:  # the upper end is where an empty pattern stops being likely
            upper = -np.log((1 - level) / 2) / self.fit.patterns[index].window.volume
            none = np.zeros(len(x))
            return Prediction(intensity=none, lower=none, upper=np.full(len(x), upper))
        if self.has_formula:
            trend = self.trends[index]
            terms = trend.design if trend and trend.design else design.terms
            errors, bias = self.errors_of(terms(x), index), np.zeros(len(x))
        else:
            trends = filter(None, (refit[index] for refit in self._bootstrap))
            values = [without_interaction(trend, x.shape[1]).intensity(x) for trend in trends]
            logs = np.log(np.maximum([intensity, *values], 1e-300))
            errors, bias = logs[1:].std(axis=0, ddof=1), logs[1:].mean(axis=0) - logs[0]
        margins = special.ndtri((1 + level) / 2) * errors + np.maximum([bias, -bias], 0)
        down, up = np.exp(np.minimum(margins, _MAX_LOG_HALF_WIDTH))
        method = self.fit.recipe.inhomogeneity
        is_smoothed = method is not None and not isinstance(method, Known) and not self.names
        return Prediction(
            intensity=intensity,
            lower=intensity / down,
            upper=intensity * up,
            notes=(_SMOOTHING_NOTE,) if is_smoothed else (),
        )

    @functools.cached_property
    def _pair_counts(self) -> PairCounts:
        replicates = []
        for pattern, trend, design in zip(
            self.fit.patterns, self.trends, self.designs, strict=True
        ):
            if design:
                even = Poisson(rho=len(pattern) / pattern.window.volume, dim=pattern.dim)
                intensity = (without_interaction(trend, pattern.dim) if trend else even).intensity
                replicates.append(
                    Replicate(pattern, intensity, design.terms, design.columns, design.rule)
                )
        return PairCounts(replicates)

    @functools.cached_property
    def _bootstrap(self) -> list[list[Trend | None]]:
        """The trends of many draws from the fit. It is seeded, so a fit has one set of errors."""
        return bootstrap(self.fit, _trends_of_a_draw, _REFITS, rng=0, n_jobs=1, what="errors")


def _ones(x: Array, columns: int) -> Array:
    return np.ones((len(x), columns))


def _trends_of_a_draw(patterns: list[Pattern], recipe: Recipe) -> list[Trend | None]:
    """A draw's trends, without the parts that are large, or could not be sent back by a worker."""
    trends = estimate_trends(patterns, recipe.inhomogeneity)
    lacking: dict[str, Any] = dict.fromkeys(("vary", "design", "rule", "effects"))
    return [trend and attrs.evolve(trend, covariates={}, **lacking) for trend in trends]
