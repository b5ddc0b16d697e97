"""The covariance of a model that is not isotropic and gives only φ."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._contract.arrays import Array
from .._numerics.trigonometric import TrigonometricSum, integer_grid
from .frame import Frame
from .spectrum import Rays

if TYPE_CHECKING:
    from .stationary import StationaryModel


class CovarianceGrid:
    """C₀ as a Fourier sum on a period wide enough for it to die out, and zero beyond.

    The number of frequencies is fixed, so a high cut-off costs a short period. Of several
    cut-offs, the one with the least `error` is kept: the mass of φ left out plus the
    covariance left at the period's edge.
    """

    def __init__(self, model: StationaryModel) -> None:
        rays, frame = Rays(model), Frame.of(model)
        limit, self.back = int(2 ** (18 / model.dim) / 2), np.linalg.inv(frame.matrix).T
        indices, self.centre = integer_grid([limit] * model.dim), frame.centre
        self.rho, self.error = model.rho, np.inf
        # An image of an isotropic model has radii of its own size.
        unit = abs(np.linalg.det(rays.matrix)) ** (-1 / model.dim)
        for neglect in (1e-9, 1e-6, 1e-4, 1e-2, 1e-1):
            period = limit / unit / min(rays.reach(neglect), 1e6 * rays.reach(0.5))
            terms = rays.density(indices / period @ self.back.T) / period**model.dim
            edge = max(abs(terms @ (-1.0) ** indices[:, axis]) for axis in range(model.dim))
            error = edge + abs(terms.sum() - model.rho)
            if error < self.error:
                self.error, self.period, best = error, period, terms
            if self.error < 1e-8 * model.rho:
                break
        self._sum = TrigonometricSum(indices, best, even=rays.even)

    def __call__(self, lag: Array) -> Array:
        unit = lag @ self.back / self.period
        size = np.abs(unit).max(axis=1)
        near = self._sum(unit[size < 0.5])
        values = np.zeros(len(lag), dtype=near.dtype)
        values[size < 0.5], values[size == 0] = near, self.rho
        return values * np.exp(2j * np.pi * lag @ self.centre) if self.centre.any() else values
