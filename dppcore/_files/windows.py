"""Reading a window: from text, from a file that holds one, or from a table of vertices."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError, warn
from .._contract.extensions import Format, Table
from .._contract.protocols import Window
from .._data.paths import Location
from .._data.systems import crs_of, look_like_degrees, with_crs
from .._data.windows import as_window
from .._output.progress import progress
from .coordinates import coordinates, declared_system, located
from .sources import opened

# Text that is a window itself, and no path: WKT, a list of bounds, or a size such as 40x40.
_INLINE = re.compile(
    r"\s*(SRID=\d+;)?[A-Za-z ]+\(\s*([A-Z]+\s*)?\(|[-+0-9.eE,; ]*[,; ][-+0-9.eE,; ]*$"
    r"|[\d.]+x[\d.]+$"
)
# The names of columns that may say which ring a vertex belongs to.
_RING = re.compile(
    r"(ring|part|piece|poly|polygon|sub)[ _.]?id|ring|part|piece|polygon|id|index|group|L[123]",
    re.I,
)


@progress("Reading")
def read_window(
    source: Location,
    *,
    x: str | None = None,
    y: str | None = None,
    format: str | Format | None = None,
    **options: Any,
) -> Window:
    """Read a window, in the units of its file. Its `crs` is the file's reference system.

    Args:
        source: Bounds as text, "xmin,xmax,ymin,ymax"; WKT; or a file of polygons, a mask, a
            spatstat window, or vertices, in which a column `ring`, `part` or `id` tells several
            rings apart.
        x: The column of the vertices' first coordinate, if its name is not a usual one.
        y: That of the second.
        format: As in `read_pattern`.
        **options: For the format.

    Returns:
        A `Box` or a `Polygon`.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.read_window("0,80,0,40")
        Box([(0, 80), (0, 40)])
        >>> dpp.read_window("POLYGON ((0 0, 80 0, 0 40, 0 0))").volume
        1600.0
    """
    if isinstance(source, str) and _INLINE.match(source):
        return as_window(source)
    with opened(source, format, options) as file:
        table = located(file.format.read_window(file.content), (x, y))
        notes = list(table.notes)
        window = _from_vertices(table, (x, y), notes) if table.window is None else own_window(table)
    for note in notes:
        warn(f"{source}: {file.worded(note)}")
    return window


def own_window(table: Table) -> Window:
    """The window that a table holds, in the table's reference system."""
    window = as_window(table.window)
    if window.dim < 2:
        return window
    corners = window.bounds.T
    # Plans of plots are often drawn in formats that prescribe degrees, so that alone is no proof.
    if table.crs or (table.degrees and look_like_degrees(corners, step=1)):
        return with_crs(window, declared_system(table, corners) or crs_of(window))
    return window


def _from_vertices(table: Table, chosen: Sequence[str | None], notes: list[str]) -> Window:
    """The polygon whose vertices are the table's rows. Any doubt is added to `notes`."""
    if table.parts:
        raise InputError("the file holds several patterns; read_patterns gives each its window")
    if not table.columns:
        raise InputError("the file holds no vertices")
    found = coordinates(table, chosen, dim=2, lenient=True)
    vertices = found.points
    if not len(vertices):
        raise InputError("the file holds no vertices")
    lines = range(1, len(vertices) + 1) if table.lines is None else table.lines
    keys, doubtful = _ring_columns(table, found.axes.names)
    groups: dict[str, list[int]] = {}
    for row, *cells in zip(range(len(vertices)), *(table.columns[k] for k in keys), strict=True):
        label = ", ".join(f"{key} {cell}".strip() for key, cell in zip(keys, cells, strict=True))
        if not np.isfinite(vertices[row]).all():
            raise InputError(
                f"line {lines[row]}: a vertex needs two numbers{label and f' ({label})'}"
            )
        if blank := [key for key, cell in zip(keys, cells, strict=True) if _is_blank(cell)]:
            raise InputError(f"line {lines[row]}: the vertex has no {blank[0]!r}; fill that in")
        groups.setdefault(label, []).append(row)
    if len({label.casefold() for label in groups}) < len(groups):
        notes.append(f"labels in {keys} that differ only in case were taken for different rings")
    rings = [ring for rows in groups.values() for ring in _closed_rings(vertices[rows])]
    try:
        window = as_window(rings)
    except InputError:
        for label, rows in groups.items():  # to say which is at fault
            try:
                as_window(list(_closed_rings(vertices[rows])))
            except InputError as error:
                where = f"{label or 'the ring'}, from line {lines[rows[0]]}"
                raise InputError(f"{where}: {error}") from None
        raise
    if len(rings) == 1 and doubtful:
        notes.append(
            f"the vertices were read as one ring; if the column {doubtful[0]!r} tells rings "
            "apart, name it ring"
        )
    return with_crs(window, found.crs)


def _is_blank(cell: Any) -> bool:
    return cell is None or cell != cell or not str(cell).strip()


def _ring_columns(table: Table, axes: list[str]) -> tuple[list[str], list[str]]:
    """The columns that tell rings apart, and others that look as if they might.

    A ring has three vertices or more, so its label comes in a run. An id of each vertex does not.
    """
    keys, doubtful = [], []
    for name, column in table.columns.items():
        runs = [len(list(run)) for _, run in itertools.groupby(map(str, column))]
        if all(map(_is_blank, column)):
            continue
        if name.lower() in ("ring", "part") or (_RING.fullmatch(name) and max(runs) > 2):
            keys.append(name)
        elif len(runs) > 1 and min(runs) > 2 and name not in axes:
            doubtful.append(name)
    return keys, doubtful


def _closed_rings(vertices: Array) -> Iterator[Array]:
    """Split the vertices wherever a ring returns to its first, if enough are left for another."""
    rows = vertices.tolist()
    start = 0
    for index, row in enumerate(rows[:-3]):
        if index > start + 2 and row == rows[start] and rows[-1] != row:
            yield vertices[start : index + 1]
            start = index + 1
    yield vertices[start:]
