"""The power exponential spectral model (Lavancier et al. 2015, Section 3.4).

φ(k) = ρ α^d exp(−‖αk‖^ν) / (ω Γ(d/ν + 1)), where ω is the volume of the unit ball.
"""

from __future__ import annotations

import math

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, ball_volume


@attrs.frozen(kw_only=True)
class PowerExponential(dpp.IsotropicModel):
    """φ(k) ∝ exp(−‖αk‖^ν). The kernel has no closed form, and is derived.

    Attributes:
        nu: The exponent ν. At 2 this is the Gaussian model with scale α/π, and it tends to the
            most repulsive DPP.
    """

    name = "power_exponential"
    compared = True
    spectrum_peak = 1.0

    nu: float = dpp.parameter(low=0.1, high=100, default=2)

    def spectrum(self, s: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(-np.power(s, self.nu))

    @property
    def spectrum_integral(self) -> float:
        return ball_volume(self.dim) * math.gamma(self.dim / self.nu + 1)

    @property
    def repulsiveness(self) -> float:
        return self.rho / self.rho_max * 2 ** (-self.dim / self.nu)
