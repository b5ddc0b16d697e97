"""Whether the numerical error of a likelihood matters: to an estimate, or to a ranking.

A search follows a draft of ℓ, and a fit reports a finer value. An error that is the same for all
models moves nothing; one that changes by x over a standard error moves the estimate by x of them.
"""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._contract.messages import LogLikelihood
from .problem import Problem
from .search import Optimum
from .space import Space

_ADVICE = "a tighter tolerance or more neighbours, set on the approximation, may help"


@attrs.frozen
class Accuracy:
    """ℓ at one point of a search, and by how much it exceeds the draft."""

    loglik: LogLikelihood
    shift: float

    @classmethod
    def at(cls, problem: Problem, space: Space, x: object, criterion: float) -> "Accuracy":
        loglik = problem.loglik(*space.locate(np.array(x))[:2])
        return cls(loglik, loglik + criterion)

    def gap(self, other: "Accuracy") -> float:
        """How much of the difference between two values may be error."""
        drafted = max(abs(self.shift), abs(other.shift)) > 1e-6  # else only its size is known
        return abs(self.shift - other.shift if drafted else self.loglik.error - other.loglik.error)


def doubt_estimate(problem: Problem, space: Space, optimum: Optimum, best: Accuracy) -> str:
    """A caveat if the error could move an estimate by a tenth of its standard error."""
    # A standard error is so short a step in a large pattern that little of the error changes.
    if best.loglik.error * min(20 / math.sqrt(problem.size), 1) < 0.1:
        return ""
    drops = {x: value - optimum.value for x, value in optimum.seen.items()}
    near = [x for x, drop in drops.items() if 0.01 < drop < 50]
    near.sort(key=lambda x: abs(math.log(2 * drops[x])))
    drifts = [
        best.gap(Accuracy.at(problem, space, x, optimum.seen[x]))
        / math.sqrt(2 * max(drops[x], 0.5))
        for x in near[: min(len(space.axes), 2)]
    ]
    if (drift := max(drifts, default=0.0)) <= 0.1:
        return ""
    return (
        f"the log-likelihood is good to about {best.loglik.error:.1g}, which could move an "
        f"estimate by {drift:.1g} standard errors; {_ADVICE}"
    )


def doubt_ranking(accuracies: Sequence[tuple[str, Accuracy]]) -> str:
    """A caveat if the error could swap two families that are more than a tie apart."""
    for (first, a), (second, b) in itertools.combinations(accuracies, 2):
        if a.gap(b) > max(abs(a.loglik - b.loglik), 0.3):
            return (
                f"the order of {first} and {second} is uncertain: their log-likelihoods differ by "
                f"{abs(a.loglik - b.loglik):.2g}, and the numerical error is about {a.gap(b):.1g}; "
                f"{_ADVICE}"
            )
    return ""
