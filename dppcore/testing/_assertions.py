"""The assertions that the checks are made of."""

import math
from typing import Any

import numpy as np

TOLERANCE = 1e-5
"""The relative error that a check allows: ten times that of a derived function."""


def require(condition: Any, message: str) -> None:
    """An assertion that `python -O` keeps."""
    if not condition:
        raise AssertionError(message)


def require_close(name: str, own: Any, expected: Any, tolerance: float = TOLERANCE) -> None:
    """Require arrays of one shape that agree to within a share of the largest expected value."""
    own, expected = np.asarray(own), np.asarray(expected)
    require(own.shape == expected.shape, f"{name} has shape {own.shape}, not {expected.shape}")
    worst = np.nan_to_num(np.abs(own - expected), nan=math.inf).argmax()
    require(
        abs(own.flat[worst] - expected.flat[worst]) <= tolerance * np.abs(expected).max(),
        f"{name} is {own.flat[worst]:.6g}, but the formula gives {expected.flat[worst]:.6g}",
    )
