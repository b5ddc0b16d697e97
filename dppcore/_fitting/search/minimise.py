"""The global minimum of a function on a box, with no starting values.

1. Scan. At each start of the outer axis, walk up the inner axis until the function rises.
2. Descend. If the scan shows one valley, one descent from its best point will do. Otherwise, and
   always with several outer axes or a periodic or discrete one, scan a Sobol sample of the outer
   axes, and descend from its best points until two descents agree. From each new best minimum,
   look along every outer axis for a lower one.
3. Look at the faces of the box, where a descent can miss a minimum or stop short of one.

The constants trade evaluations against missed minima. Unless a comment says more, they are rules
of thumb. tests/benchmarks/search.py measures both sides of the trade.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from ..._contract.arrays import Array
from .box import INFINITE, Axis, Objective, Point, Scores, moved
from .descent import descend, descend_along

# Differences of scores.
_NEGLIGIBLE = 1e-6  # a smaller gain is not worth another descent
_TIE = 1e-7  # a point on a face is preferred if it is no worse than this
_SAME_MINIMUM = 0.004  # two descents that end this close agree
_SCAN_ROUGHNESS = 0.15  # a lower ridge in a scan is put down to its coarse steps
_RIVAL = 1.5  # with a periodic axis, a start this close to the best minimum is always tried
_RIVAL_RISES = 3  # a cap on that margin, as a multiple of the inner axis's `max_rise`

_SAMPLE_SIZES = (16, 16, 32, 64, 128)  # of the Sobol sample, for 1, 2, … outer axes
_BASE_DESCENTS = 4  # the most descents are these, and two more for each outer axis
_SEPARATION = 0.2  # starts lie apart by this share of some outer axis
_BELOW_FIRST_START = 0.25  # as a multiple of that start, on the inner axis
_SWEEP = 8  # points on each outer axis through a minimum; with none, one lower by 1.1 was missed
_FULL_SWEEP = 32  # points on each outer axis, when the whole sample was infinite
_OFF_THE_END = 0.02  # the share of an axis by which a sweep keeps clear of its ends
_MAX_IMPROVEMENTS = 30  # moves from one minimum to a lower one, such as steps of a discrete axis
_FACE_TOLERANCE = 0.05  # coarse, since a descent follows if the face turns out better
# With no scan, scores keep the function's own units and can curve steeply. Finite differences then
# cannot show a slope much below this: at 1e-4, some descents took four times the evaluations.
_UNSCANNED_SLOPE = 1e-3


@attrs.frozen
class Optimum:
    """The outcome of a search.

    Attributes:
        x: The best point that meets the constraint, or None if none had a finite value.
        converged: False if a descent missed its tolerance, or if there were several minima and
            the best was met only once.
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

    preferred = _snapped_to_faces(scores) if len(axes) > 1 else None
    feasible = {x: value for x, (value, violation) in scores.seen.items() if not violation}
    best = min(feasible, key=feasible.__getitem__, default=None)
    if preferred in feasible:
        best = preferred
    if best is None or not math.isfinite(feasible[best]):
        return Optimum(None, math.inf, False)
    return Optimum(np.array(best), feasible[best], converged, feasible)


def _search(scores: Scores, constrained: bool) -> bool:
    """Search the whole box, and say whether the best point seen is a minimum to be trusted."""
    outer = [scores.axes[index] for index in scores.outer]
    if len(outer) > 1 or any(axis.periodic or axis.discrete for axis in outer):
        return _from_many_starts(scores, constrained)

    grid = itertools.product(*(a.starts if a.outer else a.starts[:1] for a in scores.axes))
    scanned = [_scan_inner(scores, x) for x in grid]
    scores.standardise()
    if outer and not _is_one_valley([scores(x) for x in scanned]):
        converged = _from_many_starts(scores, constrained)
    elif len(scores.axes) == 1:
        converged = descend_along(scores, scores.best(), 0, [x[0] for x in scores.seen])[1]
    else:
        if outer and scores.inner is not None:
            _polish_a_flat_valley(scores, scanned[-1], scores.inner)
        converged = descend(scores, scores.best(), constrained)[1]

    if scores.outer and scores.inner is not None:
        best = scores.best()
        rival = min(_rivals_on_faces(scores, scanned, scores.inner), key=scores)
        if scores(rival) < scores(best) - _NEGLIGIBLE:
            converged = descend(scores, rival, constrained)[1]
    return converged


def _scan_inner(scores: Scores, x: Point, coarse: bool = False) -> Point:
    """Roughly the best point on the inner axis, with the other coordinates as in x.

    Args:
        coarse: Whether to try only every second start.
    """
    if (index := scores.inner) is None:
        scores(x)
        return x

    def score(position: float) -> float:
        return scores(moved(x, index, position))

    axis = scores.axes[index]
    tried: list[float] = []
    values: list[float] = []
    for position in axis.starts[1::2] if coarse else axis.starts:
        tried.append(position)
        values.append(score(position))
        # A rise from the first start does not count, so that three points are always tried.
        if len(tried) > 2 and (values[-1] - min(values[1:])) * scores.unit > axis.max_rise:
            break

    best = int(np.argmin(values))
    first = min(max(best - 1, 0), len(tried) - 3)
    square, linear, _ = np.polyfit(tried[first : first + 3], values[first : first + 3], 2)
    if square > 0 and axis.low < (vertex := round(-linear / (2 * square), 4)) < axis.high:
        tried.append(vertex)
    else:  # no valley here, so try the start that a coarse scan skips
        tried.append(axis.starts[0])
    if best == 0:  # the minimum may lie far below the first start
        tried.append(max(_BELOW_FIRST_START * tried[0], axis.low))
    return moved(x, index, min(tried, key=score))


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


def _from_many_starts(scores: Scores, constrained: bool) -> bool:
    """Descend from the best well-separated points of a Sobol sample, until two descents agree."""
    outer = [scores.axes[index] for index in scores.outer]
    waiting = [_scan_inner(scores, x, coarse=True) for x in _sobol_sample(scores)]
    scores.standardise()
    waiting.sort(key=scores)
    if scores(waiting[0]) >= INFINITE:  # perhaps only one position of a discrete axis is finite
        x = waiting[0]
        others = [*_sweep(scores, x, _FULL_SWEEP), *_discrete_alternatives(scores, x)]
        waiting = [min(others, key=scores)]

    lengths = np.array([axis.at(1) - axis.at(0) for axis in outer])
    margin = _rival_margin(scores)
    minima: list[float] = []
    max_descents = _BASE_DESCENTS + 2 * len(outer)
    converged = False
    agreed = False
    while waiting and scores(waiting[0]) < INFINITE and len(minima) < max_descents:
        start = waiting[0]
        distances = np.abs(np.subtract(waiting, start)[:, scores.outer] / lengths).max(axis=1)
        waiting = list(itertools.compress(waiting, distances > _SEPARATION))
        x, reached = descend(scores, start, constrained)
        record = min(minima, default=INFINITE)
        if scores(x) < record - _SAME_MINIMUM:
            x, converged = _improved(scores, x, reached, constrained)
        elif scores(x) > record + _SAME_MINIMUM and any(axis.discrete for axis in outer):
            x, _ = _improved(scores, x, reached, constrained)  # no descent moves a discrete axis
        minima.append(scores(x))
        agreed = sum(score <= min(minima) + _SAME_MINIMUM for score in minima) > 1
        if agreed and not (waiting and scores(waiting[0]) < min(minima) + margin):
            break
    # A single descent leaves no doubt if the whole sample lay around it, or all else is infinite.
    return converged and (agreed or len(minima) == 1 or all(axis.discrete for axis in outer))


def _sobol_sample(scores: Scores) -> list[Point]:
    """Points spread evenly over the outer axes, with the other axes at their first starts."""
    from scipy.stats import qmc

    count = len(scores.outer)
    size = _SAMPLE_SIZES[min(count, len(_SAMPLE_SIZES)) - 1]
    points = []
    for shares in qmc.Sobol(count, seed=0).random(size).tolist():
        point = [axis.starts[0] for axis in scores.axes]
        for index, share in zip(scores.outer, shares, strict=True):
            point[index] = scores.axes[index].at(share)
        points.append(tuple(point))
    return points


def _rival_margin(scores: Scores) -> float:
    """How near the best minimum's score a start must be, to be tried after two descents agree.

    A function that is nearly flat along a periodic axis often has several minima along it.
    """
    if not any(axis.periodic for axis in scores.axes):
        return 0.0
    max_rise = max(axis.max_rise for axis in scores.axes)
    return min(_RIVAL, _RIVAL_RISES * max_rise / scores.unit) if max_rise else _RIVAL


def _improved(scores: Scores, x: Point, reached: bool, constrained: bool) -> tuple[Point, bool]:
    """Leave a minimum for a lower one that lies along an outer axis, for as long as there is one.

    Each neighbour on a discrete axis gets a descent of its own, since it may win only once the
    other coordinates have followed.
    """
    for _ in range(_MAX_IMPROVEMENTS):
        starts = [_scan_inner(scores, y, coarse=True) for y in _discrete_neighbours(scores, x)]
        swept = min([x, *_sweep(scores, x, _SWEEP)], key=scores)
        if scores(swept) < scores(x) - _NEGLIGIBLE:
            starts.append(swept)
        found = [descend(scores, y, constrained) for y in starts if scores(y) < INFINITE]
        best = min(found, key=lambda outcome: scores(outcome[0]), default=(x, reached))
        if scores(best[0]) >= scores(x) - _NEGLIGIBLE:
            break
        x, reached = best
    return x, reached


def _sweep(scores: Scores, x: Point, count: int) -> Iterator[Point]:
    """Evenly spaced points on each continuous outer axis through x.

    The other coordinates are kept just off their ends, since at an end of one axis the function
    may not depend on another at all.
    """
    continuous = [index for index in scores.outer if not scores.axes[index].discrete]
    for index in continuous:
        axis = scores.axes[index]
        x = moved(x, index, min(max(x[index], axis.at(_OFF_THE_END)), axis.at(1 - _OFF_THE_END)))
    for index in continuous:
        for step in range(count):
            yield moved(x, index, scores.axes[index].at((step + 0.5) / count))


def _discrete_alternatives(scores: Scores, x: Point) -> Iterator[Point]:
    """The points that differ from x on one discrete axis."""
    for index, axis in enumerate(scores.axes):
        if axis.discrete:
            yield from (moved(x, index, position) for position in axis.starts)


def _discrete_neighbours(scores: Scores, x: Point) -> Iterator[Point]:
    """The points one position away from x on a discrete axis."""
    for index, axis in enumerate(scores.axes):
        if axis.discrete:
            here = int(np.abs(np.subtract(axis.starts, x[index])).argmin())
            for there in (here - 1, here + 1):
                if 0 <= there < len(axis.starts):
                    yield moved(x, index, axis.starts[there])


def _snapped_to_faces(scores: Scores) -> Point:
    """The best point, with each coordinate moved to its nearer end if that is as good.

    A descent stops on a gentle slope, short of the face on which the minimum lies.
    """
    x = scores.best()
    for index, axis in enumerate(scores.axes):
        if axis.periodic or axis.discrete or len(axis.starts) == 1:
            continue
        end = axis.low if x[index] - axis.low < axis.high - x[index] else axis.high
        trial = moved(x, index, end)
        if scores(trial) <= scores(x) + _TIE and not scores.seen[trial][1]:
            x = trial
    return x
