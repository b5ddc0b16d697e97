"""The β-Ginibre family (Goldman 2010, Annals of Applied Probability 20)."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, as_distances, as_points

from ..approximations.engines.landau import LandauLevel, LandauProcess
from .gaussian import Gaussian


@attrs.frozen(kw_only=True)
class Ginibre(LandauProcess):
    """C(x, y) = ρ exp((x ȳ − |x|²/2 − |y|²/2)/b), for points as complex numbers and b = β/(πρ).

    The process is stationary and isotropic, but its kernel is complex and no function of x − y.

    Attributes:
        rho: The intensity ρ.
        beta: The repulsiveness μ, in (0, 1]. No Gaussian model has more than 1/2.
        dim: The dimension, which is 2.
    """

    name = "ginibre"
    dims = (2,)

    rho: float = dpp.parameter()
    beta: float = dpp.parameter(low=1e-9, high=1, default=1)
    dim: int = attrs.field(default=2)

    @dim.validator
    def _in_the_plane(self, field: Any, value: Any) -> None:
        if value != 2:
            raise dpp.InputError(f"Ginibre exists in dimension 2, not {value!r}")

    @property
    def _b(self) -> float:
        return self._landau_level().b

    def _landau_level(self) -> LandauLevel:
        return LandauLevel(self.rho, self.beta)

    def _stationary_twin(self) -> Gaussian:
        """The Gaussian model with α² = 2b, which has the same g. It exists for β ≤ 1/2."""
        return Gaussian(rho=self.rho, alpha=math.sqrt(2 / math.pi / self.rho_max))

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        z = as_points(x, 2, "x") @ [1, 1j]
        w = as_points(y, 2, "y") @ [1, 1j]
        # Written with the lag, so that coordinates in the millions cancel before they are squared.
        lag = z[:, None] - w
        return self.rho * np.exp((1j * (lag * w.conj()).imag - np.abs(lag) ** 2 / 2) / self._b)

    def intensity(self, x: ArrayLike) -> Array:
        return np.full(len(as_points(x, 2, "x")), self.rho)

    @property
    def rho_max(self) -> float:
        """The largest intensity at this range, 1/(πb)."""
        return self.rho / self.beta

    @property
    def repulsiveness(self) -> float:
        """μ = β."""
        return self.beta

    @property
    def correlation_range(self) -> float:
        """The distance at which g reaches 0.99."""
        return math.sqrt(self._b * math.log(100))

    def pcf(self, r: ArrayLike) -> Array:
        """g(r) = 1 − exp(−r²/b)."""
        return -np.expm1(-(as_distances(r) ** 2) / self._b)

    def k_function(self, r: ArrayLike) -> Array:
        """Ripley's K(r) = π (r² − b g(r))."""
        return math.pi * np.maximum(as_distances(r) ** 2 - self._b * self.pcf(r), 0.0)

    def l_function(self, r: ArrayLike) -> Array:
        """L(r) = √(K(r)/π)."""
        return np.sqrt(self.k_function(r) / math.pi)
