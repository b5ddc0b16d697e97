"""The extremes of a quantity over the region where a function is within `cut` of its minimum.

Each extreme solves: minimise target(x), subject to function(x) ≤ minimum + cut. The function is
costly and the target is cheap. So the function is replaced by a quadratic model, SLSQP solves the
problem for that model within a trust region, and the model is measured again at the solution.
Its slope comes from finite differences, and its curvature from SciPy's damped BFGS update.

Coordinates must be scaled so that the function rises by about ½ over a step of 1. The constants
are in those units. They trade evaluations for accuracy, and are rules of thumb, measured by
tests/benchmarks/search.py.
"""

import functools
import itertools
import math
from collections.abc import Callable

import attrs
import numpy as np

from ..._contract.arrays import Array
from .box import inward_steps
from .quadratic import Quadratic, differences, updated_curvature

Scalar = Callable[[Array], float]

# Finite differences. Curvature needs the longer step, to stand out from the function's noise.
_SLOPE_STEP = 0.02
_CURVATURE_STEP = 0.3
_CURVATURES = (0.005, 1e4)  # the model's eigenvalues are kept between these, so it has a minimum
_MAX_HALVINGS = 20  # a smooth function hardly changes over a millionth of a step
_MIN_BEND = 1e-4  # a step over which the model bends less says nothing of the curvature

# The search for the minimum.
_CENTRE_RADIUS = 2.0
_CENTRE_STEPS = 20
_CENTRE_GAIN = 0.01  # it ends when the model promises less
_NOISE = 1e-3  # a step may raise the function by this much

# The search for an extreme.
_FIRST_RADIUS = 3.0
_MIN_RADIUS = 0.1
_GROWTH = 1.5  # of the radius, after a step that it cut short
_MAX_STEPS = 30
_MAX_CUTS = 3  # a step is halved while the function is so many cuts above its minimum
_LAST_MOVE = 0.03  # it ends when a step moves the target by this share of its way from the centre,
_MODEL_ERROR = 0.005  # and the model foretold the function to within this
_MAX_OVERSHOOT = 0.01  # how far above the level it may end, if the model allows no further step
# How far from the level a point may be, to stand in for an unfinished search.
_LEVEL_TOLERANCE = 0.1
_RESTART_DEPTH = 0.05  # how far below the level a point must be, to start a second search


class NotSmoothError(Exception):
    """The function is infinite near the region, or the search for an extreme did not settle."""


class Contour:
    """A smooth function on a box, around its minimum.

    Args:
        bounds: The low and the high end of each axis, as rows.
        start: A point near the minimum.
        coupled: The number of leading axes that may interact with any other. The axes after
            them are taken at first to be independent of each other, which saves evaluations.

    Attributes:
        centre: Where the function is least.
        minimum: Its value there.

    Raises:
        NotSmoothError: From any method, if quadratic models do not suit the function.
    """

    def __init__(self, function: Scalar, bounds: Array, start: Array, coupled: int) -> None:
        self.bounds = bounds
        self._function = function
        self._seen: dict[bytes, tuple[Array, float]] = {}
        self._central_model = self._at_minimum(self._first_model(start, coupled))
        self.centre = self._central_model.x
        self.minimum = self._central_model.value

    def extreme(self, target: Scalar, cut: float, log_axis: int | None) -> Array:
        """Where the target is least, among the points within `cut` of the minimum.

        Args:
            target: A function that is nearly linear in the coordinates.
            log_axis: An axis in whose logarithm the target is linear instead, if any.
        """
        level = self.minimum + cut
        best = self._push(self._central_model, target, level, log_axis)
        # The region need not be convex, so a point met earlier may lie further out.
        inside = [(x, value) for x, value in self._seen.values() if value < level - _RESTART_DEPTH]
        x, value = min(inside, key=lambda pair: target(pair[0]), default=(best, level))
        if target(x) >= target(best) - 1e-9:
            return best
        model = self._model_at(x, value, attrs.evolve(self._central_model, x=x))
        return min(x, self._push(model, target, level, log_axis), key=target)

    def visit(self, x: Array) -> float:
        """By how much a point lies above the minimum. `extreme` may start from it later."""
        return self._value(x) - self.minimum

    def _value(self, x: Array) -> float:
        """The function, which is evaluated once at each point: a search may swing between two."""
        key = x.tobytes()
        if key not in self._seen:
            value = self._function(x)
            if not math.isfinite(value):
                raise NotSmoothError
            self._seen[key] = x, value
        return self._seen[key][1]

    def _first_model(self, x: Array, coupled: int) -> Quadratic:
        """A model whose slope and curvature both come from finite differences."""
        value = self._value(x)
        steps = inward_steps(x, _CURVATURE_STEP, self.bounds)
        once = differences(self._value, x, value, steps)
        twice = differences(self._value, x, value, 2 * steps)
        curvature = np.diag((twice - 2 * once) / steps**2)
        moves = np.diag(steps)
        for i, j in itertools.combinations(range(len(x)), 2):
            if i < coupled:
                mixed = self._value(x + moves[i] + moves[j]) - value - once[i] - once[j]
                curvature[i, j] = curvature[j, i] = mixed / (steps[i] * steps[j])
        slope = once / steps - steps * curvature.diagonal() / 2
        return Quadratic(x, value, slope, _positive_definite(curvature))

    def _model_at(self, x: Array, value: float, last: Quadratic) -> Quadratic:
        """A model around x, with a measured slope and the last model's curvature, updated."""
        from scipy import optimize

        steps = inward_steps(x, _SLOPE_STEP, self.bounds)
        slope = differences(self._value, x, value, steps) / steps
        slope -= steps * last.curvature.diagonal() / 2  # the bias of a one-sided difference
        curvature = last.curvature
        if (x - last.x) @ curvature @ (x - last.x) > _MIN_BEND:
            damped_bfgs = functools.partial(optimize.BFGS, "damp_update")
            curvature = _positive_definite(updated_curvature(damped_bfgs, last, x, slope))
        return Quadratic(x, value, slope, curvature)

    def _at_minimum(self, model: Quadratic) -> Quadratic:
        """The model at the function's minimum, reached by quasi-Newton steps."""
        for _ in range(_CENTRE_STEPS):
            x = self._solve(model, model.gradient, model.x, _CENTRE_RADIUS)
            if model.value - model(x) < _CENTRE_GAIN:
                return Quadratic(x, model(x), model.gradient(x), model.curvature)
            x = self._halved_to(model.value + _NOISE, x, model.x)
            model = self._model_at(x, self._value(x), model)
        return model

    def _halved_to(self, limit: float, x: Array, start: Array) -> Array:
        """The step from `start` to x, halved until the function is within the limit."""
        for _ in range(_MAX_HALVINGS):
            if self._value(x) <= limit:
                return x
            x = (x + start) / 2
        raise NotSmoothError  # it jumps at the start

    def _push(self, model: Quadratic, target: Scalar, level: float, log_axis: int | None) -> Array:
        """Lower the target from the model's point, while the function stays below the level."""
        central_target = target(self.centre)
        too_high = self.minimum + _MAX_CUTS * (level - self.minimum)
        radius = _FIRST_RADIUS
        last_step = np.zeros_like(model.x)
        for count in range(_MAX_STEPS):
            linear, gradient = self._linearised(target, model.x, log_axis)
            x = self._solve(linear, gradient, model.x, radius, _below(level, model))
            length = np.abs(x - model.x).max()
            if length < 1e-6:
                if model.value <= level + _MAX_OVERSHOOT:
                    return x
                break
            value = self._value(x)
            cut_short = length >= 0.99 * radius
            move = abs(target(x) - target(model.x))
            settled = move <= _LAST_MOVE * abs(target(x) - central_target) + 1e-9
            foretold = abs(value - min(model(x), level)) < _MODEL_ERROR
            if count > 0 and settled and foretold and not cut_short:
                return x

            if value > too_high:
                x = self._halved_to(too_high, x, model.x)
                radius, value = np.abs(x - model.x).max(), self._value(x)
            step = x - model.x
            if count > 2 and step @ last_step < 0:  # it swings to and fro along a flat valley
                radius = max(np.abs(step).max() / 2, _MIN_RADIUS)
            elif cut_short:
                radius *= _GROWTH
            last_step = step
            model = self._model_at(x, value, model)

        # In a long curved valley the last steps gain little, so the best point met will do.
        near_level = [
            x for x, value in self._seen.values() if abs(value - level) < _LEVEL_TOLERANCE
        ]
        if not near_level:
            raise NotSmoothError
        return min(near_level, key=target)

    def _linearised(
        self, target: Scalar, x: Array, log_axis: int | None
    ) -> tuple[Scalar, Callable[[Array], Array]]:
        """A linear stand-in for the target near x, with a steepest slope of 1, and its gradient."""
        logged = np.array([index == log_axis for index in range(len(x))])

        def warp(y: Array) -> Array:
            return np.log(y, where=logged, out=y.copy())

        def warp_slope(y: Array) -> Array:
            return 1 / np.where(logged, y, 1)

        steps = inward_steps(x, _SLOPE_STEP, self.bounds)
        weights = differences(target, x, target(x), steps) / (warp(x + steps) - warp(x))
        weights /= np.abs(weights * warp_slope(x)).max() or 1
        return (lambda y: weights @ warp(y)), (lambda y: weights * warp_slope(y))

    def _solve(
        self,
        objective: Scalar,
        gradient: Callable[[Array], Array],
        x: Array,
        radius: float,
        *constraints: dict[str, object],
    ) -> Array:
        """Where a cheap objective is least, in the box and within `radius` of x on each axis."""
        from scipy import optimize

        low = np.maximum(self.bounds[:, 0], x - radius)
        high = np.minimum(self.bounds[:, 1], x + radius)
        offset = objective(x)
        # SLSQP can step just outside its bounds.
        result = optimize.minimize(
            lambda y: objective(np.clip(y, low, high)) - offset,
            x,
            jac=lambda y: gradient(np.clip(y, low, high)),
            method="SLSQP",
            bounds=optimize.Bounds(low, high),
            constraints=constraints,
            options={"ftol": 1e-6},
        )
        return np.clip(result.x, low, high)


def _below(level: float, model: Quadratic) -> dict[str, object]:
    """The constraint model(y) ≤ level, as SLSQP takes it."""
    return {"type": "ineq", "fun": lambda y: level - model(y), "jac": lambda y: -model.gradient(y)}


def _positive_definite(curvature: Array) -> Array:
    sizes, vectors = np.linalg.eigh(curvature)
    return vectors * np.clip(np.abs(sizes), *_CURVATURES) @ vectors.T
