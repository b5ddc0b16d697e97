"""Finding the grid to which coordinates were rounded, as pixels and stem maps are.

Along each axis, values on a grid of step δ have a periodogram with a peak of full height at 1/δ.
Each high peak is tried, from the coarsest, by a regression of the values on their grid lines.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._contract.arrays import Array

_MIN_POINTS = 15
"""Fewer values could lie on some grid by chance."""
_MIN_PAIRS_IN_A_STEP = 0.2
"""A grid is not looked for if n (δ / spacing)^d is below this. That is about the number of pairs
which chance puts within one step, and with none of those, rounding changes no result."""
_MAX_LINES = 2**15
"""This bounds the periodogram's cost. A grid with more lines is found only if it is exact."""
_MAX_STEP = 0.65
"""In mean spacings. Points on a grid with larger cells are taken to be an orchard."""
_MIN_REPEATS = 0.1
"""But if this share of the points repeat a location, a grid of any step comes from rounding."""
OFF_GRID = 0.06
"""In steps. A value this near a line is on it, since pixels are often printed with few decimals."""
_MIN_ON_GRID = 0.75
"""The share of values that must be on the grid. The others may have been jittered, or added."""
_MIN_PEAK, _MAX_PEAKS = 0.6, 30
"""The height from which peaks are tried, which that share reaches, and how many are."""
_OVERSAMPLING = 6
"""Bins for each step, and frequencies for each peak's width. Neither then lowers a peak by 5%."""


def detect_steps(parts: Sequence[Array], volumes: Sequence[float]) -> tuple[float, ...]:
    """The grid's step along each axis, which is 0 where there is none.

    Args:
        parts: The points of one pattern, or of several whose grids may be shifted.
        volumes: Those of their windows.
    """
    count, dim = sum(map(len, parts)), parts[0].shape[1]
    exact = (0.0,) * dim
    if count - len(parts) < _MIN_POINTS - 1:
        return exact
    volume = sum(min(v, np.ptp(x, axis=0).prod()) for x, v in zip(parts, volumes, strict=True))
    offsets = np.vstack([np.sort(x, axis=0)[1:] - x.min(axis=0) for x in parts])
    if not volume or not np.ptp(offsets, axis=0).all():
        return exact
    spacing = (volume / count) ** (1 / dim)
    finest = spacing * (_MIN_PAIRS_IN_A_STEP / count) ** (1 / dim)
    steps = tuple(_step_of(np.append(values, 0), finest) for values in offsets.T)
    if math.prod(steps) <= (_MAX_STEP * spacing) ** dim:
        return steps
    distinct = sum(len(np.unique(x, axis=0)) for x in parts)
    return exact if distinct > (1 - _MIN_REPEATS) * count else steps


def grid_line(values: Array, step: float) -> float:
    """Where a line of the grid with this step lies, near the first value."""
    phases = np.exp(2j * np.pi * (values - values[0]) / step)
    rough = values[0] + step * np.angle(phases.mean()) / (2 * np.pi)
    return float(rough + np.median((values - rough + step / 2) % step - step / 2))


def _step_of(values: Array, finest: float) -> float:
    """The coarsest step of a grid for values from 0; or 0, if none is as coarse as `finest`."""
    from scipy import fft

    width = max(finest, values.max() / _MAX_LINES) / _OVERSAMPLING
    counts = np.bincount(np.rint(values / width).astype(int))
    size = fft.next_fast_len(_OVERSAMPLING * len(counts), real=True)
    heights = np.abs(fft.rfft(counts, size)[: size // _OVERSAMPLING + 2]) / len(values)
    highest_nearby = np.maximum(np.maximum(heights[:-2], heights[2:]), _MIN_PEAK)
    peaks = np.flatnonzero(heights[1:-1] >= highest_nearby) + 1
    rough = list(size * width / peaks[:_MAX_PEAKS])
    if values.max() / finest > _MAX_LINES:
        gaps = np.diff(np.sort(values))
        rough.append(gaps[gaps >= finest].min(initial=values.max()))
    return next(filter(None, (_refined(values, step) for step in rough)), 0.0)


def _refined(values: Array, rough: float) -> float:
    """The exact step near a rough one; 0 if too few values lie on that grid."""
    lines = np.rint((values - grid_line(values, rough)) / rough)
    used = np.ones(len(values), dtype=bool)
    for _ in range(4):  # each round leaves out the values that are far off the last round's grid
        if not np.ptp(lines[used]):
            return 0.0
        step, origin = np.polyfit(lines[used], values[used], 1)
        errors = np.abs(values - origin - step * lines)
        used = errors <= 3 * np.median(errors) + 1e-9 * step
    # Chance puts a value that near a line once in eight, so few points must all be on one.
    needed = max(_MIN_ON_GRID * len(values), _MIN_POINTS)
    return float(f"{step:.10g}") if (errors <= OFF_GRID * step).sum() >= needed else 0.0
