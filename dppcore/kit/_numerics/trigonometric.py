"""Evaluating a large trigonometric sum at scattered points: a non-uniform FFT.

One FFT gives the coefficients of a periodic quintic spline on an oversampled grid. A point then
costs 6^d terms, however many the sum has.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..._contract.arrays import Array
from .resources import require_memory

_ORDER = 5
"""The spline's degree, the highest that `scipy.ndimage` has."""
_MIN_OVERSAMPLING, _MAX_OVERSAMPLING = 2, 6
"""The grid's fineness over what the highest frequency needs. The error falls as its 6th power."""
_GRID_SIZE = 2**22
"""The number of nodes that the oversampling aims at, which sets the FFT's time and memory."""


class TrigonometricSum:
    """Σ c(k) exp(2πi k·u) over integer vectors k, for a real c: an FFT and a quintic spline.

    Args:
        indices: The vectors k, as rows.
        coefficients: c(k) for each.
        even: Whether c is even, so that the sum is real.
    """

    def __init__(self, indices: NDArray[np.int64], coefficients: Array, even: bool = True) -> None:
        from scipy import fft

        widths = 2 * np.abs(indices).max(axis=0) + 2
        affordable = (_GRID_SIZE / math.prod(widths.tolist())) ** (1 / len(widths))
        oversampling = min(max(affordable, _MIN_OVERSAMPLING), _MAX_OVERSAMPLING)
        self._shape = tuple(fft.next_fast_len(int(oversampling * w), real=True) for w in widths)
        require_memory(24 * math.prod(self._shape), "a Fourier sum on so fine a grid")
        if even:  # a real FFT takes only half of the last axis
            half = indices[:, -1] >= 0
            indices, coefficients = indices[half], coefficients[half]
        # Dividing by the B-spline's own transform makes the grid hold spline coefficients.
        response = (np.sinc(indices / np.array(self._shape)) ** (_ORDER + 1)).prod(axis=1)
        grid = np.zeros((*self._shape[:-1], self._shape[-1] // 2 + 1) if even else self._shape)
        grid[tuple(indices.T)] = coefficients / response
        self._spline = (fft.irfftn if even else fft.ifftn)(grid, self._shape, norm="forward")

    def __call__(self, u: Array) -> Array:
        from scipy import ndimage

        position = (u % 1 * np.array(self._shape)).T
        return ndimage.map_coordinates(
            self._spline, position, order=_ORDER, mode="grid-wrap", prefilter=False
        )


def integer_grid(limits: NDArray[np.int64] | list[int]) -> NDArray[np.int64]:
    """Every integer vector whose entries are at most `limits` in size, as rows.

    Examples:
        >>> from dppcore import kit
        >>> kit.integer_grid([1, 0]).tolist()
        [[-1, 0], [0, 0], [1, 0]]
    """
    shape = [2 * int(limit) + 1 for limit in limits]
    require_memory(48 * len(shape) * math.prod(shape), "a lattice of so many frequencies")
    return np.indices(shape).reshape(len(shape), -1).T - np.asarray(limits)
