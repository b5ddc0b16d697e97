"""Minimum contrast (§5.2)."""

from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Evidence, as_distances, positive, side_lengths

from ..summaries.second_order import KFunction, PairCorrelation


def model_curve(statistic: dpp.Summary, model: Any, r: Array) -> Array:
    """A model's K or g, which the moment estimators need."""
    values = statistic.theory(model, r)
    if values is None:
        raise dpp.InputError(
            f"{model!r} is not isotropic, so it has no {statistic.name}; use maximum likelihood"
        )
    return values


@attrs.frozen(kw_only=True)
class MinimumContrast(dpp.Estimator):
    """Minimise ∫ |K̂(r)^q − K(r)^q|^p dr.

    Attributes:
        q: The power that steadies the estimate's variance.
        p: The power of the difference.
        r_min: The integral's lower limit; by default 0.
        r_max: Its upper limit; by default a quarter of the window's shortest side.
        correction: The estimate's edge correction.
    """

    name = "contrast_k"
    sums_over_points = False
    _start: ClassVar[float] = 0.0

    q: float = attrs.field(default=0.5, validator=positive)
    p: float = attrs.field(default=2.0, validator=positive)
    r_min: float | None = None
    r_max: float | None = attrs.field(default=None, validator=attrs.validators.optional(positive))
    correction: str | None = None

    @property
    def _statistic(self) -> dpp.Summary:
        return KFunction()

    def criterion(self, evidence: Evidence) -> Callable[[Any], float]:
        side, statistic = side_lengths(evidence.pattern.window).min(), self._statistic
        low = self._start * side if self.r_min is None else float(as_distances(self.r_min, "r_min"))
        high = self.r_max or side / 4
        if not low < high:
            raise dpp.InputError(f"the contrast needs r_min < r_max, not {low:g} and {high:g}")
        step = (high - low) / 512
        r = low + step * (np.arange(512) + 0.5)
        curve = dpp.summary(
            evidence.pattern,
            statistic,
            r=r,
            correction=self.correction,
            intensity=evidence.intensity,
        )
        defined = np.isfinite(curve.values)
        r, observed = r[defined], curve.values[defined] ** self.q

        def contrast(model: Any) -> float:
            gap = observed - model_curve(statistic, model, r) ** self.q
            return float(step * (np.abs(gap) ** self.p).sum())

        return contrast


@attrs.frozen(kw_only=True)
class MinimumContrastPcf(MinimumContrast):
    """The same contrast on g. By default it starts at 1% of the window's shortest side.

    Attributes:
        bandwidth: That of `PairCorrelation`.
    """

    name = "contrast_pcf"
    _start = 0.01

    bandwidth: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(positive)
    )

    @property
    def _statistic(self) -> dpp.Summary:
        return PairCorrelation(self.bandwidth)
