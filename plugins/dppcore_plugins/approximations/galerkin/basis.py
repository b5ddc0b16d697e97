"""Galerkin's method on one region, in the Fourier modes e of a box a little larger.

The region and any thinning p enter through P = ∫ p e eᵀ, and the model through S = diag √φ:

    −D = log det(I − S P S),    C̃(x, y)/p = e(x)ᵀ S (I − S P S)⁻¹ S e(y).

The modes are real, cos + sin, if φ is even. The Ginibre model brings modes of its own.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from dppcore.kit import Array

from ...models.ginibre import Ginibre
from .. import dense
from ..landau import Cylinder
from ..lattice import Indices, lattice_within
from .band import Band
from .mirrors import MirroredModes, MirroredSolution
from .spectrum import Remainder


class Basis:
    """The modes and P of a region, whose weight on each cell `weights()` gives."""

    def __init__(self, weights: Callable[[], Array], cell: Array, padding: Array) -> None:
        self.weights, self.cell, self.padding = weights, cell, padding
        self._stored: tuple[Band, Modes | MirroredModes] | None = None

    @property
    def nbytes(self) -> int:
        """Of the P that is stored."""
        return self._stored[1].gram.nbytes if self._stored else 0

    def fourier(self, band: Band, mass: float, keep: bool) -> "AnySolution":
        """For a model's band, and its ∫φ. With `keep`, P is stored for the next."""
        if self._stored and self._stored[0].holds(band):
            return self._stored[1].solve(band, mass)
        weights = self.weights()
        sides = self.cell * weights.shape
        modes: Modes | MirroredModes
        if band.upright and weights.min() == 1:
            modes = MirroredModes(band, sides, sides + self.padding)
        else:
            modes = Modes(band, weights, self.cell, sides + self.padding)
        self._stored = (band, modes) if keep else None
        return modes.solve(band, mass)

    def landau(self, model: Ginibre) -> "Solution":
        weights = self.weights()
        cylinder = Cylinder(model, self.cell * weights.shape, 1e-8)
        roots = np.full(cylinder.count, math.sqrt(min(model.beta, 1 - 1e-9)))
        waves = functools.partial(cylinder.waves, j=np.arange(cylinder.count))
        return Solution(roots, cylinder.gram(weights, self.cell), waves, cylinder.norm)


class Modes:
    """The frequencies of a band, in order of their norms, and P."""

    def __init__(self, band: Band, weights: Array, cell: Array, period: Array) -> None:
        indices, self.norms = lattice_within(band.extent, period, band.matrix)
        self.k, self.gram = indices / period, _gram(weights, cell / period, indices, band.rays.even)
        self.volume = period.prod()

    def solve(self, band: Band, mass: float) -> "Solution":
        roots = band.roots(self.k[: np.searchsorted(self.norms, band.extent)], mass * self.volume)
        count, real = len(roots), band.rays.even
        waves = functools.partial(_waves, (2 * np.pi * self.k[:count].T).astype(np.float32), real)
        return Solution(roots, self.gram[:count, :count], waves, self.volume / (1 + real))


def _waves(angles: Array, real: bool, x: Array) -> Array:
    """Single precision rounds alike for every model, so a search sees no noise."""
    phases = x.astype(np.float32) @ angles
    if not real:
        return np.cos(phases) + 1j * np.sin(phases)
    phases -= np.float32(np.pi / 4)
    return np.cos(phases, out=phases)


def _gram(weights: Array, widths: Array, indices: Indices, real: bool) -> Array:
    """P from the weights' transform c; real modes have eⱼ eₖ = cos(θⱼ − θₖ) + sin(θⱼ + θₖ)."""
    c = weights
    for count, width, limit in zip(
        weights.shape, widths, 2 * np.abs(indices).max(axis=0), strict=True
    ):
        turns = np.arange(-limit, limit + 1) * width
        cells = np.exp(2j * np.pi * np.outer(np.arange(count) + 0.5, turns)) * np.sinc(turns)
        c = np.tensordot(c, cells * width, (0, 0))
    flat = indices @ np.cumprod([1, *c.shape[:0:-1]])[::-1]
    centred = (flat + c.size // 2)[:, None]
    if not real:
        return c.ravel().take(centred - flat)
    return c.real.ravel().take(centred - flat) + c.imag.ravel().take(centred + flat)


class Solution:
    """One model on one region, from the diagonal of S, P, and modes whose squared norm is given.

    Attributes:
        log_void: −D.
    """

    def __init__(
        self, roots: Array, gram: Array, waves: Callable[[Array], Array], norm: float
    ) -> None:
        matrix = gram * roots
        matrix *= -roots[:, None]
        matrix.ravel()[:: len(roots) + 1] += 1
        factor = dense.cholesky(matrix)
        if factor is None:
            raise np.linalg.LinAlgError
        self.factor, self.log_void = factor, dense.log_determinant(factor)
        self.waves, self.amplitudes = waves, roots / math.sqrt(norm)

    def features(self, x: Array) -> Array:
        """Vectors whose products are C̃/p, for places relative to the region's corner."""
        from scipy.linalg import get_blas_funcs

        scaled = self.waves(x.reshape(-1, x.shape[-1])) * self.amplitudes
        solve = get_blas_funcs("trsm", [self.factor])
        solved = solve(1.0, self.factor.T, scaled.T, trans_a=1, overwrite_b=1)
        return solved.T.reshape(*x.shape[:-1], len(self.factor))


AnySolution: TypeAlias = Solution | MirroredSolution


class Fourier(Remainder):
    """A stationary model: its band on each region, and the remainder."""

    def solve(self, basis: Basis, keep: bool) -> AnySolution:
        return basis.fourier(self.band, self.mass, keep)


class Landau:
    """The Ginibre model, whose own modes leave no remainder."""

    densities = np.empty(0)

    def __init__(self, model: Ginibre) -> None:
        self.model, self.rho, self.mass = model, model.rho, model.rho

    def solve(self, basis: Basis, keep: bool) -> Solution:
        return basis.landau(self.model)

    def __call__(self, lags: Array, p: Array | None) -> Array:
        return np.zeros(lags.shape[:-1])

    def squares(self, lags: Array) -> Array:
        return np.zeros(len(lags))


Series: TypeAlias = Fourier | Landau
