"""The global minimum of a function on a box, with no starting values.

1. Scan. At each start of the outer axis, walk up the inner axis until the function rises.
2. Descend. If the scan shows one valley, one descent from its best point will do. Otherwise, and
   always with several outer axes or a periodic or discrete one, `many_starts` takes over.
3. Look at the faces of the box, where a descent can miss a minimum, or the function be jagged.

The constants trade evaluations against missed minima. Unless a comment says more, they are rules
of thumb. tests/benchmarks/search.py measures both sides of the trade.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from ..._contract.arrays import Array
from .box import INFINITE, NEGLIGIBLE, Axis, Objective, Point, Scores, moved
from .descent import descend, descend_along
from .many_starts import from_many_starts
from .scan import scan_inner

# Differences of scores.
_SCAN_ROUGHNESS = 0.15  # a lower ridge in a scan is put down to its coarse steps

_FACE_TOLERANCE = 0.05  # coarse, since a descent follows if the face turns out better
# With no scan, scores keep the function's own units and can curve steeply. Finite differences then
# cannot show a slope much below this: at 1e-4, some descents took four times the evaluations.
_UNSCANNED_SLOPE = 1e-3

# A jagged end. Heights are in the function's own units, and were set on 53 fits of Bessel's family.
_JAGGED_PROBES = np.linspace(0.88, 0.98, 6)  # as shares of the scan's position on the inner axis
_LEAST_JAG = 0.01  # the smallest fourth difference that counts; smooth families gave under 0.001
_JAG_TO_BEND = 0.1  # and as a share of the second difference, since both grow with the points
_JAGGED_REACH = 0.7  # the inner axis is searched within this factor of the scan's position
_JAGGED_EVALUATIONS = 300  # with 150, the benchmark's case ended 0.04 high
_MISSED_JAG = 0.5  # a jag that DIRECT has missed may be so much lower than those that it found


@attrs.frozen
class Optimum:
    """The outcome of a search.

    Attributes:
        x: The best point that meets the constraint, or None if none had a finite value.
        converged: False if a descent missed its tolerance, if there were several minima and the
            best was met only once, or if a jagged part of the function may hold a lower one.
        seen: The value at each point that was tried and meets the constraint.
    """

    x: Array | None
    value: float
    converged: bool
    seen: Mapping[Point, float] = attrs.Factory(dict)


def minimise(
    function: Objective,
    axes: Sequence[Axis],
    *,
    constrained: bool,
    start: Array | None = None,
) -> Optimum:
    """The least value of a function in a box.

    Args:
        constrained: Whether any point of the box can violate the function's constraint.
        start: A point near the minimum, if one is known. With several axes it replaces the scan.
    """
    scores = Scores(function, axes)
    if start is not None and len(axes) > 1 and scores(start) < INFINITE:
        scores.standardise()
        converged = descend(scores, scores.best(), constrained, _UNSCANNED_SLOPE)[1]
    else:
        converged = _search(scores, constrained)

    feasible = {x: value for x, (value, violation) in scores.seen.items() if not violation}
    best = min(feasible, key=feasible.__getitem__, default=None)
    if best is None or not math.isfinite(feasible[best]):
        return Optimum(None, math.inf, False)
    return Optimum(np.array(best), feasible[best], converged, feasible)


def _search(scores: Scores, constrained: bool) -> bool:
    """Search the whole box, and say whether the best point seen is a minimum to be trusted."""
    outer = [scores.axes[index] for index in scores.outer]
    if len(outer) > 1 or any(axis.periodic or axis.discrete for axis in outer):
        return from_many_starts(scores, constrained)

    grid = itertools.product(*(a.starts if a.outer else a.starts[:1] for a in scores.axes))
    scanned = [scan_inner(scores, x) for x in grid]
    scores.standardise()
    if outer and not _is_one_valley([scores(x) for x in scanned]):
        converged = from_many_starts(scores, constrained)
    elif len(scores.axes) == 1:
        converged = descend_along(scores, scores.best(), 0, [x[0] for x in scores.seen])[1]
    else:
        if outer and scores.inner is not None:
            _polish_a_flat_valley(scores, scanned[-1], scores.inner)
        converged = descend(scores, scores.best(), constrained)[1]

    if scores.outer and scores.inner is not None:
        best = scores.best()
        rival = min(_rivals_on_faces(scores, scanned, scores.inner), key=scores)
        if scores(rival) < scores(best) - NEGLIGIBLE:
            converged = descend(scores, rival, constrained)[1]
        converged &= _clear_of_jagged_end(scores, scanned[0], scores.inner)
    return converged


def _polish_a_flat_valley(scores: Scores, at_the_end: Point, inner: int) -> None:
    """Find the valley's floor at the scan's best point and at its last, if those all but tie.

    A shape often runs to its limit along a flat valley, which a descent takes 60 values to follow.
    """
    if scores(at_the_end) < scores(scores.best()) + _SCAN_ROUGHNESS:
        for x in dict.fromkeys([scores.best(), at_the_end]):
            on_line = [y[inner] for y in scores.seen if moved(y, inner, x[inner]) == x]
            descend_along(scores, x, inner, on_line)


def _is_one_valley(scores: Sequence[float]) -> bool:
    """Whether the scores fall and then rise, apart from ridges as low as a scan's errors."""
    lowest = int(np.argmin(scores))
    sides = (np.array(scores[lowest:]), np.array(scores[lowest::-1]))
    ridge = max((np.maximum.accumulate(side) - side).max() for side in sides)
    return scores[lowest] < INFINITE and ridge < _SCAN_ROUGHNESS


def _rivals_on_faces(scores: Scores, scanned: Sequence[Point], inner: int) -> list[Point]:
    """Points on the faces of the box that may beat the best so far, for one outer axis.

    A valley can be so flat that a descent stops long before its end, so both ends of the outer axis
    are tried. And where a valley runs into the inner axis's upper end, it can leave a minimum so
    narrow that it lies between two scanned points. So that face is searched as a line.
    """
    (outer,) = scores.outer
    axis = scores.axes[outer]
    best = scores.best()
    rivals = [moved(best, outer, axis.low), moved(best, outer, axis.high)]
    face = scores.axes[inner].high
    on_face = [x for x in scanned if x[inner] == face]
    if on_face and best[inner] < face:
        x = min(on_face, key=scores)
        place = axis.starts.index(x[outer])
        nearby = axis.starts[max(place - 1, 0) : place + 2]
        rivals.append(descend_along(scores, x, outer, nearby, _FACE_TOLERANCE)[0])
    return rivals


def _clear_of_jagged_end(scores: Scores, first: Point, inner: int) -> bool:
    """Search the lower end of the outer axis if it is jagged, and say if the minimum is sure.

    No scan starts at that end, and a family can reach a limit there at which ℓ jumps, as Bessel's
    does whenever the edge of its spectrum passes a frequency of the lattice. Among so many minima
    DIRECT finds a low one, but cannot be sure of the lowest.

    Args:
        first: The scan's best point at the lowest start of the outer axis.
    """
    from scipy import optimize

    (outer,) = scores.outer
    across, along, best = scores.axes[outer], scores.axes[inner], scores.best()
    best_is_there = best[outer] < first[outer]
    is_rival = (scores(first) - scores(best)) * scores.unit < along.max_rise
    if not along.max_rise or not (is_rival or best_is_there):
        return True

    def point(position: float, inner_position: float) -> Point:
        return scores.point(moved(moved(first, outer, position), inner, inner_position))

    line = [scores(point(across.low, share * first[inner])) for share in _JAGGED_PROBES]
    line = [score for score in line if score < INFINITE]
    second, fourth = (np.abs(np.diff(line, order)).max(initial=0) for order in (2, 4))
    if fourth < max(_JAG_TO_BEND * second, _LEAST_JAG / scores.unit):
        return scores.best() == best or descend(scores, scores.best(), constrained=False)[1]

    box = [
        (across.low, next(start for start in across.starts if start > across.low)),
        (_JAGGED_REACH * first[inner], min(first[inner] / _JAGGED_REACH, along.high)),
    ]
    found = optimize.direct(
        lambda y: min(scores(point(*y)), max(line)),  # it cannot take infinite values
        box,
        maxfun=_JAGGED_EVALUATIONS,
        locally_biased=False,
    )
    x, _ = descend(scores, point(*found.x), constrained=True)  # which takes no slopes
    return not best_is_there and (scores(x) - scores(best)) * scores.unit > _MISSED_JAG
