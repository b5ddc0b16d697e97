"""The coordinates in a table, as numbers."""

from collections.abc import Sequence

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.extensions import Table
from .._data.frames import Axes, are_degrees, find_axes, names_coordinates, unused_height
from .._data.systems import WGS84, as_crs, could_be_degrees, is_geographic
from .numbers import as_coordinate, decimal_mark


@attrs.frozen
class Coordinates:
    """A table's points, the columns and decimal mark they were read with, and their system."""

    points: Array
    axes: Axes
    decimal: str | None
    crs: str | None


def located(table: Table, chosen: Sequence[str | None]) -> Table:
    """The table, or the one that it falls back on if none of its columns are coordinates."""
    if any(chosen) or table.coordinates or names_coordinates(list(table.columns)):
        return table
    return table.fallback() if table.fallback else table


def coordinates(
    table: Table, chosen: Sequence[str | None], dim: int | None, lenient: bool
) -> Coordinates:
    """Read the points from the columns that are `chosen`, or else that the format names.

    Failing both, the columns are found by their names. If `lenient`, text that is no number
    becomes NaN instead of an error.
    """
    declared: list[tuple[str, ...]] = [(name,) for name in table.coordinates]
    if any(chosen) or not declared:
        axes = find_axes(list(table.columns), chosen, dim)
    elif dim != 3 and len(declared) == 3:  # a height is a mark unless the window has one too
        axes = Axes(declared[:2], (unused_height(declared[2][0]),))
    else:
        axes = Axes(declared)
    used = [table.columns[name] for axis in axes.columns for name in axis]
    text_columns = (column for column in table.columns.values() if isinstance(column, list))
    decimal = table.decimal or decimal_mark(used) or decimal_mark(text_columns)
    lines = range(1, len(used[0]) + 1) if table.lines is None else table.lines
    points = axes.points(lambda n: as_coordinate(table.columns[n], n, decimal, lines, lenient))
    crs = None
    if not declared or axes.columns[:2] == declared[:2] or _repeat_the_geometry(table, points):
        crs = declared_system(table, points)
    if not crs and are_degrees(axes.names):
        crs = WGS84
    return Coordinates(points, axes, decimal, crs)


def _repeat_the_geometry(table: Table, points: Array) -> bool:
    """Whether other columns hold the format's own coordinates, and so are in the same system."""
    own = [table.columns[name] for name in table.coordinates[:2]]
    if not all(isinstance(column, np.ndarray) for column in own) or points.shape[1] < 2:
        return False
    return np.allclose(np.column_stack(own), points[:, :2], rtol=1e-6, atol=0, equal_nan=True)


def declared_system(table: Table, points: Array) -> str | None:
    """The table's reference system, or None if it is in degrees and the points cannot be."""
    crs = as_crs(table.crs) or (WGS84 if table.degrees else None)
    if could_be_degrees(points[np.isfinite(points).all(axis=1)]):
        return crs
    return None if is_geographic(crs) else crs
