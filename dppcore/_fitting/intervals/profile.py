"""Profile likelihood intervals, with every other parameter fitted again.

The interval for θ holds the values at which ℓ_max − ℓ_profile(θ) is under a cut of half the χ²₁
quantile. The intensity, or a trend's supremum, is profiled too: the existence bound ties α to it,
so a profile that held it could not reach the true α whenever its estimate is too high.

The ends are found in one of three ways.

- Usually as the least and greatest θ in the region where ℓ is within the cut of its maximum, which
  `Contour` finds for about the cost of one point of the profile.
- If ℓ is not smooth there, as when the existence boundary cuts the region, by finding the roots of
  the profile, with a fit at each value tried.
- With an integer parameter, as the union of the intervals at each of its likely values.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from ..._contract.arrays import Array
from ..._contract.errors import ExistenceError
from ..._contract.parameters import ranges, values_of
from ...kit._models.existence import rho_limit
from ..pattern_likelihood import threads_for
from ..problem import Problem
from ..search import Contour, NotSmoothError

_CURVE_LEVEL = 0.995  # a curve spans this interval, and so shows the usual ones with a margin
_GEOMETRIC_RATIO = 30  # a curve whose ends differ by this factor is spaced geometrically
_WHOLE_PERIOD = 0.99  # an interval that covers this share of a period rules nothing out

# If ℓ of Poisson is within this of the maximum, the region may reach a shape's ends at a small α,
# far from the estimate. Those are then tried, at this share of α_max, for two evaluations a shape.
_POISSON_MARGIN = 10.0
_SMALL_FRACTION = 0.05

# Finding a root of the profile. These are rules of thumb, which trade fits for precision.
_SHAPE_STEP = 0.08  # the first step, as a share of a bounded range
_LOG_STEP = 2.0  # the first step in the logarithm of an unbounded parameter, times √n
_LOG_REACH = (-12.0, 25.0)  # an end that is further off in that logarithm is taken as 0 or ∞
_PRECISION = 1 / 200  # of a root, as a share of the first step
_MAX_CUTS = 9  # a drop is capped at so many cuts, since the root finder cannot take infinity
_BOUNDARY_STEP = 1e-7  # a step that shows whether the estimate is itself on the existence boundary
# A root at which the function still exceeds this is a jump to where no model exists.
_JUMP_HEIGHT = 0.1


class Profile:
    """How far ℓ falls when one parameter is held and the others are fitted again.

    Args:
        estimates: The parameters of the fit.
        held: Integer parameters that keep these values throughout.
    """

    def __init__(
        self, problem: Problem, estimates: Mapping[str, float], held: Mapping[str, float] = {}
    ) -> None:
        self.problem = problem
        self.estimates = estimates
        self.held = held
        self.space = space = problem.subspace(held, profiled=True)
        self._errors = space.errors(problem.size)  # the contour's coordinates are in these units
        self._scale_axis = len(space.shapes) if space.scale else None
        self._integer = next((name for name in space.shapes if space.ranges[name].integer), None)
        self._refits: dict[str, dict[float, Mapping[str, float]]] = {}
        self._by_integer: dict[int, Profile] = {}

    def interval(self, name: str, level: float) -> tuple[float, float]:
        """The profile interval of a parameter. A periodic one's may pass an end of its range."""
        low, high = self._ends(name, special.chdtri(1, 1 - level) / 2)
        if name == self.space.scale and self._needs_lower_supremum(high):
            high = max(high, self._ends(name, _quantile_at_two_suprema(level) / 2)[1])
        span = self.space.ranges[name]
        if name in self.space.lengths and low <= span.low * (1 + 1e-6):
            low = ranges(self.space.family)[name].low  # the search stops just short of 0
        if span.periodic and high - low > _WHOLE_PERIOD * (span.high - span.low):
            return span.low, span.high
        return min(low, self.estimates[name]), max(high, self.estimates[name])

    def curve(self, name: str, count: int = 25) -> tuple[Array, Array]:
        """Values that span a parameter's 99.5% interval, and ℓ_profile there less ℓ of the fit."""
        low, high = self.interval(name, _CURVE_LEVEL)
        span = self.space.ranges[name]
        values = np.linspace(low, high, count)
        if span.integer:
            values = np.unique(values.round())
        elif not span.periodic and 0 <= _GEOMETRIC_RATIO * low < high:
            values = np.geomspace(low or high / 100, high, count)
        drops = np.array([self._drop(name, value) for value in values.tolist()])
        if self.problem.joint:
            return values, -drops
        # The profile frees the intensity, so its maximum may lie above that of the fit.
        at_fit = self.problem.objective(self.space, self.space.position(self.estimates))[0]
        return values, at_fit - self._minimum - drops

    @functools.cached_property
    def _minimum(self) -> float:
        """−ℓ_max, with everything free that a profile frees."""
        if self._integer:
            return self._holding(self._integer, round(self.estimates[self._integer]))._minimum
        if self._contour:
            return self._contour.minimum
        return self.problem.minimum(self.space).value

    def _drop(self, name: str, value: float) -> float:
        """ℓ_max − ℓ_profile at one value of a parameter; infinite where no model exists."""
        space = self.problem.subspace({**self.held, name: value}, profiled=True)
        refits = self._refits.setdefault(name, {self.estimates[name]: self.estimates})
        start = None
        if not self._integer:  # a search from a start would keep the integer as it is
            nearest = min(refits, key=lambda other: abs(other - value))
            with contextlib.suppress(ExistenceError):
                start = space.position(refits[nearest])
        optimum = self.problem.minimum(space, start)
        if optimum.x is not None:
            refits[value] = values_of(space.locate(optimum.x)[0])
        return optimum.value - self._minimum

    def _needs_lower_supremum(self, scale: float) -> bool:
        """Whether a model with this scale exists only if an estimated trend is too high."""
        space = self.space
        if not (space.trend and space.trend.vary and space.scale):
            return False
        limit = rho_limit(space.family, space.dim, {**self.estimates, space.scale: scale})
        return limit < self.estimates["rho"]

    def _ends(self, name: str, cut: float) -> tuple[float, float]:
        """The values on either side of the estimate at which the profile has fallen by `cut`."""
        if self._integer:
            return self._ends_over_integers(self._integer, name, cut)
        with contextlib.suppress(NotSmoothError), threads_for(self.problem.size):
            if self._contour:
                return self._ends_by_contour(self._contour, name, cut)
        return self._ends_by_roots(name, cut)

    def _ends_over_integers(self, integer: str, name: str, cut: float) -> tuple[float, float]:
        """The union of the intervals at each likely value of an integer parameter."""
        span = self.space.ranges[integer]
        estimate = round(self.estimates[integer])
        downwards = range(estimate, round(span.low) - 1, -1)
        upwards = range(estimate + 1, round(span.high) + 1)
        ends: list[float] = []
        for values in (downwards, upwards):
            for value in values:
                profile = self._holding(integer, value)
                cut_left = cut - (profile._minimum - self._minimum)
                if not cut_left > 0:
                    break
                ends += [value] if name == integer else profile._ends(name, cut_left)
        return min(ends), max(ends)

    def _holding(self, integer: str, value: int) -> "Profile":
        """The profile around the best fit at one value of the integer parameter."""
        if value not in self._by_integer:
            held = {**self.held, integer: value}
            space = self.problem.subspace(held)
            x = self.problem.minimum(space).x
            estimates = self.estimates if x is None else values_of(space.locate(x)[0])
            self._by_integer[value] = Profile(self.problem, estimates, held)
        return self._by_integer[value]

    @functools.cached_property
    def _contour(self) -> Contour | None:
        """−ℓ around its minimum, in standard errors; None if it is not smooth there."""
        space, errors = self.space, self._errors
        if not space.axes:
            return None

        def criterion(y: Array) -> float:
            value, excess = self.problem.objective(space, y * errors)
            return math.inf if excess else value

        bounds = np.array([(axis.low, axis.high) for axis in space.axes]) / errors[:, None]
        interaction_axes = len(space.shapes) + (1 if space.scale else 0)
        with contextlib.suppress(NotSmoothError, ExistenceError), threads_for(self.problem.size):
            start = space.position(self.estimates) / errors
            return Contour(criterion, bounds, start, coupled=interaction_axes)
        return None

    def _ends_by_contour(self, contour: Contour, name: str, cut: float) -> tuple[float, float]:
        """The least and the greatest value of a parameter in the likelihood region."""
        space = self.space
        span = space.ranges[name]
        nearly_linear = span.position if name in space.shapes else math.log

        def value_at(y: Array) -> float:
            try:
                return space.values(y * self._errors)[0][name]
            except ExistenceError:
                raise NotSmoothError from None

        def end(sign: int) -> float:
            """The lower end for the sign −1, and the upper one for +1."""
            y = contour.extreme(lambda y: -sign * nearly_linear(value_at(y)), cut, self._scale_axis)
            return value_at(y)

        if space.scale and name != "rho" and self._poisson_drop <= cut:
            # The region reaches α = 0, where every shape gives the same model.
            return (span.low, span.high) if name in space.shapes else (span.low, end(+1))
        return end(-1), end(+1)

    @functools.cached_property
    def _poisson_drop(self) -> float:
        """ℓ_max − ℓ at the smallest α.

        If that is small, the contour is also shown each shape's ends, where α may be greatest.
        """
        contour, scale = self._contour, self._scale_axis
        assert contour is not None and scale is not None
        y = contour.centre.copy()
        y[scale] = contour.bounds[scale, 0]
        drop = contour.visit(y)
        if drop < _POISSON_MARGIN:
            for shape in range(len(self.space.shapes)):
                for end in contour.bounds[shape]:
                    corner = y.copy()
                    corner[shape] = end
                    corner[scale] = _SMALL_FRACTION * contour.bounds[scale, 1]
                    contour.visit(corner)
        return drop

    def _ends_by_roots(self, name: str, cut: float) -> tuple[float, float]:
        """The roots of drop = cut, with a fit at each value tried: slow, but it suits any ℓ."""
        span = self.space.ranges[name]
        value_at: Callable[[float], float]
        if span.bounded:
            value_at = span.at
            start = span.position(self.estimates[name])
            limits = (start - 0.5, start + 0.5) if span.periodic else (0.0, 1.0)
            step = _SHAPE_STEP
        else:
            value_at = math.exp
            start = math.log(self.estimates[name])
            limits = (start + _LOG_REACH[0], start + _LOG_REACH[1])
            step = _LOG_STEP / math.sqrt(self.problem.size)

        @functools.cache
        def beyond_cut(position: float) -> float:
            """Positive outside the interval. Square roots make it nearly linear."""
            drop = min(max(self._drop(name, value_at(position)), 0), _MAX_CUTS * cut)
            return math.sqrt(drop) - math.sqrt(cut)

        low, high = (_first_crossing(beyond_cut, start, limit, step) for limit in limits)
        if span.bounded:
            return value_at(low), value_at(high)
        return (
            0.0 if low == limits[0] else value_at(low),
            math.inf if high == limits[1] else value_at(high),
        )


def _quantile_at_two_suprema(level: float) -> float:
    """The quantile of twice the drop for α's upper end, if that rests on an estimated supremum.

    A trend may reach its supremum in two places at once. Each is a constraint that binds half of
    the time, and then adds a degree of freedom. So the law is taken as ¼χ²₁ + ½χ²₂ + ¼χ²₃.
    """
    from scipy import optimize

    return optimize.brentq(lambda x: special.chdtr([1, 2, 2, 3], x).mean() - level, 0, 200)


def _first_crossing(
    function: Callable[[float], float], start: float, limit: float, step: float
) -> float:
    """How far from `start` towards `limit` a function stays negative.

    Steps that double in length bracket the crossing, and Brent's method then finds it.
    """
    from scipy import optimize

    direction = math.copysign(1, limit - start)
    precision = _PRECISION * step
    inside = start
    while inside != limit:
        ahead = limit if abs(limit - inside) <= step else inside + direction * step
        if function(ahead) > 0:
            break
        inside = ahead
        step *= 2
    else:
        return limit
    if inside == start:
        inside += direction * _BOUNDARY_STEP
        if function(inside) > 0:
            return start
    root = optimize.brentq(function, inside, ahead, xtol=precision)
    # At the existence boundary the function jumps, and the end must stay on this side of it.
    return root - direction * precision if function(root) > _JUMP_HEIGHT else root
