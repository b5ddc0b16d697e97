"""Making a raster cover a window: another reference system, slivers at the edge, and gaps."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..arrays import Array, format_point
from ..errors import InputError
from ..protocols import Window
from .systems import crs_of, describe, reproject, reproject_window

if TYPE_CHECKING:
    from .raster import Raster

_REACH = 2  # how many cells a sliver may lie from the data
_MOST = 16_000_000  # cells of a reprojected raster


def cover(raster: Raster, window: Window, fill_gaps: bool) -> Raster:
    """What `Raster.covering` gives."""
    if window.dim != 2:
        raise InputError(f"a raster covers a planar window, not one in {window.dim} dimensions")
    if raster.crs and crs_of(window) not in (None, raster.crs):
        there = reproject_window(window, raster.crs)
        raster = _resampled(_filled(raster, there, fill_gaps), there, window)
    return _filled(raster, window, fill_gaps)


def _cell(raster: Raster) -> Array:
    return np.ptp(np.reshape(raster.extent, (2, 2)), axis=1) / raster.values.shape[::-1]


def _resampled(raster: Raster, there: Window, window: Window) -> Raster:
    """On cells of a third of the side, each with the value at its centre."""
    side = math.sqrt(_cell(raster).prod() * window.volume / there.volume) / 3
    sides = np.ptp(window.bounds, axis=1)
    counts = np.ceil(sides / np.clip(side, math.sqrt(sides.prod() / _MOST), sides.min() / 200))
    shape, target = counts.astype(int)[::-1], str(crs_of(window))
    centres = window.bounds[:, 0] + (np.indices(shape).reshape(2, -1).T[:, ::-1] + 0.5) * (
        sides / counts
    )
    values = raster._look_up(reproject(centres, target, str(raster.crs))).reshape(shape)
    note = f"the raster was reprojected from {describe(raster.crs)} to {describe(target)}"
    notes = (*raster.notes, note)
    return attrs.evolve(
        raster, values=values, extent=window.bounds, origin="lower", crs=target, notes=notes
    )


def _filled(raster: Raster, window: Window, fill_gaps: bool) -> Raster:
    corner, cell = np.array(raster.extent[::2]), _cell(raster)
    first, last = (window.bounds.T - corner) / cell
    counts = np.array(raster.values.shape[::-1])
    if (first < -_REACH).any() or (last > counts + _REACH).any():
        raise InputError(
            f"{raster!r} has no value in part of {window!r}; a raster must cover the whole window, "
            "so check that both have the same units and reference system, or shrink the window"
        )
    # The cells around the window, lowest row first, with NaN beyond the raster.
    low, high = np.floor(first).astype(int) - _REACH, np.ceil(last).astype(int) + _REACH
    start, stop = np.maximum(low, 0), np.minimum(high, counts)
    upright = raster.values[::-1] if raster.origin == "upper" else raster.values
    margins = np.column_stack([start - low, high - stop])[::-1]
    values = np.pad(
        upright[start[1] : stop[1], start[0] : stop[0]], margins, constant_values=np.nan
    )
    corner, empty = corner + low * cell, ~np.isfinite(values)

    gaps = np.argwhere(empty)[:, ::-1]
    for nudge in [(-1, 0), (1, 0), (0, -1), (0, 1)]:  # a centre on the edge may go either way
        gaps = gaps[window.contains(corner + (gaps + 0.5 + 1e-6 * np.array(nudge)) * cell)]
    edge = _crossed([(ring - corner) / cell for ring in window.outline()])
    edge = np.unique(edge[np.isnan(raster._look_up(corner + edge * cell))].astype(int), axis=0)
    wanted = np.unique(np.concatenate([gaps, edge]), axis=0)
    if not len(wanted):
        return raster
    nearest = _nearest(empty, wanted, cell)
    far = wanted[np.abs(nearest - wanted).max(axis=1) > _REACH]
    if len(refused := wanted if empty.all() else [] if fill_gaps else [*gaps, *far]):
        raise InputError(
            f"{raster!r} has no value at {format_point(corner + (refused[0] + 0.5) * cell)}; a "
            "raster must cover the whole window, so cut its gaps out of the window, or fill them "
            "from the nearest cells with raster.covering(window, gaps='fill') (--gaps fill)"
        )
    values[wanted[:, 1], wanted[:, 0]] = values[nearest[:, 1], nearest[:, 0]]
    found = {"sliver(s) at the window's edge": len(wanted) - len(gaps), "gap(s)": len(gaps)}
    what = " and ".join(f"{count} {name}" for name, count in found.items() if count)
    notes = (*raster.notes, f"{what} had no data, and were filled from the nearest cell")
    extent = np.column_stack([corner, corner + (high - low) * cell])
    return attrs.evolve(raster, values=values, extent=extent, origin="lower", notes=notes)


def _nearest(empty: Any, cells: Any, size: Array) -> Any:
    """The column and row of the nearest cell with data."""
    from scipy import ndimage

    rows, columns = ndimage.distance_transform_edt(
        empty, size[::-1], return_distances=False, return_indices=True
    )
    return np.column_stack([index[cells[:, 1], cells[:, 0]] for index in (columns, rows)])


def _crossed(rings: list[Array]) -> Array:
    """A point of the outline in each unit cell that it passes through."""
    found = [np.empty((0, 2))]
    for ring in rings:
        steps = np.arange(len(ring), dtype=float)
        stops = [steps]
        for axis in ring.T:
            counts = np.abs(np.diff(np.floor(axis))).astype(int)
            edge = np.repeat(np.arange(len(counts)), counts)
            rank = np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
            line = np.floor(np.minimum(axis[edge], axis[edge + 1])) + 1 + rank
            stops.append(edge + (line - axis[edge]) / np.diff(axis)[edge])
        cuts = np.unique(np.concatenate(stops))
        middles = (cuts[1:] + cuts[:-1]) / 2
        found.append(np.column_stack([np.interp(middles, steps, axis) for axis in ring.T]))
    return np.concatenate(found)
