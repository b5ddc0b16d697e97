"""One family against some patterns: the criterion, the space that it is searched in, its minimum.

The patterns share one interaction, and the criterion is the sum of a term for each. A single
pattern is a pool of one. It differs only in its ρ, which is a parameter like any other, whereas
each of several replicates keeps its own first estimate.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.errors import ExistenceError, InputError
from .._contract.messages import Job, LogLikelihood, Trend
from .._contract.parameters import build, ranges, values_of
from .._contract.traits import Traits
from .._data.pattern import Pattern
from .._output.progress import progress
from ..kit._models.existence import capped
from ..kit._numerics.geometry import quadrature_with
from ..kit._numerics.reuse import reused, reusing
from ..kit._procedures.recipe import Recipe
from .data import Data
from .likelihood import threads_for
from .recipes import likelihood_method, require_enough
from .search import Optimum, minimise, steered
from .space import Space
from .term import Term, with_trend

_SURELY = {"likelihood": 4.0, "moments": 1.5}
"""By how many standard errors a replicate's true intensity may lie below its estimate.

That sets how far α may go in a pooled fit. A likelihood charges for lowering an intensity to let
the model exist, so it can be given room. A moment criterion does not, and must be held closer.
"""
_USUAL_VALUES = (1, 10, 70, 300)
"""About how many values a search takes with no free parameter, and with one, two or more."""
_TO_SHORTEN = "fix the shape parameters, or use estimator='contrast_k', or a part of the window"


class Problem:
    """A recipe applied to one pattern, or to replicates.

    Attributes:
        terms: One for each pattern.
        size: The number of points in all.
        pooled: Whether there are several patterns.
        joint: Whether the trend is fitted again together with the interaction.
        ceiling: The largest ρ/ρ_max that the criterion may be asked for.
    """

    def __init__(self, data: Sequence[Data], recipe: Recipe) -> None:
        self.recipe = recipe
        self.terms = [Term(part, recipe) for part in data]
        self.size = sum(term.size for term in self.terms)
        self.pooled = len(data) > 1
        self.by_likelihood = recipe.estimator.maximises_likelihood
        self.ceiling = likelihood_method(recipe).max_saturation if self.by_likelihood else 1.0
        self._largest = max(self.terms, key=lambda term: term.size)
        trend = self._largest.data.pending_trend
        self.joint = bool(trend and trend.vary and trend.joint)
        self._mean_intensity = _mean_intensity(self._largest.data, recipe)
        # Replicates have a ρ each, if the family's ρ is one that is matched to the data's density.
        self._own_rho = self.pooled and self._space(recipe.fixed).matched
        self._require_solvable()

    def space(self, held: Mapping[str, float] | None = None, *, profiled: bool = False) -> Space:
        """The recipe's free parameters, less those `held`.

        A profile likelihood also frees what a fit estimates in advance: ρ, or a trend's supremum.
        """
        fixed = {**self.recipe.fixed, **(held or {})}
        if self.pooled:  # each pattern's ρ and trend stay at their first estimates
            return self._space(fixed)
        trend = self._largest.data.pending_trend
        if trend and trend.vary and (profiled or self.joint):
            return self._space(fixed, trend=self._along_supremum if profiled else trend)
        # Where the intensity varies by the model's own formula, n/|W| is only a start for ρ.
        free_rho = self.recipe.free_rho or profiled or self._mean_intensity is not None
        if free_rho and "rho" not in fixed:
            return self._space(fixed, rho_error=self.size**-0.5)
        return self._space(fixed)

    def jobs(self) -> list[Job]:
        """What the likelihood will be asked to do, by which an approximation is chosen."""
        jobs: list[Job] = []
        if Traits(self.recipe.family).independent:  # it needs no approximation
            return jobs
        for term, model in self._with_points(self.space().typical()):
            pattern, process = term.data.pattern, with_trend(model, term.data.pending_trend)
            jobs.append(Job("loglik", process, pattern.window, term.size, pattern, self.pooled))
        return jobs

    def own_model(self, term: Term, model: Any) -> Any:
        """The shared interaction at one pattern's intensity.

        That is its own estimate, or the most that the model allows if that is less. Otherwise the
        replicate that chance made densest would bound α for all of them.
        """
        if not self._own_rho:
            return model
        next_to_nothing = 1e-12 / term.data.pattern.window.volume  # no model has intensity 0
        rho = max(term.data.rho, next_to_nothing)
        return reused((capped, model, self.ceiling, rho), lambda: capped(model, self.ceiling, rho))

    @reusing()
    def criteria(self, model: Any, varied: Trend | None = None, guide: bool = False) -> list[float]:
        """Each pattern's weighted term, perhaps by the `guide`; 0 for one that says nothing."""
        method = Term.guide if guide else Term.criterion
        return [
            weight * method(term, self.own_model(term, model), varied) if weight else 0.0
            for term, weight in zip(self.terms, self._weights, strict=True)
        ]

    def objective(self, space: Space, x: Array, guide: bool = False) -> tuple[float, float]:
        """The criterion at a point, and by how much that lies beyond the existence boundary."""
        try:
            model, varied, excess = space.locate(x)
        except ExistenceError:  # shape parameters for which no intensity is low enough
            return math.inf, 0.0
        return sum(self.criteria(model, varied, guide)), excess

    def solve(self, space: Space, start: Array | None = None) -> Optimum:
        """The criterion's minimum over a space; sought near `start`, if that is given."""
        usual = _USUAL_VALUES[min(len(space.axes), len(_USUAL_VALUES) - 1)]
        stage = progress(f"Fitting {self.recipe.family.name}", usual, advice=_TO_SHORTEN)
        with threads_for(self._largest.size), stage as advance:

            def objective(x: Array, guide: bool = False) -> tuple[float, float]:
                result = self.objective(space, x, guide)
                advance(1)
                return result

            if start is None and self._has_guide():
                guide = functools.partial(objective, guide=True)
                errors = space.errors(self.size)
                return steered(objective, guide, space.axes, errors, space.constrained)
            return minimise(objective, space.axes, constrained=space.constrained, start=start)

    def estimate(self, space: Space) -> tuple[Optimum, Any, Trend | None]:
        """The minimum, with its model and any varied trend; or an error that says why not."""
        if (optimum := self.solve(space)).x is None:
            raise _why_no_minimum(space)
        return optimum, *space.locate(optimum.x)[:2]

    @reusing()
    def draft(self, model: Any) -> float:
        """The ℓ that a search follows, under the data's own trends."""
        with threads_for(self._largest.size):
            drafts = [term.draft(own) for term, own in self._with_points(model)]
        return float(sum(drafts) + sum(term.data.log_jacobian for term in self.terms))

    def loglik(self, model: Any, varied: Trend | None) -> LogLikelihood:
        """ℓ as a fit reports it, but for the Jacobians of maps, which no model changes."""
        with threads_for(self._largest.size):
            parts = [term.loglik(own, varied) for term, own in self._with_points(model)]
        caveat = next((part.caveat for part in parts if part.caveat), "")
        return LogLikelihood(sum(parts), math.hypot(*(part.error for part in parts)), caveat)

    def _space(self, fixed: Mapping[str, float], **freed: Any) -> Space:
        return Space(
            self.recipe.family,
            self._largest.data.pattern.dim,
            self._rho,
            fixed,
            ceiling=self.ceiling,
            by_likelihood=self.by_likelihood,
            mean_intensity=self._mean_intensity,
            **freed,
        )

    @functools.cached_property
    def _rho(self) -> float:
        """The intensity that bounds α: the pattern's, or the most that a replicate surely has."""
        if not self.pooled:
            return self._largest.data.rho
        errors = _SURELY["likelihood" if self.by_likelihood else "moments"]
        terms = [term for term in self.terms if term.size]
        return max(term.data.rho * math.exp(-errors / math.sqrt(term.size)) for term in terms)

    @functools.cached_property
    def _along_supremum(self) -> Trend:
        assert self._largest.data.pending_trend is not None
        return along_supremum(self._largest.data.pending_trend)

    @functools.cached_property
    def _weights(self) -> list[float]:
        """A criterion that does not grow with its pattern is weighted by that pattern's size."""
        weights = np.array([self._says_something(term) for term in self.terms], dtype=float)
        if not self.recipe.estimator.sums_over_points:
            weights *= [term.size * len(self.terms) / self.size for term in self.terms]
        return weights.tolist()

    def _says_something(self, term: Term) -> bool:
        if term is self._largest:
            return True
        if self.by_likelihood:
            return term.size > 0 or not self._own_rho
        try:
            return term.size > 1 and term.prepared is not None
        except InputError:  # a moment estimator may find no pair in a small replicate
            return False

    def _with_points(self, model: Any) -> list[tuple[Term, Any]]:
        """Each term with its model, but for empty replicates, whose ℓ is 0 at their own ρ."""
        terms = [term for term in self.terms if term.size or not self._own_rho]
        return [(term, self.own_model(term, model)) for term in terms]

    def _has_guide(self) -> bool:
        terms = (term for term, weight in zip(self.terms, self._weights, strict=True) if weight)
        return self.by_likelihood and all(term.likelihood.guide for term in terms)

    def _require_solvable(self) -> None:
        recipe, data = self.recipe, self._largest.data
        if self.pooled and (recipe.free_rho or "rho" in recipe.fixed or self.joint):
            raise InputError(
                "replicates have an intensity each, so free_rho, a fixed rho and a joint fit of "
                "the trend do not apply"
            )
        if self._own_rho and self._mean_intensity:
            raise InputError(f"{recipe.family.name} is not stationary, so it cannot be pooled")
        if self.by_likelihood:
            return
        if recipe.free_rho or self.joint:
            what = "free_rho" if recipe.free_rho else "a joint fit of the trend"
            raise InputError(f"{what} needs maximum likelihood, not {recipe.estimator.name}")
        if (
            data.pending_trend
            and data.pending_trend.transform.retention(data.pattern.points) is None
        ):
            raise InputError(
                "this trend is no thinning, and cannot be undone in this window, so it needs "
                "maximum likelihood"
            )


def reestimate(patterns: Sequence[Pattern], recipe: Recipe) -> Any:
    """The stationary model that a recipe fits to other data, for a caller that needs no ℓ."""
    require_enough(patterns, recipe)
    problem = Problem(Data.of(patterns, recipe.inhomogeneity), recipe)
    return problem.estimate(problem.space())[1]


def _mean_intensity(data: Data, recipe: Recipe) -> Callable[[Any], float] | None:
    """A function that gives a model's mean intensity; None if that is simply its `rho`."""
    family, traits = recipe.family, Traits(recipe.family)
    if traits.spectral or traits.independent:
        return None
    nodes, weights = quadrature_with(data.pattern.window, 500)
    if traits.isotropic and "rho" in ranges(family):
        faint = Space(family, data.pattern.dim, 1e-6 * data.rho, recipe.fixed).typical()
        if np.allclose(faint.intensity(nodes), faint.rho, atol=0):
            return None
    if data.trend or not recipe.estimator.maximises_likelihood:
        raise InputError(
            f"{family.name} is not stationary and isotropic, so it is fitted by maximum "
            "likelihood and with no further trend"
        )
    return lambda model: float(weights @ model.intensity(nodes) / weights.sum())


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


def along_supremum(trend: Trend) -> Trend:
    """A trend that can vary, left free only in the direction that most lowers its supremum.

    The supremum bounds α, so that direction is the one that a profile likelihood of α must explore.
    It is sought two standard errors out, about where a 95% interval ends.
    """
    from scipy import optimize

    vary = trend.vary
    assert vary is not None
    # The supremum has a kink wherever it moves to another place, so its slope is only a start.
    slope = np.log([vary(u).rho / vary(-u).rho for u in 1.5 * np.eye(trend.n_params)])
    direction = optimize.minimize(
        lambda u: math.log(vary(-2 * u / np.linalg.norm(u)).rho),
        slope / np.linalg.norm(slope),
        method="COBYLA",
        options={"rhobeg": 0.3, "tol": 0.02, "maxiter": 20 * trend.n_params},
    ).x
    direction /= np.linalg.norm(direction)
    return attrs.evolve(trend, n_params=1, vary=lambda t: vary(t[0] * direction))
