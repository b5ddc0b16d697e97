"""The Gaussian model (Lavancier et al. 2015, Section 3.3).

C₀(x) = ρ exp(−‖x/α‖²), and φ(k) = ρ (√π α)^d exp(−‖παk‖²).
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, as_distances, ball_volume


@attrs.frozen(kw_only=True)
class Gaussian(dpp.IsotropicModel):
    """C₀(x) = ρ exp(−‖x/α‖²), which exists for ρ ≤ (√π α)^(−d)."""

    name = "gaussian"
    compared = True
    spectrum_peak = 1.0

    def correlation(self, s: Array) -> Array:
        return np.exp(-np.square(s))

    def spectrum(self, s: Array) -> Array:
        return np.exp(-np.square(np.pi * s))

    @property
    def spectrum_integral(self) -> float:
        return math.pi ** (-self.dim / 2)

    @property
    def repulsiveness(self) -> float:
        return self.rho / self.rho_max / 2 ** (self.dim / 2)

    @property
    def correlation_range(self) -> float:
        return self.alpha * math.sqrt(math.log(10))

    def k_function(self, r: ArrayLike) -> Array:
        # K is the ball's volume less ∫ (1 − g) over it. Over all space that integral is μ/ρ.
        r = as_distances(r)
        share = special.gammainc(self.dim / 2, 2 * (r / self.alpha) ** 2)
        deficit = self.repulsiveness / self.rho * share
        return np.maximum(ball_volume(self.dim) * r**self.dim - deficit, 0.0)
