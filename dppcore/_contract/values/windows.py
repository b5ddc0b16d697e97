"""A window's bounding box, and the window that a plain value stands for."""

import math
from typing import Any

from ..arrays import Array
from ..errors import InputError
from ..protocols import Window
from ..registry import registry


def side_lengths(window: Window) -> Array:
    """The sides of the window's bounding box."""
    return window.bounds[:, 1] - window.bounds[:, 0]


def is_box(window: Window) -> bool:
    """Whether the window fills its bounding box."""
    return math.isclose(window.volume, side_lengths(window).prod(), rel_tol=1e-9)


def as_window(value: Any) -> Window:
    """The window itself, or the one that bounds, vertices or a geometry stand for."""
    if hasattr(value, "distance_to_edge") and not isinstance(value, type):
        return value
    for component in registry().components("window"):
        if (window := component.cls.coerce(value)) is not None:
            return window
    raise InputError(f"expected a window, or bounds xmin,xmax,ymin,ymax, not {value!r:.200}")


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
