"""The Bessel family (Biscio and Lavancier 2016, Bernoulli 22), and its extreme member, the jinc.

With m = (σ + d)/2, the spectral density is φ(k) ∝ (1 − ‖παk‖²/m)^(σ/2) on the ball where the
bracket is positive, and 0 beyond. At σ = 0 it is constant on that ball.
"""

from __future__ import annotations

import math

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, ball_volume

from .special import radial_wave


@attrs.frozen(kw_only=True)
class Bessel(dpp.IsotropicModel):
    """C₀(x) = ρ Γ(m+1) (2/z)^m J_m(z), with m = (σ+d)/2 and z = 2√m ‖x‖/α.

    Attributes:
        sigma: The shape σ. At 0 and α_max this is the jinc model, and it tends to the Gaussian.
    """

    name = "bessel"
    spectrum_peak = 1.0

    sigma: float = dpp.parameter(low=0, high=200, default=2)

    @property
    def _order(self) -> float:
        return (self.sigma + self.dim) / 2

    def correlation(self, s: Array) -> Array:
        return radial_wave(self._order, 2 * math.sqrt(self._order) * s)

    def spectrum(self, s: Array) -> Array:
        bracket = 1 - np.square(np.pi * s) / self._order
        return np.where(bracket >= 0, np.maximum(bracket, 0) ** (self.sigma / 2), 0.0)

    @property
    def spectrum_integral(self) -> float:
        half = self.dim / 2
        return (self._order / math.pi) ** half / special.poch(self.sigma / 2 + 1, half)

    @property
    def repulsiveness(self) -> float:
        half = self.dim / 2
        ratio = special.poch(self.sigma / 2 + 1, half) / special.poch(self.sigma + 1, half)
        return float(self.rho / self.rho_max * ratio)


@attrs.frozen(kw_only=True)
class Jinc(dpp.IsotropicModel):
    """The most repulsive stationary DPP: φ is 1 on a ball of volume ρ. On the line it is sinc.

    Its only parameter is ρ. `alpha` follows from it, as the α_max of the Bessel model with σ = 0.
    """

    name = "jinc"
    spectrum_peak = 1.0
    repulsiveness = 1.0

    alpha: float = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "alpha", (self.spectrum_integral / self.rho) ** (1 / self.dim))

    def correlation(self, s: Array) -> Array:
        return radial_wave(self.dim / 2, math.sqrt(2 * self.dim) * s)

    def spectrum(self, s: Array) -> Array:
        return (np.square(np.pi * s) <= self.dim / 2).astype(float)

    @property
    def spectrum_integral(self) -> float:
        return ball_volume(self.dim) * (self.dim / 2 / math.pi**2) ** (self.dim / 2)
