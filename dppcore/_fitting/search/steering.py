"""The minimum of a costly function, reached through a cheap guide that is much like it.

The guide is searched in full. Near its minimum, the gap between the two functions is nearly
linear, so a few costly values give a model of the gap. The guide plus that model is minimised in
turn, until a step gains next to nothing. If that fails, the costly function is descended itself.
For 3,000 points, a Gaussian fit takes half the time of a plain search, and a Matérn fit a quarter.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from ..._contract.arrays import Array
from .box import Axis, Objective, Point, inward_steps
from .minimise import Optimum, minimise
from .quadratic import Quadratic, differences, updated_curvature

# These trade costly evaluations for accuracy, and are rules of thumb. They suit a function that
# rises by about ½ over one of the `units` of `steered`.
_DIFFERENCE_STEP = 0.01  # the step of a finite difference, in those units
_MAX_GAP = 0.5  # a guide that is further from the function is not worth correcting
_RIVAL_DISTANCE = 3.0  # a point so many units from the guide's minimum may lie in another valley
_MAX_ROUNDS = 4  # after so many corrections, the function is descended instead
_LAST_GAIN = 2e-3  # a step that promises less is the last one
_NO_GAIN = 4e-5  # a step that promises less is not even taken
# SR1 divides by the cosine between a step and the error of its slope, and skips the update below
# this. SciPy's 1e-8 let wild curvatures through, and with 0.7 one search in 35 ended 0.01 high.
_MIN_COSINE = 0.3


def steered(
    function: Objective, guide: Objective, axes: Sequence[Axis], units: Array, constrained: bool
) -> Optimum:
    """The least value of a function in a box, with most evaluations left to a guide.

    Args:
        units: For each axis, roughly the distance over which the function rises by ½ from its
            minimum.
        constrained: Whether any point of the box can violate the function's constraint.
    """
    function = _remembered(function)
    guide = _remembered(guide)
    search = functools.partial(minimise, axes=axes, constrained=constrained)
    guided = search(guide)
    if guided.x is None:
        return search(function)
    seen: dict[Point, float] = {}

    def gap(x: Array) -> float:
        value, violation = function(x)
        value = math.inf if violation else value
        seen[tuple(x.tolist())] = value
        return value - guide(x)[0] if value < math.inf else math.inf

    bounds = np.array([(axis.low, axis.high) for axis in axes]).reshape(-1, 2)
    rounds = 0 if any(axis.discrete for axis in axes) else _MAX_ROUNDS
    x = _best_start(function, guided, units)
    model: Quadratic | None = None
    for _ in range(rounds):
        best_before = min(seen.values(), default=math.inf)
        gap_here = gap(x)
        value = seen[tuple(x)]
        if not abs(gap_here) < _MAX_GAP or value > best_before:
            break
        steps = inward_steps(x, _DIFFERENCE_STEP * units, bounds)
        slope = differences(gap, x, gap_here, steps) / steps
        if not np.isfinite(slope).all():
            break
        model = Quadratic(x, gap_here, slope, _curvature(model, x, slope))
        corrected = search(functools.partial(_corrected, guide, model), start=x)
        if corrected.x is None:
            break
        x = corrected.x
        gain = value - corrected.value
        if gain < _LAST_GAIN:
            if gain > _NO_GAIN:
                gap(x)
            best = min(seen, key=seen.__getitem__)
            return Optimum(np.array(best), seen[best], guided.converged, seen)
    found = search(function, start=np.array(min(seen, key=seen.__getitem__, default=x)))
    return attrs.evolve(found, converged=found.converged and guided.converged)


def _best_start(function: Objective, guided: Optimum, units: Array) -> Array:
    """The guide's minimum, unless the guide flatters it and a distant point is truly better."""
    assert guided.x is not None
    value = function(guided.x)[0]
    distant = [
        x for x in guided.seen if (np.abs(x - guided.x) / units).max(initial=0) > _RIVAL_DISTANCE
    ]
    rival = min(distant, key=guided.seen.__getitem__, default=None)
    if rival is not None and guided.seen[rival] < value and function(np.array(rival))[0] < value:
        return np.array(rival)
    return guided.x


def _curvature(last: Quadratic | None, x: Array, slope: Array) -> Array:
    """The gap's curvature: none at first, and then what explains the change in its slope."""
    from scipy import optimize

    if last is None:
        return np.zeros((len(x), len(x)))
    rule = functools.partial(optimize.SR1, min_denominator=_MIN_COSINE)
    return updated_curvature(rule, last, x, slope)


def _corrected(guide: Objective, gap: Quadratic, x: Array) -> tuple[float, float]:
    value, violation = guide(x)
    return value + gap(x), violation


def _remembered(function: Objective) -> Objective:
    """The function, evaluated only once at each point."""
    at_point = functools.cache(lambda point: function(np.array(point)))
    return lambda x: at_point(tuple(x.tolist()))
