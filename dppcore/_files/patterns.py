"""Reading and writing patterns, through the registered formats."""

from __future__ import annotations

import os
from pathlib import PurePath
from typing import Any

import attrs

from .._contract.arrays import as_choice
from .._contract.errors import InputError, warn
from .._contract.extensions import Format, Table
from .._contract.protocols import Window
from .._data.paths import Location
from .._data.pattern import Origin, Pattern, require_pattern, unchecked_pattern
from .._data.screening import screen, suggest_degrees
from .._data.systems import with_crs
from .._data.windows import as_window
from .._output.progress import progress
from ..kit._writing import write_atomically
from .coordinates import coordinates, located
from .degrees import LOOK_LIKE_DEGREES, to_plane
from .numbers import as_mark
from .sources import find_format, opened, packed
from .windows import own_window, read_window


@progress("Reading")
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
    require_window: bool = False,
    **options: Any,
) -> Pattern:
    """Read a pattern from a table, a GIS file or an R file. Other columns become marks.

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
        degrees: For longitude and latitude: "error"; "project", to metres; or "planar", which
            takes coordinates as they are, if they only look like degrees or a projection
            distorts them.
        require_window: Whether to refuse a file with no window, rather than estimate one.
        **options: For the format, such as `encoding`, `separator`, `decimal`, `skip`, `sheet`,
            `layer`, `object` or `take`; and `member`, for a zip archive of several files.

    Returns:
        A `Pattern`. Its `notes` say what was assumed or dropped, and its `lines` where each point
        stands in the file.

    Examples:
        >>> import dppcore as dpp
        >>> from pathlib import Path
        >>> _ = Path("trees.csv").write_text("x,y,species\\n1.5,20,oak\\n62,4.5,ash\\n")
        >>> dpp.read_pattern("trees.csv", window="0,80,0,80")
        <Pattern of 2 points in Box([(0, 80), (0, 80)]), marks species>
    """
    request = _Request(window, (x, y, z), outside, missing, degrees, require_window)
    (pattern,) = _read(path, format, options, request, several=False).values()
    return pattern


@progress("Reading")
def read_patterns(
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
) -> dict[str, Pattern]:
    """Read each pattern of an R list or hyperframe, in its own window.

    Args:
        path: The file. A hyperframe's plain columns become marks.
        window: As in `read_pattern`; by default each pattern's own.
        x: The column of the first coordinate, if its name is not a usual one.
        y: The column of the second.
        z: The column of the third.
        format: A name or an object; by default the one that claims the file's ending.
        outside: "error" or "drop", for points outside the window.
        missing: "error" or "drop", for rows without a usable coordinate.
        degrees: "error", "project" or "planar", for longitude and latitude; as in `read_pattern`.
        **options: For the format, such as `object`.

    Returns:
        The patterns by their names, or numbered from "1". Any other file gives one pattern.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.write_pattern(dpp.example("pines"), "plot.geojson")
        >>> [len(pattern) for pattern in dpp.read_patterns("plot.geojson").values()]
        [71]
    """
    request = _Request(window, (x, y, z), outside, missing, degrees)
    return _read(path, format, options, request, several=True)


def _given_window(window: Any) -> Window | None:
    if isinstance(window, str | os.PathLike):
        return read_window(window)
    return None if window is None else as_window(window)


@attrs.frozen
class _Request:
    """How a table is to become a pattern."""

    window: Window | None = attrs.field(converter=_given_window)
    chosen: tuple[str | None, ...]
    outside: str
    missing: str
    degrees: str
    require_window: bool = False

    def pattern(self, table: Table) -> Pattern:
        table, window = located(table, self.chosen), self.window
        if window is None and table.window is not None:
            window = as_window(table.window) if any(self.chosen) else own_window(table)
        if not table.columns:
            raise InputError(
                "the file holds no points; if its polygons are the objects, say take='parts' "
                "(--option take=parts)"
            )
        if window is None and self.require_window:
            raise InputError("the file holds no window; give one with window=")
        dim = window.dim if window else None
        found = coordinates(table, self.chosen, dim, self.missing == "drop")
        points, crs, given, moved = to_plane(found.points, found.crs, window, self.degrees)
        columns = {n: c for n, c in table.columns.items() if n not in found.axes.names}
        marks = {name: as_mark(column, found.decimal) for name, column in columns.items()}
        kept = screen(points, given, marks, self.outside, self.missing, table.lines)
        notes = [*table.notes, *found.axes.notes, *moved, *kept.notes]
        undeclared = crs is None and self.degrees == "error" and table.window is None
        if undeclared and suggest_degrees(kept.points, given):
            notes.append(LOOK_LIKE_DEGREES)
        origin = Origin(kept.lines, None if crs else table.unit or found.axes.unit)
        return unchecked_pattern(
            kept.points, with_crs(kept.window, crs), kept.marks, None, notes, origin
        )


def _read(
    path: Location, format: Any, options: dict[str, Any], request: _Request, several: bool
) -> dict[str, Pattern]:
    """The file's patterns by name. Unless `several` are wanted, it must hold only one."""
    as_choice(request.degrees, ("error", "project", "planar"), "degrees")
    patterns = {}
    with opened(path, format, options) as file:
        table = file.format.read(file.content)
        parts = table.parts or {"1": table}
        if len(parts) > 1 and not several:
            raise InputError(
                f"it holds {len(parts)} patterns: {', '.join(map(repr, list(parts)[:20]))}; read "
                "them all with read_patterns, or choose one with object= (--option object=NAME)"
            )
        for name, part in parts.items():
            label = f"pattern {name!r}: " if len(parts) > 1 else ""
            try:
                pattern = request.pattern(part)
            except InputError as error:
                raise InputError(f"{label}{error}") from None
            notes = [label + file.worded(note) for note in pattern.notes]
            patterns[name] = unchecked_pattern(
                pattern.points, pattern.window, pattern.marks, None, notes, pattern._origin
            )
    for pattern in patterns.values():
        for note in pattern.notes:
            warn(f"{path}: {note}")
    return patterns


@progress("Writing")
def write_pattern(pattern: Pattern, path: Location, *, format: str | Format | None = None) -> None:
    """Write a pattern's points and marks, with every digit.

    Args:
        pattern: What to write. GeoJSON also keeps its window.
        path: The file, such as "trees.csv" or "trees.geojson"; an ending such as .csv.gz packs it.
            It is replaced in one step, or else left as it was.
        format: A name or an object; by default the one that claims the file's ending.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.write_pattern(dpp.example("pines"), "pines.geojson")
        >>> dpp.read_pattern("pines.geojson")
        <Pattern of 71 points in Box([(0, 9.6), (0, 10)])>
    """

    def make(name: PurePath) -> bytes:
        writer = find_format(name, format, {})
        content = writer.write(require_pattern(pattern), name.suffix.lower())
        if content is None:
            raise InputError(f"{path}: the {writer.name} format is read, but not written")
        return content

    write_atomically(path, packed(path, make))
