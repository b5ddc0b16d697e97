"""One shapely geometry from what a user gives: vertices, rings, parts or well-known text."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import as_points, crs_of

_WKT_START = re.compile(r"\s*(SRID=|(MULTI|CURVE)?POLYGON|MULTISURFACE|GEOMETRYCOLLECTION)", re.I)
_WKT_CURVED = re.compile(r"CURVE|CIRCULAR|SURFACE", re.I)
# What lies between one shape's closing bracket and the next one's SRID or keyword.
_WKT_GAP = re.compile(r"(?<=\))[\s;,]*(?=SRID=|[A-Z]{4})", re.I)


def is_geometry(value: Any) -> bool:
    """Whether a value is well-known text, GeoJSON or a GIS library's object, not bare vertices."""
    if isinstance(value, str):
        return bool(_WKT_START.match(value))
    if type(value).__module__.startswith("shapely"):  # asking would convert all its vertices
        return True
    return hasattr(value, "__geo_interface__") or (isinstance(value, Mapping) and "type" in value)


def as_geometry(vertices: Any, holes: Sequence[Any]) -> tuple[Any, str | None]:
    """The shapely geometry of a `Polygon`'s arguments, and any reference system that they name."""
    import shapely
    import shapely.geometry

    if not (is_geometry(vertices) or isinstance(vertices, str)):
        rings = [as_points(ring, 2, "a polygon's vertices") for ring in (vertices, *holes)]
        if min(map(len, rings)) < 3:
            raise dpp.InputError("each ring of a polygon needs at least 3 vertices")
        return shapely.Polygon(rings[0], rings[1:]), None
    if len(holes):
        raise dpp.InputError("holes= goes with a ring of vertices; a geometry brings its own")
    if isinstance(vertices, str):
        return from_wkt(vertices)
    if isinstance(vertices, shapely.Geometry):
        return vertices, None
    crs = crs_of(vertices)
    if crs or _is_geopandas(vertices):
        return shapely.union_all(np.asarray(vertices.geometry)), crs
    return shapely.geometry.shape(vertices), None


def _is_geopandas(value: Any) -> bool:
    """Whether it is a GeoSeries or a GeoDataFrame. Whoever has one has imported geopandas."""
    geopandas = sys.modules.get("geopandas")
    return geopandas is not None and isinstance(value, geopandas.GeoSeries | geopandas.GeoDataFrame)


def from_rings(rings: Sequence[Any]) -> Any:
    """The region that rings bound, each given as a shapely polygon.

    A ring within another is a hole in it, a ring within a hole is an island, and so on. Rings that
    merely overlap are united, and a repeated ring counts once.
    """
    import shapely

    shapes = np.array(list({ring.normalize().wkb: ring for ring in rings}.values()))
    if len(shapes) == 1:
        return shapes[0]
    enclosing: list[list[int]] = [[] for _ in shapes]
    for outer, inner in shapely.STRtree(shapes).query(shapes, "covers").T.tolist():
        if outer != inner:
            enclosing[inner].append(outer)
    depth = np.zeros(len(shapes), dtype=int)
    holes: list[list[int]] = [[] for _ in shapes]
    for ring in np.argsort(-shapely.area(shapes)):  # a ring comes after those that enclose it
        depth[ring] = depth[enclosing[ring]].max(initial=-1) + 1
        for outer in enclosing[ring]:
            if depth[outer] == depth[ring] - 1:
                holes[outer].append(ring)
    parts = [
        shapes[ring] - shapely.union_all(shapes[holes[ring]]) if holes[ring] else shapes[ring]
        for ring in np.flatnonzero(depth % 2 == 0)
    ]
    return shapely.union_all(parts)


def unite_parts(geometry: Any) -> Any:
    """The union of a collection of polygons, or of a multipolygon whose parts overlap.

    If a part is invalid it is returned alone, so that the caller can say what is wrong with it.
    Any other geometry is returned as it is.
    """
    import shapely

    kind = geometry.geom_type
    if kind == "GeometryCollection" or (kind == "MultiPolygon" and not geometry.is_valid):
        parts = shapely.get_parts(shapely.get_parts(geometry))
        if len(parts) and all(part.geom_type == "Polygon" for part in parts):
            valid = shapely.is_valid(parts)
            return shapely.union_all(parts) if valid.all() else parts[valid.argmin()]
    return geometry


def from_wkt(text: str) -> tuple[Any, str | None]:
    """All the shapes in well-known text as one geometry, and the system that their SRID names."""
    import shapely

    if _WKT_CURVED.search(text):
        raise dpp.InputError(
            "a window has straight edges, and this shape is curved; convert it to a polygon in a "
            "GIS, or use Ball for a disc"
        )
    crs = system_of(re.findall(r"SRID=(\d+)", text, re.I))
    bare = [
        re.sub(r"(?i)SRID=-?\d+\s*;", "", piece).strip("; \t\r\n") for piece in _split_wkt(text)
    ]
    shapes = shapely.from_wkt(bare)
    geometry = shapes[0] if len(shapes) == 1 else shapely.geometrycollections(shapes)
    return geometry, crs


def system_of(srids: Iterable[str]) -> str | None:
    """The one reference system that the SRIDs of some shapes name, if they name any."""
    codes = sorted(set(srids))
    if len(codes) > 1:
        raise dpp.InputError(
            f"the shapes are in different reference systems, SRID {' and '.join(codes)}; bring "
            "them into one in a GIS"
        )
    return f"EPSG:{codes[0]}" if codes else None


def _split_wkt(text: str) -> list[str]:
    """The text of each shape. A collection is one shape, so gaps within brackets do not count."""
    pieces = []
    start = 0
    depth = 0
    scanned = 0
    for gap in _WKT_GAP.finditer(text):
        depth += text.count("(", scanned, gap.start()) - text.count(")", scanned, gap.start())
        scanned = gap.start()
        if depth == 0:
            pieces.append(text[start : gap.start()])
            start = gap.end()
    return [*pieces, text[start:]]
