"""What an object of R's can serve as, and the table, window or raster that it then gives."""

import re

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, names_coordinates

from ..windows.box import Box
from ..windows.polygon import Polygon
from .grid import named_columns
from .masks import mask_region
from .r_objects import RValue
from .r_spatial import geometry_column, is_spatial, unpack
from .shapes import Features
from .wkt import with_geometry_column


def role_of(value: RValue) -> str | None:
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
    return "patterns" if patterns_in(value) else None


def _is_pattern(value: RValue) -> bool:
    return "pp3" in value.classes or {"window", "x", "y"} <= set(value.members())


def patterns_in(value: RValue) -> dict[str, RValue]:
    """The patterns by name in a spatstat hyperframe, or in a list that holds nothing else."""
    members = value.members() if value.kind == "VEC" else {}
    if "hyperframe" not in value.classes:
        return members if all(map(_is_pattern, members.values())) else {}
    columns = {name: patterns_in(v) for name, v in members["hypercolumns"].members().items()}
    columns = {name: patterns for name, patterns in columns.items() if patterns}
    rows = members["df"].row_names()
    found = {}
    for name, patterns in columns.items():
        prefix = f"{name}$" if len(columns) > 1 else ""
        for row, pattern in enumerate(patterns.values()):
            row_name = rows[row] if rows else str(row + 1)
            found[prefix + row_name] = pattern
    return found


def table_of(value: RValue, as_window: bool = False, take: str | None = None) -> Table:
    role = role_of(value)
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


def raster_of(members: dict[str, RValue]) -> dpp.Raster:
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
    if (name := str(parts["plural"].array()[0])) == "units":  # spatstat's word for none
        return None
    return f"{parts['multiplier'].array()[0]:.12g} {name}".removeprefix("1 ")


def _parts(value: RValue) -> dict[str, Table]:
    """A table for each pattern, with a hyperframe's plain columns as marks."""
    plain = _frame(value.members()["df"]).columns if "hyperframe" in value.classes else {}
    parts = {}
    for row, (name, pattern) in enumerate(patterns_in(value).items()):
        table = table_of(pattern)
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
