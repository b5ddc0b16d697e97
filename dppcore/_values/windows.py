"""Getting a window from whatever stands for one, by asking the registered kinds."""

from typing import Any

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.protocols import Window
from .._contract.registry import registry
from ..kit._geometry import is_box


def as_window(value: Any) -> Window:
    """The window itself, or the one that bounds, vertices or a geometry stand for."""
    if hasattr(value, "distance_to_edge") and not isinstance(value, type):
        return value
    for component in registry().components("window"):
        if (window := component.cls.coerce(value)) is not None:
            return window
    raise InputError(f"expected a window, or bounds such as [(0, 1), (0, 1)], not {value!r:.200}")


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
