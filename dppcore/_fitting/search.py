"""Minimising a function on a box, with no starting values."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from .._contract.arrays import Array

_BAD = 1e9  # stands for an infinite score, which the optimisers cannot take
_PENALTY = 1e3


@attrs.frozen
class Axis:
    """One coordinate, scaled so that a unit step matters but is not wild.

    Attributes:
        starts: Where to look first, in increasing order.
        ladder: Whether the function has one minimum among the later starts, so that a scan may
            stop climbing once it worsens.
    """

    low: float
    high: float
    starts: tuple[float, ...]
    ladder: bool = False


@attrs.frozen
class Optimum:
    """The best feasible point that was seen; None if there was none with a finite value.

    Attributes:
        seen: The value at each feasible point that was tried.
    """

    x: Array | None
    value: float
    converged: bool
    seen: Mapping[tuple[float, ...], float] = attrs.Factory(dict)


def minimise(
    function: Callable[[Array], tuple[float, float]], axes: Sequence[Axis], *, constrained: bool
) -> Optimum:
    """Scan a coarse grid, refine the best point, and try the nearby ends of the box.

    Args:
        function: Gives the value, and by how much the point violates the constraint, or 0.
        axes: The box.
        constrained: Whether any point of the box can violate it.
    """
    search = _Search(function, axes)
    start = search.scan()
    converged = True
    if len(axes) == 1:
        converged = search.along_line()
    elif axes:
        converged = not constrained and search.by_gradient(start)
        converged = converged or search.by_simplex(1e-4 if constrained else 1e-2)
        search.try_ends()
    feasible = {x: value for x, (value, excess) in search.seen.items() if not excess}
    best = search.snapped or min(feasible, key=feasible.__getitem__, default=None)
    if best is None or not math.isfinite(feasible[best]):
        return Optimum(None, math.inf, False)
    return Optimum(np.array(best), feasible[best], converged, feasible)


def _moved(x: tuple[float, ...], index: int, position: float) -> tuple[float, ...]:
    return (*x[:index], position, *x[index + 1 :])


class _Search:
    def __init__(
        self, function: Callable[[Array], tuple[float, float]], axes: Sequence[Axis]
    ) -> None:
        self.function, self.axes = function, axes
        self.bounds = [(axis.low, axis.high) for axis in axes]
        self.seen: dict[tuple[float, ...], tuple[float, float]] = {}
        self.offset, self.unit = 0.0, 1.0
        self.snapped: tuple[float, ...] | None = None

    def score(self, x: Sequence[float] | Array) -> float:
        """The value, brought to a standard size whatever the data's units, plus a penalty."""
        pairs = zip(x, self.bounds, strict=True)
        key = tuple(min(max(round(float(v), 11), low), high) for v, (low, high) in pairs)
        if key not in self.seen:
            self.seen[key] = self.function(np.array(key))
        value, excess = self.seen[key]
        score = (value - self.offset) / self.unit
        return (min(score, _BAD) if math.isfinite(score) else _BAD) + _PENALTY * excess

    def best(self) -> tuple[float, ...]:
        return min(self.seen, key=self.score)

    def scan(self) -> tuple[float, ...]:
        """Try the grid of starts, climbing the ladder axis at each point of the others."""
        ladder = next((i for i, axis in enumerate(self.axes) if axis.ladder), None)
        grid = list(itertools.product(*(a.starts[:1] if a.ladder else a.starts for a in self.axes)))
        if len(grid) > 64:
            grid = [grid[i] for i in np.random.default_rng(0).permutation(len(grid))[:64]]
        tops = [x if ladder is None else self.climb(x, ladder) for x in grid]
        tops.sort(key=self.score)
        if ladder is not None and len(tops) > 1:
            # A shape's ridge is often so flat that only polished tops show which way it rises.
            for x in tops[:3]:
                self.vertex(x, ladder, [x[ladder] + step for step in (-0.05, 0, 0.05)])
        values = [value for value, _ in self.seen.values() if math.isfinite(value)]
        if values:
            self.offset = min(values)
            self.unit = float(np.median(values) - self.offset) / 3 or 1.0
        return self.best()

    def climb(self, x: tuple[float, ...], index: int) -> tuple[float, ...]:
        """The best point found on the ladder through x."""
        rungs, points = self.axes[index].starts, []
        for rung in rungs:
            points.append(_moved(x, index, rung))
            if len(points) > 2 and self.score(points[-1]) > self.score(points[-2]):
                break
        best = points.index(min(points, key=self.score))
        middle = min(max(best, 1), len(points) - 2)
        points.append(self.vertex(x, index, rungs[middle - 1 : middle + 2]))
        if best == 0:
            points.append(_moved(x, index, rungs[0] / 4))
        return min(points, key=self.score)

    def vertex(self, x: tuple[float, ...], index: int, three: Sequence[float]) -> tuple[float, ...]:
        """Try the minimum of the parabola through three positions on an axis; or else give x."""
        low, high = self.bounds[index]
        if low <= three[0] and three[2] <= high:
            curve = np.polyfit(three, [self.score(_moved(x, index, v)) for v in three], 2)
            if curve[0] > 0 and low < (position := round(-curve[1] / (2 * curve[0]), 4)) < high:
                self.score(x := _moved(x, index, position))
        return x

    def along_line(self) -> bool:
        from scipy import optimize

        (axis,) = self.axes
        for _ in range(3):  # until the best point has worse ones on both sides
            stops = sorted(x for (x,) in self.seen)
            index = stops.index(self.best()[0])
            if 0 < index < len(stops) - 1:
                break
            end, inward = (axis.low, 1e-3) if index == 0 else (axis.high, -1e-3)
            if stops[index] == end:
                neighbour = stops[1 if index == 0 else -2]
                inside = [self.score([x]) for x in (end + inward, (end + neighbour) / 2)]
                if self.score([end]) <= min(inside):
                    return True
            self.score([end])
        left, x, right = (stops[index + shift] for shift in (-1, 0, 1))
        if self.score([x]) >= min(self.score([left]), self.score([right])):
            return True  # level
        # Shifted away from 0, since Brent's tolerance is relative.
        result = optimize.minimize_scalar(
            lambda v: self.score([v - 100]),
            bracket=(left + 100, x + 100, right + 100),
            options={"xtol": 5e-7},
        )
        return bool(result.success)

    def by_gradient(self, start: tuple[float, ...]) -> bool:
        from scipy import optimize

        options = {"eps": 2e-5, "ftol": 1e-7, "gtol": 1e-4, "maxls": 12, "maxiter": 100}
        result = optimize.minimize(
            self.score, start, method="L-BFGS-B", bounds=self.bounds, options=options
        )
        # It also stops when a wall of infinite values or rounding spoils a line search, so its
        # own verdict is not used: only a level slope counts.
        low, high = np.array(self.bounds).T
        slope = np.abs(np.clip(result.x - result.jac, low, high) - result.x).max()
        return bool(slope < 0.02 and result.fun < _BAD)

    def by_simplex(self, precision: float) -> bool:
        from scipy import optimize

        previous = math.inf
        for size in (0.5, 0.1, 0.1, 0.1):  # restarts free a simplex that has collapsed on an edge
            start = np.array(self.best())
            steps = np.where(start + size <= np.array(self.bounds)[:, 1], size, -size)
            options = {
                "initial_simplex": np.vstack([start, start + np.diag(steps)]),
                "xatol": precision,
                "fatol": precision / 30,
            }
            result = optimize.minimize(
                self.score, start, method="Nelder-Mead", bounds=self.bounds, options=options
            )
            if result.success and previous - result.fun < precision / 10:
                return True
            previous = result.fun
        return False

    def try_ends(self) -> None:
        """Move a coordinate to its nearer end if that is as good: a flat slope stops a search."""
        x = self.best()
        for index, axis in enumerate(self.axes):
            end = axis.low if x[index] - axis.low < axis.high - x[index] else axis.high
            moved = _moved(x, index, end)
            if len(axis.starts) > 1 and self.score(moved) <= self.score(x) + 1e-7:
                x = moved if not self.seen[moved][1] else x
        self.snapped = None if self.seen[x][1] else x
