"""The covariance of a model that is not isotropic and gives only φ."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._contract.arrays import Array
from .._numerics.trigonometric import TrigonometricSum, integer_grid
from .spectrum import Rays, checked_density

if TYPE_CHECKING:
    from .stationary import StationaryModel


class CovarianceGrid:
    """C₀ as a Fourier sum on a period wide enough for it to die out, and zero beyond.

    The number of frequencies is fixed, so a high cut-off costs a short period. Of several
    cut-offs, the one with the least `error` is kept: the mass of φ left out plus the
    covariance left at the period's edge.
    """

    def __init__(self, model: StationaryModel) -> None:
        rays = Rays(model)
        limit = int(2 ** (18 / model.dim) / 2)
        indices = integer_grid([limit] * model.dim)
        self.rho, self.error = model.rho, np.inf
        for neglect in (1e-9, 1e-6, 1e-4, 1e-2, 1e-1):
            cutoff = min(rays.reach(neglect), 1e6 * rays.reach(0.5))
            period = limit / cutoff
            terms = checked_density(model, indices / period) / period**model.dim
            edge = max(abs(terms @ (-1.0) ** indices[:, axis]) for axis in range(model.dim))
            error = edge + abs(terms.sum() - model.rho)
            if error < self.error:
                self.error, self.period, best = error, period, terms
        self._sum = TrigonometricSum(indices, best)

    def __call__(self, lag: Array) -> Array:
        size = np.abs(lag).max(axis=1) / self.period
        values = np.zeros(len(lag))
        values[size < 0.5] = self._sum(lag[size < 0.5] / self.period)
        values[size == 0] = self.rho
        return values
