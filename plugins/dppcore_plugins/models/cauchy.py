"""The Cauchy model (Lavancier et al. 2015, Section 3.3).

C₀(x) = ρ (1 + ‖x/α‖²)^(−ν−d/2), and φ(k) ∝ ‖2παk‖^ν K_ν(‖2παk‖). These are the Whittle-Matérn
model's two functions with their roles exchanged.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, as_distances, ball_volume

from .special import matern_function


@attrs.frozen(kw_only=True)
class Cauchy(dpp.IsotropicModel):
    """C₀(x) = ρ (1 + ‖x/α‖²)^(−ν−d/2).

    Attributes:
        nu: The decay ν. Small values give a long range; the kernel tends to the Gaussian.
    """

    name = "cauchy"
    compared = True
    spectrum_peak = 1.0

    nu: float = dpp.parameter(low=0.01, high=1000, default=1)

    def correlation(self, s: Array) -> Array:
        return np.exp(-(self.nu + self.dim / 2) * np.log1p(np.square(s)))

    def spectrum(self, s: Array) -> Array:
        return matern_function(self.nu, 2 * np.pi * s)

    @property
    def spectrum_integral(self) -> float:
        return special.poch(self.nu, self.dim / 2) / math.pi ** (self.dim / 2)

    @property
    def repulsiveness(self) -> float:
        half = self.dim / 2
        volume = (math.sqrt(math.pi) * self.alpha) ** self.dim
        return float(self.rho * volume / special.poch(2 * self.nu + half, half))

    @property
    def correlation_range(self) -> float:
        return self.alpha * math.sqrt(math.expm1(math.log(10) / (self.nu + self.dim / 2)))

    def k_function(self, r: ArrayLike) -> Array:
        # K is the ball's volume less ∫ (1 − g) over it. Over all space that integral is μ/ρ.
        r = as_distances(r)
        half = self.dim / 2
        share = special.betainc(half, 2 * self.nu + half, (r / np.hypot(r, self.alpha)) ** 2)
        deficit = self.repulsiveness / self.rho * share
        return np.maximum(ball_volume(self.dim) * r**self.dim - deficit, 0.0)
