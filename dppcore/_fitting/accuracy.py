"""A fit's fourth step: ℓ at the estimate, and whether its numerical error matters.

A search follows a draft of ℓ, and a fit reports a finer value. An error that is the same for all
models moves nothing; one that changes by x over a standard error moves the estimate by x of them.
"""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._contract.arrays import Array
from ..kit._models.spectrum import Rays
from ..kit._models.stationary import StationaryModel
from .pattern_likelihood import Loglik
from .problem import Estimate, Problem
from .search.minimise import Optimum

_ADVICE = "a tighter tolerance or more neighbours, set on the approximation, may help"
_MAX_DRIFT_IN_ERRORS = 0.1
"""An estimate that may be off by this many standard errors is warned of."""
_TIE = 0.3
"""Two log-likelihoods this close are a tie to any reader, so their order does not matter."""


@attrs.frozen
class Refinement:
    """ℓ as a fit reports it, at one point of a search.

    Attributes:
        shift: By how much it exceeds the draft there.
        warning: A caveat about its accuracy; empty if there is none.
    """

    loglik: Loglik
    shift: float
    warning: str = ""

    def gap(self, other: "Refinement") -> float:
        """How much of the difference between two values of ℓ may be error."""
        if max(abs(self.shift), abs(other.shift)) > 1e-6:
            return abs(self.shift - other.shift)
        # The draft was the final value, so only the size of each error is known.
        return abs(self.loglik.error - other.loglik.error)


def refine(problem: Problem, estimate: Estimate) -> Refinement | None:
    """ℓ at the estimate, to the accuracy that a fit reports; None if the fit did not use ℓ."""
    if not problem.by_likelihood:
        if isinstance(estimate.model, StationaryModel):
            Rays(estimate.model)  # raises if φ leaves [0, 1], which moments do not show
        return None
    best = _refined_at(problem, estimate.x, estimate.optimum.value)
    warning = best.loglik.caveat or _accuracy_warning(problem, estimate.optimum, best)
    return attrs.evolve(best, warning=warning)


def _refined_at(problem: Problem, x: Array, criterion: float) -> Refinement:
    """The reported ℓ at a point whose criterion, which is minus the draft, is known."""
    model, varied, _ = problem.space.locate(x)
    loglik = problem.loglik(model, "final", varied)
    return Refinement(loglik, loglik.value - problem.log_jacobian + criterion)


def _accuracy_warning(problem: Problem, optimum: Optimum, best: Refinement) -> str:
    """A caveat if the error could move an estimate by a tenth of its standard error.

    It compares the error at the maximum with that at points about one standard error away.
    """
    # Beyond 400 points a standard error is so short a step that only a part of the error changes.
    if best.loglik.error * min(20 / math.sqrt(problem.size), 1) < _MAX_DRIFT_IN_ERRORS:
        return ""
    drops = {x: value - optimum.value for x, value in optimum.seen.items()}
    distances = {x: math.sqrt(2 * drop) for x, drop in drops.items() if 0.01 < drop < 50}
    nearest_to_one = sorted(distances, key=lambda x: abs(math.log(distances[x])))
    drift = 0.0
    for x in nearest_to_one[: min(len(problem.space.axes), 2)]:  # each costs a fine value of ℓ
        there = _refined_at(problem, np.array(x), optimum.seen[x])
        drift = max(drift, best.gap(there) / max(distances[x], 1))
    if drift <= _MAX_DRIFT_IN_ERRORS:
        return ""
    return (
        f"the log-likelihood is good to about {best.loglik.error:.1g}, which could move an "
        f"estimate by {drift:.1g} standard errors; {_ADVICE}"
    )


def ranking_warning(refined: Sequence[tuple[str, Refinement]]) -> str:
    """A caveat if the error could swap two named families that are more than a tie apart."""
    for (first, a), (second, b) in itertools.combinations(refined, 2):
        difference = abs(a.loglik.value - b.loglik.value)
        if a.gap(b) > max(difference, _TIE) and not (a.loglik.caveat or b.loglik.caveat):
            return (
                f"the order of {first} and {second} is uncertain: their log-likelihoods differ by "
                f"{difference:.2g}, and the numerical error is about {a.gap(b):.1g}; {_ADVICE}"
            )
    return ""
