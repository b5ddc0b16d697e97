"""Patterns and residuals in words and tables."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checking.results import Residuals
from .._data.pattern import Pattern
from .._output.description import Description

_LISTED_VALUES = 6
"""A mark with up to so many values has each one counted, which still fits on a line."""
_LISTED_CELLS = 3
"""So many of a map's cells are named; the picture shows the rest."""


def describe_pattern(pattern: Pattern) -> Description:
    """A pattern's size and density, and what each mark holds."""
    size = {1: "length", 2: "area"}.get(pattern.dim, "volume")
    volume = pattern.window.volume
    rows = [
        ["points", size, f"points per unit {size}"],
        [str(len(pattern)), f"{volume:.5g}", f"{len(pattern) / volume:.4g}"],
    ]
    marks = [[name, _values_in_words(values)] for name, values in pattern.marks.items()]
    more = [Description("", [["mark", "values"], *marks])] if marks else []
    return Description(f"A pattern in {pattern.window!r}", rows, more=more)


def _values_in_words(values: NDArray[Any]) -> str:
    counts = Counter(map(str, values.tolist()))
    if len(counts) <= _LISTED_VALUES:
        return ", ".join(f"{value} ({count})" for value, count in counts.most_common())
    if values.dtype.kind in "iuf":
        return f"{np.nanmin(values):.5g} to {np.nanmax(values):.5g}"
    return f"{len(counts)} different ones"


def describe_residuals(residuals: Residuals) -> Description:
    """The regions that depart most from the fit, and how many lie beyond two standard errors."""
    scores = residuals._scores()
    known = np.flatnonzero(np.isfinite(scores))
    if not len(known):
        return Description(residuals._title(), remarks=["There are no two regions to tell apart."])
    largest = known[np.argsort(-np.abs(scores.flat[known]), kind="stable")]
    beyond = np.count_nonzero(np.abs(scores) > 2)
    if residuals.against:
        largest = largest[:1]  # the regions are nested, so the runners-up say the same
        remark = (
            f"That is the largest departure. At {beyond} of {len(known)} values the residual is "
            "beyond two standard errors; they are cumulative, so such values come in runs."
        )
    else:
        largest = largest[:_LISTED_CELLS]
        remark = (
            f"Those are the largest departures. {beyond} of {len(known)} cells are beyond two "
            "standard errors; a true model leaves about 1 in 20 there."
        )
    rows = [["region", "seen", "expected", "difference in standard errors"]]
    for index in largest:
        expected = residuals.expected.flat[index]
        seen = round(expected + residuals.values.flat[index])
        score = scores.flat[index]
        rows.append([_region(residuals, index), str(seen), f"{expected:.1f}", f"{score:+.1f}"])
    return Description(residuals._title(), rows, [remark])


def _region(residuals: Residuals, index: int) -> str:
    """One of the regions in words, by its place in the flattened residuals."""
    if residuals.against:
        (values,) = residuals.edges
        return f"{residuals.against} up to {values[index]:.{_decimals(np.ptp(values))}f}"
    cell = np.unravel_index(index, residuals.values.shape)
    return ", ".join(
        f"{axis} {_interval(edges[i], edges[i + 1])}"
        for axis, edges, i in zip("xy", residuals.edges, cell, strict=False)
    )


def _interval(low: float, high: float) -> str:
    decimals = _decimals(high - low)
    return f"{low:.{decimals}f} to {high:.{decimals}f}"


def _decimals(extent: float) -> int:
    """Enough for three digits of an extent, whose ends may be map coordinates in the millions."""
    return max(2 - int(np.floor(np.log10(extent or 1))), 0)
