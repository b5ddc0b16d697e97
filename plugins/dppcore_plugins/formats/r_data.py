"""R's .rds and .rda files: spatstat's objects, those of sf and sp, and data frames."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, import_extra, names_coordinates

from ..windows.box import Box
from ..windows.polygon import Polygon
from .binary import refusing
from .grid import named_columns
from .masks import mask_region
from .r_objects import RValue, parse
from .r_spatial import geometry_column, is_spatial, unpack
from .shapes import Features, take_field
from .wkt import with_geometry_column

# By a file's first two bytes.
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_SECONDARY = ("image", "regions")  # roles that are never the points while there are others


@attrs.frozen(kw_only=True)
class RData(dpp.Format):
    """R's .rds and .rda files. Needs the `files` extra. No R code is run.

    Attributes:
        object: The object's name, if the file holds several; "plots$a" for a member of a list.
        take: "points", "outlines" or "parts", to say which geometries are the objects.
    """

    name = "r"
    suffixes = (".rds", ".rda", ".rdata")

    object: str | None = None
    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        with self._chosen(content, ("pattern", "patterns", "points", "regions")) as value:
            return _table(value, False, self.take)

    def read_window(self, content: bytes) -> Table:
        with self._chosen(content, ("window", "regions")) as value:
            return _table(value, True, None)

    def read_raster(self, content: bytes) -> dpp.Raster:
        with self._chosen(content, ("image",)) as value:
            if _role(value) != "image":
                raise dpp.InputError("it holds no pixel image, which spatstat calls an im")
            return _image(value.members())

    @contextlib.contextmanager
    def _chosen(self, content: bytes, wanted: tuple[str, ...]) -> Iterator[RValue]:
        """The object to read, within a block in which any failure becomes a refusal."""
        rdata = import_extra("rdata", "files")
        with refusing(content, "an R file", ".rda", ".gz", ".bz2", ".xz"):
            if opener := _DECOMPRESSORS.get(content[:2]):
                content = opener(io.BytesIO(content)).read(MAX_FILE_BYTES + 1)
            if len(content) > MAX_FILE_BYTES:
                raise dpp.InputError(f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB")
            try:
                whole = parse(rdata, content)
            except (NotImplementedError, KeyError, RecursionError, ImportError) as error:
                if content[:2] not in (b"RD", b"X\n", b"A\n", b"B\n"):
                    raise
                raise dpp.InputError(
                    f"it holds an object that cannot be read outside R ({error}); save the "
                    "pattern alone, with saveRDS"
                ) from None
            yield self._choose(whole, wanted)

    def _choose(self, value: RValue, wanted: tuple[str, ...]) -> RValue:
        """The object named, or else the only usable one; those in a `wanted` role come first."""
        if self.object is not None:
            return _find(value, str(self.object))
        found = _usable(value, nested=False)
        # A workspace can have an x, a y and a window of its own beside other objects.
        others = {name for name, member in found.items() if _role(member) not in _SECONDARY}
        if _role(value) and value.kind != "LIST":
            return value
        if _role(value) and others == {"window"} and "image" not in wanted:
            return value
        if not _role(value) or "image" in wanted:
            within_lists = _usable(value, nested=True)
            found = _first_wanted([found, within_lists], wanted) or found or within_lists
        if len(found) == 1:
            return next(iter(found.values()))
        if not found:
            raise dpp.InputError(
                "it holds no ppp, pp3, owin, im, data frame, or points or polygons of sf or sp"
            )
        raise dpp.InputError(
            f"it holds {', '.join(map(repr, found))}; choose with object= (--option object=NAME)"
        )


def _usable(value: RValue, nested: bool) -> dict[str, RValue]:
    """The members that have a role, by name; if `nested`, also those in lists, as "plots$a"."""
    found = {}
    for name, member in value.members().items():
        if _role(member):
            found[name] = member
        elif nested:
            found |= {f"{name}${inner}": it for inner, it in _usable(member, nested).items()}
    return found


def _first_wanted(offers: list[dict[str, RValue]], wanted: tuple[str, ...]) -> dict[str, RValue]:
    """The objects in a wanted role, from the first offer that has any. Polygons come last."""
    for roles in ([role for role in wanted if role != "regions"], wanted):
        for offer in offers:
            if found := {name: value for name, value in offer.items() if _role(value) in roles}:
                return found
    return {}


def _find(value: RValue, path: str) -> RValue:
    """The usable object at a path such as "plots$a"."""
    members = _patterns(value) if "hyperframe" in value.classes else value.members()
    if value.kind != "LIST" and _role(value) in ("pattern", "window"):
        members = {}  # its own parts are not on offer
    for name, member in members.items():
        if path.startswith(f"{name}$"):
            return _find(member, path[len(name) + 1 :])
        if path == name and _role(member):
            return member
    known = ", ".join(repr(name) for name, member in members.items() if _role(member))
    way_out = f"there are {known}" if known else "leave object= out"
    raise dpp.InputError(f"it has no pattern, window or data frame named {path!r}; {way_out}")


def _role(value: RValue) -> str | None:
    """What an object could serve as, judged without converting anything but names.

    That is a "pattern", several "patterns", a "window", an "image", a data frame or geometries of
    "points", those of "regions", a "table" whose names show no coordinates, or None.
    """
    members = value.members()
    if is_spatial(value):
        kinds = members.get(geometry_column(value) or "", value).classes
        return "regions" if "polygon" in kinds[0].lower() else "points"
    if "im" in value.classes:
        return "image"
    if "data.frame" in value.classes:
        return "points" if names_coordinates(list(members)) else "table"
    if _is_pattern(value):
        return "pattern"
    if {"type", "xrange"} <= set(members):
        return "window"
    return "patterns" if _patterns(value) else None


def _is_pattern(value: RValue) -> bool:
    return "pp3" in value.classes or {"window", "x", "y"} <= set(value.members())


def _patterns(value: RValue) -> dict[str, RValue]:
    """The patterns by name in a spatstat hyperframe, or in a list that holds nothing else."""
    members = value.members() if value.kind == "VEC" else {}
    if "hyperframe" not in value.classes:
        return members if all(map(_is_pattern, members.values())) else {}
    columns = {name: _patterns(v) for name, v in members["hypercolumns"].members().items()}
    columns = {name: patterns for name, patterns in columns.items() if patterns}
    rows = members["df"].row_names()
    found = {}
    for name, patterns in columns.items():
        prefix = f"{name}$" if len(columns) > 1 else ""
        for row, pattern in enumerate(patterns.values()):
            row_name = rows[row] if rows else str(row + 1)
            found[prefix + row_name] = pattern
    return found


def _table(value: RValue, as_window: bool = False, take: str | None = None) -> Table:
    role = _role(value)
    if role == "image":
        raise dpp.InputError("it holds a pixel image, and no points; give it as a covariate")
    if is_spatial(value):
        return _spatial(value, as_window, take)
    if role == "window":
        return Table({}, window=_window(value))
    if role == "patterns":
        return Table({}, parts=_parts(value))
    if role != "pattern":
        return with_geometry_column(_frame(value), as_window, take)
    return _pp3(value.members()) if "pp3" in value.classes else _ppp(value.members())


def _spatial(value: RValue, as_window: bool, take: str | None) -> Table:
    """The table of an object of sf or sp. A frame's own x and y count if they are other places."""
    import shapely

    geometries, members, crs = unpack(value)
    frame = _columns(members)
    planar = [name for name in frame.columns if not re.search("lon|lng|lat", name, re.I)]
    if "sf" in value.classes and names_coordinates(planar) and not (take or as_window):
        x = shapely.get_x(geometries)
        numeric = [column for column in frame.columns.values() if column.dtype.kind in "iuf"]
        if not any(np.allclose(column, x, rtol=1e-9, atol=1e-3) for column in numeric):
            note = (
                "its columns of coordinates were taken, and its geometries left out; for those, "
                "say take='points' or take='outlines' (--option take=points)"
            )
            return attrs.evolve(frame, notes=(*frame.notes, note))
    table = Features.of(geometries, frame.columns, crs).table(as_window, take)
    return attrs.evolve(table, notes=table.notes + frame.notes)


def _image(members: dict[str, RValue]) -> dpp.Raster:
    """The raster of spatstat's im, whose first row is the lowest. A factor becomes a category."""
    values = members["v"].array()
    shape = members["dim"].array().astype(int)
    extent = [*members["xrange"].array(), *members["yrange"].array()]
    is_text = values.dtype == object
    return dpp.Raster(values.reshape(shape, order="F"), extent, origin="lower", categorical=is_text)


def _pp3(members: dict[str, RValue]) -> Table:
    """The table of spatstat's pattern in space, whose first three columns are the coordinates."""
    table = _frame(members["data"].members()["df"])
    domain = members["domain"].members()
    window = Box([domain[f"{axis}range"].array() for axis in "xyz"])
    return attrs.evolve(table, coordinates=tuple(table.columns)[:3], window=window)


def _ppp(members: dict[str, RValue]) -> Table:
    """The table of spatstat's pattern in the plane, whose marks are a data frame or one vector."""
    given = members.get("marks")
    marks = Table({})
    if given is not None and "data.frame" in given.classes:
        marks = _frame(given)
    elif given is not None and given.kind != "NILVALUE":
        marks = _columns({"type" if "factor" in given.classes else "marks": given})
    columns = {axis: members[axis].array() for axis in "xy"}
    columns |= {f"marks.{n}" if n in columns else n: v for n, v in marks.columns.items()}
    if len({len(column) for column in columns.values()}) > 1:
        raise dpp.InputError("its x, y and marks differ in length")
    window, unit = _window(members["window"]), _unit(members["window"])
    return Table(columns, ("x", "y"), window=window, notes=marks.notes, unit=unit)


def _unit(window: RValue) -> str | None:
    """The unit of spatstat's owin, with any multiplier before it, as in "0.1 metres"."""
    units = window.members().get("units")
    parts = units.members() if units else {}
    if not {"plural", "multiplier"} <= set(parts):
        return None
    name = str(parts["plural"].array()[0]).replace(" ", "_")
    return f"{parts['multiplier'].array()[0]:.12g} {name}".removeprefix("1 ")


def _parts(value: RValue) -> dict[str, Table]:
    """A table for each pattern, with a hyperframe's plain columns as marks."""
    plain = _frame(value.members()["df"]).columns if "hyperframe" in value.classes else {}
    parts = {}
    for row, (name, pattern) in enumerate(_patterns(value).items()):
        table = _table(pattern)
        count = len(table.columns[table.coordinates[0]])
        # With several columns of patterns, the rows of the hyperframe come round again.
        shared = [(n, np.repeat(v[[row % len(v)]], count)) for n, v in plain.items()]
        parts[name] = attrs.evolve(table, columns=named_columns([*table.columns.items(), *shared]))
    return parts


def _frame(value: RValue) -> Table:
    return _columns(value.members())


def _columns(members: dict[str, RValue]) -> Table:
    columns, notes = [], []
    for name, member in members.items():
        if (values := member.array()) is None:
            notes.append(f"the column {name!r} holds R objects, and was left out")
        elif values.ndim == 1:
            columns.append((name, values))
        else:
            columns += [(f"{name}.{i}", column) for i, column in enumerate(values.T, 1)]
    return Table(named_columns(columns), notes=tuple(notes))


def _window(value: RValue) -> dpp.Window | None:
    """The window of spatstat's owin: a rectangle, polygons or a mask."""
    members = value.members()
    kind = members["type"].array()[0]
    box = Box([members[f"{axis}range"].array() for axis in "xy"])
    if kind == "rectangle":
        return box
    if kind == "polygonal":
        rings = [ring.members() for ring in members["bdry"].members().values()]
        return Polygon.coerce([np.column_stack([r["x"].array(), r["y"].array()]) for r in rings])
    inside = members["m"].array() == 1
    low, high = box.bounds.T
    return mask_region(inside, lambda xy: low + xy / inside.shape[::-1] * (high - low))
