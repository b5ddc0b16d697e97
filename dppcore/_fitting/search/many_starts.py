"""The search of a function that may have several minima.

It scans a Sobol sample of the outer axes, and descends from the best points until two descents
agree. From each new best minimum, it looks along every outer axis for a lower one.

The constants trade evaluations against missed minima. Unless a comment says more, they are rules
of thumb. tests/benchmarks/search.py measures both sides of the trade.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from .box import INFINITE, NEGLIGIBLE, Point, Scores, moved
from .descent import descend
from .scan import scan_inner

# Differences of scores.
_SAME_MINIMUM = 0.004  # two descents that end this close agree
_RIVAL_MARGIN = 1.5  # with a periodic axis, a start this close to the best minimum is always tried
_RIVAL_RISES = 3  # a cap on that margin, as a multiple of the inner axis's `max_rise`

_SAMPLE_SIZES = (16, 16, 32, 64, 128)  # of the Sobol sample, for 1, 2, … outer axes
_BASE_DESCENTS = 4  # the most descents are these, and two more for each outer axis
_SEPARATION = 0.2  # starts lie apart by this share of some outer axis
# Points on each outer axis through a minimum; with none, one lower by 1.1 was missed.
_SWEEP_POINTS = 8
_FULL_SWEEP_POINTS = 32  # points on each outer axis, when the whole sample was infinite
_END_CLEARANCE = 0.02  # the share of an axis by which a sweep keeps clear of its ends
_MAX_IMPROVEMENTS = 30  # moves from one minimum to a lower one, such as steps of a discrete axis


def from_many_starts(scores: Scores, constrained: bool) -> bool:
    """Descend from the best well-separated points of a Sobol sample, until two descents agree."""
    outer = [scores.axes[index] for index in scores.outer]
    waiting = [scan_inner(scores, x, coarse=True) for x in _sobol_sample(scores)]
    scores.standardise()
    waiting.sort(key=scores)
    if scores(waiting[0]) >= INFINITE:  # perhaps only one position of a discrete axis is finite
        x = waiting[0]
        others = [*_sweep(scores, x, _FULL_SWEEP_POINTS), *_discrete_alternatives(scores, x)]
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
    return min(_RIVAL_MARGIN, _RIVAL_RISES * max_rise / scores.unit) if max_rise else _RIVAL_MARGIN


def _improved(scores: Scores, x: Point, reached: bool, constrained: bool) -> tuple[Point, bool]:
    """Leave a minimum for a lower one that lies along an outer axis, for as long as there is one.

    Each neighbour on a discrete axis gets a descent of its own, since it may win only once the
    other coordinates have followed.
    """
    for _ in range(_MAX_IMPROVEMENTS):
        starts = [scan_inner(scores, y, coarse=True) for y in _discrete_neighbours(scores, x)]
        swept = min([x, *_sweep(scores, x, _SWEEP_POINTS)], key=scores)
        if scores(swept) < scores(x) - NEGLIGIBLE:
            starts.append(swept)
        found = [descend(scores, y, constrained) for y in starts if scores(y) < INFINITE]
        best = min(found, key=lambda outcome: scores(outcome[0]), default=(x, reached))
        if scores(best[0]) >= scores(x) - NEGLIGIBLE:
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
        low, high = axis.at(_END_CLEARANCE), axis.at(1 - _END_CLEARANCE)
        x = moved(x, index, min(max(x[index], low), high))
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
