"""The circular model (Lavancier et al. 2015, Section 3.3), whose range is finite.

In the plane C₀(x) = ρ (2/π) (arccos s − s √(1 − s²)) for s = ‖x‖/α < 1, and 0 beyond. That is a
disc's indicator convolved with itself, so φ(k) = (ρ/π) (J₁(πα‖k‖)/‖k‖)².
"""

from __future__ import annotations

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, ball_volume

from .special import radial_wave


@attrs.frozen(kw_only=True)
class Circular(dpp.IsotropicModel):
    """The overlap of two discs of diameter α, the paper's δ. Points further apart are independent.

    In other dimensions it is the overlap of two balls: the triangle on the line, and the
    spherical covariance in space.
    """

    name = "circular"
    spectrum_peak = 1.0

    def correlation(self, s: Array) -> Array:
        s = np.minimum(s, 1.0)
        if self.dim == 2:
            return (np.arccos(s) - s * np.sqrt(1 - s * s)) * (2 / np.pi)
        return special.betaincc(0.5, (self.dim + 1) / 2, s * s)

    def spectrum(self, s: Array) -> Array:
        return radial_wave(self.dim / 2, np.pi * s) ** 2

    @property
    def spectrum_integral(self) -> float:
        return 2**self.dim / ball_volume(self.dim)
