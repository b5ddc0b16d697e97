"""GeoJSON: points with their properties, and polygons for the window."""

import json
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, crs_of, decode, is_box, parse_json

from ..windows.ball import Ball
from ..windows.box import Box
from ..windows.polygon import Polygon
from .shapes import Features, take_field

# Other programs take a file that names no reference system to be in degrees.
_PLANE = 'LOCAL_CS["Plane",UNIT["unknown",1],AXIS["X",EAST],AXIS["Y",NORTH]]'
_SIMPLE = ("Point", "LineString", "MultiLineString", "Polygon", "MultiPolygon")


@attrs.frozen(kw_only=True)
class GeoJSON(dpp.Format):
    """GeoJSON files of points, of polygons, or of both.

    The standard says that coordinates are degrees; a `crs` or their size can say otherwise.

    A written file has a `crs`, which marks it as planar, and a member "dppcore" with the window.

    Attributes:
        encoding: For a file that is not in UTF-8.
        take: "points", "outlines" or "parts", to say which geometries are the objects.
    """

    name = "geojson"
    suffixes = (".geojson", ".json")

    encoding: str | None = None
    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        return self._read(content, as_window=False)

    def read_window(self, content: bytes) -> Table:
        return self._read(content, as_window=True)

    def _read(self, content: bytes, as_window: bool) -> Table:
        from shapely.errors import ShapelyError

        text, notes = decode(content, self.encoding)
        document = parse_json(text)
        try:
            with np.errstate(all="ignore"):
                table = _table(document, as_window, self.take)
        except dpp.InputError:
            raise
        except KeyError as error:
            raise dpp.InputError(f"this is not GeoJSON: an object lacks its {error}") from None
        except (
            TypeError,
            ValueError,
            LookupError,
            AttributeError,
            OverflowError,
            ShapelyError,
        ) as error:
            raise dpp.InputError(f"this is not GeoJSON of points or polygons: {error}") from None
        return attrs.evolve(table, notes=notes + table.notes)

    def write(self, pattern: dpp.Pattern, suffix: str) -> bytes:
        if pattern.dim not in (2, 3):
            raise dpp.InputError("GeoJSON holds points in two or three dimensions; use CSV or save")
        marks = {name: values.tolist() for name, values in pattern.marks.items()}
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": point},
                "properties": {
                    name: _finite_or_null(values[row]) for name, values in marks.items()
                },
            }
            for row, point in enumerate(pattern.points.tolist())
        ]
        own = {"window": _window_to_json(pattern.window), "marks": list(marks)}
        system = crs_of(pattern.window) or _PLANE
        if system.startswith("EPSG:"):
            system = "urn:ogc:def:crs:" + system.replace(":", "::")
        crs = {"type": "name", "properties": {"name": system}}
        document = {"type": "FeatureCollection", "crs": crs, "dppcore": own, "features": features}
        return json.dumps(document, default=str).encode() + b"\n"


def _finite_or_null(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _window_to_json(window: dpp.Window) -> dict[str, Any]:
    if isinstance(window, Polygon):
        return {"geometry": window.geometry.__geo_interface__}
    if isinstance(window, Ball):
        return {"centre": window.centre, "radius": float(window.radius)}
    if is_box(window):
        return {"bounds": window.bounds.tolist()}
    raise dpp.InputError(f"GeoJSON cannot hold the window {window!r}; use CSV or save")


def _window_from_json(own: dict[str, Any]) -> dpp.Window:
    if "geometry" in own:
        return Polygon(own["geometry"])
    return Box(own["bounds"]) if "bounds" in own else Ball(own["centre"], own["radius"])


def _shapes(node: Any, feature: dict[str, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each simple geometry, or None for a feature that has none, with its feature."""
    if not isinstance(node, dict | None) or not isinstance(feature.get("properties") or {}, dict):
        raise dpp.InputError("this is not GeoJSON: features and their properties must be objects")
    if node is None:
        yield None, feature
        return
    kind = node["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in node["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _shapes(member, feature)
    elif kind == "Feature":
        yield from _shapes(node["geometry"], node)
    elif kind == "MultiPoint":
        for position in node["coordinates"]:
            yield {"type": "Point", "coordinates": position}, feature
    elif kind in _SIMPLE:
        yield node, feature
    else:
        raise dpp.InputError(f"it holds a {kind!r:.40}, which is neither a point nor a window")


def _role(feature: dict[str, Any], properties: dict[str, Any]) -> Any:
    """What QuPath calls a feature. Before its version 0.3, that was the id, as PathCellObject."""
    old = str(feature.get("id"))
    default = old if old.endswith("Object") else None
    return properties.get("objectType") or properties.get("object_type") or default


def _geometries(shapes: list[Any]) -> Any:
    """An array of shapely geometries. The points are made at once, with NaN for what they lack."""
    import shapely
    from shapely.geometry import shape

    is_point = np.array([bool(s) and s["type"] == "Point" for s in shapes], dtype=bool)
    positions = [s["coordinates"] for s, point in zip(shapes, is_point, strict=True) if point]
    if not all(isinstance(position, list) for position in positions):
        raise dpp.InputError("a point's coordinates must be a list of numbers")
    dim = min(max([2, *map(len, positions)]), 3)
    points = np.array([[*position, None, None, None][:dim] for position in positions], dtype=float)
    result = np.full(len(shapes), None)
    result[is_point] = shapely.points(points.reshape(-1, dim))
    others = [shapes[i] for i in np.flatnonzero(~is_point)]
    result[~is_point] = [None if other is None else shape(other) for other in others]
    return result


def _declared_crs(member: Any) -> str | None:
    """The system that a member `crs` gives by name or, as in the oldest files, by code."""
    about = {"name": member} if isinstance(member, str) else (member or {}).get("properties", {})
    return about.get("name") or (f"EPSG:{about['code']}" if "code" in about else None)


def _table(document: Any, as_window: bool, take: str | None) -> Table:
    if not isinstance(document, dict):  # QuPath leaves the collection out
        document = {"type": "FeatureCollection", "features": document}
    if document.get("format") == "dppcore":
        raise dpp.InputError("this file was written by save; open it with dppcore.load")
    shapes = list(_shapes(document, {}))
    given = [feature.get("properties") or {} for _, feature in shapes]
    own = document.get("dppcore", {})  # what `write` adds: the window, and the marks' order
    geometries = _geometries([shape for shape, _ in shapes])
    crs = _declared_crs(document.get("crs"))

    def properties(rows: Any) -> dict[str, Any]:
        chosen = [given[row] for row in rows.tolist()]
        names = dict.fromkeys([*own.get("marks", ()), *(name for p in chosen for name in p)])
        return {name: _column([p.get(name) for p in chosen]) for name in names}

    window = _window_from_json(own["window"]) if own else None
    declared = [_role(feature, p) for (_, feature), p in zip(shapes, given, strict=True)]
    features = Features(geometries, properties, declared, crs)
    table = features.table(as_window, take, window.dim if window else 2)
    return attrs.evolve(table, window=window or table.window, degrees=not (own or crs))


def _column(values: list[Any]) -> Any:
    """One property of all the features as an array, with nested values as JSON."""
    kinds = set(map(type, values))
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    if float in kinds and kinds <= {int, float, type(None)}:
        return np.array(values, dtype=float)
    return np.array(
        [json.dumps(v) if isinstance(v, dict | list) else v for v in values], dtype=object
    )
