"""A fit's first stage: the trend, which is estimated before the interaction."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from ..._contract.arrays import Array
from ..._contract.defaults import original, with_defaults
from ..._contract.errors import InputError
from ..._contract.extensions import Inhomogeneity
from ..._contract.kinds import lacking
from ..._contract.messages import Trend
from ..._contract.protocols import Transform
from ..._contract.registry import registry, resolve
from ..._data.pattern import Pattern
from .._models.preimage import pull_back
from .._models.processes import Composed, Poisson
from .._models.stationary import as_process
from .._numerics.geometry import grid_points
from .._numerics.integration import Integrator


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
    """What estimates a trend, from a name, class, object or transforms; None for "none"."""
    if value is None or (isinstance(value, str) and value == "none"):
        return None
    value = original(value)
    if isinstance(value, Composed):
        raise InputError(f"inhomogeneity= takes transforms, and not a process: {value!r:.200}")
    for entry in registry().components("inhomogeneity"):
        if (found := with_defaults(entry.cls, Inhomogeneity).coerce(value)) is not None:
            return resolve("inhomogeneity", found)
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


class Detrended:
    """A pattern and its trend. A trend that is a map is undone once, here, and not in each model.

    Attributes:
        observed: The user's pattern.
        size: Its number of points.
        trend: Its trend, if one was asked for.
        rho: The intensity of the stationary model: that beneath the trend, or else n/|W|.
        pattern: The points that models are fitted to: the observed ones, with any map undone.
        log_jacobian: Added to ℓ of `pattern`, it gives that of `observed`.
        pending_trend: The trend, if it remains to be applied to each model. It is a thinning, or
            else a map that cannot be undone in this window.
    """

    def __init__(self, observed: Pattern, trend: Trend | None) -> None:
        self.observed = self.pattern = observed
        self.trend = self.pending_trend = trend
        self.rho = trend.rho if trend else len(observed) / observed.window.volume
        self.size = len(observed)
        self.log_jacobian = 0.0
        if trend:
            before = pull_back(without_interaction(trend, observed.dim), observed)
            if before.maps:
                self.pattern = before.pattern
                self.log_jacobian = before.log_jacobian
                self.pending_trend = None

    @classmethod
    def of(cls, patterns: Sequence[Pattern], inhomogeneity: Inhomogeneity | None) -> list[Self]:
        """Each pattern with its trend estimated. Replicates share what they can of it."""
        return list(map(cls, patterns, estimate_trends(patterns, inhomogeneity)))

    @property
    def intensity(self) -> Callable[[Array], Array] | None:
        """The fitted intensity of `pattern`; None if it is constant."""
        if self.pending_trend is None:
            return None
        return without_interaction(self.pending_trend, self.pattern.dim).intensity


def with_trend(model: Any, trend: Trend | None) -> Any:
    """The process that a stationary model becomes under a trend."""
    process = as_process(model)
    return Composed(process, trend.transform) if trend else process
