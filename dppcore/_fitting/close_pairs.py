"""What the closest pairs do to a fit: duplicates, near twins, and rounded coordinates.

Each pair at a distance r adds about log g(r) to ℓ, and g falls to 0 with r. So one very close pair
can outweigh all the others, and pairs that rounding has removed pass for repulsion.
"""

import math
import shlex
from collections.abc import Sequence

import numpy as np

from .._contract.arrays import format_point
from .._contract.errors import InputError
from .._contract.process import Process
from .._contract.traits import Traits
from .._data.duplicates import repeats
from .._data.labels import labels_of, replicate_marks
from .._data.pattern import Pattern
from .._data.units import Unit

_TWIN_LEVEL = 1e-3
"""The share of independent patterns in which a pair is so close that it is named as twins."""
_LOCAL_NEIGHBOUR = 3
"""The distance to this neighbour gives the local spacing, so that no cluster passes for twins."""
_PLACES = 30
"""The pairs that rounding merges are counted at so many points, which is enough for a trend."""
_MIN_LOST_PAIRS = 1.0
"""Rounding matters once it has merged so many of the pairs that the model expects, since each
missing pair gains a repulsive model about 1 in ℓ."""


def require_distinct(pattern: Pattern) -> None:
    """Refuse coincident points, which no DPP can produce."""
    earlier, later = repeats(pattern.points)
    if not len(later):
        return
    rows = earlier[later.argmin()], later.min()
    more = f", and {len(later) - 1} more points repeat others" if len(later) > 1 else ""
    advice = (
        "Drop them with pattern.drop_duplicates() (--duplicates drop), or jitter them with "
        "pattern.jitter_duplicates(radius) (--jitter RADIUS)"
    )
    for name in replicate_marks(pattern.marks):
        if (pattern.marks[name][earlier] != pattern.marks[name][later]).any():
            advice = (
                f"They differ in {name!r}, so several plots or images seem to lie over each "
                f"other; make replicates of them with pattern.split({name!r}) "
                f"(--pool {shlex.quote(name)})"
            )
            break
    raise InputError(
        f"{_rows_in_words(pattern, *rows)} coincide at {format_point(pattern.points[rows[1]])}"
        f"{labels_of(pattern.marks, rows[1])}{more}; duplicate points have likelihood zero under "
        f"a DPP. {advice}"
    )


def twin_warning(patterns: Sequence[Pattern]) -> str:
    """A caveat on the pair that is closest for its place, if chance would hardly give it."""
    from scipy.spatial import KDTree

    size, twins = sum(map(len, patterns)), []
    for number, pattern in enumerate(patterns, 1):
        if len(pattern) <= _LOCAL_NEIGHBOUR:
            continue
        tree = KDTree(pattern.points, balanced_tree=False)
        distances, rows = tree.query(pattern.points, k=[2, _LOCAL_NEIGHBOUR + 1])
        nearest, local = distances.T
        # For independent points, (nearest / local)^d is below t for about 2t of them.
        is_twin = (nearest > 0) & (nearest < local * (_TWIN_LEVEL / size) ** (1 / pattern.dim))
        pairs = {tuple(sorted([row, rows[row, 0]])) for row in np.flatnonzero(is_twin).tolist()}
        twins += [(nearest[list(pair)].min(), number, pair) for pair in pairs]
    if not twins:
        return ""
    distance, number, pair = min(twins)
    pattern = patterns[number - 1]
    where = f"in pattern {number}, " if len(patterns) > 1 else ""
    more = f", and {len(twins) - 1} more pairs are nearly so close" if len(twins) > 1 else ""
    return (
        f"{where}{_rows_in_words(pattern, *pair)} nearly coincide at "
        f"{format_point(pattern.points[pair[1]])}{labels_of(pattern.marks, pair[1])}, only "
        f"{Unit(pattern.unit).length(distance)} apart{more}; one such pair can outweigh all other "
        "evidence of repulsion, so if it is one object recorded twice, leave one row out"
    )


def _rows_in_words(pattern: Pattern, first: int, second: int) -> str:
    rows = f"rows {first + 1} and {second + 1}"
    if pattern.lines is None:
        return f"{rows} of the data (counting from 1, after any header)"
    lines = f"lines {pattern.lines[first]} and {pattern.lines[second]} of the file"
    return f"{lines}, which are {rows} of the pattern,"


def rounding_warning(patterns: Sequence[Pattern], models: Sequence[Process]) -> str:
    """A caveat if the fitted `models` expect pairs that the rounding would have merged."""
    lost, coarsest = 0.0, 0.0
    for pattern, model in zip(patterns, models, strict=True):
        if Traits(model).independent or not len(pattern) or (steps := pattern.resolution) is None:
            continue
        # Places all over the pattern, and a typical lag of two points in one cell.
        x = np.unique(pattern.points, axis=0)[:: max(len(pattern) // _PLACES, 1)]
        y = x + np.array(steps) / math.sqrt(6)
        x, y = (each[pattern.window.contains(y)] for each in (x, y))
        neighbours = model.intensity(y) * np.diag(model.pair_correlation(x, y)) * math.prod(steps)
        lost += len(pattern) / 2 * neighbours.sum() / max(len(x), 1)
        coarsest = max(coarsest, *steps)
    if lost < _MIN_LOST_PAIRS:
        return ""
    return (
        f"the coordinates are rounded to {Unit(patterns[0].unit).length(coarsest)}, within which "
        f"the model expects about {lost:.0f} pair(s) that the data cannot show; that can pass for "
        "repulsion, so trust the estimates and AIC only if a diagnosis, which allows for "
        "rounding, finds repulsion too"
    )
