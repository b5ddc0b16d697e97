"""What the checks are made of."""

import math
from typing import Any

import numpy as np

from ..windows.box import Box

SQUARE = Box([(0, 1), (0, 1)])
STRETCH = 1.3
SHIFTED = Box([(2, 2 + STRETCH), (-1, STRETCH - 1)])
"""A square whose area is not 1, away from the origin, in which a slip of units or place shows."""
_STANDARD_ERRORS = 5
"""How far a simulated mean may be off. A normal one is further off once in two million times."""


def require(condition: Any, message: str) -> None:
    """An assertion that `python -O` keeps."""
    if not condition:
        raise AssertionError(message)


def require_near(what: str, own: Any, expected: Any, tolerance: float) -> None:
    """Require numbers, or arrays of one shape, to agree within an absolute `tolerance`."""
    own, expected = np.asarray(own), np.asarray(expected)
    require(own.shape == expected.shape, f"{what} has shape {own.shape}, not {expected.shape}")
    gaps = np.where(np.isnan(own) & np.isnan(expected), 0, np.abs(own - expected))
    for worst in np.flatnonzero(~(gaps <= tolerance))[:1]:
        raise AssertionError(f"{what} is {own.flat[worst]:.6g}, not {expected.flat[worst]:.6g}")


def require_mean(samples: Any, expected: Any, what: str, slack: float = 0.0) -> None:
    """Require the samples' mean to be `expected`, up to chance and a share `slack` of it."""
    mean = np.mean(samples)
    error = np.std(samples) / math.sqrt(len(samples))
    require(
        abs(mean - expected) <= _STANDARD_ERRORS * error + (slack + 1e-9) * abs(expected),
        f"{what} is {expected:.5g}, but {mean:.5g} ± {error:.2g} by simulation",
    )


def optional(component: Any, name: str, *arguments: Any) -> Any:
    """The result of a member that a window or a transform may lack; None if it does."""
    return getattr(component, name)(*arguments) if name in dir(component) else None
