"""GeoJSON: points with their properties, and polygons for the window."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table, decode, is_box, parse_json

from ..windows.ball import Ball
from ..windows.box import Box
from ..windows.polygon import Polygon

_GEOGRAPHIC = re.compile(r"CRS:?84|EPSG:+(?:[\d.]+:)?4\d{3}$|EPSG/0/4\d{3}$", re.I)


@attrs.frozen(kw_only=True)
class GeoJSON(dpp.Format):
    """The standard says that coordinates are degrees; a `crs` or their size can say otherwise.

    A written file has a member "dppcore", which marks it as planar and holds the window.

    Attributes:
        encoding: For a file that is not in UTF-8.
    """

    name = "geojson"
    suffixes = (".geojson", ".json")

    encoding: str | None = None

    def read(self, content: bytes) -> Table:
        text, notes = decode(content, self.encoding)
        document = parse_json(text)
        try:
            return attrs.evolve(_table(document), notes=notes)
        except dpp.InputError:
            raise
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
            raise dpp.InputError(f"this is not GeoJSON of points or polygons: {error!r}") from None

    def write(self, pattern: dpp.Pattern, suffix: str) -> bytes:
        if pattern.dim not in (2, 3):
            raise dpp.InputError("GeoJSON holds points in two or three dimensions; use CSV or save")
        marks = {name: values.tolist() for name, values in pattern.marks.items()}
        features = [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": point},
                "properties": {name: _finite(values[row]) for name, values in marks.items()},
            }
            for row, point in enumerate(pattern.points.tolist())
        ]
        own = {"window": _describe(pattern.window), "marks": list(marks)}
        document = {"type": "FeatureCollection", "dppcore": own, "features": features}
        return json.dumps(document, default=str).encode() + b"\n"


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _describe(window: dpp.Window) -> dict[str, Any]:
    if isinstance(window, Polygon):
        return {"geometry": window.geometry.__geo_interface__}
    if isinstance(window, Ball):
        return {"centre": window.centre, "radius": float(window.radius)}
    if is_box(window):
        return {"bounds": window.bounds.tolist()}
    raise dpp.InputError(f"GeoJSON cannot hold the window {window!r}; use CSV or save")


def _window(own: dict[str, Any]) -> dpp.Window:
    if "geometry" in own:
        return Polygon(own["geometry"])
    return Box(own["bounds"]) if "bounds" in own else Ball(own["centre"], own["radius"])


def _shapes(node: Any, properties: Any = None) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each simple geometry, None for a feature that has none, with its feature's properties."""
    kind = node["type"] if node is not None else None
    if kind in ("FeatureCollection", "GeometryCollection"):
        for member in node["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _shapes(member, properties)
    elif kind == "Feature":
        yield from _shapes(node["geometry"], node.get("properties"))
    elif kind == "MultiPoint":
        yield from (
            ({"type": "Point", "coordinates": c}, properties or {}) for c in node["coordinates"]
        )
    elif kind in ("Point", "Polygon", "MultiPolygon", None):
        yield node, properties or {}
    else:
        raise dpp.InputError(f"it holds a {kind!r:.40}, which is neither a point nor a window")


def _table(document: Any) -> Table:
    import shapely

    if document.get("format") == "dppcore":
        raise dpp.InputError("this file was written by save; open it with dppcore.load")
    shapes, own = list(_shapes(document)), document.get("dppcore", {})
    regions = [Polygon(shape).geometry for shape, _ in shapes if shape and shape["type"] != "Point"]
    window = (
        _window(own["window"]) if own else Polygon(shapely.union_all(regions)) if regions else None
    )
    rows = [(s["coordinates"] if s else [], p) for s, p in shapes if not s or s["type"] == "Point"]
    if not (rows or own):
        return Table({}, window=window)
    if not all(isinstance(position, list) for position, _ in rows):
        raise dpp.InputError("a point's coordinates must be a list of numbers")
    dim = min(max([2, window.dim if window else 2, *(len(position) for position, _ in rows)]), 3)
    points = np.array([[*position, None, None, None][:dim] for position, _ in rows], dtype=float)
    points = points.reshape(-1, dim)
    names = dict.fromkeys([*own.get("marks", ()), *(name for _, p in rows for name in p)])
    columns = {name: _column([properties.get(name) for _, properties in rows]) for name in names}
    axes = tuple(f"geometry.{axis}" if axis in columns else axis for axis in "xyz"[:dim])
    crs = (document.get("crs") or {}).get("properties", {}).get("name")
    in_range = not (np.abs(points[:, :2]) > (360, 90)).any()
    degrees = not own and bool(_GEOGRAPHIC.search(crs) if crs else True) and in_range
    columns |= dict(zip(axes, points.T, strict=True))
    return Table(columns, axes, window=window, degrees=degrees)


def _column(values: list[Any]) -> Any:
    kinds = set(map(type, values))
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    if float in kinds and kinds <= {int, float, type(None)}:
        return np.array(values, dtype=float)
    return np.array(
        [json.dumps(v) if isinstance(v, dict | list) else v for v in values], dtype=object
    )
