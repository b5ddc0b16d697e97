"""The box that is searched, and a record of the function's values in it.

The methods of the search never call the function itself. They ask `Scores`, which evaluates each
point once, and turns its value into a finite score of a standard size.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ..._contract.arrays import Array

Point = tuple[float, ...]
Objective = Callable[[Array], tuple[float, float]]
"""Gives the value at a point, and by how much the point violates the constraint, or 0."""

INFINITE = 1e9
"""The score of an infinite value, which SciPy's methods cannot take."""
NEGLIGIBLE = 1e-6
"""A gain in score that is not worth another descent."""
# The score for each unit by which the constraint is violated. It must outweigh any slope of the
# scores, which are of order 1, or the minimum would lie beyond the constraint.
_PENALTY = 1e3
# The score of a scan's median point, when its best has 0. This frees the tolerances from the
# function's own units. They all assume this value, so it cannot change alone.
_MEDIAN_SCORE = 3.0
_DECIMALS = 11  # points that agree this far are one, so rounding causes no new evaluation


@attrs.frozen
class Axis:
    """One coordinate, scaled so that a step of 1 changes the function clearly but not wildly.

    Attributes:
        starts: Where to look first, in increasing order.
        inner: Whether a scan minimises along this axis, at each position of the other axes.
            At most one axis is inner, and it needs six starts or more.
        periodic: Whether the function repeats along it. Its middle half is then one period.
        discrete: Whether the starts are its only positions.
        max_rise: A scan up the inner axis stops once the function has risen by more than this.
        least_gain: A search along it stops at a step that promises less, in the function's units.
    """

    low: float
    high: float
    starts: tuple[float, ...]
    inner: bool = False
    periodic: bool = False
    discrete: bool = False
    max_rise: float = 0.0
    least_gain: float = 0.0

    @property
    def outer(self) -> bool:
        """Whether a scan tries several positions on it, and minimises the inner axis at each."""
        return len(self.starts) > 1 and not self.inner

    def at(self, share: float) -> float:
        """The position a share of the way along the axis, or along one period."""
        if self.discrete:
            return self.starts[min(int(share * len(self.starts)), len(self.starts) - 1)]
        if self.periodic:
            share = 0.25 + share / 2
        return self.low + share * (self.high - self.low)


def moved(x: Point, index: int, position: float) -> Point:
    """The point with one coordinate replaced."""
    return (*x[:index], position, *x[index + 1 :])


def inward_steps(x: Array, size: float | Array, bounds: Array) -> Array:
    """A step along each axis, which can be taken twice from x without leaving the bounds."""
    low, high = bounds.T
    size = np.minimum(size, (high - low) / 4)
    return np.where(x + 2 * size <= high, size, -size)


class Scores:
    """The function as the search sees it: (value − offset)/unit, plus a penalty.

    Attributes:
        seen: The value, and the violation of the constraint, at each point tried.
        inner: The index of the inner axis, if there is one.
        outer: The indices of the outer axes.
    """

    def __init__(self, function: Objective, axes: Sequence[Axis]) -> None:
        self.function = function
        self.axes = axes
        self.inner = next((index for index, axis in enumerate(axes) if axis.inner), None)
        self.outer = [index for index, axis in enumerate(axes) if axis.outer]
        self.seen: dict[Point, tuple[float, float]] = {}
        self.offset = 0.0
        self.unit = 1.0

    def __call__(self, x: Sequence[float] | Array) -> float:
        point = x if isinstance(x, tuple) and x in self.seen else self.point(x)
        if point not in self.seen:
            self.seen[point] = self.function(np.array(point))
        value, violation = self.seen[point]
        score = (value - self.offset) / self.unit
        score = min(score, INFINITE) if math.isfinite(score) else INFINITE
        return score + _PENALTY * violation

    def point(self, x: Sequence[float] | Array) -> Point:
        """The coordinates as they are recorded: rounded, and inside the box."""
        pairs = zip(x, self.axes, strict=True)
        return tuple(min(max(round(float(v), _DECIMALS), axis.low), axis.high) for v, axis in pairs)

    def best(self) -> Point:
        """The point with the lowest score so far."""
        return min(self.seen, key=self)

    def standardise(self) -> None:
        """Take the offset and the unit from the values so far."""
        values = [value for value, _ in self.seen.values() if math.isfinite(value)]
        if values:
            self.offset = min(values)
            self.unit = float(np.median(values) - self.offset) / _MEDIAN_SCORE or 1.0
