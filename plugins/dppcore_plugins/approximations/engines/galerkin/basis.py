"""Galerkin's method on one region, in the Fourier modes e of a slightly larger box.

The kernel is C(x, y) = e(x)ᵀ S² e(y), with S = diag √φ. The region and any thinning p enter only
through the Gram matrix P = ∫ p e eᵀ, which does not depend on the model. The kernel's eigenvalues
on the region are those of S P S, and so

    −D = log det(I − S P S),    C̃(x, y)/p = e(x)ᵀ S (I − S P S)⁻¹ S e(y).

If φ is even, the modes are the real functions cos + sin, which are cheaper than exponentials.
"""

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from dppcore.kit import Array

from .. import dense
from ..landau import Cylinder, LandauLevel
from ..lattice import Indices, lattice_within
from .band import MAX_EIGENVALUE, Band
from .gram import Quadrature, gram_by_cells, gram_by_nodes
from .mirrors import MirroredModes

# For 1 − g across the cylinder's seam. A Landau level has so few modes that it can be strict.
_CYLINDER_TOLERANCE = 1e-8


class Solution(Protocol):
    """One model on one region.

    Attributes:
        log_void: −D, the log of the probability that the region has no points.
        nbytes: The memory that it holds.
    """

    log_void: float
    nbytes: int

    def features(self, x: Array) -> Array:
        """Vectors whose inner products are C̃/p, for places relative to the region's corner."""


class Basis:
    """The modes and the Gram matrix P of a region that is a box of cells.

    Args:
        weights: Gives the weight of each cell: its share within the window, times p.
        cell: The sides of a cell.
        padding: By how much the period of the modes exceeds the region, along each axis.
        quadrature: If given, it stands for the weights in P. Its nodes are from the box's corner.
    """

    def __init__(
        self,
        weights: Callable[[], Array],
        cell: Array,
        padding: Array,
        quadrature: Quadrature | None,
    ) -> None:
        self._quadrature = quadrature
        self.weights = weights
        self._cell = cell
        self._padding = padding
        self._stored: tuple[Band, _FourierModes | MirroredModes] | None = None

    @property
    def stored_bytes(self) -> int:
        """The size of the P that is kept for later models."""
        return self._stored[1].gram.nbytes if self._stored else 0

    def solve_band(self, band: Band, band_intensity: float, store: bool) -> Solution:
        """Solve for a stationary model's band. With `store`, P is kept for later models."""
        if self._stored and self._stored[0].includes(band):
            return self._stored[1].solve(band, band_intensity)
        weights = self.weights()
        sides = self._cell * weights.shape
        period = sides + self._padding
        modes: _FourierModes | MirroredModes
        if self._quadrature:
            gram = functools.partial(gram_by_nodes, self._quadrature, period)
            modes = _FourierModes(band, period, gram)
        elif band.mirror_symmetric and weights.min() == 1:
            modes = MirroredModes(band, sides, period)
        else:
            gram = functools.partial(gram_by_cells, weights, self._cell / period)
            modes = _FourierModes(band, period, gram)
        self._stored = (band, modes) if store else None
        return modes.solve(band, band_intensity)

    def solve_landau(self, level: LandauLevel) -> Solution:
        """Solve for a Landau level, in its own eigenfunctions, for which S² = βI."""
        weights = self.weights()
        cylinder = Cylinder(level, self._cell * weights.shape, _CYLINDER_TOLERANCE)
        roots = np.full(cylinder.count, math.sqrt(min(level.beta, MAX_EIGENVALUE)))
        waves = functools.partial(cylinder.waves, j=np.arange(cylinder.count))
        return _DenseSolution(roots, cylinder.gram(weights, self._cell), waves, cylinder.norm)


class _FourierModes:
    """The frequencies of a band, in order of their norms, and their Gram matrix P."""

    def __init__(self, band: Band, period: Array, gram: Callable[[Indices, bool], Array]) -> None:
        indices, self._norms = lattice_within(band.extent, period, band.matrix)
        self._k = indices / period
        self._volume = period.prod()
        self.gram = gram(indices, band.rays.even)

    def solve(self, band: Band, band_intensity: float) -> Solution:
        """Solve for this band, or for any that it includes."""
        within = slice(np.searchsorted(self._norms, band.extent))
        k = self._k[within]
        roots = band.root_density(k, self._norms[within], band_intensity * self._volume)
        count = len(roots)
        angular = (2 * np.pi * k[:count].T).astype(np.float32)
        waves = functools.partial(fourier_waves, angular, band.rays.even)
        norm = self._volume / 2 if band.rays.even else self._volume
        return _DenseSolution(roots, self.gram[:count, :count], waves, norm)


def fourier_waves(angular: Array, real: bool, x: Array) -> Array:
    """exp(iθ), or (cos θ + sin θ)/√2, for θ = x·ω and each column ω of `angular`.

    Single precision rounds alike for every model, so a search sees no noise from it.
    """
    phases = x.astype(np.float32) @ angular
    if not real:
        return np.cos(phases) + 1j * np.sin(phases)
    phases -= np.float32(np.pi / 4)
    return np.cos(phases, out=phases)


class _DenseSolution:
    """A `Solution` by one Cholesky factorisation of I − S P S.

    Args:
        roots: The diagonal of S.
        gram: P.
        waves: Gives the modes at the rows of an array, each with the squared norm `norm`.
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
        self.log_void = dense.log_determinant(factor)
        self.nbytes = factor.nbytes
        self._factor = factor
        self._waves = waves
        self._amplitudes = roots / math.sqrt(norm)

    def features(self, x: Array) -> Array:
        from scipy.linalg import get_blas_funcs

        scaled = self._waves(x.reshape(-1, x.shape[-1])) * self._amplitudes
        solve = get_blas_funcs("trsm", [self._factor])
        solved = solve(1.0, self._factor.T, scaled.T, trans_a=1, overwrite_b=1)
        return solved.T.reshape(*x.shape[:-1], len(self._factor))
