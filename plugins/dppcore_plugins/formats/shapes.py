"""From a file's geometries to a table of points or a window, in one way for every format."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table

from ..windows.polygon import Polygon
from .roles import TAKE, are_scattered, as_roles, assign_roles, declared_window

_COLLECTIONS = (4, 5, 7)  # shapely's numbers for MultiPoint, MultiLineString and GeometryCollection
_ROLE_COLUMN = re.compile(r"object[ _]?type", re.I)


def _one_of_take(owner: object, field: object, value: str | None) -> None:
    if value not in (None, *TAKE):
        raise dpp.InputError(f"take must be one of {', '.join(TAKE)}, not {value!r}")


def take_field() -> Any:
    """The option `take` of a format that may hold geometries."""
    return attrs.field(default=None, kw_only=True, validator=_one_of_take)


@attrs.frozen
class Features:
    """A file's geometries, each with its properties.

    Attributes:
        geometries: Shapely's, with None for a feature that has none.
        properties: Gives the columns of marks for an array of the features' indices.
        declared: The word that the file has for each feature's role; None if it has no such words.
        crs: Their reference system.
        lines: Where each stands in the file, if it is a table.
    """

    geometries: Any
    properties: Callable[[Any], dict[str, Any]]
    declared: Sequence[Any] | None
    crs: str | None
    lines: Sequence[int] | None = None

    @classmethod
    def of(
        cls,
        geometries: Any,
        columns: Mapping[str, Any],
        crs: str | None,
        lines: Sequence[int] | None = None,
    ) -> "Features":
        """The shapes in a column of geometries, with the other columns of its table."""

        def properties(rows: Any) -> dict[str, Any]:
            return {
                name: [values[row] for row in rows] if isinstance(values, list) else values[rows]
                for name, values in columns.items()
            }

        declared = next((v for name, v in columns.items() if _ROLE_COLUMN.fullmatch(name)), None)
        return cls(geometries, properties, declared, crs, lines)

    def table(self, as_window: bool, take: str | None, dim: int = 2) -> Table:
        """The window alone if that is asked for and there is one; otherwise the points.

        Args:
            take: The user's choice of what the objects are, if any.
            dim: The least number of coordinates.
        """
        import shapely

        shapes, features = _flatten(self.geometries)
        roles = np.full(len(shapes), "")
        if self.declared is not None:
            roles = as_roles(self.declared)[features]
        if as_window:
            regions = shapes[declared_window(shapes, roles)]
            if len(regions) or len(regions := _closed_lines(shapes)):
                return Table({}, window=_union(regions), crs=self.crs)
        shapes, sources = _taken_apart(shapes, roles, take)
        found = assign_roles(shapes, roles[sources], take)
        window = _union(shapes[found.window]) if found.window.any() else None
        if len(shapes) and not found.objects.any():
            if window is None:
                raise dpp.InputError("it holds only lines, which are neither points nor a window")
            return Table({}, window=window, crs=self.crs)
        points, sources, notes = shapes[found.objects], sources[found.objects], []
        if (shapely.get_dimensions(points) == 2).any():
            notes = [f"the points are the centroids of its {len(points)} outlines"]
            if window:
                notes[0] += f", and the window is the {found.window.sum()} polygon(s) around them"
            if take is None:
                notes += _notes_on_parts(points, sources)
            notes += _notes_on_nesting(points)
            points = shapely.centroid(points)
        table = self._point_table(points, features[sources], dim)
        return attrs.evolve(table, window=window, notes=(*notes, *found.notes))

    def _point_table(self, points: Any, rows: Any, dim: int) -> Table:
        import shapely

        points[shapely.is_empty(points)] = None
        readers = (shapely.get_x, shapely.get_y, shapely.get_z)
        dim = 3 if shapely.has_z(points).any() else dim
        columns = self.properties(rows)
        axes = tuple(f"geometry.{axis}" if axis in columns else axis for axis in "xyz"[:dim])
        columns |= {axis: read(points) for axis, read in zip(axes, readers, strict=False)}
        lines = None if self.lines is None else [self.lines[row] for row in rows]
        return Table(columns, axes, lines, crs=self.crs)


def _flatten(geometries: Any) -> tuple[Any, Any]:
    """The geometries with collections taken apart, and the feature that each is of."""
    import shapely

    shapes = np.array(geometries, dtype=object)
    features = np.arange(len(geometries))
    while (nested := np.isin(shapely.get_type_id(shapes), _COLLECTIONS)).any():
        shapes, sources = _with_parts(shapes, nested)
        features = features[sources]
    return shapes, features


def _taken_apart(shapes: Any, roles: Any, take: str | None) -> tuple[Any, Any]:
    """The shapes with multipolygons of many objects taken apart, and the shape that each is of."""
    import shapely

    split = shapely.get_num_geometries(shapes) > 1
    if take == "outlines":
        split[:] = False
    elif take != "parts":
        split[split] = are_scattered(shapes[split]) & (roles[split] != "cell")
    return _with_parts(shapes, split)


def _with_parts(shapes: Any, chosen: Any) -> tuple[Any, Any]:
    """The shapes, with each chosen one replaced by its parts; and the index that each came from."""
    import shapely

    parts, owners = shapely.get_parts(shapes[chosen], return_index=True)
    sources = np.concatenate([np.flatnonzero(~chosen), np.flatnonzero(chosen)[owners]])
    order = np.argsort(sources, kind="stable")
    return np.concatenate([shapes[~chosen], parts])[order], sources[order]


def _notes_on_parts(outlines: Any, sources: Any) -> list[str]:
    """Notes on the multipolygons that were kept whole, and on those that were taken apart."""
    import shapely

    notes = []
    parts = shapely.get_num_geometries(outlines)
    if (whole := parts > 1).any():
        notes.append(
            f"{whole.sum()} outline(s) of {parts[whole].sum()} parts in all gave one point each; "
            "for a point a part, say take='parts' (--option take=parts)"
        )
    pieces = np.bincount(sources)
    if (split := pieces > 1).any():
        notes.append(
            f"{split.sum()} multipolygon(s) were taken apart into {pieces[split].sum()} outlines; "
            "to keep each whole, say take='outlines' (--option take=outlines)"
        )
    return notes


def _notes_on_nesting(outlines: Any) -> list[str]:
    """A note if over a tenth of the outlines have their centres in larger ones."""
    import shapely

    areas = shapely.area(outlines)
    outer, inner = shapely.STRtree(shapely.centroid(outlines)).query(outlines, "intersects")
    count = len(np.unique(inner[areas[outer] > areas[inner]]))
    note = (
        f"{count} of the outlines lie within others, as nuclei do in cells; if they are not "
        "objects of their own, keep one kind with pattern.split(mark) (--select MARK=VALUE)"
    )
    return [note] if count > len(outlines) / 10 else []


def _closed_lines(shapes: Any) -> Any:
    """The polygons within lines that end where they start, as a CAD program draws a boundary."""
    import shapely

    closed = shapes[(shapely.get_dimensions(shapes) == 1) & shapely.is_closed(shapes)]
    rings = [shapely.get_coordinates(line) for line in closed]
    region = Polygon.coerce(rings) if rings else None
    return np.array([region.geometry] if region else [], dtype=object)


def _union(regions: Any) -> Polygon:
    import shapely

    return Polygon(regions[0] if len(regions) == 1 else shapely.geometrycollections(regions))
