"""Signs that the data is not what a fit takes it for."""

import math

from scipy import special

from .._data.pattern import Pattern
from .._data.windows import is_box
from ..kit._numerics.geometry import grid_points

_FEWEST = 10
"""With fewer points, the gamma law below is too rough to go by."""
_HARMLESS = 0.95
"""Points that span this share of the window leave too thin a margin to pass for clustering."""
_CHANCE = 1e-6
"""So low that not one in many thousands of honest patterns is doubted."""


def doubt_window(pattern: Pattern) -> str:
    """A caveat if the points leave a margin that an even intensity all but rules out."""
    if len(pattern) < _FEWEST:
        return ""
    window = pattern.window
    low, high = pattern.points.min(axis=0), pattern.points.max(axis=0)
    if is_box(window):
        share = float((high - low).prod() / window.volume)
    else:
        grid = grid_points(window, 10_000)
        share = float(((grid >= low) & (grid <= high)).all(axis=1).mean())
    # For n uniform points, −(n − 1) log of the share within their bounding box is about gamma,
    # with a shape of one for each face.
    surprise = -(len(pattern) - 1) * math.log(max(share, 1e-300))
    if share > _HARMLESS or special.gammaincc(2 * window.dim, surprise) > _CHANCE:
        return ""
    return (
        f"the points span only {100 * share:.2g}% of the window {window!r}, and its empty margin "
        "will pass for clustering; check that it is the area surveyed (bounds are "
        "xmin,xmax,ymin,ymax), or fit a trend"
    )
