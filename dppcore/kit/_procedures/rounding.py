"""Rounding simulated points as the data was, so that a test compares like with like."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from ..._contract.arrays import Array
from ..._contract.protocols import Window
from ..._data.duplicates import jittered, repeats
from ..._data.grids import OFF_GRID, grid_line
from ..._data.pattern import Origin, Pattern, unchecked_pattern

_KEPT_REPEATS = 0.25
"""Repeats are taken to have been kept if the data has this share of those that chance gives. With
fewer they were dropped, or else the points repel, and dropping them changes next to nothing."""
_MAX_DECIMALS = 8


@attrs.frozen(eq=False)
class Rounding:
    """What was done to a pattern's coordinates. Call it to do the same to other points.

    Attributes:
        steps: The grid's step along each axis; 0 for an axis that is exact.
        repeats: What became of points at one location: "dropped", "kept" or "jittered".
        merged: The pairs that this grid puts at one location, among as many independent points.

    Examples:
        >>> import dppcore as dpp
        >>> import numpy as np
        >>> rounding = dpp.kit.Rounding.of(dpp.example("pines"))
        >>> rounding(np.array([(1.23, 4.56), (1.18, 4.61)]), np.random.default_rng(0)).points
        array([[1.2, 4.6]])
    """

    steps: Array
    repeats: str
    merged: float
    _window: Window
    _lines: Array
    _decimals: int | None
    _jitter: float

    @classmethod
    def of(cls, pattern: Pattern) -> Rounding | None:
        """The rounding of a pattern, by its `resolution`; None if it has none."""
        if not len(pattern) or (resolution := pattern.resolution) is None:
            return None
        steps, points = np.array(resolution), pattern.points
        lines = np.array(
            [step and grid_line(x, step) for x, step in zip(points.T, steps, strict=True)]
        )
        snapped = _snapped(points, steps, lines)
        sharing = len(repeats(snapped)[1])
        merged = len(points) ** 2 / 2 * steps.prod() / pattern.window.volume
        if pattern._origin.jitter:
            treatment = "jittered"
        elif sharing <= _KEPT_REPEATS * merged:
            treatment = "dropped"
        else:
            treatment = "kept" if 2 * len(repeats(points)[1]) >= sharing else "jittered"
        jitter = pattern._origin.jitter or steps.max() / 2
        on_grid = (steps > 0) & (np.abs(points - snapped) <= OFF_GRID * steps)
        decimals = _decimals_of(points[on_grid], steps[steps > 0].min())
        return cls(steps, treatment, merged, pattern.window, lines, decimals, jitter)

    def __call__(
        self, points: Array, rng: np.random.Generator, marks: Mapping[str, Any] | None = None
    ) -> Pattern:
        """The points on the grid, with repeats treated alike, less any that leave the window."""
        points = _snapped(points, self.steps, self._lines)
        if self._decimals is not None:
            points = np.where(self.steps > 0, points.round(self._decimals), points)
        rows = np.flatnonzero(self._window.contains(points))
        if self.repeats == "dropped":
            rows = np.delete(rows, repeats(points[rows])[1])
        points = points[rows]
        if self.repeats == "jittered":
            points = jittered(points, self._window, self._jitter, rng)
        kept = {name: np.asarray(values)[rows] for name, values in (marks or {}).items()}
        origin = Origin(steps=tuple(self.steps.tolist()))
        return unchecked_pattern(points, self._window, kept, origin=origin)


def _snapped(points: Array, steps: Array, lines: Array) -> Array:
    """Each point at the nearest node of the grid that has these steps, and one line at `lines`."""
    nodes = lines + steps * np.rint((points - lines) / np.where(steps > 0, steps, 1))
    return np.where(steps > 0, nodes, points)


def _decimals_of(values: Array, step: float) -> int | None:
    """The decimals with which values on a grid were printed; None if too many to matter.

    A tenth may have more, since a jittered point can fall near a line.
    """
    for decimals in range(_MAX_DECIMALS):
        printed = np.abs(values - values.round(decimals)) <= 1e-6 * step
        if 10.0**-decimals <= 1.001 * step and printed.sum() > 0.9 * len(values):
            return decimals
    return None
