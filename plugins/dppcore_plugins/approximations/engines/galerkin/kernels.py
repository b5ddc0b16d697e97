"""A model's kernel in two parts: modes, which are solved on each region, and a remainder."""

from collections.abc import Hashable
from typing import Protocol

import numpy as np

from dppcore.kit import Array

from ..landau import LandauLevel
from .band import Band
from .basis import Basis, Solution
from .remainder import Remainder

# A φ that is high on a thin ring beyond the band leaves a remainder of long range, and ℓ then comes
# out too high, by up to n times its `far_mass`. A φ that falls from 0 stays under this mass.
_TRUSTED_MASS = 0.012
_DOUBTED_MASS = 0.01  # a search that was held back ends near that limit, on either side of it


class SplitKernel(Protocol):
    """What the sum over the regions needs of an unthinned model.

    Attributes:
        resolved_intensity: The part of ρ that the modes hold.
        d_coefficients: The coefficients of ∫p, ∫p², … in D: the whole of the first, which is ρ,
            and the remainder's part of the others.
        key: Equal for two kernels of one call only if their modes have the same solutions.
    """

    key: Hashable
    resolved_intensity: float
    d_coefficients: Array

    def solve(self, basis: Basis, store: bool) -> Solution:
        """Solve for the modes on one region. With `store`, the basis may keep its Gram matrix."""

    def remainder(self, lags: Array, p: Array | None) -> Array:
        """The remainder's part of C̃/p, at the geometric mean p of two points' retention."""

    def squared_remainder(self, lags: Array) -> Array:
        """The remainder's part of |C|²."""

    def doubt(self, n: int) -> float:
        """The error in ℓ of n points from a remainder of long range; 0 if it is trusted."""
        return 0.0

    def penalty(self, n: int) -> float:
        """What a search should take off ℓ, to keep out of models for which ℓ is too high."""
        return 0.0


class FourierKernel(SplitKernel):
    """A stationary model: a band of Fourier modes, and the higher frequencies."""

    def __init__(self, band: Band, thinned: bool) -> None:
        self._band = band
        self.key = band.model, band.radius
        self._remainder = Remainder(band, thinned)
        self.resolved_intensity = self._remainder.band_intensity
        self.d_coefficients = np.append(band.model.rho, self._remainder.d_coefficients)

    def solve(self, basis: Basis, store: bool) -> Solution:
        return basis.solve_band(self._band, self.resolved_intensity, store)

    def remainder(self, lags: Array, p: Array | None) -> Array:
        return self._remainder.kernel(lags, p)

    def squared_remainder(self, lags: Array) -> Array:
        return self._remainder.squared_covariance(lags)

    def doubt(self, n: int) -> float:
        far_mass = self._remainder.far_mass
        return n * far_mass if far_mass > _DOUBTED_MASS else 0.0

    def penalty(self, n: int) -> float:
        return 2 * n * max(self._remainder.far_mass - _TRUSTED_MASS, 0)


class LandauKernel(SplitKernel):
    """A Landau level, whose own modes leave no remainder."""

    def __init__(self, level: LandauLevel) -> None:
        self.key = self._level = level
        self.resolved_intensity = level.rho
        self.d_coefficients = np.array([level.rho])

    def solve(self, basis: Basis, store: bool) -> Solution:
        return basis.solve_landau(self._level)

    def remainder(self, lags: Array, p: Array | None) -> Array:
        return np.zeros(lags.shape[:-1])

    def squared_remainder(self, lags: Array) -> Array:
        return np.zeros(len(lags))
