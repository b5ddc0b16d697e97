"""The stable kernel, as a dppcore plugin."""

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array


@attrs.frozen(kw_only=True)
class Stable(dpp.IsotropicModel):
    """C₀(x) = ρ exp(−‖x/α‖^κ): exponential at κ = 1, Gaussian at 2, and no covariance beyond."""

    name = "stable"
    kappa: float = dpp.parameter(low=0.5, high=2, default=1.5)

    def correlation(self, s: Array) -> Array:
        return np.exp(-(s**self.kappa))


@dpp.hookimpl
def dppcore_models() -> list[type]:
    return [Stable]
