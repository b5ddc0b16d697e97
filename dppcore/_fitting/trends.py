"""A fit's first stage: the trend, which is estimated before the interaction."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.defaults import original
from .._contract.errors import InputError
from .._contract.extensions import Inhomogeneity
from .._contract.kinds import lacking
from .._contract.messages import Trend
from .._contract.protocols import Transform
from .._contract.registry import resolve
from .._contract.values.pattern import Pattern
from .._contract.values.process import Composed, Poisson
from ..kit._numerics.geometry import grid_points
from ..kit._numerics.integration import Integrator


@attrs.frozen
class Known(Inhomogeneity):
    """A thinning or a map that is given, so that only the overall level is estimated."""

    name = "known"
    transform: Transform

    def estimate(self, pattern: Pattern) -> Trend:
        places = np.vstack([pattern.points, grid_points(pattern.window, 4000)])
        kept = self.transform.retention(places)
        if kept is not None and kept.min() == 1:
            raise InputError(
                "this thinning keeps every point, so it is no trend; to estimate one, use "
                "inhomogeneity=LogLinearThinning()"
            )
        relative = without_interaction(Trend(self.transform, 1.0, {}), pattern.dim).intensity
        if len(pattern) and not (relative(pattern.points) > 0).all():
            raise InputError(f"{self.transform!r} leaves no chance for some points of the pattern")
        rho = len(pattern) / Integrator(pattern.window)(relative)[0]
        return Trend(self.transform, rho, coefficients={}, n_params=1)

    def estimate_pooled(self, patterns: Sequence[Pattern]) -> list[Trend]:
        return [self.estimate(pattern) for pattern in patterns]


def as_inhomogeneity(value: Any) -> Inhomogeneity | None:
    """From a name, a class or an object, or from a transform that is known; None for "none"."""
    if value is None or (isinstance(value, str) and value == "none"):
        return None
    value = original(value)
    if isinstance(value, list | tuple | Composed):
        raise InputError(
            "a fit takes one inhomogeneity: a trend to estimate, such as LogLinearThinning(), or "
            f"one transform that is known; not {value!r:.200}"
        )
    cls = value if isinstance(value, type) else type(value)
    if lacking("inhomogeneity", cls) and not lacking("transform", cls):
        return Known(resolve("transform", value))
    return resolve("inhomogeneity", value)


def estimate_trends(
    patterns: Sequence[Pattern], inhomogeneity: Inhomogeneity | None
) -> list[Trend | None]:
    """Each pattern's trend. An empty replicate has none."""
    if inhomogeneity is None:
        return [None] * len(patterns)
    if len(patterns) == 1:
        return [inhomogeneity.estimate(patterns[0])]
    pairs = zip(patterns, inhomogeneity.estimate_pooled(patterns), strict=True)
    return [trend if len(pattern) else None for pattern, trend in pairs]


def without_interaction(trend: Trend, dim: int) -> Composed:
    """The Poisson process with a trend's intensity."""
    return Composed(Poisson(rho=trend.rho, dim=dim), trend.transform)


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
