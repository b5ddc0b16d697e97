"""Which of a file's geometries are the points, which are the window, and which are left out.

Roles that the file declares decide first, as QuPath's `objectType` does. Cells and detections are
the objects; beside them, annotations, tissue cores and tiles are where they were looked for. The
geometry decides the rest: a polygon around many objects is a window, and one around a single point
is that object's outline. Lines are always left out.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Mask

TAKE = ("points", "outlines", "parts")
"""What the user may choose as the objects; "parts" takes each part of an outline for one."""

_ROLES = ("annotation", "cell", "detection", "tile", "tmacore")

# A frame around outlines has so many times their median area, and holds so many of them on average.
# With less, a cell would frame its nucleus.
_FRAME_AREA = 5
_FRAMED_COUNT = 3
# An outline that holds so many others is no object. A crown may well cover a few lower ones.
_CONTAINER_COUNT = 10
# Polygons are the outlines of points if this share holds one, and they hold under so many on
# average. Random points that sparse would leave over 22% of them empty.
_OCCUPIED_SHARE = 0.85
_POINTS_EACH = 1.5
# Polygons that fill this share of their convex hull tile a plot, as quadrats and Voronoi cells do.
_TILED_SHARE = 0.95
# Fewer points than this, among more polygons, may be landmarks rather than the pattern.
_FEW_POINTS = 10

_EITHER = (
    "and either could be the pattern; choose with take='points' or take='outlines' (--option "
    "take=outlines)"
)


@attrs.frozen
class Roles:
    """Which shapes are objects, which make up the window, and notes on the rest."""

    objects: Mask
    window: Mask
    notes: list[str]


def as_roles(declared: Iterable[Any]) -> Any:
    """Each feature's role as one of `_ROLES`, or "", from words such as PathCellObject."""
    words = np.array(list(map(str, declared)), dtype=object)
    plain = {w: w.lower().removeprefix("path").removesuffix("object") for w in set(words)}
    return np.array([plain[word] if plain[word] in _ROLES else "" for word in words], dtype=object)


def assign_roles(shapes: Any, roles: Any, take: str | None) -> Roles:
    """The roles of simple geometries. A missing one counts as an object without coordinates.

    Args:
        shapes: Shapely's points, lines, polygons and multipolygons.
        roles: What the file declares for each, from `as_roles`.
        take: The user's choice among `TAKE`, if any.
    """
    import shapely

    dimensions = shapely.get_dimensions(shapes)
    is_point, is_region = dimensions == 0, dimensions == 2
    detected = np.isin(roles, ("cell", "detection"))
    wanted = {None: is_point | is_region, "points": is_point}.get(take, is_region)
    if take and not wanted.any():
        raise dpp.InputError(f"it holds no {take}; leave take= out")
    aside = _set_aside(shapes, roles, detected)
    if take == "points" or not (wanted & ~aside).any():
        aside &= ~wanted
    clicked = (is_point & aside).sum()
    if take is None and 2 * detected.sum() < clicked and detected.sum() < _FEW_POINTS:
        raise dpp.InputError(
            f"it holds {clicked} annotation points and {detected.sum()} detections, {_EITHER}"
        )

    points, regions = is_point & ~aside, is_region & ~aside
    frames, oversized = _frames(shapes, regions, regions & ~detected)
    outlines = regions & ~frames & ~oversized
    notes = []
    if take is None and not points.any():
        lone = regions.sum() == 1 and not detected.any()
        take = "points" if lone else "outlines"
    if take is None or take == "points":
        verdict = _beside_points(shapes[points], shapes[outlines], detected[outlines].any(), take)
        if verdict in ("window", "doubtful window"):
            frames |= outlines | oversized
        if verdict == "doubtful window":
            notes.append(
                f"the window is the union of {outlines.sum()} polygons that hold few points each; "
                "if they are outlines, give the real window, or take their centres with "
                "take='outlines' (--option take=outlines)"
            )
        take = "outlines" if verdict == "objects" else "points"
    objects = (points if take == "points" else outlines) | ((dimensions < 0) & ~aside)

    candidates = [frames | (is_region & aside & (roles == "annotation"))]
    candidates += [is_region & aside & (roles == role) for role in ("tmacore", "tile")]
    window = _window(shapes, candidates, shapes[objects])
    left_out = ~objects & ~window & (dimensions >= 0)
    if left_out.any():
        notes.append(_left_out(dimensions[left_out], roles[left_out], take))
    is_declared = objects.any() and (roles[window] != "").any()
    if is_declared and (idle := _count_within(shapes[window], shapes[objects]) == 0).any():
        notes.append(
            f"{idle.sum()} of the window's {len(idle)} polygons hold no objects, and count as "
            "searched and empty; if they were not searched, give the real window"
        )
    return Roles(objects, window, notes)


def declared_window(shapes: Any, roles: Any) -> Mask:
    """The polygons of a file that is read as a window: those around its cells, or else all."""
    import shapely

    if np.isin(roles, ("cell", "detection")).any():
        window = assign_roles(shapes, roles, None).window
        if window.any():
            return window
    return shapely.get_dimensions(shapes) == 2


def are_scattered(outlines: Any) -> Mask:
    """Which multipolygons are many objects, rather than one with lobes or specks.

    The parts are counted by area, as (Σa)²/Σa², so that specks add nothing. A nucleus may have five
    lobes, so fewer than ten parts must also lie far apart: on under a quarter of their hull.
    """
    import shapely

    parts, owners = shapely.get_parts(outlines, return_index=True)
    areas = shapely.area(parts)
    total, squares = (np.bincount(owners, areas**power, len(outlines)) for power in (1, 2))
    count = total**2 / np.where(squares > 0, squares, 1)
    scattered = count >= 10
    some = np.flatnonzero((count >= 2.5) & ~scattered)
    scattered[some] = shapely.area(shapely.convex_hull(outlines[some])) > 4 * total[some]
    return scattered


def _set_aside(shapes: Any, roles: Any, detected: Mask) -> Mask:
    """The shapes that are declared to be where objects were looked for.

    Tiles and cores are objects themselves if the file has only larger polygons besides.
    """
    import shapely

    areas = np.isin(roles, ("tile", "tmacore"))
    if detected.any():
        return areas | (roles == "annotation")
    others = ~areas & np.isin(shapely.get_dimensions(shapes), (0, 2))
    smallest_other = shapely.area(shapes[others]).min(initial=np.inf)
    if areas.sum() > _FRAMED_COUNT and smallest_other > shapely.area(shapes[areas]).max():
        return np.zeros(len(shapes), dtype=bool)
    return areas


def _pairs(regions: Any, objects: Any) -> Any:
    """Indices of regions, and beneath them those of the objects whose centres they hold."""
    import shapely

    return shapely.STRtree(shapely.centroid(objects)).query(regions, "intersects")


def _count_within(regions: Any, objects: Any) -> Any:
    return np.bincount(_pairs(regions, objects)[0], minlength=len(regions))


def _frames(shapes: Any, regions: Mask, eligible: Mask) -> tuple[Mask, Mask]:
    """Polygons that between them hold most of the others; and any that hold only some, but many."""
    import shapely

    none = np.zeros(len(shapes), dtype=bool)
    if regions.sum() <= _FRAMED_COUNT:
        return none, none.copy()
    areas = np.where(regions, shapely.area(shapes), 0)
    large = eligible & (areas > _FRAME_AREA * np.quantile(areas[regions], 0.5, method="lower"))
    indices, small = np.flatnonzero(large), shapes[regions & ~large]
    held = np.zeros(len(shapes), dtype=int)
    held[large] = _count_within(shapes[large], small)
    outermost = large.copy()
    outer, inner = indices[_pairs(shapes[large], shapes[large])]
    outermost[inner[areas[outer] > areas[inner]]] = False

    frames = outermost & (held > 1)
    oversized = held >= _CONTAINER_COUNT
    framed = len(np.unique(_pairs(shapes[frames], small)[1]))
    if framed <= len(small) / 2 or framed < _FRAMED_COUNT * frames.sum():
        return none, oversized
    alike = outermost & (areas > np.median(areas[frames]) / 4)  # a core that is nearly empty
    return frames | alike | oversized, none


def _beside_points(points: Any, regions: Any, detected: bool, take: str | None) -> str:
    """What polygons are to the points beside them.

    Returns:
        Their "window" or "doubtful window"; their "outlines"; or the "objects" themselves, beside
        which the points are landmarks.
    """
    import shapely

    if detected:
        return "objects" if take is None and len(regions) > 2 * len(points) else "outlines"
    parts = shapely.get_parts(regions)
    if not len(parts) or not len(points):
        return "window"
    occupied, inside = (len(np.unique(side)) for side in _pairs(parts, points))
    if len(parts) < 3:
        hold_next_to_none = 0 < inside <= len(parts) and len(points) >= _FEW_POINTS
        return "outlines" if hold_next_to_none else "window"
    if occupied >= _OCCUPIED_SHARE * len(parts) and inside < _POINTS_EACH * len(parts):
        return "window" if _tile_a_plot(parts) else "outlines"
    if len(parts) > len(points) and 2 * inside <= len(points):
        return "outlines" if take else "objects"
    if take is None and len(regions) > 2 * len(points) and len(points) < _FEW_POINTS:
        raise dpp.InputError(
            f"it holds {len(points)} points within {len(regions)} polygons, {_EITHER}"
        )
    return (
        "doubtful window"
        if inside < _FEW_POINTS * len(parts) and not _tile_a_plot(parts)
        else "window"
    )


def _tile_a_plot(parts: Any) -> bool:
    import shapely

    enough = _TILED_SHARE * shapely.geometrycollections(parts).convex_hull.area
    if shapely.area(parts).sum() < enough:  # which spares most files the union
        return False
    return bool(shapely.union_all(shapely.make_valid(parts)).area >= enough)


def _window(shapes: Any, candidates: list[Mask], objects: Any) -> Mask:
    """The smallest set of polygons that holds every object.

    Failing that, it is the first set, together with any other that holds most of the objects.
    """
    import shapely

    if not any(candidate.any() for candidate in candidates[1:]):
        return candidates[0]
    held = [len(np.unique(_pairs(shapes[each], objects)[1])) for each in candidates]
    counted = list(zip(candidates, held, strict=True))
    if complete := [each for each, count in counted if each.any() and count == len(objects)]:
        return min(complete, key=lambda each: shapely.area(shapes[each]).sum())
    ample = [each for each, count in counted if count > len(objects) / 2]
    return np.any([candidates[0], *ample], axis=0)


def _left_out(dimensions: Any, roles: Any, take: str) -> str:
    """The note on shapes that are neither objects nor window, with the option to choose them."""
    kinds = Counter(zip(roles.tolist(), dimensions.tolist(), strict=True))
    listed = [
        f"{count} {role} {('point', 'line', 'polygon')[dim]}{'s' * (count > 1)}".replace("  ", " ")
        for (role, dim), count in kinds.items()
    ]
    note = f"left out {' and '.join(listed)}"
    if take != "points" and (dimensions == 0).any():
        return f"{note}; to take the points instead, say take='points' (--option take=points)"
    if take == "points" and (dimensions == 2).any():
        return (
            f"{note}; to take the polygons' centres instead, say take='outlines' (--option "
            "take=outlines), and to make them the window, give this file as the window too"
        )
    return note
