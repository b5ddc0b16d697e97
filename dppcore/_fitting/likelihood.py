"""The log-likelihood and the Papangelou conditional intensity."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, as_points, format_point
from .._contract.errors import InputError, warn
from .._contract.messages import Job, Likelihood, LogLikelihood
from .._contract.protocols import Approximation
from .._contract.registry import resolve
from .._contract.values.pattern import Pattern, repeats, require_pattern
from .._contract.values.process import Composed, Poisson, Process, base_of
from .._simulation.choice import CLOSED_FORM, choose, require_same_dim
from ..kit._models.stationary import as_process
from ..kit._numerics.integration import Integrator
from ..kit._numerics.resources import one_thread

SMALL = 1000
"""Below this many points a second BLAS thread costs more than it gives."""


def loglik(
    process: Any, pattern: Pattern, *, approximation: str | Approximation | None = None
) -> LogLikelihood:
    """The log-likelihood ℓ = log det[C̃] − D, without the constant |W|.

    For a Poisson process it is n log ρ − ρ|W|. The result is a float that also carries its
    `error` and the name of its `approximation`.
    """
    return evaluate(as_process(process), require_pattern(pattern), approximation, final=False)


def evaluate(process: Process, pattern: Pattern, approximation: Any, final: bool) -> LogLikelihood:
    """ℓ to the approximation's full accuracy, or if `final` to that which a fit reports."""
    require_same_dim(process, pattern.window)
    log_jacobian = 0.0
    while isinstance(process, Composed) and (pulled := process.transform.pull_back(pattern)):
        process, pattern, log_jacobian = process.inner, pulled[0], log_jacobian + pulled[1]
    name, likelihood = _prepare(process, pattern, approximation)
    with one_thread(len(pattern) < SMALL):
        value = likelihood.final(process) if final else likelihood(process)
    if value.caveat:
        warn(value.caveat)
    return LogLikelihood(value + log_jacobian, value.error, value.caveat, name)


def papangelou(
    process: Any,
    pattern: Pattern,
    candidates: ArrayLike,
    *,
    approximation: str | Approximation | None = None,
) -> Array:
    """The conditional intensity λ(u; x) = det[C̃](x, u) / det[C̃](x) at each candidate u.

    It is the factor by which the likelihood grows when u joins the pattern, and 0 at its points.
    """
    process, pattern = as_process(process), require_pattern(pattern)
    require_same_dim(process, pattern.window)
    candidates = as_points(candidates, pattern.dim, "candidates")
    if not (inside := pattern.window.contains(candidates)).all():
        raise InputError(
            f"the candidate {format_point(candidates[inside.argmin()])} is outside the window"
        )
    name, likelihood = _prepare(process, pattern, approximation)
    values = likelihood.papangelou(process, candidates)
    if values is None:
        raise InputError(f"the {name} approximation gives no conditional intensity; name another")
    return values


def _prepare(process: Process, pattern: Pattern, approximation: Any) -> tuple[str, Likelihood]:
    if isinstance(base_of(process), Poisson):
        if approximation is not None:
            resolve("approximation", approximation)
        return CLOSED_FORM, PoissonLikelihood(pattern)
    require_distinct(pattern)
    chosen = choose(approximation, Job("loglik", process, pattern.window, len(pattern), pattern))
    return chosen.name, chosen.likelihood(pattern)


def require_distinct(pattern: Pattern) -> None:
    """Refuse coincident points, which no DPP can produce."""
    earlier, later = repeats(pattern.points)
    if len(later):
        first = later.argmin()
        more = f", and {len(later) - 1} more points repeat others" if len(later) > 1 else ""
        raise InputError(
            f"rows {earlier[first] + 1} and {later[first] + 1} of the data (counting from 1, after "
            f"any header) coincide at "
            f"{format_point(pattern.points[later[first]])}{more}; duplicate points have "
            "likelihood zero under a DPP. Drop them with pattern.drop_duplicates() "
            "(--duplicates drop), or jitter them with pattern.jitter_duplicates(radius) "
            "(--jitter RADIUS)"
        )


class PoissonLikelihood(Likelihood):
    """Σ log ρ(xᵢ) − ∫ρ."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern, self.integrate = pattern, Integrator(pattern.window)

    def __call__(self, process: Process) -> LogLikelihood:
        window = self.pattern.window
        with np.errstate(divide="ignore"):
            total = np.log(process.intensity(self.pattern.points)).sum()
        if isinstance(process, Poisson):
            return LogLikelihood(total - process.rho * window.volume)
        expected, error = self.integrate(process.intensity)
        caveat = f"the intensity is rough, and its integral is only good to about {error:.1g}"
        return LogLikelihood(total - expected, error, caveat if error > 0.05 else "")

    def papangelou(self, process: Process, candidates: Array) -> Array:
        return process.intensity(candidates)
