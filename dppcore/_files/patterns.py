"""Reading and writing patterns and windows, through the registered formats."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._contract.arrays import Array, as_choice
from .._contract.errors import InputError, warn
from .._contract.extensions import Format, Table
from .._contract.protocols import Window
from .._contract.registry import construct, registry, resolve
from .._contract.values.frames import are_degrees, coordinate_columns
from .._contract.values.pattern import Pattern, require_pattern, screen, trusted
from .._contract.values.windows import as_window
from .degrees import project
from .disk import Location, as_path, reading, write_atomically
from .numbers import as_coordinate, as_mark, decimal_mark

_INLINE_WINDOW = re.compile(
    r"\s*[A-Za-z ]+\(\s*\(|[-+0-9.eE,; ]*[,; ][-+0-9.eE,; ]*$|[\d.]+x[\d.]+$"
)


def read_pattern(
    path: Location,
    window: Any = None,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    format: str | Format | None = None,
    outside: str = "error",
    missing: str = "error",
    degrees: str = "error",
    **options: Any,
) -> Pattern:
    """Read a pattern from delimited text, Excel, GeoJSON or an R file. Other columns become marks.

    Args:
        path: The file.
        window: A window, its bounds, or anything that `read_window` takes. By default the file's
            own, or else an estimate, with a warning.
        x: The column of the first coordinate, if its name is not a usual one.
        y: That of the second.
        z: That of the third.
        format: A name or an object; by default the one that claims the file's ending.
        outside: "error" or "drop", for points outside the window.
        missing: "error" or "drop", for rows without a usable coordinate.
        degrees: For longitude and latitude: "error"; "project", to metres; or "planar", if they
            only look like degrees.
        **options: For the format, such as `encoding`, `separator`, `decimal`, `sheet` or `object`.
    """
    as_choice(degrees, ("error", "project", "planar"), "degrees")
    if window is not None:
        window = read_window(window) if isinstance(window, str | os.PathLike) else as_window(window)
    reader = _format(path, format, options)
    with reading(path) as content:
        table = reader.read(content)
        if window is None and table.window is not None:
            window = as_window(table.window)
        if not table.columns:
            raise InputError("the file holds no points")
        dim = window.dim if window else None
        names, points, decimal = _coordinates(table, (x, y, z), dim, missing == "drop")
        notes = list(table.notes)
        if degrees == "project":
            points, window, note = project(points, window)
            notes.append(note)
        elif degrees == "error" and (
            are_degrees(names) or (table.degrees and names == list(table.coordinates))
        ):
            raise InputError(
                "the coordinates are longitude and latitude, in which distances are not true; "
                "project them to metres with degrees='project' (--degrees project), or if they "
                "are planar after all, say degrees='planar' (--degrees planar)"
            )
        marks = {
            n: as_mark(column, decimal) for n, column in table.columns.items() if n not in names
        }
        points, window, marks, _, screened = screen(
            points, window, marks, outside, missing, table.lines
        )
    for note in notes + screened:
        warn(f"{path}: {note}")
    return trusted(points, window, marks, notes=notes + screened)


def read_window(source: Location, *, format: str | Format | None = None, **options: Any) -> Window:
    """Read a window, in the units of the pattern that it is for.

    Args:
        source: Bounds as text, "xmin,xmax,ymin,ymax"; WKT; or a file of WKT, GeoJSON, a spatstat
            window, or vertices, in which a column `ring` or `part` tells several rings apart.
        format: As in `read_pattern`.
        **options: For the format.
    """
    if isinstance(source, str) and _INLINE_WINDOW.match(source):
        return as_window(source)
    reader = _format(source, format, options)
    with reading(source) as content:
        table = reader.read(content)
        if table.window is not None:
            return as_window(table.window)
        _, vertices, _ = _coordinates(table, (), 2, True)
        if (bad := ~np.isfinite(vertices).all(axis=1)).any():
            line = bad.argmax() + 1 if table.lines is None else table.lines[bad.argmax()]
            raise InputError(f"line {line}: a vertex needs two numbers")
        if not len(vertices):
            raise InputError("the file holds no vertices")
        keys = [c for n, c in table.columns.items() if n.lower() in ("ring", "part")]
        rings: dict[Any, list[Array]] = {}
        for vertex, *key in zip(vertices, *keys, strict=True):
            rings.setdefault(tuple(key), []).append(vertex)
        return as_window([np.array(ring) for ring in rings.values()])


def write_pattern(pattern: Pattern, path: Location, *, format: str | Format | None = None) -> None:
    """Write a pattern's points and marks as CSV or GeoJSON, replacing the file in one step."""
    write_atomically(path, serialise(pattern, path, format))


def serialise(pattern: Pattern, path: Location, format: str | Format | None = None) -> bytes:
    """What `write_pattern` would write."""
    writer = _format(path, format, {})
    content = writer.write(require_pattern(pattern), as_path(path).suffix.lower())
    if content is None:
        raise InputError(f"{path}: the {writer.name} format is read, but not written")
    return content


def _format(path: Location, choice: Any, options: dict[str, Any]) -> Any:
    if choice is None:
        formats = [component.cls for component in registry().components("format")]
        suffixes = (as_path(path).suffix.lower(), "*")
        choice = next(
            (cls for suffix in suffixes for cls in formats if suffix in cls.suffixes), None
        )
    if isinstance(choice, str):
        choice = registry().find("format", choice)
    if options and not isinstance(choice, type):
        raise InputError("give options either to the format's object or as keywords")
    return construct(choice, **options) if options else resolve("format", choice)


def _coordinates(
    table: Table, chosen: Sequence[str | None], dim: int | None, lenient: bool
) -> tuple[list[str], Array, str | None]:
    """The coordinates' names and values, and the file's decimal mark."""
    names = list(table.coordinates)
    if any(chosen) or not names:
        names = coordinate_columns(list(table.columns), chosen, dim)
    elif dim != 3 and len(names) == 3:  # a height is a mark unless the window has one too
        names.pop()
    text = {name: column for name, column in table.columns.items() if isinstance(column, list)}
    decimal = table.decimal or decimal_mark(text[name] for name in names if name in text)
    decimal = decimal or decimal_mark(text.values())
    count = len(table.columns[names[0]])
    lines = range(1, count + 1) if table.lines is None else table.lines
    columns = [as_coordinate(table.columns[name], name, decimal, lines, lenient) for name in names]
    return names, np.column_stack(columns), decimal
