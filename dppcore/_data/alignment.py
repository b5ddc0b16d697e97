"""Moving a window into another reference system, and points and their window into one."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._contract.arrays import Array, lengths
from .._contract.errors import InputError
from .._contract.protocols import Window
from .systems import (
    WGS84,
    as_crs,
    crs_of,
    describe,
    in_degrees,
    is_geographic,
    parse_crs,
    reproject,
    with_crs,
)
from .windows import as_window, is_box


def reproject_window(window: Window, target: str, source: str | None = None) -> Window:
    """A planar window in another system, with its long edges cut so that they can bend.

    `source` is the system that it is in, by default its own.
    """
    source = source or str(crs_of(window))
    step = np.ptp(window.bounds, axis=1).max() / 64  # a chord's sag falls with its length squared
    rings = []
    for ring in window.outline():
        pieces = np.maximum(np.ceil(lengths(np.diff(ring, axis=0)) / step), 1).astype(int)
        stops = np.append(0, np.cumsum(pieces))
        rings.append(np.column_stack([np.interp(range(stops[-1]), stops, v) for v in ring.T]))
    moved = reproject(np.concatenate(rings), source, target) if rings else np.array(np.nan)
    if not np.isfinite(moved).all():
        raise InputError(
            f"the window cannot be brought from {describe(source)} into {describe(target)}; "
            "check that each file declares its true reference system"
        )
    window = as_window(np.split(moved, np.cumsum([len(ring) for ring in rings])[:-1]))
    return with_crs(as_window(window.bounds) if is_box(window) else window, target)


def to_crs(window: Window, crs: Any) -> Window:
    """A planar `window` in the system `crs`: reprojected from its own, or else labelled so.

    With a `crs` of None, the window stays as it is. Reprojecting needs the `gis` extra.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.to_crs(dpp.read_window("500000,500080,0,80"), "EPSG:32632").crs
        'EPSG:32632'
    """
    target = as_crs(crs)
    if target is None:
        return window
    if crs_of(window) in (None, target):
        return with_crs(window, target)
    return reproject_window(window, target)


def align(
    points: Array, crs: str | None, window: Window | None
) -> tuple[Array, str | None, Window | None, list[str]]:
    """Bring points in the system `crs` and a window into one system, a planar one if either has.

    Returns:
        The points, that system, the window, and a note on anything that was moved.
    """
    other = crs_of(window)
    if window is None or crs is None or other in (None, crs):
        return points, crs or other, window, []
    assert other is not None
    if in_degrees(crs, points) and not in_degrees(other, window.bounds.T):
        note = f"the points were reprojected from {describe(crs)} to the window's {describe(other)}"
        return reproject(points, crs, other), other, window, [note]
    if is_geographic(crs) and is_geographic(other) and parse_crs(WGS84) is None:
        note = (
            f"without the gis extra, the window's {describe(other)} was taken for {describe(crs)}"
        )
        return points, crs, with_crs(window, crs), [note]
    note = f"the window was reprojected from {describe(other)} to the points' {describe(crs)}"
    return points, crs, reproject_window(window, crs), [note]
