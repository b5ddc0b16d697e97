"""Cubic interpolation of a function of distance, tabulated evenly in log r."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array

_CHUNK = 16384
"""Arguments interpolated at once. Fewer keep the temporaries in cache; more save calls to NumPy."""


def cubic_weights(u: Array) -> tuple[Array, Array, Array, Array]:
    """Lagrange weights of the nodes −1, 0, 1 and 2 at positions `u` in [0, 1]."""
    inner, outer = u * (u - 1), (u + 1) * (u - 2)
    return inner * (2 - u) / 6, outer * (u - 1) / 2, outer * -u / 2, inner * (u + 1) / 6


@attrs.frozen(eq=False)
class RadialTable:
    """A function of r ≥ 0 with `values` at r = exp(start + i·step), held constant past the ends.

    Attributes:
        origin: The value at r = 0.
        error: An estimate of the absolute error.
    """

    start: float
    step: float
    values: Array
    origin: float
    error: float = 0.0

    @property
    def radii(self) -> Array:
        """The distances that the values belong to."""
        return np.exp(self.start + self.step * np.arange(len(self.values)))

    def __call__(self, r: ArrayLike) -> Array:
        flat = np.asarray(r, dtype=float).reshape(-1)
        result = np.empty_like(flat)
        for first in range(0, len(flat), _CHUNK):
            result[first : first + _CHUNK] = self._interpolate(flat[first : first + _CHUNK])
        result[flat == 0] = self.origin
        return result.reshape(np.shape(r))

    def _interpolate(self, r: Array) -> Array:
        """The cubic through the four nearest values a, b, c and d, a share u from b to c."""
        u = np.log(np.maximum(r, 1e-300))
        u -= self.start + self.step
        u /= self.step
        u.clip(0, len(self.values) - 4, out=u)
        whole = np.floor(u)
        u -= whole
        index = whole.astype(np.intp)
        a, b, c, d = (self.values[shift:].take(index) for shift in range(4))
        cubic = (d - a) / 6 + (b - c) * 0.5
        quadratic = (a + c) * 0.5 - b
        linear = c - b - quadratic - cubic
        result = u * cubic  # Horner's rule, in place
        for coefficient in (quadratic, linear):
            result += coefficient
            result *= u
        result += b
        return result
