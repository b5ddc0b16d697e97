"""What the formats that hold geometries share: points, outlines and regions."""

from collections.abc import Callable
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Table

from ..windows.polygon import Polygon

_NONE, _POINTS, _REGIONS, _COLLECTIONS = -1, 0, (3, 6), (4, 7)  # shapely's numbers for types


def region_table(geometries: Any, crs: str | None) -> Table | None:
    """The union of the polygons, as a window; None if there are none."""
    shapes, kinds, _ = _simple(geometries)
    regions = shapes[np.isin(kinds, _REGIONS)]
    return Table({}, window=_union(regions), crs=crs) if len(regions) else None


def point_table(
    geometries: Any, properties: Callable[[Any], dict[str, Any]], crs: str | None, dim: int = 2
) -> Table:
    """The points, in a window of any polygons; or without points, the polygons' centroids.

    Args:
        geometries: Shapely's, with None for a feature that has none.
        properties: Gives the columns of marks for an array of the features' indices.
        crs: Their reference system.
        dim: The least number of coordinates.
    """
    import shapely

    shapes, kinds, features = _simple(geometries)
    is_region, notes = np.isin(kinds, _REGIONS), []
    if is_region.sum() > 1 and not (kinds == _POINTS).any():
        # QuPath exports the annotations within which it looked along with the cells that it found.
        roles = np.asarray(properties(features).get("objectType", [None] * len(shapes)), object)
        is_region &= (roles == "annotation") & (roles != "annotation").any()
        shapes[~is_region] = shapely.centroid(shapes[~is_region])
        notes.append(f"the points are the centroids of its {(~is_region).sum()} outlines")
    window = _union(shapes[is_region]) if is_region.any() else None
    points, rows = shapes[~is_region], features[~is_region]
    if window is not None and not len(points):
        return Table({}, window=window, crs=crs)
    points[shapely.is_empty(points)] = None
    readers = (shapely.get_x, shapely.get_y, shapely.get_z)
    dim = 3 if shapely.has_z(points).any() else dim
    columns = properties(rows)
    axes = tuple(f"geometry.{axis}" if axis in columns else axis for axis in "xyz"[:dim])
    columns |= {axis: read(points) for axis, read in zip(axes, readers, strict=False)}
    return Table(columns, axes, window=window, notes=tuple(notes), crs=crs)


def _simple(geometries: Any) -> tuple[Any, Any, Any]:
    """The geometries with collections taken apart, their types, and the feature that each is of."""
    import shapely

    shapes, features = np.array(geometries, dtype=object), np.arange(len(geometries))
    while (nested := np.isin(kinds := shapely.get_type_id(shapes), _COLLECTIONS)).any():
        parts, owners = shapely.get_parts(shapes[nested], return_index=True)
        features = np.concatenate([features[~nested], features[nested][owners]])
        order = np.argsort(features, kind="stable")
        shapes, features = np.concatenate([shapes[~nested], parts])[order], features[order]
    if (other := ~np.isin(kinds, (_NONE, _POINTS, *_REGIONS))).any():
        kind = shapes[other.argmax()].geom_type
        raise dpp.InputError(f"it holds a {kind!r}, which is neither a point nor a window")
    return shapes, kinds, features


def _union(regions: Any) -> Polygon:
    import shapely

    return Polygon(regions[0] if len(regions) == 1 else shapely.geometrycollections(regions))


def mask_region(inside: Any, place: Callable[[Any], Any]) -> Polygon:
    """The union of a mask's true pixels. `place` gives the point at each column and row."""
    import shapely

    padded = np.pad(inside, ((0, 0), (1, 1)))
    row, column = np.nonzero(padded[:, 1:] != padded[:, :-1])
    if not 0 < len(row) <= 2_000_000:
        raise dpp.InputError(
            f"a mask needs from 1 to a million runs of pixels that are not 0, and this has "
            f"{len(row) // 2}; threshold or smooth the image first"
        )
    runs = shapely.box(column[::2], row[::2], column[1::2], row[::2] + 1)
    return Polygon(shapely.transform(shapely.union_all(runs).simplify(0), place))
