"""The Whittle-Matérn model (Lavancier et al. 2015, Section 3.3).

C₀(x) = ρ 2^(1−ν)/Γ(ν) ‖x/α‖^ν K_ν(‖x/α‖), and φ(k) ∝ (1 + ‖2παk‖²)^(−ν−d/2).
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, as_positive

from .special import matern_function


@attrs.frozen(kw_only=True)
class Matern(dpp.IsotropicModel):
    """C₀(x) = ρ 2^(1−ν)/Γ(ν) ‖x/α‖^ν K_ν(‖x/α‖).

    Attributes:
        nu: The smoothness ν. The kernel is exponential at 1/2, and tends to the Gaussian as ν
            grows with α√ν fixed.
    """

    name = "matern"
    compared = True
    spectrum_peak = 1.0

    nu: float = dpp.parameter(low=0.01, high=1000, default=1)

    def correlation(self, s: Array) -> Array:
        return matern_function(self.nu, s)

    def spectrum(self, s: Array) -> Array:
        return np.exp(-(self.nu + self.dim / 2) * np.log1p(np.square(2 * np.pi * s)))

    @property
    def spectrum_integral(self) -> float:
        return 1 / (special.poch(self.nu, self.dim / 2) * (4 * math.pi) ** (self.dim / 2))

    @property
    def repulsiveness(self) -> float:
        half = self.dim / 2
        ratio = special.poch(self.nu, half) / special.poch(2 * self.nu + half, half)
        return float(self.rho / self.rho_max * ratio)

    def periodic_error_bound(self, side: float = 1.0) -> float:
        """A bound on ∫ (C₀ − C_periodic)² over a centred cube with this side.

        It is that of Lavancier et al. 2015, Appendix K, and is an equality for d = 1 and ν = 1/2.
        """
        # The paper's bound is c·ε on the unit cube, so α is taken in units of the side.
        nu, d = self.nu, self.dim
        alpha = self.alpha / as_positive(side, "side")
        beta = 1 / (alpha * math.sqrt(d) * max(math.exp(math.lgamma(1 + 2 * nu) / (2 * nu)), 1))
        q = math.exp(-beta)
        gap = -math.expm1(-beta)  # 1 − q
        if d == 1:
            epsilon = q / beta + 2 * q / gap * (q / beta + 1 / gap - 1)
        else:
            across = 1 / beta + 2 * q / gap * (1 / beta + 1 / gap)
            epsilon = q * (1 / beta + 2 / gap**2 - 0.5) * across ** (d - 1)
        if nu < 0.5:
            constant = (4 * alpha) ** (1 - 2 * nu) * math.pi / math.gamma(nu) ** 2
        else:
            constant = 4 * nu**2
        return self.rho**2 * side**d * d * constant * epsilon
