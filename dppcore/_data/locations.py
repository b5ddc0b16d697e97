"""Locations as an (n, d) array, from an array, a data frame or a GeoDataFrame."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._contract.arrays import Array, as_floats
from .._contract.errors import InputError
from .frames import (
    are_degrees,
    columns_of,
    find_axes,
    is_frame,
    is_geometries,
    names_coordinates,
    unpack_geometries,
)
from .systems import WGS84, crs_of, in_degrees, reproject

_IN_DEGREES = (
    "are longitude and latitude, and it is not known which plane they belong in; project them "
    "as the data was"
)


def as_points(
    values: Any,
    dim: int | None,
    what: str = "points",
    *,
    finite: bool = True,
    crs: str | None = None,
) -> Array:
    """Locations as an (n, dim) array, or an `InputError`.

    Args:
        values: An array or a list; a flat one is n points on the line, and one point elsewhere. Or
            a frame, whose coordinates are found by their names, or else taken in order.
        dim: The dimension; None to take it from the values.
        what: What an error calls them.
        finite: Whether to refuse NaN and infinity.
        crs: The reference system to which a frame in another one is reprojected.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_points((3, 4), dim=2)
        array([[3., 4.]])
    """
    if not isinstance(values, np.ndarray):
        values = _from_frame(values, dim, what, crs)
    array = as_floats(values, what, finite=finite)
    if array.ndim < 2:
        array = array.reshape(-1, dim if dim and array.size in (0, dim) else 1)
    if array.ndim != 2 or not array.shape[1] or dim not in (None, array.shape[1]):
        raise InputError(
            f"{what} must have shape (n, {dim or 'd'}), a row for each point and a column for "
            f"each dimension, not {np.shape(values)}"
        )
    return array


def as_planar_points(values: Any, dim: int, what: str, crs: str | None = None) -> Array:
    """Locations in a model's own space, where columns of longitude and latitude need a `crs`."""
    if crs is None and is_frame(values) and not is_geometries(values):
        names = list(columns_of(values))
        if names_coordinates(names) and are_degrees(find_axes(names, (), dim).names):
            raise InputError(f"the {what} {_IN_DEGREES}")
    return as_points(values, dim, what, crs=crs)


def _from_frame(values: Any, dim: int | None, what: str, crs: str | None) -> Any:
    """A frame's coordinates in the system `crs`; anything else as it is."""
    if is_geometries(values):
        points, own = unpack_geometries(values, dim)[0], crs_of(values)
        if crs is None and in_degrees(own, points):
            raise InputError(f"the {what} {_IN_DEGREES}")
    elif is_frame(values) and names_coordinates(list(columns := columns_of(values))):
        axes = find_axes(list(columns), (), dim)
        points = axes.points(lambda name: as_floats(columns[name], what, finite=False))
        own = WGS84 if are_degrees(axes.names) else None
    else:
        return values
    return reproject(points, own, crs) if own and crs and own != crs else points
