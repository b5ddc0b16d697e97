"""Reference systems, which windows and rasters carry as text in an optional field `crs`.

pyproj is needed to move between two systems, and for nothing else.
"""

import contextlib
import functools
import re
import tempfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError, import_extra
from .._contract.protocols import Window

WGS84 = "EPSG:4326"
# An EPSG number, alone or at the end of a URN or a URL; and WKT for a system tied to no place.
_CODE = re.compile(r"(?:^|EPSG\W+(?:[\d.]+\W+)?)(\d+)$", re.I)
_ARCINFO = re.compile(r"Projection\s", re.I)  # keys and values, as "Zone 32", a line each
_UNPLACED = re.compile(r'LOCAL_CS|ENGCRS|\w+\["Undefined', re.I)


def as_crs(value: Any) -> str | None:
    """The reference system `value` as text: "EPSG:…" if it has such a code; None if of no place.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_crs("epsg:32632")
        'EPSG:32632'
    """
    return _canonical(str(value).strip()) if value else None


@functools.lru_cache(maxsize=32)
def _canonical(text: str) -> str | None:
    """One spelling for each system, so that two can be compared as text."""
    if _UNPLACED.match(text):
        return None
    if re.search(r"CRS:?84$", text, re.I):
        return WGS84
    if code := _CODE.search(text):
        return f"EPSG:{code[1]}" if int(code[1]) else None
    if _ARCINFO.match(text):
        text = _from_arcinfo(text)
    known = None if text.startswith("+") else parse_crs(text)
    return f"EPSG:{number}" if known and (number := known.to_epsg()) else text


def _from_arcinfo(text: str) -> str:
    """The WKT for an old ArcInfo .prj. GDAL translates one if it lies beside a grid."""
    try:
        import rasterio
    except ImportError:
        return text
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder, "grid.asc")
        grid.write_text("ncols 1\nnrows 1\nxllcorner 1\nyllcorner 1\ncellsize 1\n0\n")
        grid.with_suffix(".prj").write_text(f"{text}\n", errors="replace")
        with rasterio.open(grid, driver="AAIGrid") as image:
            return image.crs.to_wkt() if image.crs else text


def parse_crs(crs: str) -> Any:
    """pyproj's account of a system; None if it is not installed, or does not know this one."""
    with contextlib.suppress(ImportError, RuntimeError):
        import pyproj

        return pyproj.CRS(crs)
    return None


def crs_of(value: Any) -> str | None:
    """The reference system of `value`, a window, a raster or a GeoDataFrame; None if it has none.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.crs_of(dpp.Raster([[1]], (0, 1, 0, 1), crs="EPSG:32632"))
        'EPSG:32632'
    """
    return as_crs(getattr(value, "crs", None))


def with_crs(window: Any, crs: str | None) -> Window:
    """The window, labelled as being in this system, if its class has a field `crs`."""
    fields = attrs.fields(type(window)) if attrs.has(type(window)) else ()
    if any(field.alias == "crs" for field in fields) and window.crs != crs:
        return attrs.evolve(window, crs=crs)
    return window


def is_geographic(crs: str | None) -> bool:
    """Whether coordinates in a system are angles. Without pyproj, a code in doubt counts."""
    if crs is None or crs == WGS84:
        return crs is not None
    if known := parse_crs(crs):
        return bool(known.is_geographic)
    if code := _CODE.search(crs):  # geographic codes lie in this range, and so does Web Mercator
        return 3800 <= int(code[1]) < 20000 and code[1] != "3857"
    return bool(re.match(r"GEO[GD]C|.*(proj=l(on|at)|CRS:?(83|27)$)", crs, re.I))


def could_be_degrees(points: Array) -> bool:
    """Whether no point is beyond the range of longitude and latitude."""
    return not (np.abs(points[:, :2]) > (360, 90)).any()


def in_degrees(crs: str | None, points: Array) -> bool:
    """Whether a system is geographic, and the coordinates bear that out."""
    return crs is not None and could_be_degrees(points) and is_geographic(crs)


def look_like_degrees(points: Array, step: float = 0.01) -> bool:
    """Whether points fill a small patch far from the origin, with digits finer than `step`."""
    if points.shape[1] != 2 or len(points) < 2 or not could_be_degrees(points):
        return False
    span = np.ptp(points, axis=0).max()
    far_from_the_origin = np.abs(points).min(axis=0).max() > max(3 * span, 1)
    rounded = np.allclose(points / step, np.round(points / step), rtol=0, atol=1e-6)
    return bool(far_from_the_origin) and not rounded


def describe(crs: str | None) -> str:
    """A reference system's name, short enough for a message."""
    named = re.match(r'\w+\["([^"]*)', crs or "")
    return named[1] if named else str(crs).partition(" ")[0]


def reproject(points: Array, source: str, target: str) -> Array:
    """Points in another system. Longitude or easting comes first, and a height stays as it is."""
    moved = _transformer(import_extra("pyproj", "gis"), source, target).transform(*points.T[:2])
    return np.column_stack([*moved, points[:, 2:]])


@functools.lru_cache(maxsize=16)
def _transformer(pyproj: Any, source: str, target: str) -> Any:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"there is no way from {describe(source)} to {describe(target)} ({error}); bring "
            "the files into one reference system in a GIS"
        ) from None


def in_wgs84(points: Array, crs: str | None) -> Array:
    """Longitude and latitude of any datum and unit as those of WGS 84, if pyproj can tell."""
    return reproject(points, crs, WGS84) if crs and crs != WGS84 and parse_crs(crs) else points
