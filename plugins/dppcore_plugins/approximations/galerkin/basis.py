"""Galerkin's method on one region, in the real Fourier modes e of a box a little larger.

The region and any thinning p enter through P = ∫ p e eᵀ, and the model through S = diag √φ:

    −D = log det(I − S P S),    C̃(x, y)/p = e(x)ᵀ S (I − S P S)⁻¹ S e(y).
"""

from collections.abc import Callable

import numpy as np

from dppcore.kit import Array

from .. import dense
from ..lattice import Indices, lattice_within
from .spectrum import Band


class Basis:
    """The modes and P of a region, whose weight on each cell `weights()` gives."""

    def __init__(self, weights: Callable[[], Array], cell: Array, padding: Array) -> None:
        self.weights, self.cell, self.padding = weights, cell, padding
        self._band: Band | None = None
        self._stored: tuple[Array, Indices, Array, Array]

    def solve(self, band: Band, keep: bool) -> "Solution":
        """For a model's band. With `keep`, P is stored for the next."""
        known = self._band
        if known and known.radius >= band.radius and np.array_equal(known.matrix, band.matrix):
            sides, indices, norms, gram = self._stored
        else:
            weights = self.weights()
            sides = self.cell * weights.shape + self.padding
            # A search that moves the band's edge a little should not have to start again.
            radius = band.radius * (1.05 if known else 1)
            indices, norms = lattice_within(radius, sides, band.matrix)
            gram = _gram(weights, self.cell / sides, indices)
            if keep:
                self._band, self._stored = band, (sides, indices, norms, gram)
        count = np.searchsorted(norms, band.radius)
        return Solution(band, indices[:count] / sides, gram[:count, :count], sides.prod())


def _gram(weights: Array, widths: Array, indices: Indices) -> Array:
    """P from the weights' Fourier coefficients c: eⱼ eₖ = cos(θⱼ − θₖ) + sin(θⱼ + θₖ)."""
    c = weights
    for count, width, limit in zip(
        weights.shape, widths, 2 * np.abs(indices).max(axis=0), strict=True
    ):
        turns = np.arange(-limit, limit + 1) * width
        cells = np.exp(2j * np.pi * np.outer(np.arange(count) + 0.5, turns)) * np.sinc(turns)
        c = np.tensordot(c, cells * width, (0, 0))
    flat = indices @ np.cumprod([1, *c.shape[:0:-1]])[::-1]
    centred = (flat + c.size // 2)[:, None]
    return c.real.ravel().take(centred - flat) + c.imag.ravel().take(centred + flat)


class Solution:
    """One model's band on one region.

    Attributes:
        log_void: −D.
    """

    def __init__(self, band: Band, k: Array, gram: Array, volume: float) -> None:
        root = np.sqrt(band.density(k))
        matrix = gram * root
        matrix *= -root[:, None]
        matrix.ravel()[:: len(k) + 1] += 1
        factor = dense.cholesky(matrix)
        if factor is None:
            raise np.linalg.LinAlgError
        self.factor, self.log_void = factor, dense.log_determinant(factor)
        self.angles = (2 * np.pi * k.T).astype(np.float32)
        self.amplitudes = root * np.sqrt(2 / volume)

    def features(self, x: Array) -> Array:
        """Vectors whose products are C̃/p, for places relative to the region's corner."""
        from scipy.linalg.blas import dtrsm

        # Single precision rounds alike for every model, so a search sees no noise.
        waves = x.reshape(-1, x.shape[-1]).astype(np.float32) @ self.angles
        waves -= np.float32(np.pi / 4)
        scaled = np.cos(waves, out=waves) * self.amplitudes
        solved = dtrsm(1.0, self.factor.T, scaled.T, trans_a=1, overwrite_b=1)
        return solved.T.reshape(*x.shape[:-1], -1)
