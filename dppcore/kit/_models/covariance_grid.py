"""The covariance of a model that is not isotropic and gives only φ, as a Fourier sum.

    C₀(x) ≈ L^(−d) Σ φ(k/L) exp(2πi k·x/L),    over integer vectors k

This is the Fourier approximation of Lavancier et al. 2015, Section 4.1, on a period L and in the
coordinates that make φ round.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._contract.arrays import Array
from .._numerics.trigonometric import TrigonometricSum, integer_grid
from .frame import Frame
from .spectrum import Rays

if TYPE_CHECKING:
    from .stationary import StationaryModel

_LOG2_FREQUENCIES = 18
"""The sum has about 2 to this power terms. More are more accurate, and each costs a value of φ."""
_NEGLECTED_SHARES = (1e-9, 1e-6, 1e-4, 1e-2, 1e-1)
"""The cut-offs that are tried, as the share of ∫φ beyond each."""
_TARGET_ERROR = 1e-8
"""An error, as a share of ρ, at which no further cut-off is tried."""


class CovarianceGrid:
    """C₀ as a Fourier sum on a period wide enough for it to die out, and zero beyond.

    The number of frequencies is fixed, so a high cut-off costs a short period. Of several
    cut-offs, the one with the least `error` is kept: the mass of φ left out plus the
    covariance left at the period's edge.
    """

    def __init__(self, model: StationaryModel) -> None:
        rays = Rays(model)
        frame = Frame.of(model)
        self._rho = model.rho
        self._centre = frame.centre
        self._to_frame = np.linalg.inv(frame.matrix).T
        limit = int(2 ** (_LOG2_FREQUENCIES / model.dim) / 2)
        indices = integer_grid([limit] * model.dim)
        # The frame's matrix has determinant 1, but that of an image of an isotropic model need not.
        unit = abs(np.linalg.det(rays.matrix)) ** (-1 / model.dim)
        self.error = np.inf
        for neglect in _NEGLECTED_SHARES:
            cut_off = min(rays.reach(neglect), 1e6 * rays.reach(0.5))  # the first may be infinite
            period = limit / unit / cut_off
            terms = rays.density(indices / period @ self._to_frame.T) / period**model.dim
            at_edge = max(abs(terms @ (-1.0) ** indices[:, axis]) for axis in range(model.dim))
            error = at_edge + abs(terms.sum() - model.rho)
            if error < self.error:
                self.error = error
                self._period = period
                best_terms = terms
            if self.error < _TARGET_ERROR * model.rho:
                break
        self._sum = TrigonometricSum(indices, best_terms, even=rays.even)

    def __call__(self, lag: Array) -> Array:
        in_periods = lag @ self._to_frame / self._period
        size = np.abs(in_periods).max(axis=1)
        near = self._sum(in_periods[size < 0.5])
        values = np.zeros(len(lag), dtype=near.dtype)
        values[size < 0.5] = near
        values[size == 0] = self._rho
        if self._centre.any():  # the sum is that of φ moved to the origin
            return values * np.exp(2j * np.pi * lag @ self._centre)
        return values
