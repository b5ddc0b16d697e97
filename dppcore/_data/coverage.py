"""Making a raster cover a window, for `Raster.covering`.

A raster in another reference system is resampled. A cell without data is a *gap* if its centre lies
in the window, and a *sliver* if only the window's edge passes through it. Slivers take the value of
the nearest cell with data, and gaps do so only on request. Cells are indexed as (column, row).
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._contract.arrays import Array, format_point
from .._contract.errors import InputError
from .._contract.protocols import Window
from .alignment import reproject_window
from .systems import crs_of, describe, is_geographic, reproject

if TYPE_CHECKING:
    from .raster import Raster

_MAX_SLIVER_CELLS = 2
"""How many cells a sliver may lie from the data. More would forgive a rougher clipping, but hide a
raster that falls short of the window."""
_SUBDIVISION = 3
"""Resampled cells along the side of an original one. More follow its edges, and cost memory."""
_MIN_CELLS_ACROSS = 200
"""The fewest resampled cells across the window, so that a coarse raster's keep their shape."""
_MAX_CELLS = 16_000_000
"""The most cells of a resampled raster, whose values then take 128 MB."""


def cover(raster: Raster, window: Window, fill_gaps: bool) -> Raster:
    """The raster in the window's reference system, with a value throughout the window."""
    if window.dim != 2:
        raise InputError(f"a raster covers a planar window, not one in {window.dim} dimensions")
    if raster.crs and crs_of(window) not in (None, raster.crs):
        footprint = reproject_window(window, raster.crs)
        raster = _turned_towards(raster, footprint)
        raster = _resampled(_filled(raster, footprint, fill_gaps), footprint, window)
    return _filled(raster, window, fill_gaps)


def _turned_towards(raster: Raster, footprint: Window) -> Raster:
    """A raster in longitudes from 0 to 360, relabelled if the window's run from −180 to 180."""
    west, east, *latitudes = raster.extent
    if is_geographic(raster.crs) and footprint.bounds[0, 1] < west and east > 180:
        return attrs.evolve(raster, extent=(west - 360, east - 360, *latitudes))
    return raster


def _cell_sides(raster: Raster) -> Array:
    return np.ptp(np.reshape(raster.extent, (2, 2)), axis=1) / raster.values.shape[::-1]


def _resampled(raster: Raster, footprint: Window, window: Window) -> Raster:
    """The raster on a finer grid in the window's system, each cell with the value at its centre.

    `footprint` is the window in the raster's own system.
    """
    sides = np.ptp(window.bounds, axis=1)
    side = math.sqrt(_cell_sides(raster).prod() * window.volume / footprint.volume) / _SUBDIVISION
    side = np.clip(side, math.sqrt(sides.prod() / _MAX_CELLS), sides.min() / _MIN_CELLS_ACROSS)
    counts = np.ceil(sides / side)
    shape = counts.astype(int)[::-1]
    cells = np.indices(shape).reshape(2, -1).T[:, ::-1]
    centres = window.bounds[:, 0] + (cells + 0.5) * (sides / counts)
    target = str(crs_of(window))
    values = raster._look_up(reproject(centres, target, str(raster.crs))).reshape(shape)
    note = f"the raster was reprojected from {describe(raster.crs)} to {describe(target)}"
    notes = (*raster.notes, note)
    return attrs.evolve(
        raster, values=values, extent=window.bounds, origin="lower", crs=target, notes=notes
    )


def _filled(raster: Raster, window: Window, fill_gaps: bool) -> Raster:
    """The raster with its slivers filled, and its gaps if `fill_gaps`; itself if it has neither."""
    values, corner = _cropped(raster, window)
    cell = _cell_sides(raster)
    empty = ~np.isfinite(values)

    gaps = np.argwhere(empty)[:, ::-1]
    for nudge in [(-1, 0), (1, 0), (0, -1), (0, 1)]:  # a centre on the edge may go either way
        gaps = gaps[window.contains(corner + (gaps + 0.5 + 1e-6 * np.array(nudge)) * cell)]
    outline = _points_in_crossed_cells([(ring - corner) / cell for ring in window.outline()])
    slivers = outline[np.isnan(raster._look_up(corner + outline * cell))].astype(int)
    wanted = np.unique(np.concatenate([gaps, slivers]), axis=0)
    if not len(wanted):
        return raster

    nearest = _nearest(empty, wanted, cell)
    if empty.all():
        refused = wanted
    elif fill_gaps:
        refused = wanted[:0]
    else:
        too_far = np.abs(nearest - wanted).max(axis=1) > _MAX_SLIVER_CELLS
        refused = np.concatenate([gaps, wanted[too_far]])
    if len(refused):
        raise InputError(
            f"{raster!r} has no value at {format_point(corner + (refused[0] + 0.5) * cell)}; a "
            "raster must cover the whole window, so cut its gaps out of the window, or fill them "
            "from the nearest cells with raster.covering(window, gaps='fill') (--gaps fill)"
        )

    values[wanted[:, 1], wanted[:, 0]] = values[nearest[:, 1], nearest[:, 0]]
    found = {"sliver(s) at the window's edge": len(wanted) - len(gaps), "gap(s)": len(gaps)}
    what = " and ".join(f"{count} {name}" for name, count in found.items() if count)
    notes = (*raster.notes, f"{what} had no data, and were filled from the nearest cell")
    extent = np.column_stack([corner, corner + np.array(values.shape[::-1]) * cell])
    return attrs.evolve(raster, values=values, extent=extent, origin="lower", notes=notes)


def _cropped(raster: Raster, window: Window) -> tuple[Array, Array]:
    """A copy of the cells in and just around the window's bounds, and its lower left corner.

    The lowest row comes first, and cells beyond the raster are NaN.
    """
    corner = np.array(raster.extent[::2])
    cell = _cell_sides(raster)
    first, last = (window.bounds.T - corner) / cell
    counts = np.array(raster.values.shape[::-1])
    if (first < -_MAX_SLIVER_CELLS).any() or (last > counts + _MAX_SLIVER_CELLS).any():
        raise InputError(
            f"{raster!r} has no value in part of {window!r}; a raster must cover the whole window, "
            "so check that both have the same units and reference system, or shrink the window"
        )
    low = np.floor(first).astype(int) - _MAX_SLIVER_CELLS
    high = np.ceil(last).astype(int) + _MAX_SLIVER_CELLS
    start, stop = np.maximum(low, 0), np.minimum(high, counts)
    upright = raster.values[::-1] if raster.origin == "upper" else raster.values
    present = upright[start[1] : stop[1], start[0] : stop[0]]
    margins = np.column_stack([start - low, high - stop])[::-1]
    return np.pad(present, margins, constant_values=np.nan), corner + low * cell


def _nearest(empty: Any, cells: Any, sides: Array) -> Any:
    """For each of the `cells`, the nearest that is not `empty`."""
    from scipy import ndimage

    rows, columns = ndimage.distance_transform_edt(
        empty, sides[::-1], return_distances=False, return_indices=True
    )
    return np.column_stack([index[cells[:, 1], cells[:, 0]] for index in (columns, rows)])


def _points_in_crossed_cells(rings: list[Array]) -> Array:
    """A point of the rings in each unit cell that they pass through.

    Each ring is cut at its vertices and where it crosses a grid line, and each piece gives its
    middle. A place on a ring is the index of an edge plus the share of that edge.
    """
    found = [np.empty((0, 2))]
    for ring in rings:
        steps = np.arange(len(ring), dtype=float)
        stops = [steps]
        for axis in ring.T:
            counts = np.abs(np.diff(np.floor(axis))).astype(int)  # the lines that each edge crosses
            edge = np.repeat(np.arange(len(counts)), counts)
            rank = np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
            line = np.floor(np.minimum(axis[edge], axis[edge + 1])) + 1 + rank
            stops.append(edge + (line - axis[edge]) / np.diff(axis)[edge])
        cuts = np.unique(np.concatenate(stops))
        middles = (cuts[1:] + cuts[:-1]) / 2
        found.append(np.column_stack([np.interp(middles, steps, axis) for axis in ring.T]))
    return np.concatenate(found)
