"""A family with one scale and no existence boundary, from the Gaussian model to the jinc.

It gives the Gaussian shape to C̃, the kernel of K(I − K)⁻¹, and not to C. Then φ is the Fermi–Dirac
distribution, which is below 1 for any parameters:

    φ(k) = 1 / (1 + exp((π α ‖k‖)² − μ)),    t = ρ (α √π)^d = −Li_{d/2}(−e^μ).

The second equation fixes μ. The polylogarithm is E[max(X, 0)^(d/2)] / Γ(d/2 + 1), where X has the
logistic law centred on μ.
"""

from __future__ import annotations

import functools
import math

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(160)
"""They give the logistic means to about 1e-12."""
_TAIL = 36.0
"""The logistic law has 2e-16 of its mass further than this from its centre, on each side."""
_DILUTE = 1e-8
"""Below this t, e^μ = t to the same relative error, so no equation need be solved."""


@attrs.frozen(kw_only=True)
class Fermi(dpp.IsotropicModel):
    """φ(k) = 1 / (1 + exp((πα‖k‖)² − μ)), with μ such that ∫φ = ρ. It exists for any ρ and α.

    For a small α it is the Gaussian model, and as α grows it tends to the jinc. So one scale spans
    all the repulsion that a DPP can have.
    """

    name = "fermi"
    rho_max = math.inf

    def spectrum(self, s: Array) -> Array:
        return special.expit(self._mu - np.square(np.pi * s))

    @property
    def spectrum_integral(self) -> float:
        return self.rho * self.alpha**self.dim

    @property
    def spectrum_peak(self) -> float:
        return float(special.expit(self._mu))

    @property
    def repulsiveness(self) -> float:
        """∫φ²/ρ. Since φ² = φ − ∂φ/∂μ, that is 1 − ∂ log t/∂μ."""
        if self._t < _DILUTE:
            return self._t / 2 ** (self.dim / 2)
        t, slope = _fermi_dirac(self._mu, self.dim)
        return 1 - slope / t

    @property
    def _t(self) -> float:
        return self.spectrum_integral * math.pi ** (self.dim / 2)

    @functools.cached_property
    def _mu(self) -> float:
        """By Newton's method on log t, which is concave in μ, and so converges from below."""
        t = self._t
        if self.dim == 2:
            return t + math.log(-math.expm1(-t))
        mu = math.log(t)
        for _ in range(100 if t > _DILUTE else 0):
            value, slope = _fermi_dirac(mu, self.dim)
            mu += (step := math.log(t / value) * value / slope)
            if abs(step) < 1e-13 * max(abs(mu), 1):
                break
        return mu


def _fermi_dirac(mu: float, dim: int) -> tuple[float, float]:
    """−Li_{d/2}(−e^μ) and its derivative in μ, by quadrature in u = √X, where both are smooth."""
    low, high = math.sqrt(max(mu - _TAIL, 0)), math.sqrt(max(mu, 0) + _TAIL)
    u = low + (high - low) * (_NODES + 1) / 2
    density = special.expit(u * u - mu) * special.expit(mu - u * u)
    masses = (high - low) * _WEIGHTS * density * u ** (dim - 1) / math.gamma(dim / 2 + 1)
    return float(masses @ u**2), dim / 2 * float(masses.sum())
