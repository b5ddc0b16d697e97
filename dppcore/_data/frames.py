"""Finding the coordinates among named columns, of a data frame or a file."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array, as_floats
from .._contract.errors import InputError
from .units import in_metres, is_pixel

# Names for an axis, best first, once case, units and punctuation are gone. # is x, y or z.
_SPELLINGS = (
    "#",
    "#(coord|coords|coordinate|pos|position|m|um|mm|cm|km|px)|(coord|pos|position|point)#",
    "centroid#|#centroid|cent(er|re)#|#cent(er|re)",
    "locationcenter#",
    "areashapecenter#",
    "utm#|#utm",
)
_MAP_SPELLINGS = (
    ("easting|east|utme|rechtswert", "northing|north|utmn|hochwert"),
    ("longitude|long|lon|lng|decimallongitude", "latitude|lat|decimallatitude"),
)
# The names that particular tools write. Those that count across a whole plot or slide come first.
_TOOL_SPELLINGS = (
    "(cent(er|re))?#global|global#",
    "g#",
    "p#",
    "(cell|nucleus)#(position|centroid)?|#location",
    "(plot|local)#",
)
# Each convention is a pattern for x, one for y and one for z. The first that matches is taken.
_CONVENTIONS = [
    *([spelling.replace("#", axis) for axis in "xyz"] for spelling in _SPELLINGS),
    *([*pair, "z|elevation|altitude"] for pair in _MAP_SPELLINGS),
    *([spelling.replace("#", axis) for axis in "xyz"] for spelling in _TOOL_SPELLINGS),
]
# The ends of a bounding box, whose middle stands for the point: xmin, xmax, ymin, ...
_BOX = [f"{axis}{end}|{end}{axis}" for axis in "xyz" for end in ("min", "max")]
_UNIT = re.compile(
    r"\s*[\[(][^\])]*[\])]\s*$|[\s_.]+(μm|um|microns?|metres?|meters?|miles?|nm|mm|cm|m|km|px|pixels?|ft|feet|deg)$"
)


def _plain(name: str) -> str:
    """A column's name without its case, its unit and its punctuation."""
    folded = unicodedata.normalize("NFKC", name).strip().lower()
    return re.sub(r"[\W_]+", "", _UNIT.sub("", folded[:200]))


def _unit_of(name: str) -> str | None:
    found = _UNIT.search(unicodedata.normalize("NFKC", name).strip().lower()[:200])
    return re.sub(r"[\W_]+", "", found[0]) if found else None


def _matches(names: Sequence[str], spelling: str) -> list[str]:
    return [name for name in names if re.fullmatch(spelling, _plain(name))]


def names_coordinates(cells: Sequence[str]) -> bool:
    """Whether the `cells` of a table's row hold the usual names of an x and a y coordinate.

    Examples:
        >>> from dppcore import kit
        >>> kit.names_coordinates(["Species", "Easting", "Northing"])
        True
    """
    plain = [_plain(cell) for cell in cells]
    return any(
        all(any(re.fullmatch(axis, name) for name in plain) for axis in axes)
        for axes in [*(convention[:2] for convention in _CONVENTIONS), _BOX[:4]]
    )


def are_degrees(names: Sequence[str]) -> bool:
    """Whether these coordinate columns are named as longitude and latitude."""
    return len(names) > 1 and all(
        _matches([n], s) for n, s in zip(names, _MAP_SPELLINGS[1], strict=False)
    )


@attrs.frozen
class Axes:
    """For each axis the column that holds it, or the two whose middle it is."""

    columns: list[tuple[str, ...]]
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """The columns that are used up, and so are no marks."""
        return [axis[0] for axis in self.columns if len(axis) == 1]

    @property
    def unit(self) -> str | None:
        """The unit that the names of all the columns end in, such as "m" or "px"; or None."""
        units = {_unit_of(name) for axis in self.columns for name in axis}
        unit = units.pop() if len(units) == 1 else None
        return unit if in_metres(unit) or is_pixel(unit) else None  # and no remark in brackets

    def points(self, read: Callable[[str], Array]) -> Array:
        """The (n, d) array, given how to read a column."""
        with np.errstate(all="ignore"):
            return np.column_stack([sum(map(read, axis)) / len(axis) for axis in self.columns])


def unused_height(name: str) -> str:
    """The note on a third coordinate that is left out."""
    return (
        f"{name!r} is kept as a mark, and the points are taken to lie in a plane; to use it as a "
        "coordinate, give a window with three axes"
    )


def find_axes(names: Sequence[str], chosen: Sequence[str | None], dim: int | None) -> Axes:
    """The coordinate columns: those `chosen` for x, y and z, or else those named like them.

    A z column is a coordinate only if it is chosen or `dim` is 3.
    """
    if any(name is not None for name in chosen):
        columns = _chosen_columns(names, chosen, dim or 2)
    else:
        columns = _guessed_columns(names, dim or 2)
    notes = []
    if len(columns[0]) > 1:
        sides = " and ".join("–".join(axis) for axis in columns)
        notes.append(f"the points are the middles of {sides}")
    if len(columns) == 2:
        others = [name for name in names if (name,) not in columns]
        heights = [z for x, _, z in _CONVENTIONS if _matches(columns[0], x)]
        # An elevation is an ordinary mark of points on a map, and needs no note.
        spelling = "|".join(["z|zmin", *(height for height in heights if "elev" not in height)])
        notes += map(unused_height, _matches(others, spelling)[:1])
    return Axes(columns, tuple(notes))


def _chosen_columns(
    names: Sequence[str], chosen: Sequence[str | None], dim: int
) -> list[tuple[str, ...]]:
    """The columns that the user named. An axis that was left out is the column x, y or z."""
    last = max(axis for axis, name in enumerate(chosen, 1) if name is not None)
    wanted = [*chosen, None, None][: max(last, dim)]
    found = [_named(names, name or axis) for name, axis in zip(wanted, "xyz", strict=False)]
    if len(set(found)) < len(found):
        raise InputError(f"the coordinates must be different columns, not {found}")
    return [(name,) for name in found]


def _guessed_columns(names: Sequence[str], dim: int) -> list[tuple[str, ...]]:
    """The columns whose names say that they are coordinates, or the ends of a bounding box."""
    if len(names) == dim and all(re.fullmatch(r"(V|column_)?\d+", name) for name in names):
        return [(name,) for name in names]  # as many nameless columns as there are axes
    if list(names[:dim]) == [*"xyz", ""][:dim]:
        return [(name,) for name in names[:dim]]
    if dim <= 3:
        for convention in _CONVENTIONS:
            matches = [_matches(names, spelling) for spelling in convention[:dim]]
            if all(matches):
                return [(_only(found),) for found in matches]
        ends = [_matches(names, spelling) for spelling in _BOX[: 2 * dim]]
        if all(len(found) == 1 for found in ends):
            return [(low, high) for (low,), (high,) in zip(ends[::2], ends[1::2], strict=True)]
    raise InputError(
        f"found no coordinates among the columns {_listing(names)}; name them with x= and y= "
        "(--x and --y)"
    )


def _only(candidates: list[str]) -> str:
    if len(candidates) > 1:
        raise InputError(
            f"the columns {' and '.join(map(repr, candidates))} could each be the same "
            "coordinate; name the ones to use with x= and y= (--x and --y)"
        )
    return candidates[0]


def _named(names: Sequence[str], wanted: str) -> str:
    """The column of this name, or else the only one that matches it when case is ignored."""
    if wanted in names:
        return wanted
    found = [name for name in names if name.casefold() == wanted.casefold()]
    if len(found) != 1:
        raise InputError(f"there is no column {wanted!r}; the columns are {_listing(names)}")
    return found[0]


def _listing(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:40])) + (", …" if len(names) > 40 else "")


def is_frame(data: Any) -> bool:
    """Whether `data` has named columns: a mapping, or a data frame of any library."""
    return isinstance(data, Mapping) or hasattr(data, "columns")


def is_geometries(data: Any) -> bool:
    """Whether `data` is of geopandas or shapely, neither of which the core imports."""
    return hasattr(data, "geom_type")


def columns_of(frame: Any) -> dict[str, Any]:
    """A frame's columns as arrays, by name."""
    labels = list(frame if isinstance(frame, Mapping) else frame.columns)
    columns = {str(label): np.asarray(frame[label]) for label in labels}
    if len({column.shape[:1] for column in columns.values()}) > 1:
        raise InputError("the columns differ in length")
    return columns


def unpack(data: Any, dim: int | None) -> tuple[Any, dict[str, Any], Axes]:
    """Coordinates, marks and the axes they came from; anything but a frame comes back as it is."""
    if is_geometries(data):
        return unpack_geometries(data, dim)
    if not is_frame(data):
        return data, {}, Axes([])
    columns = columns_of(data)
    axes = find_axes(list(columns), (), dim)
    if are_degrees(axes.names):
        raise InputError(
            "the coordinates are longitude and latitude; project them to a plane first, or save "
            "them and use read_pattern(..., degrees='project')"
        )
    points = axes.points(lambda name: as_floats(columns[name], "the points", finite=False))
    return points, {n: column for n, column in columns.items() if n not in axes.names}, axes


def unpack_geometries(data: Any, dim: int | None) -> tuple[Any, dict[str, Any], Axes]:
    """Coordinates, marks and any notes from a GeoDataFrame or a GeoSeries of points."""
    if not hasattr(data, "geometry") or set(data.geom_type.dropna()) - {"Point"}:
        raise InputError(
            "expected a GeoDataFrame whose geometries are all points; for outlines, give "
            "frame.set_geometry(frame.centroid)"
        )
    geometry = data.geometry
    labels = data.columns if is_frame(data) else ()  # a GeoSeries has none
    marks = {str(label): np.asarray(data[label]) for label in labels if label != geometry.name}
    points = np.column_stack([geometry.x, geometry.y])
    if not geometry.has_z.any():
        return points, marks, Axes([])
    if dim == 3:
        return np.column_stack([points, geometry.z]), marks, Axes([])
    name = "geometry.z" if "z" in marks else "z"
    return points, {**marks, name: np.asarray(geometry.z)}, Axes([], (unused_height(name),))
