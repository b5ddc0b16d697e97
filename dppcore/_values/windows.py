"""Getting a window from whatever stands for one, by asking the registered kinds."""

import math
from typing import Any

from scipy import special

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.protocols import Window
from .._contract.registry import registry
from ..kit._geometry import grid_points, is_box


def as_window(value: Any) -> Window:
    """The window itself, or the one that bounds, vertices or a geometry stand for."""
    if hasattr(value, "distance_to_edge") and not isinstance(value, type):
        return value
    for component in registry().components("window"):
        if (window := component.cls.coerce(value)) is not None:
            return window
    raise InputError(f"expected a window, or bounds xmin,xmax,ymin,ymax, not {value!r:.200}")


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


def estimate_window(points: Array) -> Window:
    """The smallest estimate that a registered kind offers; a box unless it is clearly too big."""
    offers = [component.cls.estimate(points) for component in registry().components("window")]
    windows = [window for window in offers if window is not None]
    if not windows:
        raise InputError(
            f"no window was given, and {len(points)} points that span no volume cannot "
            "suggest one; give window="
        )
    return min(windows, key=lambda window: window.volume * (0.85 if is_box(window) else 1))
