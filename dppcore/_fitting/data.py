"""A pattern with its trend estimated, which every family that is fitted to it shares."""

from collections.abc import Sequence
from typing import Any, ClassVar

import attrs
import numpy as np

from .._contract.errors import InputError
from .._contract.messages import Likelihood, Trend
from .._contract.protocols import Transform
from .._contract.registry import resolve
from .._contract.values.pattern import Pattern
from .._contract.values.process import Composed, Poisson
from ..kit._numerics.geometry import grid_points
from ..kit._numerics.integration import Integrator
from .likelihood import require_distinct


@attrs.frozen
class Known:
    """A thinning or a map that is given, so that only the overall level is estimated."""

    name: ClassVar[str] = "known"

    transform: Transform

    def estimate(self, pattern: Pattern) -> Trend:
        kept = self.transform.retention(
            np.vstack([pattern.points, grid_points(pattern.window, 4000)])
        )
        if kept is not None and kept.min() == 1:
            raise InputError(
                "this thinning keeps every point, so it is no trend; to estimate one, use "
                "inhomogeneity=LogLinearThinning()"
            )
        unit = Composed(Poisson(rho=1, dim=pattern.dim), self.transform).intensity
        if len(pattern) and not (unit(pattern.points) > 0).all():
            raise InputError(f"{self.transform!r} leaves no chance for some points of the pattern")
        return Trend(self.transform, len(pattern) / Integrator(pattern.window)(unit)[0], {}, 1)

    def estimate_pooled(self, patterns: Sequence[Pattern]) -> list[Trend]:
        return [self.estimate(pattern) for pattern in patterns]


def as_inhomogeneity(value: Any) -> Any:
    """From a name, a class or an object, or from a transform that is known; None stays None."""
    if value is None or isinstance(value, Known):
        return value
    if hasattr(value, "pull_back") and not hasattr(value, "estimate"):
        return Known(resolve("transform", value))
    return resolve("inhomogeneity", value)


class Data:
    """The points and their trend.

    Attributes:
        pattern: The points that a stationary or thinned model is fitted to: the observed ones,
            carried back through the trend if that is a map.
        thinning: The trend, if it remains to be applied to each model.
    """

    def __init__(self, observed: Pattern, trend: Trend | None) -> None:
        self.observed = self.pattern = observed
        self.trend = self.thinning = trend
        self.rho = trend.rho if trend else len(observed) / observed.window.volume
        self.log_jacobian = 0.0
        if trend and (pulled := trend.transform.pull_back(observed)):
            (self.pattern, self.log_jacobian), self.thinning = pulled, None
        self._likelihood: Likelihood | None = None

    @classmethod
    def of(cls, patterns: Sequence[Pattern], inhomogeneity: Any) -> list["Data"]:
        """For each pattern. Several share what they can of the trend."""
        pairs = zip(patterns, estimate_trends(patterns, inhomogeneity), strict=True)
        return [cls(pattern, trend) for pattern, trend in pairs]

    @property
    def intensity(self) -> Any:
        """The fitted intensity of `pattern`; None if it is constant."""
        if not self.thinning:
            return None
        return Composed(
            Poisson(rho=self.rho, dim=self.pattern.dim), self.thinning.transform
        ).intensity

    def likelihood(self, approximation: Any) -> Likelihood:
        if self._likelihood is None:
            require_distinct(self.observed)
            self._likelihood = approximation.likelihood(self.pattern)
        return self._likelihood


def estimate_trends(patterns: Sequence[Pattern], inhomogeneity: Any) -> list[Trend | None]:
    """Each pattern's trend. An empty replicate has none."""
    if inhomogeneity is None:
        return [None] * len(patterns)
    if len(patterns) == 1:
        return [inhomogeneity.estimate(patterns[0])]
    if not hasattr(inhomogeneity, "estimate_pooled"):
        raise InputError(
            f"the {inhomogeneity.name} trend cannot be shared among replicates; use a log-linear "
            "one, or fit each pattern on its own"
        )
    trends = inhomogeneity.estimate_pooled(patterns)
    return [
        trend if len(pattern) else None for pattern, trend in zip(patterns, trends, strict=True)
    ]
