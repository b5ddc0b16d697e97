"""The log-likelihood and the Papangelou conditional intensity of a given process."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._approximating.choice import choose, require_same_dim
from .._approximating.moments import mean_of
from .._contract.arrays import Array, format_point
from .._contract.errors import InputError, warn
from .._contract.messages import Job, LogLikelihood
from .._contract.process import Process, base_of
from .._contract.protocols import Approximation
from .._data.locations import as_planar_points
from .._data.pattern import Pattern, require_pattern, unchecked_pattern
from .._data.systems import crs_of
from .._output.progress import progress
from ..kit._models.existence import capped, saturation
from ..kit._models.preimage import pull_back
from ..kit._models.processes import Composed, extended_to
from ..kit._models.stationary import as_process, unadapted
from .intensities import EMPTY_MEAN_COUNT
from .pattern_likelihood import Grade, PatternLikelihood, threads_for


@progress("Likelihood")
def loglik(
    process: Any, pattern: Pattern, *, approximation: str | Approximation | None = None
) -> LogLikelihood:
    """The log-likelihood of a process for a pattern.

    It is the log density ℓ = log det C̃ − D of Lavancier, Møller and Rubak (2015), without their
    constant |W|. For a Poisson process that is n log ρ − ρ|W|.

    Args:
        process: A model, or the result of `compose`.
        pattern: The data.
        approximation: A name or an object; by default the one that suits the job best. Compare
            log-likelihoods only under the same one.

    Returns:
        A float that also carries its numerical `error` and the name of its `approximation`.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=0.043, alpha=2.5)
        >>> value = dpp.loglik(model, dpp.example("towns"))
        >>> round(value, 2), value.approximation
        (-280.21, 'periodic')
    """
    process = extended_to(as_process(process), require_pattern(pattern).window)
    return Evaluation(process, pattern, approximation).loglik("full")


@progress("Conditional intensity")
def papangelou(
    process: Any,
    pattern: Pattern,
    candidates: ArrayLike,
    *,
    approximation: str | Approximation | None = None,
) -> Array:
    """The conditional intensity: the factor by which the likelihood grows if a point is added.

    That is λ(u; x) = det C̃(x ∪ u) / det C̃(x). It is computed as `loglik` is for the same pattern:
    where that wraps the window into a torus, so does this, except for `local` on the existence
    boundary.

    Args:
        process: A model, or the result of `compose`.
        pattern: The points x that are there.
        candidates: The places u, as an (n, d) array or a frame.
        approximation: A name or an object; by default the one that suits the job best.

    Returns:
        The value at each candidate. It is 0 at a point of the pattern.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=0.043, alpha=2.5)
        >>> dpp.papangelou(model, dpp.example("towns"), [(20, 20), (5, 30)]).round(3)
        array([0.073, 0.01 ])
    """
    process = extended_to(as_process(process), require_pattern(pattern).window)
    candidates = as_planar_points(candidates, pattern.dim, "candidates", crs_of(pattern.window))
    if not (inside := pattern.window.contains(candidates)).all():
        raise InputError(
            f"the candidate {format_point(candidates[inside.argmin()])} is outside the window"
        )
    return Evaluation(process, pattern, approximation).papangelou(candidates)


class Evaluation:
    """One process on one pattern, with the approximation that is chosen for them.

    If the process ends in invertible transforms, those are undone first, in it and in the pattern.

    Args:
        choice: The user's approximation, or None.
        pooled: Whether the result goes into a sum in which a small bias would add up.
    """

    def __init__(
        self, process: Process, pattern: Pattern, choice: Any, *, pooled: bool = False
    ) -> None:
        require_same_dim(process, pattern.window)
        self.process, self.window = process, pattern.window
        self.preimage = before = pull_back(process, pattern)
        job = Job("loglik", before.process, before.window, len(pattern), before.pattern, pooled)
        self.approximation = choose(choice, job)
        self.likelihood = PatternLikelihood(
            self.approximation, before.pattern, pattern, lenient=choice is None
        )

    def loglik(self, grade: Grade) -> LogLikelihood:
        """ℓ as the user gets it, with its caveat warned of."""
        with threads_for(len(self.preimage.pattern)):
            found = self.likelihood.evaluate(self.preimage.process, grade)
        if found.caveat:
            warn(found.caveat)
        total = found.value + self.preimage.log_jacobian
        return LogLikelihood(total, found.error, found.caveat, self.approximation.name)

    def papangelou(self, candidates: Array, *, draft: bool = False) -> Array:
        """The conditional intensity at places in the window; a `draft` is quicker and rougher."""
        inner = self.preimage.process
        places = pull_back(self.process, unchecked_pattern(candidates, self.window)).pattern.points
        prepared = self.likelihood.prepared
        method = prepared.draft_papangelou if draft else prepared.papangelou
        values = method(inner, places)
        if values is None:
            name = self.approximation.name
            raise InputError(
                f"the {name} approximation gives no conditional intensity; name another"
            )
        if not self.preimage.maps:
            return values
        # A map scales the conditional intensity by its Jacobian, as it does the intensity.
        mapped, plain = self.process.intensity(candidates), inner.intensity(places)
        return values * np.divide(mapped, plain, out=np.zeros_like(mapped), where=plain > 0)


def loglik_of_a_moment_fit(process: Process, pattern: Pattern, method: Approximation) -> float:
    """ℓ at an estimate that was found without it, as accurately as maximum likelihood reports it.

    Such an estimate may lie nearer the boundary than the approximation can go. Its ℓ is then taken
    where maximum likelihood would have stopped.
    """
    if not len(pattern) and mean_of(process, pattern.window)[0] < 1000 * EMPTY_MEAN_COUNT:
        return 0.0  # an empty replicate, at its own intensity of next to 0
    try:
        return float(Evaluation(process, pattern, method).loglik("final"))
    except InputError:
        if saturation(base_of(process)) <= method.max_saturation * (1 + 1e-9):
            raise
    evaluation = Evaluation(_lowered(process, method.max_saturation), pattern, method)
    warn(
        f"the {method.name} likelihood stops at {method.max_saturation:g} of rho_max, and this fit "
        "lies beyond that, so its log-likelihood and AIC are taken with rho lowered to there"
    )
    return float(evaluation.loglik("final"))


def _lowered(process: Process, ceiling: float) -> Process:
    """The process, with the intensity beneath its transforms lowered to `ceiling`·ρ_max."""
    if isinstance(process, Composed):
        return Composed(_lowered(process.inner, ceiling), process.transform)
    return as_process(capped(unadapted(process), ceiling))
