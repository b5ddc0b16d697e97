"""The checks that a family's optional closed forms agree with what its formula implies.

The first line of each check's docstring is its name in a failure.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._contract.arrays import ball_volume, lengths
from .._contract.process import Process
from .._contract.traits import Traits, member, overrides
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.stationary import StationaryModel
from ._assertions import require, require_close
from ._sampled import SampledModel

_LOG_STEP = 0.005
"""The step in log r of the sums that give K and μ. Their error falls as its square."""
_SUM_TOLERANCE = 2e-3
"""The error allowed in a moment, which must leave room for that of those sums."""


def closed_forms_agree(sampled: SampledModel) -> None:
    """Each closed form agrees with the model's formula."""
    model = sampled.model
    for base, name, arguments in _derived_members(sampled):
        if isinstance(model, base) and overrides(type(model), base, name):
            own, derived = member(model, name), getattr(base, name)
            if arguments is None:
                require_close(name, own, derived.fget(model), 1e-3)
            else:
                require_close(name, own(*arguments), derived(model, *arguments))


def _derived_members(sampled: SampledModel) -> Iterator[tuple[type, str, tuple[Any, ...] | None]]:
    """The class that derives a member, its name, and arguments to try; None for a property."""
    x = sampled.points[::6]
    r = np.array([0.03, 0.1, 0.3, 1, 3]) / sampled.frequency
    yield from [
        (IsotropicModel, "spectral_density", (x * sampled.frequency**2,)),
        (IsotropicModel, "covariance", (x,)),
        (IsotropicModel, "l_function", (r,)),
        (IsotropicModel, "correlation_range", None),
        (IsotropicModel, "alpha_max", None),
        (StationaryModel, "intensity", (x,)),
    ]
    if sampled.has_kernel:
        yield IsotropicModel if sampled.isotropic else StationaryModel, "kernel", (x, x[::-1])
        yield Process, "pair_correlation", (x, x[::-1])
        yield Process, "product_density", (x[-3:],)


def isotropic_form_is_the_model(sampled: SampledModel) -> None:
    """The isotropic form is the model."""
    if (form := sampled.model.isotropic_form()) is not None:
        base, matrix = form
        k = sampled.frequencies(sampled.frequency * sampled.clouds[::3])
        require(np.shape(matrix) == (sampled.dim, sampled.dim), "its matrix must be dim × dim")
        what = "φ(k) by isotropic_form, which is the base's φ(Aᵀk),"
        require_close(what, base.spectral_density(k @ matrix), sampled.model.spectral_density(k))


def moments_follow_from_the_kernel(model: Any) -> None:
    """g, K, L, μ and the range follow from the kernel, in a model that says it is isotropic."""
    traits = Traits(model)
    if traits.pcf is None:
        return
    dim = model.dim
    origin = np.zeros((1, dim))
    rho = model.intensity(origin)[0]
    r = rho ** (-1 / dim) * np.exp(np.arange(-16, 6, _LOG_STEP))
    g = model.pair_correlation(origin, r[:, None] * np.ones(dim) / lengths(np.ones(dim)))[0]
    require_close("pcf", traits.pcf(r), g)
    # The integral of 1 − g over the ball of each radius, by the trapezoidal rule in log r.
    shells = dim * ball_volume(dim) * r**dim * _LOG_STEP
    deficit = np.cumsum((1 - g) * shells) - (1 - g) * shells / 2
    reach = float(np.interp(0.99, np.maximum.accumulate(g), r))
    at = np.searchsorted(r, reach * np.array([0.3, 1, 2]))
    k = ball_volume(dim) * r[at] ** dim - deficit[at]
    for name, own, expected in [
        ("k_function", traits.k_function, k),
        ("l_function", traits.l_function, (k / ball_volume(dim)) ** (1 / dim)),
        ("correlation_range", traits.correlation_range, reach),
        ("repulsiveness", traits.repulsiveness, rho * deficit[-1]),
    ]:
        if own is not None:
            require_close(name, own(r[at]) if callable(own) else own, expected, _SUM_TOLERANCE)
