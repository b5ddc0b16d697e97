"""A window's bounding box, and the window that a plain value stands for."""

from __future__ import annotations

import math
from typing import Any

from .._contract.arrays import Array
from .._contract.defaults import with_defaults
from .._contract.errors import InputError
from .._contract.protocols import Window
from .._contract.registry import registry

_BOX_ADVANTAGE = 0.85
"""Most plots are boxes, so another shape is estimated only if it is at most this share of one."""
_PROBES_ACROSS = 25
"""How finely one window is searched for a part outside another, if their shapes cannot tell."""


def side_lengths(window: Window) -> Array:
    """The sides of the bounding box of `window`.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.side_lengths(dpp.read_window("0,4,0,2"))
        array([4., 2.])
    """
    return window.bounds[:, 1] - window.bounds[:, 0]


def is_box(window: Window) -> bool:
    """Whether `window` fills its bounding box.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.is_box(dpp.read_window("POLYGON ((0 0, 4 0, 0 2, 0 0))"))
        False
    """
    return math.isclose(window.volume, side_lengths(window).prod(), rel_tol=1e-9)


def is_window(value: Any) -> bool:
    """Whether a value is a window, which need not subclass `Window`, rather than stands for one."""
    return hasattr(value, "distance_to_edge") and not isinstance(value, type)


def as_window(value: Any) -> Window:
    """The window itself, or the one that bounds, vertices or a geometry stand for."""
    if is_window(value):
        return value
    for component in registry().components("window"):
        if (window := component.cls.coerce(value)) is not None:
            return window
    raise InputError(f"expected a window, or bounds xmin,xmax,ymin,ymax, not {value!r:.200}")


def cropped(window: Window, to: Window) -> Window:
    """The part of a window that lies within another."""
    if to.dim != window.dim:
        raise InputError(f"the pattern has dimension {window.dim}, and the new window {to.dim}")
    for one, other in ((window, to), (to, window)):
        if (common := with_defaults(one, Window).intersection(other)) is not None:
            return common
    for inner, outer in ((to, window), (window, to)):
        nodes = inner.quadrature(side_lengths(inner).max() / _PROBES_ACROSS)[0]
        if outer.contains(nodes).all():
            return inner
    raise InputError(f"{window!r} cannot be cut to {to!r}; give a window that lies within it")


def estimate_window(points: Array) -> Window:
    """The smallest estimate that a registered kind offers; a box unless it is clearly too big."""
    offers = [component.cls.estimate(points) for component in registry().components("window")]
    windows = [window for window in offers if window is not None]
    if not windows:
        raise InputError(
            f"no window was given, and {len(points)} points that span no volume cannot "
            "suggest one; give window="
        )
    return min(
        windows, key=lambda window: window.volume * (_BOX_ADVANTAGE if is_box(window) else 1)
    )
