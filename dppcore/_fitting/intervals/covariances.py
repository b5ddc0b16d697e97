"""The covariance of sums over a pattern's points, to a few parts in a thousand."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._approximating.moments import over_pairs
from ..._contract.arrays import Array, lengths
from ..._contract.process import Process
from ..._contract.protocols import Window
from ..._contract.traits import Traits
from ...kit._models.stationary import thinned_form

Columns: TypeAlias = Callable[[Array], Array]
"""Several functions of location: a row for each place, and a column for each function."""

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill [0, 1) more evenly than random numbers


def covariances(
    process: Process, window: Window, rule: tuple[Array, Array], functions: Columns
) -> tuple[Array, Array]:
    """Cov Σ f for a Poisson process, J = ∫ f fᵀ ρ, and for this one, J − ∬ f(u) f(v)ᵀ |C(u, v)|².

    For a stationary or thinned process the double integral takes linear time: each node u of the
    rule is paired with one place v, at a lag drawn in proportion to 1 − g.
    """
    nodes, weights = rule
    values = functions(nodes)
    weighted = values * (weights * process.intensity(nodes))[:, None]
    poisson = weighted.T @ values
    if Traits(process).independent:
        return poisson, poisson
    base = thinned_form(process)[0]
    if not Traits(base).stationary:
        return poisson, poisson - over_pairs(process, nodes, values * weights[:, None])
    rho = float(base.intensity(nodes[:1])[0])
    partners = nodes + _lags(base, rho, len(nodes))
    inside = window.contains(partners)
    at_partners = functions(partners[inside]) * process.intensity(partners[inside])[:, None]
    deficit = (Traits(base).repulsiveness or 0.0) / rho  # ∫ (1 − g)
    pairs = weighted[inside].T @ at_partners * deficit
    return poisson, poisson - (pairs + pairs.T) / 2


def _lags(model: Process, rho: float, count: int) -> Array:
    """Lags with a density proportional to 1 − g, in opposite pairs, which cancels linear errors.

    They are resampled from candidates whose lengths run evenly in the logarithm, from 1e-4 mean
    spacings to 50. A model with a direction needs many more candidates, to cover the angles.
    """
    size = 1500 if Traits(model).isotropic else 20_000
    rays = np.random.default_rng(0).normal(size=(size, model.dim))
    r = rho ** (-1 / model.dim) * np.exp(np.linspace(-9, 4, size))
    lags = rays * (r / lengths(rays))[:, None]
    g = model.pair_correlation(np.zeros((1, model.dim)), lags)[0]
    masses = np.cumsum((1 - g) * r**model.dim)
    shares = (np.arange(count) // 2 + 0.5) * _GOLDEN % 1
    chosen = lags[np.minimum(np.searchsorted(masses, shares * masses[-1]), size - 1)]
    chosen[1::2] *= -1
    return chosen
