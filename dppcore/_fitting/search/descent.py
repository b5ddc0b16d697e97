"""Local minimisation by SciPy's methods: interpolation on a line, else L-BFGS-B or Nelder–Mead.

On a line, a polynomial through the nearest values finds a smooth minimum in two or three more.
Brent's method, which takes about ten, finishes where that does not settle.

L-BFGS-B takes the fewest evaluations, but needs a smooth function. Nelder–Mead takes over where
there is a constraint, whose penalty has a kink, and wherever L-BFGS-B stops on a slope.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..._contract.arrays import Array
from .box import INFINITE, Point, Scores, inward_steps, moved

# The tolerances below trade evaluations for accuracy. They are rules of thumb. With them the
# smooth cases of tests/benchmarks/search.py end within 1e-4 of the minimum's value.
_LINE_TOLERANCE = 5e-5
_POLYNOMIAL_POINTS = 5  # the values that a polynomial passes through
_INTERPOLATIONS = 5  # after so many steps, Brent's method takes over
_SETTLED_GAIN = 2e-7  # in score: a step that promises less is not taken
_KINK_RATIO = 500  # Brent's method also takes over if a cubic promises so many times that gain
_END_STEP = 1e-3  # an end of a line is its minimum if the point this far inside is no better
_GRADIENT_OPTIONS = {"eps": 2e-5, "ftol": 1e-7, "maxls": 12, "maxiter": 100}
_SLOPE_TOLERANCE = 1e-4  # L-BFGS-B stops at this slope, if its gains do not stop it sooner
_LEVEL_SLOPE = 0.02  # the steepest slope that still counts as having converged
_SIMPLEX_SIZE = 0.5
_SIMPLEX_TOLERANCE = 1e-2
_KINK_TOLERANCE = 1e-4  # finer, since at a kink the error in value is of first order
_SCORE_PER_STEP = 1 / 30  # Nelder–Mead's tolerance in the score, over that in the position

# Brent's tolerance is relative. On a line that is shifted this far from 0 it is all but absolute.
_SHIFT = 100.0


def descend_along(
    scores: Scores,
    x: Point,
    index: int,
    known: Iterable[float],
    tolerance: float = _LINE_TOLERANCE,
) -> tuple[Point, bool]:
    """A minimum on the line through x along one axis, and whether it was reached.

    Args:
        known: Positions on the line. The minimum is sought next to the best of them.
    """
    from scipy import optimize

    def score(position: float) -> float:
        return scores(moved(x, index, position))

    axis = scores.axes[index]
    positions = sorted(known)
    best = min(positions, key=score)
    if best == positions[0]:
        positions = sorted({axis.low, *positions})
    if best == positions[-1]:
        positions = sorted({*positions, axis.high})
    best = min(positions, key=score)
    if best in (axis.low, axis.high):  # the minimum may yet lie between an end and its neighbour
        neighbour = positions[1] if best == axis.low else positions[-2]
        just_inside = best + math.copysign(_END_STEP, neighbour - best)
        positions = sorted({*positions, just_inside, (best + neighbour) / 2})
        best = min(positions, key=score)

    bracket = _around_best(score, positions)
    if len(bracket) < 3 or score(best) >= min(score(bracket[0]), score(bracket[2])):
        return moved(x, index, best), True  # at an end, or on level ground
    settled = max(_SETTLED_GAIN * (tolerance / _LINE_TOLERANCE) ** 2, axis.least_gain / scores.unit)
    for _ in range(_INTERPOLATIONS):
        position, gain = _interpolated_minimum(score, positions, _POLYNOMIAL_POINTS)
        if gain < settled and len(positions) >= _POLYNOMIAL_POINTS:
            # Beside a kink a polynomial can be level by luck, but a lower one then disagrees.
            _, lower_gain = _interpolated_minimum(score, positions, _POLYNOMIAL_POINTS - 1)
            if lower_gain > _KINK_RATIO * settled:
                break
            return moved(x, index, min(positions, key=score)), True
        positions = sorted({*positions, scores.point(moved(x, index, position))[index]})
    bracket = _around_best(score, positions)
    result = optimize.minimize_scalar(
        lambda shifted: score(shifted - _SHIFT),
        bracket=tuple(position + _SHIFT for position in bracket),
        options={"xtol": tolerance / _SHIFT},
    )
    return scores.point(moved(x, index, result.x - _SHIFT)), bool(result.success)


def _around_best(score: Callable[[float], float], positions: list[float]) -> list[float]:
    """The best of some increasing positions, with its neighbours."""
    place = positions.index(min(positions, key=score))
    return positions[max(place - 1, 0) : place + 2]


def _interpolated_minimum(
    score: Callable[[float], float], positions: list[float], count: int
) -> tuple[float, float]:
    """Where the polynomial through the `count` values nearest the best is least, and its gain."""
    low, best, high = _around_best(score, positions)
    nearest = sorted(positions, key=lambda p: (p not in (low, high), abs(p - best)))[:count]
    steps = np.subtract(nearest, best)
    rises = [score(position) - score(best) for position in nearest]
    polynomial = np.linalg.solve(np.vander(steps), rises)
    turns = np.roots(np.polyder(polynomial)).real.clip(low - best, high - best)
    gains = -np.polyval(polynomial, turns)
    return best + turns[gains.argmax()], gains.max()


def descend(
    scores: Scores, start: Point, constrained: bool, slope_tolerance: float = _SLOPE_TOLERANCE
) -> tuple[Point, bool]:
    """The minimum below a point, with the discrete axes held, and whether it was reached."""
    free = [index for index, axis in enumerate(scores.axes) if not axis.discrete]
    if not free:
        return start, True
    bounds = np.array([(axis.low, axis.high) for axis in scores.axes])[free]
    tried = [start]

    def score(y: Array) -> float:
        x = np.array(start)
        x[free] = y
        tried.append(scores.point(x))
        return scores(x)

    def best() -> Array:
        return np.array(min(tried, key=scores))[free]

    if constrained:
        converged = _by_simplex(score, best(), bounds, _KINK_TOLERANCE)
    elif not (converged := _by_gradient(score, best(), bounds, slope_tolerance)):
        converged = _by_simplex(score, best(), bounds, _SIMPLEX_TOLERANCE)
    return min(tried, key=scores), converged


def _by_gradient(
    score: Callable[[Array], float], start: Array, bounds: Array, tolerance: float
) -> bool:
    """Run L-BFGS-B, and say whether it ended where the slope within the box is level.

    SciPy's own verdict is not used, since it also reports success when infinite values or
    rounding have spoilt a line search.
    """
    from scipy import optimize

    options = {**_GRADIENT_OPTIONS, "gtol": tolerance}
    result = optimize.minimize(score, start, method="L-BFGS-B", bounds=bounds, options=options)
    slope = np.abs(np.clip(result.x - result.jac, *bounds.T) - result.x).max()
    return bool(slope < _LEVEL_SLOPE and result.fun < INFINITE)


def _by_simplex(
    score: Callable[[Array], float], start: Array, bounds: Array, tolerance: float
) -> bool:
    """Run Nelder–Mead, and say whether it converged."""
    from scipy import optimize

    steps = inward_steps(start, _SIMPLEX_SIZE, bounds)
    options = {
        "initial_simplex": np.vstack([start, start + np.diag(steps)]),
        "xatol": tolerance,
        "fatol": _SCORE_PER_STEP * tolerance,
    }
    result = optimize.minimize(score, start, method="Nelder-Mead", bounds=bounds, options=options)
    return bool(result.success)
