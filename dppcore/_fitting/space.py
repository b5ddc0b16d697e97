"""The parameter space of a fit, as a box in coordinates that are free of the data's units.

A point of the box lists, in this order, those of the following that are free:

1. each shape parameter, by its position along its declared range;
2. the scale, as α/α_max, which makes the existence boundary a face of the box;
3. log ρ, in standard errors from the data's intensity;
4. a trend's coefficients, in standard errors from their first estimates.

If the scale is fixed, the boundary cuts through the box instead. A point beyond it stands for the
model with ρ lowered to ρ_max, and `Space.locate` says how far beyond it lies.
"""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.errors import ExistenceError
from .._contract.messages import Trend
from .._contract.parameters import Range, build, ranges
from .._contract.traits import Traits, overrides
from ..kit._models.existence import largest_scale, rho_limit
from ..kit._models.isotropic import IsotropicModel
from .search import Axis

SMALLEST_FRACTION = 1e-4
"""The search for α stops at this share of α_max, where a model is Poisson for all purposes."""

# The search's steps and tolerances are the same on every axis, so a longer axis is resolved more
# finely. With these lengths, a step of 1 is about a standard error for 100 points.
_SCALE_LENGTH = 5.0
_SHAPE_LENGTH = 8.0
# How many standard errors ρ and a trend may move: far more than any interval needs.
_MAX_ERRORS = 12.0

# Where the search looks first, as shares of α_max and of a shape's range. More starts miss fewer
# maxima, but a scan tries up to every pair of them. tests/benchmarks/search.py measures both.
_SCALE_STARTS = (0.12, 0.3, 0.5, 0.7, 0.87, 1.0)
_SHAPE_STARTS = (0.15, 0.3, 0.42, 0.55, 0.72, 1.0)
# A scan goes on to larger α until ℓ has fallen by this much. With 0 it stopped at a shallow local
# maximum for a rough kernel in a slab; a higher value evaluates more of the costly, large α.
_MAX_FALL = 1.5
# ℓ is this near its maximum within 0.005 standard errors of it, and a draft is no more accurate.
_LEAST_GAIN = 1e-5

# In mean spacings: where the search for a length with no α_max ends, and a length for a trial.
_LONGEST_LENGTH, _TRIAL_LENGTH = 5.0, 0.1
# Rough standard errors at n points are these over √n: of α/α_max, and along a shape's axis. They
# only size the steps of finite differences and trust regions, and are capped at one unit.
_FRACTION_ERROR = 1.3
_SHAPE_ERROR = 15.0

_AT_END = 1e-4  # an estimate this near an end of its axis is reported as having run into it
_ROUNDING = 1e-10  # the relative excess of ρ over ρ_max that is put down to rounding
_RANDOM_TRIES = 200  # points tried for a typical model before the family is given up on


class Space:
    """The map between the points of a box and the models of a family.

    Args:
        rho: The data's intensity, which a family's `rho` is set to match.
        fixed: The parameters that are held, with their values.
        rho_error: The standard error of log ρ, if ρ is to be free.
        trend: The fitted trend. Its coefficients are free if it can `vary`.
        ceiling: The greatest ρ/ρ_max that the approximation can handle.
        by_likelihood: Whether the criterion is −ℓ, whose differences have a known scale.
        mean_intensity: Gives a model's mean intensity over the window, if that is not `rho`.
        elongation: The window's shortest and longest side, over their geometric mean. Its axes may
            have different units, and a length may belong to any of them.

    Attributes:
        rho_follows_data: Whether the family has a `rho` that follows the data's intensity.
        scale: The name of the scale, if it is free and measured against α_max.
        shapes: The names of the other free parameters, apart from a `rho` that follows the data.
        lengths: The lengths among those, and any that are fixed.
        axes: The box, in the order that the module describes.
    """

    def __init__(
        self,
        family: Any,
        dim: int,
        rho: float,
        fixed: Mapping[str, float],
        *,
        rho_error: float | None = None,
        trend: Trend | None = None,
        ceiling: float = 1.0,
        by_likelihood: bool = False,
        mean_intensity: Callable[[Any], float] | None = None,
        elongation: tuple[float, float] = (1.0, 1.0),
    ) -> None:
        self.family = family
        self.dim = dim
        self.rho = rho
        self.fixed = dict(fixed)
        self.trend = trend
        self.ceiling = ceiling
        self.mean_intensity = mean_intensity
        self.ranges = ranges(family)
        self.rho_follows_data = "rho" in self.ranges and not self.ranges["rho"].bounded
        self.rho_error = rho_error if self.rho_follows_data else None

        scale = Traits(family).scale
        self._has_boundary = self.rho_follows_data and self._states_a_bound(scale)
        scale = scale if self._has_boundary else None
        # A length with no α_max to be measured against is searched like a shape.
        self.lengths = [n for n, span in self.ranges.items() if span.scale and n != scale]
        shortest, longest = (ratio * self._spacing for ratio in elongation)
        for name in self.lengths:
            if not self.ranges[name].bounded:
                low, high = SMALLEST_FRACTION * shortest, _LONGEST_LENGTH * longest
                self.ranges[name] = Range(low, high, scale=True)
        self.scale = None if scale in fixed else scale
        not_shapes = (*fixed, scale, "rho" if self.rho_follows_data else None)
        self.shapes = [name for name in self.ranges if name not in not_shapes]

        self.axes = [_shape_axis(self.ranges[name]) for name in self.shapes]
        if self.scale:
            low, starts = _SCALE_LENGTH * SMALLEST_FRACTION, _SCALE_STARTS
            axis = Axis(low, _SCALE_LENGTH, tuple(_SCALE_LENGTH * start for start in starts))
            self.axes.append(_as_inner(axis, by_likelihood))
        elif not self._has_boundary and (first := Traits(family).scale) in self.shapes:
            index = self.shapes.index(first)
            self.axes[index] = _as_inner(self.axes[index], by_likelihood)
        in_errors = Axis(-_MAX_ERRORS, _MAX_ERRORS, starts=(0.0,))
        if self.rho_error is not None:
            self.axes.append(in_errors)
        if trend and trend.vary:
            self.axes += [in_errors] * trend.n_params

    @property
    def constrained(self) -> bool:
        """Whether the existence boundary may cut through the box."""
        return self.scale is None and self._has_boundary

    def _states_a_bound(self, scale: str | None) -> bool:
        """Whether the family has a finite ρ_max, which the data's intensity must not exceed."""
        if not Traits(self.family).has_rho_max:
            return False
        if scale is None or not overrides(self.family, IsotropicModel, "rho_max"):
            return True
        values = {
            name: span.at(0.5) if span.bounded else _TRIAL_LENGTH * self._spacing
            for name, span in self.ranges.items()
        }
        with contextlib.suppress(ExistenceError):
            return rho_limit(self.family, self.dim, values | {"rho": self.rho}) < math.inf
        return True

    @property
    def _spacing(self) -> float:
        return self.rho ** (-1 / self.dim)

    def typical(self) -> Any:
        """Some model of the space, to show an approximation what it will be asked for.

        It has the default shapes and half of α_max, or else is the first random one that exists.
        """
        usual = np.array([axis.starts[2 % len(axis.starts)] for axis in self.axes])
        for index, name in enumerate(self.shapes):
            span = self.ranges[name]
            if span.default is not None:
                usual[index] = _SHAPE_LENGTH * span.position(span.default)
        low = [axis.at(0) for axis in self.axes]
        high = [axis.at(1) for axis in self.axes]
        others = np.random.default_rng(0).uniform(low, high, size=(_RANDOM_TRIES, len(self.axes)))
        for x in (usual, *others):
            try:
                return self.locate(x)[0]
            except ExistenceError as error:
                failure = error
        raise failure

    def values(self, x: Array) -> tuple[dict[str, float], Trend | None]:
        """The parameters and the trend at a point, whether or not that model exists."""
        unread = x.tolist()
        values = {name: self.ranges[name].at(unread.pop(0) / _SHAPE_LENGTH) for name in self.shapes}
        fraction = unread.pop(0) / _SCALE_LENGTH if self.scale else 1.0
        rho_factor = 1.0 if self.rho_error is None else math.exp(unread.pop(0) * self.rho_error)
        trend = self.trend
        if trend and trend.vary:
            trend = trend.vary(np.array(unread))
        values |= self.fixed
        if self.scale:
            values[self.scale] = self._spacing  # a stand-in, since α_max needs ρ first
        if self.rho_follows_data and "rho" not in values:
            values["rho"] = rho_factor * (trend.rho if trend else self.rho)
            if self.mean_intensity:
                # The mean intensity is proportional to `rho`, and a faint model always exists.
                faint = build(self.family, self.dim, {**values, "rho": 1e-100})
                values["rho"] *= faint.rho / self.mean_intensity(faint)
        if self.scale:
            denser = values | {"rho": values["rho"] / self.ceiling}
            largest, span = largest_scale(self.family, self.dim, denser), self.ranges[self.scale]
            values[self.scale] = max(fraction * largest, span.low)
        return values, trend

    def position(self, values: Mapping[str, float]) -> Array:
        """The point of these parameters, with ρ and any trend at their first estimates."""
        x = np.zeros(len(self.axes))
        for index, name in enumerate(self.shapes):
            x[index] = _SHAPE_LENGTH * self.ranges[name].position(values[name])
        if self.scale:
            index = len(self.shapes)
            x[index] = _SCALE_LENGTH
            largest = self.values(x)[0][self.scale]
            x[index] *= values[self.scale] / largest
        return np.clip(x, [axis.low for axis in self.axes], [axis.high for axis in self.axes])

    def errors(self, count: int) -> Array:
        """Roughly a standard error along each axis, for a pattern of so many points."""
        errors = np.ones(len(self.axes))
        errors[: len(self.shapes)] = min(_SHAPE_ERROR / math.sqrt(count), 1)
        if self.scale:
            errors[len(self.shapes)] = min(_SCALE_LENGTH * _FRACTION_ERROR / math.sqrt(count), 1)
        return errors

    def locate(self, x: Array) -> tuple[Any, Trend | None, float]:
        """The model and trend at a point, and log(ρ/ρ_max) if ρ had to be lowered to exist."""
        values, trend = self.values(x)
        excess = 0.0
        if self.constrained:
            limit = self.ceiling * rho_limit(self.family, self.dim, values)
            if values["rho"] > limit * (1 + _ROUNDING):
                excess = math.log(values["rho"] / limit)
                values["rho"] = limit
        return build(self.family, self.dim, values), trend, excess

    def at_limit(self, x: Array) -> dict[str, str]:
        """The parameters that ran to the "lower" or "upper" end of their search.

        The scale's upper end is left out, since a fit reports that as the existence boundary.
        """
        ends = {}
        for name, position, axis in zip([*self.shapes, self.scale], x, self.axes, strict=False):
            if name is None or axis.periodic:
                continue
            if position <= axis.low + _AT_END:
                ends[name] = "lower"
            elif name in self.shapes and position >= axis.high - _AT_END:
                ends[name] = "upper"
        return ends


def _as_inner(axis: Axis, by_likelihood: bool) -> Axis:
    """The axis of the scale, which a search walks up from the cheap, small values."""
    if not by_likelihood:
        return attrs.evolve(axis, inner=True)
    return attrs.evolve(axis, inner=True, max_rise=_MAX_FALL, least_gain=_LEAST_GAIN)


def _shape_axis(span: Range) -> Axis:
    if span.integer:
        count = round(span.high - span.low) + 1
        positions = np.linspace(0, _SHAPE_LENGTH, count)
        return Axis(0.0, _SHAPE_LENGTH, tuple(positions.tolist()), discrete=True)
    shares = list(_SHAPE_STARTS)
    if span.default is not None:  # it replaces the nearest start
        default = span.position(span.default)
        shares[int(np.abs(np.subtract(shares, default)).argmin())] = default
    starts = tuple(_SHAPE_LENGTH * share for share in shares)
    if span.periodic:  # half a period more on each side lets a descent pass the range's ends
        return Axis(-_SHAPE_LENGTH / 2, 1.5 * _SHAPE_LENGTH, starts, periodic=True)
    return Axis(0.0, _SHAPE_LENGTH, starts)
