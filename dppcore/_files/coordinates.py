"""The coordinates in a table, as numbers."""

from collections.abc import Sequence

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.extensions import Table
from .._contract.values.frames import Axes, are_degrees, find_axes, unused_height
from .._contract.values.systems import WGS84, as_crs, could_be_degrees, is_geographic
from .numbers import as_coordinate, decimal_mark


@attrs.frozen
class Coordinates:
    """The points of a table, the columns that they took, and their reference system."""

    points: Array
    axes: Axes
    decimal: str | None
    crs: str | None


def coordinates(
    table: Table, chosen: Sequence[str | None], dim: int | None, lenient: bool
) -> Coordinates:
    """From the columns that are `chosen`, that the format names, or that are named like them."""
    own: list[tuple[str, ...]] = [(name,) for name in table.coordinates]
    if any(chosen) or not own:
        axes = find_axes(list(table.columns), chosen, dim)
    elif dim != 3 and len(own) == 3:  # a height is a mark unless the window has one too
        axes = Axes(own[:2], (unused_height(own[2][0]),))
    else:
        axes = Axes(own)
    used = [table.columns[name] for axis in axes.columns for name in axis]
    decimal = table.decimal or decimal_mark(used)
    decimal = decimal or decimal_mark(c for c in table.columns.values() if isinstance(c, list))
    lines = range(1, len(used[0]) + 1) if table.lines is None else table.lines
    points = axes.points(lambda n: as_coordinate(table.columns[n], n, decimal, lines, lenient))
    crs = None
    if not own or axes.columns[:2] == own[:2]:
        crs = declared_system(table, points)
    return Coordinates(points, axes, decimal, crs or (WGS84 if are_degrees(axes.names) else None))


def declared_system(table: Table, points: Array) -> str | None:
    """The table's reference system, unless that is one of degrees and these are none."""
    crs = as_crs(table.crs) or (WGS84 if table.degrees else None)
    if could_be_degrees(points[np.isfinite(points).all(axis=1)]):
        return crs
    return None if is_geographic(crs) else crs
