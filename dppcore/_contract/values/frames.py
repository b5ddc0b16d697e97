"""Finding the coordinates among named columns, of a data frame or a file."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError

# Names for an axis, best first, once case, units and punctuation are gone. # is x, y or z.
_SPELLINGS = (
    "#",
    "#(coord|coords|coordinate|pos|position|m|um|mm|cm|km|px)|(coord|pos|position|point)#",
    "centroid#|#centroid|cent(er|re)#|#cent(er|re)",
    "locationcenter#",
    "areashapecenter#",
    "utm#|#utm",
)
_COMPASS = (
    ("easting|east|utme|rechtswert", "northing|north|utmn|hochwert"),
    ("longitude|long|lon|lng|decimallongitude", "latitude|lat|decimallatitude"),
)
_FAMILIES = [[spelling.replace("#", axis) for axis in "xyz"] for spelling in _SPELLINGS] + [
    [*pair, "z|elevation|altitude"] for pair in _COMPASS
]
_UNIT = re.compile(
    r"\s*[\[(][^\])]*[\])]\s*$|[\s_.]+(μm|um|microns?|metres?|meters?|miles?|nm|mm|cm|m|km|px|pixels?|ft|deg)$"
)


def _plain(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).strip().lower()
    return re.sub(r"[\W_]+", "", _UNIT.sub("", folded[:200]))


def _matches(names: Sequence[str], spelling: str) -> list[str]:
    return [name for name in names if re.fullmatch(spelling, _plain(name))]


def names_coordinates(cells: Sequence[str]) -> bool:
    """Whether a row of a table holds the usual names of an x and a y coordinate."""
    plain = [_plain(cell) for cell in cells]
    return any(
        all(any(re.fullmatch(axis, name) for name in plain) for axis in family[:2])
        for family in _FAMILIES
    )


def are_degrees(names: Sequence[str]) -> bool:
    """Whether these coordinate columns are named as longitude and latitude."""
    return len(names) > 1 and all(
        _matches([n], s) for n, s in zip(names, _COMPASS[1], strict=False)
    )


def coordinate_columns(
    names: Sequence[str], chosen: Sequence[str | None], dim: int | None
) -> list[str]:
    """The coordinate columns: those `chosen` for x, y and z, or else those named like them.

    A z column is a coordinate only if it is chosen or `dim` is 3.
    """
    listing = ", ".join(map(repr, names[:40])) + (", …" if len(names) > 40 else "")
    if any(name is not None for name in chosen):
        count = max(axis for axis, name in enumerate(chosen, 1) if name is not None)
        wanted = [*chosen, None, None][: max(count, dim or 2)]
        found = [_named(names, n or axis, listing) for n, axis in zip(wanted, "xyz", strict=False)]
        if len(set(found)) < len(found):
            raise InputError(f"the coordinates must be different columns, not {found}")
        return found
    if len(names) == (dim or 2) and all(re.fullmatch(r"(V|column_)?\d+", name) for name in names):
        return list(names)  # as many nameless columns as there are axes
    for family in _FAMILIES if (dim or 2) <= 3 else ():
        matches = [_matches(names, spelling) for spelling in family[: dim or 2]]
        if all(matches):
            if several := next((found for found in matches if len(found) > 1), None):
                raise InputError(
                    f"the columns {' and '.join(map(repr, several))} could each be the same "
                    "coordinate; name the ones to use with x= and y= (--x and --y)"
                )
            return [found[0] for found in matches]
    raise InputError(
        f"found no coordinates among the columns {listing}; name them with x= and y= (--x and --y)"
    )


def _named(names: Sequence[str], wanted: str, listing: str) -> str:
    if wanted in names:
        return wanted
    found = [name for name in names if name.casefold() == wanted.casefold()]
    if len(found) != 1:
        raise InputError(f"there is no column {wanted!r}; the columns are {listing}")
    return found[0]


def unpack(data: Any, dim: int | None) -> tuple[Any, dict[str, Any]]:
    """Coordinates and marks from a data frame or a dict of columns; anything else as it is."""
    if hasattr(data, "geom_type"):
        return _unpack_geometries(data)
    if not (hasattr(data, "columns") or isinstance(data, Mapping)):
        return data, {}
    labels = list(data if isinstance(data, Mapping) else data.columns)
    columns = {str(label): np.asarray(data[label]) for label in labels}
    names = coordinate_columns(list(columns), (), dim)
    if are_degrees(names):
        raise InputError(
            "the coordinates are longitude and latitude; project them to a plane first, or save "
            "them and use read_pattern(..., degrees='project')"
        )
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError("the columns differ in length")
    return np.column_stack([columns.pop(name) for name in names]), columns


def _unpack_geometries(data: Any) -> tuple[Any, dict[str, Any]]:
    if getattr(getattr(data, "crs", None), "is_geographic", False):
        raise InputError(
            "the coordinates are longitude and latitude; project them first, as with "
            "frame.to_crs(frame.estimate_utm_crs())"
        )
    if not hasattr(data, "geometry") or set(data.geom_type.dropna()) - {"Point"}:
        raise InputError("expected a GeoDataFrame whose geometries are all points")
    geometry = data.geometry
    others = [label for label in getattr(data, "columns", ()) if label != geometry.name]
    marks = {str(label): np.asarray(data[label]) for label in others}
    return np.column_stack([geometry.x, geometry.y]), marks
