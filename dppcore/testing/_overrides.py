"""Holding each optional closed form to the model's own formula."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._contract.arrays import ball_volume, lengths
from .._contract.values.process import Process
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.stationary import StationaryModel
from ._specimen import TOLERANCE, Specimen, require


def closed_forms_agree(s: Specimen) -> None:
    """Each closed form agrees with the model's formula."""
    for base, name, arguments in _members(s):
        if isinstance(s.model, base) and getattr(type(s.model), name) is not getattr(base, name):
            own, member = getattr(s.model, name), getattr(base, name)
            if arguments is None:
                require_close(name, own, member.fget(s.model), 1e-3)
            else:
                require_close(name, own(*arguments), member(s.model, *arguments))


def _members(s: Specimen) -> Iterator[tuple[Any, str, tuple[Any, ...] | None]]:
    """The class that derives a member, its name, and arguments to try; None for a property."""
    x, r = s.points[::6], np.array([0.03, 0.1, 0.3, 1, 3]) / s.frequency
    yield from [
        (IsotropicModel, "spectral_density", (x * s.frequency**2,)),
        (IsotropicModel, "covariance", (x,)),
        (IsotropicModel, "l_function", (r,)),
        (IsotropicModel, "correlation_range", None),
        (IsotropicModel, "alpha_max", None),
        (StationaryModel, "intensity", (x,)),
    ]
    if s.has_kernel:
        yield IsotropicModel if s.isotropic else StationaryModel, "kernel", (x, x[::-1])
        yield Process, "pair_correlation", (x, x[::-1])
        yield Process, "product_density", (x[-3:],)


def isotropic_form_is_the_model(s: Specimen) -> None:
    """The isotropic form is the model."""
    if (form := s.model.isotropic_form()) is not None:
        (base, matrix), k = form, s.frequencies(s.frequency * s.clouds[::3])
        require(np.shape(matrix) == (s.dim, s.dim), "its matrix must be dim × dim")
        what = "φ(k) by isotropic_form, which is the base's φ(Aᵀk),"
        require_close(what, base.spectral_density(k @ matrix), s.model.spectral_density(k))


def moments_follow_from_the_kernel(model: Any) -> None:
    """g, K, L, μ and the range follow from the kernel."""
    if not hasattr(model, "pcf"):
        return
    dim, origin = model.dim, np.zeros((1, model.dim))
    r = model.intensity(origin)[0] ** (-1 / dim) * np.exp(np.arange(-16, 6, 0.005))
    g = model.pair_correlation(origin, r[:, None] * np.ones(dim) / lengths(np.ones(dim)))[0]
    require_close("pcf", model.pcf(r), g)
    shells = dim * ball_volume(dim) * r**dim * 0.005
    deficit = np.cumsum((1 - g) * shells) - (1 - g) * shells / 2
    reach = float(np.interp(0.99, np.maximum.accumulate(g), r))
    at = np.searchsorted(r, reach * np.array([0.3, 1, 2]))
    k = ball_volume(dim) * r[at] ** dim - deficit[at]
    expected = {
        "k_function": k,
        "l_function": (k / ball_volume(dim)) ** (1 / dim),
        "correlation_range": reach,
        "repulsiveness": model.intensity(origin)[0] * deficit[-1],
    }
    for name, value in expected.items():
        if (own := getattr(model, name, None)) is not None:
            require_close(name, own(r[at]) if callable(own) else own, value, 2e-3)


def require_close(name: str, own: Any, expected: Any, tolerance: float = TOLERANCE) -> None:
    """Values that agree to a share of the largest."""
    own, expected = np.asarray(own), np.asarray(expected)
    require(own.shape == expected.shape, f"{name} has shape {own.shape}, not {expected.shape}")
    worst = np.nan_to_num(np.abs(own - expected), nan=math.inf).argmax()
    require(
        abs(own.flat[worst] - expected.flat[worst]) <= tolerance * np.abs(expected).max(),
        f"{name} is {own.flat[worst]:.6g}, but the formula gives {expected.flat[worst]:.6g}",
    )
