"""The profile likelihood, over every other parameter, the intensity and a trend included.

The existence bound ties α to the greatest intensity. A profile that held that at its estimate could
not reach the true α whenever the estimate is too high.
"""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from .._contract.arrays import Array
from .._contract.errors import ExistenceError
from .._contract.parameters import ranges
from ..kit._numerics.resources import one_thread
from .contour import Contour, Rough
from .likelihood import SMALL
from .problem import Problem


class Profile:
    """How far ℓ falls when one parameter is held and the others are fitted again."""

    def __init__(self, problem: Problem, estimates: Mapping[str, float]) -> None:
        self.problem, self.estimates = problem, estimates
        self.space, self.size = problem.space(profiled=True), len(problem.data.pattern)
        self.units = self.space.errors(self.size)

    def drop(self, name: str, value: float) -> float:
        """ℓ_max − ℓ_profile; infinite where no model exists."""
        space = self.problem.space({name: value}, profiled=True)
        return self.problem.solve(space).value - self._minimum

    def curve(self, name: str, count: int = 25) -> tuple[Array, Array]:
        """The drop at values that span the 99.5% interval."""
        low, high = self.interval(name, 0.995)
        low = low or high / 100
        values = (np.geomspace if low > 0 and high > 30 * low else np.linspace)(low, high, count)
        return values, np.array([self.drop(name, value) for value in values.tolist()])

    def interval(self, name: str, level: float) -> tuple[float, float]:
        """The values around the estimate whose drop is under half the χ² quantile."""
        cut, estimate = special.chdtri(1, 1 - level) / 2, self.estimates[name]
        ends = None
        with contextlib.suppress(Rough), one_thread(self.size < SMALL):
            ends = self._contour and self._by_contour(self._contour, name, cut)
        low, high = ends or self._by_search(name, cut)
        return min(low, estimate), max(high, estimate)

    @functools.cached_property
    def _contour(self) -> Contour | None:
        """None where the existence boundary is no face of the box."""
        space, units = self.space, self.units
        bounds = np.array([(axis.low, axis.high) for axis in space.axes]) / units[:, None]
        start, free = space.position(self.estimates) / units, len(space.shapes) + bool(space.scale)
        if space.scale:
            with contextlib.suppress(Rough), one_thread(self.size < SMALL):
                return Contour(self._criterion, bounds, start, len(units) - free)
        return None

    @functools.cached_property
    def _minimum(self) -> float:
        return self._contour.minimum if self._contour else self.problem.solve(self.space).value

    def _criterion(self, y: Array) -> float:
        return self.problem.objective(self.space, y * self.units)[0]

    def _by_contour(self, contour: Contour, name: str, cut: float) -> tuple[float, float]:
        space, span = self.space, self.space.ranges[name]
        axis = len(space.shapes)

        def value(y: Array) -> float:
            try:
                return space.values(y * self.units)[0][name]
            except ExistenceError:
                raise Rough from None

        def end(sign: int) -> float:
            warp = span.position if name in space.shapes else math.log
            return value(contour.extreme(lambda y: sign * warp(value(y)), cut, axis))

        if name != "rho" and self._poisson_drop <= cut:  # then no shape is ruled out
            return (span.low, span.high) if name in space.shapes else (span.low, end(-1))
        return end(1), end(-1)

    @functools.cached_property
    def _poisson_drop(self) -> float:
        """Each end of a shape's range is visited there too, since α may be greatest at one."""
        contour, axis = self._contour, len(self.space.shapes)
        assert contour is not None
        y = np.where(np.arange(len(self.units)) == axis, contour.low, contour.centre.x)
        if (drop := contour.visit(y)) < 10:
            for shape, ends in itertools.product(range(axis), (contour.low, contour.high)):
                moved = np.where(np.arange(len(y)) == shape, ends, y)
                moved[axis] = contour.high[axis] / 20
                contour.visit(moved)
        return drop

    def _by_search(self, name: str, cut: float) -> tuple[float, float]:
        """A whole search at each value tried: slow, but it needs no smoothness."""
        span, estimate = ranges(self.space.family)[name], self.estimates[name]
        value: Callable[[float], float]
        if span.bounded:
            value, start, ends, step = span.at, span.position(estimate), (0.0, 1.0), 0.08
        else:
            value, start = math.exp, math.log(estimate)
            ends, step = (start - 12, start + 25), 2 / math.sqrt(self.size)

        def signed(t: float) -> float:  # the root of the drop is nearly linear
            return math.sqrt(min(max(self.drop(name, value(t)), 0), 9 * cut)) - math.sqrt(cut)

        low, high = (_crossing(functools.cache(signed), start, end, step) for end in ends)
        if span.bounded:
            return value(low), value(high)
        return (
            0.0 if low == ends[0] else value(low),
            math.inf if high == ends[1] else value(high),
        )


def _crossing(function: Callable[[float], float], start: float, end: float, step: float) -> float:
    """The last t from `start` towards `end` at which the function is negative."""
    from scipy import optimize

    inside, precision = start, step / 200
    while inside != end:
        ahead = end if abs(end - inside) <= step else inside + math.copysign(step, end - start)
        if function(ahead) > 0:
            if inside == start and function(start + math.copysign(1e-7, end - start)) > 0:
                return start
            inside += math.copysign(1e-7, end - start) * (inside == start)
            root = optimize.brentq(function, inside, ahead, xtol=precision)
            # At the existence boundary the function jumps, and the end must stay on this side.
            jumps = function(root) > 0.1
            return root - math.copysign(precision, end - start) if jumps else root
        inside, step = ahead, 2 * step
    return end
