"""Longitude λ and latitude θ, projected to metres around the middle (λ₀, θ₀) of the data.

    x = N cos θ₀ · (λ − λ₀),    y = M (sin θ − sin θ₀) / cos θ₀

N and M are the ellipsoid's radii of curvature at θ₀, from east to west and along the meridian. This
is a cylindrical equal-area projection, so it keeps the intensity, and a box stays a box.
"""

import math

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.protocols import Window
from .._data.alignment import align
from .._data.distortion import align_to_scale
from .._data.systems import (
    could_be_degrees,
    crs_of,
    describe,
    in_degrees,
    in_wgs84,
    is_geographic,
    with_crs,
)
from .._data.windows import as_window, is_box

_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3  # WGS 84
_MAX_DISTORTION = 0.03
"""The largest relative error in a distance. More would admit a taller region, and bias its fit."""
_MAX_LONGITUDES = 20
"""The widest region, in degrees of longitude."""
_OPTIONS = (
    "longitude and latitude, in which distances are not true; project them to metres with "
    "degrees='project' (--degrees project), or if they are planar after all, say "
    "degrees='planar' (--degrees planar)"
)
LOOK_LIKE_DEGREES = f"the coordinates look like {_OPTIONS}"


def to_plane(
    points: Array, crs: str | None, window: Window | None, degrees: str
) -> tuple[Array, str | None, Window | None, list[str]]:
    """Points and window in one planar system, with that system and notes on what was done.

    `degrees` says what becomes of longitude and latitude: "error", "project" or "planar".
    """
    window_in_degrees = (
        window is not None and window.dim > 1 and in_degrees(crs_of(window), window.bounds.T)
    )
    if degrees == "planar":
        window = with_crs(window, None) if window_in_degrees else window
        return align(points, None if is_geographic(crs) else crs, window)
    if window_in_degrees and crs is None and _all_beyond_degrees(points):
        raise InputError(
            f"the window is in longitude and latitude ({describe(crs_of(window))}), and the points "
            "are not, but name no reference system; save the window in that of the points"
        )
    whose = "the coordinates" if crs else "the window's coordinates"
    either_in_degrees = is_geographic(crs) or window_in_degrees
    points, crs, window, notes = align_to_scale(points, crs, window)
    still_in_degrees = either_in_degrees and is_geographic(crs)
    taken_for_degrees = not crs and degrees != "error"  # on the user's word alone
    if not (still_in_degrees or taken_for_degrees):
        return points, crs, window, notes
    if degrees == "error":
        raise InputError(f"{whose} are {_OPTIONS}")
    return _project(points, crs, window, notes)


def _finite(points: Array) -> Array:
    return points[np.isfinite(points).all(axis=1)]


def _all_beyond_degrees(points: Array) -> bool:
    """Whether even the smallest coordinates are too large for a longitude and a latitude."""
    known = _finite(points)
    return len(known) > 0 and not could_be_degrees(np.abs(known).min(axis=0)[None])


def _near_longitude(degrees: Array, longitude: float) -> Array:
    """Places in degrees, with whole turns added or taken to bring them nearest a longitude."""
    with np.errstate(invalid="ignore"):
        turns = np.round((degrees[:, 0] - longitude) / 360)
        return np.column_stack([degrees[:, 0] - 360 * turns, degrees[:, 1]])


def _project(
    points: Array, crs: str | None, window: Window | None, notes: list[str]
) -> tuple[Array, str, Window | None, list[str]]:
    """Project around the middle of the window, or of the points if there is none."""
    known = _finite(points) if window is None else window.bounds.T
    if points.shape[1] != 2 or not len(known) or np.abs(known[:, 1]).max() >= 90:
        raise InputError(
            "a projection needs longitude and latitude, in degrees, for the window too"
        )
    known = in_wgs84(known, crs)
    if window is None:  # the points may lie on both sides of where the longitudes start again
        known = _near_longitude(known, known[0, 0])
    low, high = known.min(axis=0), known.max(axis=0)
    centre = (low + high) / 2
    latitude = math.radians(centre[1])
    stretch = np.cos(np.radians([low[1], high[1]])) / math.cos(latitude)
    distortion = float(np.abs(stretch - 1).max())
    if distortion > _MAX_DISTORTION or high[0] - low[0] > _MAX_LONGITUDES:
        raise InputError(
            "the region is too large for a local projection; project it in a GIS first. If its "
            "window crosses the 180th meridian, give that in longitudes such as 179 to 181"
        )
    w = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across = _RADIUS / w**0.5  # N
    along = _RADIUS * (1 - _ECCENTRICITY_SQUARED) / w**1.5  # M

    def to_metres(degrees: Array) -> Array:
        degrees = _near_longitude(in_wgs84(degrees, crs), centre[0])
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
    # This map as a PROJ string, so that a raster can be reprojected to match.
    planar = (
        f"+proj=cea +R={math.sqrt(across * along)} +lon_0={centre[0]} "
        f"+k_0={math.cos(latitude) * math.sqrt(across / along)} +y_0={-along * math.tan(latitude)}"
    )
    return to_metres(points), planar, window, [*notes, note]
