"""Signs that the data is not what a fit takes it for."""

import math

from scipy import special

from .._contract.arrays import Array
from .._contract.protocols import Window
from .._contract.values.windows import is_box
from ..kit._numerics.geometry import grid_points


def doubt_window(points: Array, window: Window) -> str:
    """A caveat if the points leave a margin that an even intensity all but rules out."""
    low, high = points.min(axis=0), points.max(axis=0)
    if is_box(window):
        share = float((high - low).prod() / window.volume)
    else:
        grid = grid_points(window, 10_000)
        share = float(((grid >= low) & (grid <= high)).all(axis=1).mean())
    # For uniform points, −log of the share that their bounding box holds is about gamma.
    surprise = -(len(points) - 1) * math.log(max(share, 1e-300))
    if len(points) < 10 or share > 0.95 or special.gammaincc(2 * window.dim, surprise) > 1e-6:
        return ""
    return (
        f"the points span only {100 * share:.2g}% of the window {window!r}, and its empty margin "
        "will pass for clustering; check that it is the area surveyed (bounds are "
        "xmin,xmax,ymin,ymax), or fit a trend"
    )
