"""The generalized gamma model (Lavancier et al. 2015, Section 3.4).

It is given by its spectral density, φ(k) ∝ ‖αk‖^(γν−1) exp(−‖αk‖^ν). The kernel is derived from
that numerically.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, ball_volume


@attrs.frozen(kw_only=True)
class GeneralizedGamma(dpp.IsotropicModel):
    """φ(k) ∝ ‖αk‖^(γν−1) exp(−‖αk‖^ν), which peaks away from zero when γν > 1.

    It exists only for γν ≥ 1. The constant c holds Γ(γ + (d−1)/ν), where the paper misprints d+1.

    Attributes:
        gamma: The shape γ; at 1/ν this is the power exponential model.
        nu: The exponent ν.
    """

    name = "generalized_gamma"

    gamma: float = dpp.parameter(low=0.02, high=50, default=1)
    nu: float = dpp.parameter(low=0.2, high=50, default=2)

    def __attrs_post_init__(self) -> None:
        if self.gamma * self.nu < 1 - 1e-12:
            raise dpp.ExistenceError(
                f"GeneralizedGamma: gamma={self.gamma:g} and nu={self.nu:g} make the spectral "
                "density unbounded, so rho_max=0; raise either until gamma·nu ≥ 1"
            )
        super().__attrs_post_init__()

    @property
    def _power(self) -> float:
        """γν − 1, with rounding error taken for 0."""
        power = self.gamma * self.nu - 1
        return power if power > 1e-12 else 0.0

    def spectrum(self, s: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(special.xlogy(self._power, s) - np.power(s, self.nu))

    @property
    def spectrum_integral(self) -> float:
        surface = self.dim * ball_volume(self.dim)
        return surface / self.nu * math.gamma((self._power + self.dim) / self.nu)

    @property
    def spectrum_peak(self) -> float:
        # In t = s^ν the spectrum is t^m e^(−t), which peaks at t = m.
        m = self._power / self.nu
        return (m / math.e) ** m
