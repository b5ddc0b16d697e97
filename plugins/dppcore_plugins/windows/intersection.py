"""The part that two windows have in common."""

import numpy as np

import dppcore as dpp
from dppcore.kit import is_box


def common_part(first: dpp.Window, second: dpp.Window) -> dpp.Window | None:
    """The intersection of two boxes, or of two planar windows; None for others.

    If one lies within the other, it is that one itself.
    """
    import shapely

    from .box import Box
    from .polygon import Polygon

    if is_box(first) and is_box(second):
        low = np.maximum(first.bounds[:, 0], second.bounds[:, 0])
        high = np.minimum(first.bounds[:, 1], second.bounds[:, 1])
        if not (low < high).all():
            raise _apart(first, second)
        return Box(np.column_stack([low, high]))
    one, other = (Polygon.coerce(window.outline()) for window in (first, second))
    if one is None or other is None:
        return None
    if other.geometry.covers(one.geometry):
        return first
    if one.geometry.covers(other.geometry):
        return second
    parts = shapely.get_parts(one.geometry & other.geometry)
    regions = parts[shapely.area(parts) > 0]  # the two may also touch in lines and points
    if not len(regions):
        raise _apart(first, second)
    found = Polygon(shapely.union_all(regions))
    return Box(found.bounds) if is_box(found) else found


def _apart(first: dpp.Window, second: dpp.Window) -> dpp.InputError:
    return dpp.InputError(f"{first!r} and {second!r} do not overlap")
