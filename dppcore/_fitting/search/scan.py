"""A coarse walk up the inner axis, which gives a descent its start."""

import numpy as np

from .box import Point, Scores, moved

_BELOW_FIRST_START = 0.25  # a point at this share of the first start is tried if that was best


def scan_inner(scores: Scores, x: Point, coarse: bool = False) -> Point:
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
