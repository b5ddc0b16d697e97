"""How far a map projection stretches distances at the data, and undoing that.

Web Mercator doubles every distance at 60° N, so a fit in it would be wrong by that factor.
"""

import math

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.protocols import Window
from .alignment import align, reproject_window
from .systems import WGS84, crs_of, describe, is_geographic, parse_crs, reproject

MAX_DISTORTION = 0.05
"""The largest relative error in a distance that is let stand. A map of a continent reaches it."""
_NOTED_DISTORTION = 0.01
"""From this error on there is a note. UTM zones and national grids stay well below it."""
_WEB_MERCATOR = ("EPSG:3857", "EPSG:3785", "EPSG:3395", "EPSG:900913", "EPSG:102100")
_EARTH_RADIUS = 6378137.0
_PLOT_COORDINATES = 20_000
"""Places this near the origin, in metres or feet, are taken for a plot's own coordinates."""
_PROBE_METRES = 100.0
"""Metres over which a scale is measured: far above rounding, and far below a change of scale."""


def distortion(crs: str | None, places: Array) -> float:
    """The largest relative error of a short distance, in any direction, around these places.

    It is 0 where that cannot be told. So it is for places around the origin, which are most likely
    a plot's own coordinates, labelled with whatever system the GIS had open.
    """
    if crs is None or places.shape[1] < 2 or is_geographic(crs):
        return 0.0
    places = places[np.isfinite(places).all(axis=1), :2]
    if not len(places):
        return 0.0
    probes = _corners(places)
    if np.abs(probes).max() <= _PLOT_COORDINATES:
        return 0.0
    if (known := parse_crs(crs)) is None:
        mercator = math.cosh(min(np.abs(probes[:, 1]).max() / _EARTH_RADIUS, 10))
        return mercator - 1 if crs in _WEB_MERCATOR else 0.0
    try:
        scales = _scales(probes, crs, known.axis_info[0].unit_conversion_factor)
    except InputError:  # it is no system of the Earth
        return 0.0
    return float(np.abs(scales - 1).max(initial=0))


def _scales(probes: Array, crs: str, metres_per_unit: float) -> Array:
    """The axes of Tissot's ellipse at each probe: map distance over distance on the ground."""
    import pyproj

    start = reproject(probes, crs, WGS84)
    columns = []
    for step in np.eye(2) * _PROBE_METRES / metres_per_unit:
        end = reproject(probes + step, crs, WGS84)
        azimuth, _, length = pyproj.Geod(ellps="WGS84").inv(*start.T, *end.T)
        angle = np.radians(azimuth)
        columns.append(
            np.column_stack([np.sin(angle), np.cos(angle)]) * length[:, None] / _PROBE_METRES
        )
    jacobians = np.stack(columns, axis=-1)
    stretches = np.linalg.svd(jacobians[np.isfinite(jacobians).all(axis=(1, 2))], compute_uv=False)
    return 1 / stretches[stretches > 0]


def align_to_scale(
    points: Array, crs: str | None, window: Window | None
) -> tuple[Array, str | None, Window | None, list[str]]:
    """Bring points in the system `crs` and a window into one system in which distances are true.

    Returns:
        The points, that system, the window, and notes on what was moved or remains distorted.
    """
    other = crs_of(window)
    if window and crs and other and not is_geographic(other):
        error = distortion(crs, points)
        if error > MAX_DISTORTION >= distortion(other, window.bounds.T):
            note = f"{stretched(crs, error)}, so the points were reprojected to the window's"
            return reproject(points, crs, other), other, window, [f"{note} {describe(other)}"]
    points, crs, window, notes = align(points, crs, window)
    error = distortion(crs, points)
    if crs is None or error < _NOTED_DISTORTION:
        return points, crs, window, notes
    if error <= MAX_DISTORTION:
        note = f"{stretched(crs, error)}; if that matters, project the data to UTM in a GIS"
        return points, crs, window, [*notes, note]
    if parse_crs(crs) is None or (window and not window.outline()):
        raise InputError(
            f"{stretched(crs, error)}; project the data to UTM in a GIS. With the gis extra (pip "
            "install 'dppcore[gis]'), a planar pattern is reprojected by itself"
        )
    local, centre = _local_system(points, crs)
    note = (
        f"{stretched(crs, error)}, so the data was reprojected to metres east and north of "
        f"{centre}; degrees='planar' (--degrees planar) keeps a file's coordinates as they are"
    )
    window = window and reproject_window(window, local, source=crs)
    return reproject(points, crs, local), local, window, [*notes, note]


def stretched(crs: str | None, error: float) -> str:
    """The fault, for a message."""
    return f"distances in {describe(crs)} are off by {error:.1%} at this place"


def _local_system(points: Array, crs: str) -> tuple[str, str]:
    """An equal-area projection around the points, and its centre as text.

    A cylindrical one comes first, since it keeps a box in Mercator a box. Near a pole, or over many
    degrees of latitude, an azimuthal one is truer.
    """
    known = points[np.isfinite(points).all(axis=1), :2]
    centre = reproject(np.median(known, axis=0)[None], crs, WGS84).round(2)
    longitude, latitude = centre[0]
    candidates = [(f"+proj=laea +datum=WGS84 +lon_0={longitude} +lat_0={latitude}", MAX_DISTORTION)]
    if abs(latitude) < 90:
        cylinder = f"+proj=cea +datum=WGS84 +lon_0={longitude} +lat_ts={latitude}"
        northing = reproject(centre, WGS84, cylinder)[0, 1]
        candidates.insert(0, (f"{cylinder} +y_0={-northing:.0f}", _NOTED_DISTORTION))
    for system, most in candidates:
        scales = _scales(reproject(_corners(known), crs, system), system, 1.0)
        if len(scales) and np.abs(scales - 1).max() <= most:
            return system, f"{longitude}, {latitude}"
    raise InputError(
        f"distances in {describe(crs)} are not true, and the region is too large for any plane; "
        "take a part of it, or keep the coordinates with degrees='planar' (--degrees planar)"
    )


def _corners(places: Array) -> Array:
    """The corners of the box around the places, but for a stray few, which must not decide."""
    low, high = np.quantile(places, [0.01, 0.99], axis=0)
    return np.array([(x, y) for x in (low[0], high[0]) for y in (low[1], high[1])])
