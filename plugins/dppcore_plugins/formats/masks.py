"""The region that a mask's true pixels cover."""

from collections.abc import Callable
from typing import Any

import numpy as np

import dppcore as dpp

from ..windows.polygon import Polygon

# An outline with more edges than this takes over a minute to trace, and is too fine to fit in.
_MOST_EDGES = 4_000_000


def mask_region(inside: Any, place: Callable[[Any], Any]) -> Polygon:
    """The union of a mask's true pixels. `place` gives the point at each column and row.

    The edges between true and false pixels cut the plane into faces, of which the true are kept.
    """
    import shapely

    padded = np.pad(inside, 1)
    across, down = _edges(padded), _edges(padded.T)[..., ::-1]
    if not 0 < (count := len(across) + len(down)) <= _MOST_EDGES:
        raise dpp.InputError(
            f"a mask's outline needs from 4 to {_MOST_EDGES:,} edges, and this has {count}; "
            "threshold or smooth the image first"
        )
    edges = np.concatenate([across, down])
    faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(edges)))
    column, row = shapely.get_coordinates(shapely.point_on_surface(faces)).astype(int).T
    kept = faces[inside[row, column]]
    region = kept[0] if len(kept) == 1 else shapely.multipolygons(kept)
    return Polygon(shapely.transform(region, place))


def _edges(padded: Any) -> Any:
    """The longest horizontal edges that have true pixels on one side, as pairs of (column, row)."""
    steps = np.diff(padded.astype(np.int8), axis=0)  # ±1 along an edge, by the side that is true
    row, column = np.nonzero(np.diff(steps, axis=1))  # where an edge starts or ends
    starts = steps[row, column + 1] != 0
    ends = steps[row, column] != 0
    corners = np.column_stack([column, row]).astype(float)
    return np.stack([corners[starts], corners[ends]], axis=1)
