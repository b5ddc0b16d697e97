"""Reading a raster from an ESRI ASCII grid."""

import re

import numpy as np

from .._contract.errors import InputError
from .._contract.values.raster import Raster
from ..kit._reading.decoding import decode
from .disk import Location, reading
from .numbers import as_coordinate, decimal_mark

_HEADER = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\s+(\S+)", re.I
)


def read_raster(path: Location) -> Raster:
    """Read an ESRI ASCII grid (.asc). Its no-data cells become NaN."""
    with reading(path) as content:
        text, header, position = decode(content)[0], {}, 0
        while found := _HEADER.match(text, position):
            header[found[1].lower()], position = found[2], found.end()
        cells = [*header.values(), *text[position:].split()]
        try:
            numbers = as_coordinate(cells, "", decimal_mark([cells]), range(len(cells)), True)
        except InputError:
            raise InputError("the grid's decimal mark is ambiguous; save it with points") from None
        meta, values = dict(zip(header, numbers.tolist(), strict=False)), numbers[len(header) :]
        try:
            extent = [*_ends(meta, "x", meta["ncols"]), *_ends(meta, "y", meta["nrows"])]
        except KeyError as error:
            raise InputError(f"this is no ESRI ASCII grid: its header lacks {error}") from None
        rows, columns = meta["nrows"], meta["ncols"]
        if not (
            rows.is_integer() and columns.is_integer() and rows > 0 < rows * columns == len(values)
        ):
            raise InputError(f"the header promises {rows:g}×{columns:g} values, not {len(values)}")
        for index in np.flatnonzero(np.isnan(values)) + len(header):
            if cells[index].lower() not in ("nan", "na", header.get("nodata_value", "").lower()):
                raise InputError(f"the grid holds {cells[index][:60]!r}, which is not a number")
        values[values == meta.get("nodata_value", -9999)] = np.nan
        return Raster(values.reshape(int(rows), int(columns)), extent)


def _ends(meta: dict[str, float], axis: str, count: float) -> tuple[float, float]:
    size = meta[f"d{axis}"] if f"d{axis}" in meta else meta["cellsize"]
    centred = f"{axis}llcenter" in meta
    low = meta[f"{axis}llcenter"] - size / 2 if centred else meta[f"{axis}llcorner"]
    return low, low + count * size
