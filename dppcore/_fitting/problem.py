"""One family against some patterns: the estimator's criterion, and the search for its minimum.

The criterion is a sum with a term for each pattern. The estimator states that term. It is handed
`Evidence`, whose `loglik` calls `PatternLikelihood.evaluate`, and maximum likelihood negates that.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.errors import ExistenceError, InputError
from .._contract.messages import Evidence, Trend
from .._contract.parameters import build, values_of
from .._output.progress import progress
from ..kit._models.stationary import as_process
from ..kit._numerics.reuse import reusing
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Detrended
from .intensities import along_supremum, has_likelihood, largest_of, own_models, space_of
from .pattern_likelihood import Grade, Loglik, PatternLikelihood, threads_for
from .search import Optimum, minimise, steered
from .space import Space

_USUAL_EVALUATIONS = (1, 10, 70, 300)
"""For the progress bar: about how many values a search takes with 0, 1, 2 or more parameters."""
_TO_SHORTEN = "fix the shape parameters, or use estimator='contrast_k', or a part of the window"
_FULL_ACCURACY_BELOW = 200
"""For fewer points, ℓ to full accuracy costs little beside the long search of a joint fit."""


class Problem:
    """A recipe applied to one pattern, or to replicates.

    The methods take `varied`: the trend at which a joint fit or a profile has arrived. If that is
    None, each pattern has its own trend, as it was first estimated.

    Args:
        likelihoods: One for each pattern. The families of a comparison share them.
        notes: The caveats about the data, with which the fit's notes begin.

    Attributes:
        size: The number of points in all.
        pooled: Whether there are several patterns.
        joint: Whether the trend is fitted again together with the interaction.
        space: The parameters that a fit searches.
    """

    def __init__(
        self,
        data: Sequence[Detrended],
        recipe: Recipe,
        likelihoods: Sequence[PatternLikelihood],
        notes: Sequence[str] = (),
    ) -> None:
        self.data, self.recipe, self.likelihoods, self.notes = data, recipe, likelihoods, notes
        self.size = sum(part.size for part in data)
        self.pooled = len(data) > 1
        self.by_likelihood = recipe.estimator.maximises_likelihood
        self.largest = largest_of(data)
        trend = self.largest.trend
        self.joint = bool(trend and trend.vary and trend.joint)
        self.space = self.subspace({})
        self._terms: dict[int, Callable[[Any], float]] = {}
        self._require_solvable()

    def subspace(self, held: Mapping[str, float], *, profiled: bool = False) -> Space:
        """The recipe's free parameters, less those `held`.

        A profile likelihood also frees what a fit estimates in advance: ρ, or a trend's supremum.
        """
        with_free = functools.partial(space_of, self.data, self.recipe, held)
        if self.pooled:  # each pattern's ρ and trend stay at their first estimates
            return with_free()
        trend = self.largest.trend
        if trend and trend.vary and (profiled or self.joint):
            by_supremum = profiled and self.largest.pending_trend  # an undone map has none
            return with_free(trend=self._along_supremum if by_supremum else trend)
        space = with_free()
        # Where the intensity varies by the model's own formula, n/|W| is only a start for ρ.
        free_rho = self.recipe.free_rho or profiled or space.mean_intensity is not None
        if free_rho and "rho" not in space.fixed:
            return with_free(rho_error=self.size**-0.5)
        return space

    def minimum(self, space: Space, start: Array | None = None) -> Optimum:
        """The criterion's minimum over a space; sought near `start`, if that is given."""
        usual = _USUAL_EVALUATIONS[min(len(space.axes), len(_USUAL_EVALUATIONS) - 1)]
        stage = progress(f"Fitting {self.recipe.family.name}", usual, advice=_TO_SHORTEN)
        with threads_for(self.largest.size), stage as advance:

            def objective(x: Array, grade: Grade = "draft") -> tuple[float, float]:
                result = self.objective(space, x, grade)
                advance(1)
                return result

            if start is None and self._has_guide():
                guide = functools.partial(objective, grade="guide")
                errors = space.errors(self.size)
                return steered(objective, guide, space.axes, errors, space.constrained)
            return minimise(objective, space.axes, constrained=space.constrained, start=start)

    def objective(self, space: Space, x: Array, grade: Grade = "draft") -> tuple[float, float]:
        """The criterion at a point, and by how much that lies beyond the existence boundary."""
        try:
            model, varied, excess = space.locate(x)
        except ExistenceError:  # shape parameters for which no intensity is low enough
            return math.inf, 0.0
        return sum(self.criteria(model, varied, grade)), excess

    def criteria(
        self, model: Any, varied: Trend | None = None, grade: Grade = "draft"
    ) -> list[float]:
        """Each pattern's weighted term of the criterion; 0 for one that holds no evidence."""
        terms = [0.0] * len(self.data)
        with reusing():
            for index, own in enumerate(own_models(self.data, self.space, model)):
                if weight := self._weights[index]:
                    terms[index] = weight * float(self._term(index, varied, grade)(as_process(own)))
        return terms

    def loglik(self, model: Any, grade: Grade, varied: Trend | None = None) -> Loglik:
        """ℓ of all the observed patterns."""
        caveats_apply = True
        if varied and grade == "final" and self.size < _FULL_ACCURACY_BELOW:
            grade, caveats_apply = "full", False  # the fit itself judges whether the error matters
        models, parts = own_models(self.data, self.space, model), []
        with reusing(), threads_for(self.largest.size):
            for part, likelihood, own in zip(self.data, self.likelihoods, models, strict=True):
                if has_likelihood(part, self.space):
                    parts.append(likelihood.evaluate(own, grade, varied))
        return Loglik(
            value=sum(part.value for part in parts) + self.log_jacobian,
            error=math.hypot(*(part.error for part in parts)),
            caveat=next((part.caveat for part in parts if part.caveat and caveats_apply), ""),
        )

    @property
    def log_jacobian(self) -> float:
        """What the maps that were undone add to ℓ. No model changes it, so a search omits it."""
        return sum(part.log_jacobian for part in self.data)

    def _term(self, index: int, varied: Trend | None, grade: Grade) -> Callable[[Any], float]:
        """The estimator's criterion for one pattern, as a function of the stationary model.

        Preparing it is most of a moment fit's work, so the usual one is kept.
        """
        is_usual = varied is None and grade == "draft"
        if is_usual and index in self._terms:
            return self._terms[index]
        part, evaluate = self.data[index], self.likelihoods[index].evaluate
        term = self.recipe.estimator.criterion(
            Evidence(part.pattern, part.intensity, lambda m: evaluate(m, grade, varied).value)
        )
        if is_usual:
            self._terms[index] = term
        return term

    @functools.cached_property
    def _weights(self) -> list[float]:
        """A criterion that does not grow with its pattern is weighted by that pattern's size."""
        weights = np.array(list(map(self._holds_evidence, range(len(self.data)))), dtype=float)
        if not self.recipe.estimator.sums_over_points:
            weights *= [part.size * len(self.data) / self.size for part in self.data]
        return weights.tolist()

    def _holds_evidence(self, index: int) -> bool:
        """Whether a pattern has enough points for its term to tell anything of the interaction."""
        part = self.data[index]
        if part is self.largest:
            return True
        if self.by_likelihood:
            return has_likelihood(part, self.space)
        try:
            return part.size > 1 and self._term(index, None, "draft") is not None
        except InputError:  # a moment estimator may find no pair in a small replicate
            return False

    def _has_guide(self) -> bool:
        used = itertools.compress(self.likelihoods, self._weights)
        return self.by_likelihood and all(likelihood.prepared.guide for likelihood in used)

    @functools.cached_property
    def _along_supremum(self) -> Trend:
        assert self.largest.pending_trend is not None
        return along_supremum(self.largest.pending_trend)

    def _require_solvable(self) -> None:
        recipe, trend = self.recipe, self.largest.pending_trend
        if self.pooled and (recipe.free_rho or "rho" in recipe.fixed or self.joint):
            raise InputError(
                "replicates have an intensity each, so free_rho, a fixed rho and a joint fit of "
                "the trend do not apply"
            )
        if self.pooled and self.space.rho_follows_data and self.space.mean_intensity:
            raise InputError(f"{recipe.family.name} is not stationary, so it cannot be pooled")
        if self.by_likelihood:
            return
        if recipe.free_rho or self.joint:
            what = "free_rho" if recipe.free_rho else "a joint fit of the trend"
            raise InputError(f"{what} needs maximum likelihood, not {recipe.estimator.name}")
        if trend and trend.transform.retention(self.largest.pattern.points) is None:
            raise InputError(
                "this trend is no thinning, and cannot be undone in this window, so it needs "
                "maximum likelihood"
            )


@attrs.frozen(eq=False)
class Estimate:
    """The minimum of a problem's criterion.

    Attributes:
        x: Where it lies in the problem's space.
        model: The stationary model there.
        varied: The trend there, in a joint fit; otherwise None.
    """

    optimum: Optimum
    x: Array
    model: Any
    varied: Trend | None


def search(problem: Problem) -> Estimate:
    """A fit's third step: the minimum of the criterion, or an error that says why there is none."""
    optimum = problem.minimum(problem.space)
    if optimum.x is None:
        raise _why_no_minimum(problem.space)
    model, varied, _ = problem.space.locate(optimum.x)
    return Estimate(optimum, optimum.x, model, varied)


def _why_no_minimum(space: Space) -> Exception:
    """The family's own error if what was fixed cannot exist, or else the likely reasons."""
    values = values_of(space.typical())
    if space.constrained:
        try:
            build(space.family, space.dim, {**values, "rho": space.fixed.get("rho", space.rho)})
        except ExistenceError as error:
            return error
    return InputError(
        f"no {space.family.name} model gives this pattern a finite criterion: it may hold "
        "points that nearly coincide, or a number of points that the model cannot produce; "
        "try another family, estimator or approximation"
    )
