"""Well-known text: as a file, and as a column of a table."""

import functools
import re
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, decode

from ..windows.assembly import from_wkt, system_of
from ..windows.polygon import Polygon
from .cells import SAMPLE_ROWS, is_geometry
from .shapes import Features, take_field

_SRID = re.compile(r"^\s*SRID=(-?\d+)\s*;", re.I)


@attrs.frozen
class WKT(dpp.Format):
    """The union of each POLYGON and MULTIPOLYGON in the file, and any points beside them.

    Attributes:
        take: "points", "outlines" or "parts", to say which geometries are the objects.
    """

    name = "wkt"
    suffixes = (".wkt",)

    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        from shapely.errors import ShapelyError

        text = decode(content)[0]
        if self.take is None and not re.search("POINT|LINESTRING", text, re.I):
            return Table({}, window=Polygon(text))
        try:
            geometry, crs = from_wkt(text)
        except ShapelyError as error:
            raise dpp.InputError(f"this is not well-known text: {error}") from None
        return Features.of([geometry], {}, crs).table(False, self.take)


def with_geometry_column(table: Table, as_window: bool, take: str | None) -> Table:
    """The table, falling back on a column of WKT or hexadecimal WKB if it has no coordinates.

    With `take` the user has asked for the geometries, so they come first.
    """
    names = [name for name, column in table.columns.items() if _holds_geometries(column)]
    if not names:
        return table
    by_geometry = functools.partial(_from_column, table, names, as_window, take)
    return by_geometry() if take else attrs.evolve(table, fallback=by_geometry)


def _holds_geometries(column: Any) -> bool:
    return any(isinstance(cell, str) and is_geometry(cell) for cell in column[:SAMPLE_ROWS])


def _from_column(table: Table, names: list[str], as_window: bool, take: str | None) -> Table:
    """The points or the window in one of the columns named. Of several, their kind must decide."""
    import shapely

    parsed = {name: _parse(table, name) for name in names}
    dimension = 2 if as_window or take in ("outlines", "parts") else 0
    fitting = [n for n in names if (shapely.get_dimensions(parsed[n][0]) == dimension).any()]
    name, *rivals = fitting or names
    if rivals:
        raise dpp.InputError(
            f"the columns {name!r} and {rivals[0]!r} both hold geometries; delete one of them"
        )
    shapes, codes = parsed[name]
    others = {other: column for other, column in table.columns.items() if other != name}
    found = Features.of(shapes, others, system_of(codes), table.lines).table(as_window, take)
    return attrs.evolve(found, decimal=table.decimal, notes=table.notes + found.notes)


def _parse(table: Table, name: str) -> tuple[Any, set[str]]:
    """A column's geometries, with None for an empty cell, and the codes of their systems."""
    import shapely

    cells = np.array([str(cell or "").strip() for cell in table.columns[name]], dtype=object)
    filled = np.array([is_geometry(cell) for cell in cells], dtype=bool)
    is_hex = filled & np.array([cell[:1] == "0" for cell in cells], dtype=bool)
    is_text = filled & ~is_hex
    shapes = np.full(len(cells), None)
    with np.errstate(all="ignore"):
        bare = [_SRID.sub("", cell) for cell in cells[is_text]]
        shapes[is_text] = shapely.from_wkt(np.array(bare, dtype=object), on_invalid="ignore")
        shapes[is_hex] = shapely.from_wkb(cells[is_hex], on_invalid="ignore")
    if (broken := filled & shapely.is_missing(shapes)).any():
        row = int(broken.argmax())
        line = row + 1 if table.lines is None else table.lines[row]
        raise dpp.InputError(
            f"line {line}: {cells[row][:60]!r} in column {name!r} is no complete geometry; correct "
            "it, and put it in quotes if it holds the separator"
        )
    codes = {found[1] for found in map(_SRID.match, cells[is_text]) if found}
    return shapes, codes | {
        str(code) for code in np.unique(shapely.get_srid(shapes[is_hex])) if code
    }
