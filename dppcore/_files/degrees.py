"""Longitude and latitude, projected to metres."""

import math

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.protocols import Window
from .._contract.values.windows import as_window, is_box

_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84


def project(points: Array, window: Window | None) -> tuple[Array, Window | None, str]:
    """A cylindrical equal-area projection, true at the middle, which keeps a box a box."""
    known = points[np.isfinite(points).all(axis=1)] if window is None else window.bounds.T
    if points.shape[1] != 2 or not len(known) or np.abs(known[:, 1]).max() >= 90:
        raise InputError(
            "a projection needs longitude and latitude, in degrees, for the window too"
        )
    low, high = known.min(axis=0), known.max(axis=0)
    centre = (low + high) / 2
    latitude = math.radians(centre[1])
    stretch = np.cos(np.radians([low[1], high[1]])) / math.cos(latitude)
    distortion = float(np.abs(stretch - 1).max())
    if distortion > 0.03 or high[0] - low[0] > 20:
        raise InputError(
            "the region is too large for a local projection, or crosses the 180th meridian; "
            "project it in a GIS first"
        )
    w = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across, along = _RADIUS / w**0.5, _RADIUS * (1 - _ECCENTRICITY_SQUARED) / w**1.5

    def to_metres(degrees: Array) -> Array:
        x = across * math.cos(latitude) * np.radians(degrees[:, 0] - centre[0])
        with np.errstate(invalid="ignore"):
            rise = np.sin(np.radians(degrees[:, 1])) - math.sin(latitude)
        return np.column_stack([x, along * rise / math.cos(latitude)])

    if window is not None:
        rings = [to_metres(ring) for ring in window.outline()]
        window = as_window(to_metres(window.bounds.T).T if is_box(window) else rings)
    note = (
        f"longitude and latitude were projected to metres east and north of {centre[0]:.6f}, "
        f"{centre[1]:.6f}; areas are kept, and distances to within {max(distortion, 1e-4):.2%}"
    )
    return to_metres(points), window, note
