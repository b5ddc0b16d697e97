"""Reading a raster: through a registered format, or else as an ESRI ASCII grid."""

from __future__ import annotations

import re
from typing import Any

import attrs
import numpy as np

from .._contract.errors import InputError
from .._contract.extensions import Format
from .._data.paths import Location
from .._data.raster import Raster
from .._data.windows import as_window, is_window
from .._output.progress import progress
from ..kit._numerics.resources import require_memory
from ..kit._reading.decoding import decode
from .numbers import as_coordinate, decimal_mark
from .sources import opened

# At the end of single precision, where GIS tools put their cells without data.
_NO_DATA_MAGNITUDE = 3.39e38
_HEADER = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.I
)


@progress("Reading")
def read_raster(
    path: Location,
    *,
    window: Any = None,
    categorical: bool = False,
    format: str | Format | None = None,
    **options: Any,
) -> Raster:
    """Read a GeoTIFF, another image, an ESRI ASCII grid or spatstat's `im`. No data becomes NaN.

    Args:
        path: The file.
        window: A window, or a list of windows. Of a large image, only the part around them is read.
        categorical: Whether the values are the codes of a category.
        format: As in `read_pattern`.
        **options: For the format, such as `band`, `pixel_size` or `object`.

    Returns:
        A `Raster`, which is a function of location, for use as a covariate or a thinning.

    Examples:
        >>> import dppcore as dpp
        >>> from pathlib import Path
        >>> header = "ncols 2\\nnrows 1\\nxllcorner 0\\nyllcorner 0\\ncellsize 10\\n"
        >>> _ = Path("height.asc").write_text(header + "120 135\\n")
        >>> dpp.read_raster("height.asc")([(5, 5), (15, 5)])
        array([120., 135.])
    """
    several = isinstance(window, list | tuple) and all(map(is_window, window))
    windows = [] if window is None else list(map(as_window, window if several else [window]))
    with opened(path, format, options) as file:
        if windows:
            raster = file.format.read_raster_near(file.content, windows)
        else:
            raster = file.format.read_raster(file.content)
        if raster is None:
            system = file.beside(".prj")
            raster = _ascii_grid(decode(file.own)[0], decode(system)[0] if system else None)
        if (extreme := np.abs(raster.values) >= _NO_DATA_MAGNITUDE).any():
            raster = attrs.evolve(raster, values=np.where(extreme, np.nan, raster.values))
        return attrs.evolve(raster, categorical=True) if categorical else raster


def _ascii_grid(text: str, crs: str | None) -> Raster:
    """An ESRI ASCII grid: a header of keys and values, then the cells from the top row down."""
    header = {}
    position = 0
    while found := _HEADER.match(text, position):
        header[found[1].lower()] = found[2]
        position = found.end()
    sides = [header.get(key, "") for key in ("ncols", "nrows")]
    if all(map(str.isdecimal, sides)):
        count = min(float(sides[0]) * float(sides[1]), len(text) / 2)  # the header may overstate it
        require_memory(
            40 * count, f"a grid of {'×'.join(sides)} cells", "crop it, or save a GeoTIFF"
        )
    cells = [*header.values(), *text[position:].split()]
    try:
        numbers = as_coordinate(cells, "", decimal_mark([cells]), range(len(cells)), lenient=True)
    except InputError:
        raise InputError("the grid's decimal mark is ambiguous; save it with points") from None
    meta = dict(zip(header, numbers.tolist(), strict=False))
    values = numbers[len(header) :]
    try:
        extent = [*_ends(meta, "x", meta["ncols"]), *_ends(meta, "y", meta["nrows"])]
    except KeyError as error:
        raise InputError(f"this is no ESRI ASCII grid: its header lacks {error}") from None
    rows, columns = meta["nrows"], meta["ncols"]
    is_shape = all(side.is_integer() and side > 0 for side in (rows, columns))
    if not is_shape or rows * columns != len(values):
        raise InputError(f"the header promises {rows:g}×{columns:g} values, not {len(values)}")
    for index in np.flatnonzero(np.isnan(values)) + len(header):
        if cells[index].lower() not in ("nan", "na", header.get("nodata_value", "").lower()):
            raise InputError(f"the grid holds {cells[index][:60]!r}, which is not a number")
    # Either the cells or the header may have been rounded to single precision.
    values[np.isclose(values, meta.get("nodata_value", -9999), rtol=2**-23, atol=0)] = np.nan
    return Raster(values.reshape(int(rows), int(columns)), extent, crs=crs)


def _ends(meta: dict[str, float], axis: str, count: float) -> tuple[float, float]:
    """The grid's outer edges along the axis "x" or "y", on which it has `count` cells."""
    size = meta[f"d{axis}"] if f"d{axis}" in meta else meta["cellsize"]
    centred = f"{axis}llcenter" in meta
    low = meta[f"{axis}llcenter"] - size / 2 if centred else meta[f"{axis}llcorner"]
    return low, low + count * size
