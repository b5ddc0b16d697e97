"""One region from several rings, parts or texts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import dppcore as dpp

_CURVED = re.compile(r"CURVE|CIRCULAR|SURFACE", re.I)
_BETWEEN = re.compile(r"(?<=\))[\s;,]*(?=SRID=|[A-Z]{4})", re.I)


def from_rings(rings: Sequence[Any]) -> Any:
    """A ring that lies within another is a hole in it, or an island in a hole; the rest unite."""
    import shapely

    shapes = np.array(list({ring.normalize().wkb: ring for ring in rings}.values()))
    if len(shapes) == 1:
        return shapes[0]
    around: list[list[int]] = [[] for _ in shapes]
    for outer, inner in shapely.STRtree(shapes).query(shapes, "covers").T.tolist():
        around[inner] += [outer] * (outer != inner)
    depth, holes = np.zeros(len(shapes), dtype=int), [list[int]() for _ in shapes]
    for ring in np.argsort(-shapely.area(shapes)):
        depth[ring] = depth[around[ring]].max(initial=-1) + 1
        for outer in around[ring]:
            holes[outer] += [ring] * int(depth[outer] == depth[ring] - 1)
    return shapely.union_all(
        [
            shapes[ring] - shapely.union_all(shapes[holes[ring]]) if holes[ring] else shapes[ring]
            for ring in np.flatnonzero(depth % 2 == 0)
        ]
    )


def united(geometry: Any) -> Any:
    """The union of valid polygons that overlap or are merely collected; anything else as it is."""
    import shapely

    kind = geometry.geom_type
    if kind == "GeometryCollection" or (kind == "MultiPolygon" and not geometry.is_valid):
        parts = shapely.get_parts(shapely.get_parts(geometry))
        if len(parts) and all(part.geom_type == "Polygon" for part in parts):
            valid = shapely.is_valid(parts)
            return shapely.union_all(parts) if valid.all() else parts[valid.argmin()]
    return geometry


def from_wkt(text: str) -> tuple[Any, str | None]:
    """Each shape in well-known text, and the reference system that their SRID names."""
    import shapely

    if _CURVED.search(text):
        raise dpp.InputError(
            "a window has straight edges, and this shape is curved; convert it to a polygon in a "
            "GIS, or use Ball for a disc"
        )
    codes = sorted(set(re.findall(r"SRID=(\d+)", text, re.I)))
    if len(codes) > 1:
        raise dpp.InputError(
            f"the shapes are in different reference systems, SRID {' and '.join(codes)}; bring "
            "them into one in a GIS"
        )
    # Within a collection a comma comes between shapes, and shapely parts those itself.
    pieces, start, depth, seen = [], 0, 0, 0
    for gap in _BETWEEN.finditer(text):
        depth += text.count("(", seen, gap.start()) - text.count(")", seen, gap.start())
        seen = gap.start()
        if not depth:
            pieces.append(text[start:seen])
            start = gap.end()
    bare = [
        re.sub(r"(?i)SRID=-?\d+\s*;", "", piece).strip("; \t\r\n")
        for piece in [*pieces, text[start:]]
    ]
    shapes = shapely.from_wkt(bare)
    whole = shapes[0] if len(shapes) == 1 else shapely.geometrycollections(shapes)
    return whole, f"EPSG:{codes[0]}" if codes else None
