"""Holding a fit against its family's own limit: as the scale goes to 0, every DPP becomes Poisson.

One very close pair puts a ridge between the smallest scales and the usual ones, which a search from
the usual starts does not cross. If that pair is closer than the smallest scale of the search, no
model that it can reach is as good as the limit.
"""

import math

import attrs

from .._approximating.closed_form import CLOSED_FORM
from .._contract.traits import Traits
from ..kit._models.processes import Poisson
from ..kit._models.stationary import as_process
from .accuracy import Refinement
from .pattern_likelihood import PatternLikelihood
from .problem import Estimate, Problem
from .search import Optimum

_SAME_LOGLIK = 0.05
"""A maximum that is within this of Poisson's ℓ is no worse than it, to any purpose."""


def no_worse_than_poisson(
    problem: Problem, estimate: Estimate, refinement: Refinement | None
) -> tuple[Estimate, Refinement | None]:
    """The better of an estimate and that at the least scale; with a caveat if both fall short."""
    space, scale = problem.space, Traits(problem.recipe.family).scale
    if not scale or scale in space.fixed or space.mean_intensity or not space.rho_follows_data:
        return estimate, refinement
    if refinement is None:
        rival = _near_poisson(problem, estimate)
        return min(estimate, rival, key=lambda each: each.optimum.value), None
    limit = _poisson_loglik(problem)
    if refinement.loglik.value > limit - _SAME_LOGLIK:  # as is usual; it costs no further search
        return estimate, refinement
    rival = _near_poisson(problem, estimate)
    # To full accuracy, since a draft may not resolve so small a scale, or so close a pair.
    loglik = problem.loglik(rival.model, "full", rival.varied)
    if loglik.value > refinement.loglik.value:
        estimate, refinement = rival, Refinement(loglik, shift=0.0, warning=loglik.caveat)
    shortfall = limit - refinement.loglik.value
    if shortfall < _SAME_LOGLIK or _is_the_limit(problem, rival):
        return estimate, refinement
    by = f"{shortfall:.3g}" if math.isfinite(shortfall) else "far"
    warning = (
        f"the log-likelihood is {by} below Poisson's, which is this family's limit as "
        f"{scale} goes to 0; a very close pair causes that, and the estimate is no "
        "true maximum"
    )
    both = "; and ".join(filter(None, [warning, refinement.warning]))
    return estimate, attrs.evolve(refinement, warning=both)


def _near_poisson(problem: Problem, estimate: Estimate) -> Estimate:
    """The estimate with its scale at the least; and searched from there, if that does better."""
    space, x = problem.space, estimate.x.copy()
    index = [*space.shapes, space.scale].index(Traits(space.family).scale)
    x[index] = space.axes[index].low
    optimum = Optimum(x, problem.objective(space, x)[0], converged=True)
    if len(x) > 1 and optimum.value < estimate.optimum.value:
        optimum = problem.minimum(space, x)
    x = x if optimum.x is None else optimum.x
    return Estimate(optimum, x, *space.locate(x)[:2])


def _is_the_limit(problem: Problem, smallest: Estimate) -> bool:
    """Whether no pair is close enough to tell a model from Poisson.

    Any gap between their ℓ is then the approximation's own, and the same for every model.
    """
    from scipy.spatial import KDTree

    for x in (part.pattern.points for part in problem.data if part.size > 1):
        distances, rows = KDTree(x).query(x, k=[2])
        closest = distances.argmin()
        g = as_process(smallest.model).pair_correlation(x[[closest]], x[rows[closest]])
        if g[0, 0] < 1 - _SAME_LOGLIK:
            return False
    return True


def _poisson_loglik(problem: Problem) -> float:
    """ℓ of independent points, with each pattern's own intensity and trend."""
    total = problem.log_jacobian
    for part in problem.data:
        if part.size:
            limit = Poisson(rho=problem.recipe.fixed.get("rho", part.rho), dim=problem.space.dim)
            closed = PatternLikelihood(CLOSED_FORM, part.pattern, part.observed, part.pending_trend)
            total += closed.evaluate(limit, "final").value
    return total
