"""The built-in components of dppcore. They load like any other plugin."""

import dppcore as dpp

from .approximations.periodic import Border, Periodic
from .estimators.likelihood import MaximumLikelihood
from .models.bessel import Bessel, Jinc
from .models.cauchy import Cauchy
from .models.circular import Circular
from .models.gaussian import Gaussian
from .models.generalized_gamma import GeneralizedGamma
from .models.matern import Matern
from .models.power_exponential import PowerExponential
from .windows.box import Box

__all__ = [
    "Bessel",
    "Border",
    "Box",
    "Cauchy",
    "Circular",
    "Gaussian",
    "GeneralizedGamma",
    "Jinc",
    "Matern",
    "MaximumLikelihood",
    "Periodic",
    "PowerExponential",
]


@dpp.hookimpl
def dppcore_models() -> list[type]:
    return [Gaussian, Matern, Cauchy, PowerExponential, GeneralizedGamma, Circular, Jinc, Bessel]


@dpp.hookimpl
def dppcore_windows() -> list[type]:
    return [Box]


@dpp.hookimpl
def dppcore_approximations() -> list[type]:
    return [Periodic, Border]


@dpp.hookimpl
def dppcore_estimators() -> list[type]:
    return [MaximumLikelihood]
