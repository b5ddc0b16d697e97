"""How a fit sets the intensity: the ρ that bounds the scale, and each replicate's own ρ.

The patterns of a fit share one interaction. A single pattern's ρ is a parameter like any other,
whereas each of several replicates keeps its own first estimate.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.errors import InputError
from .._contract.messages import Trend
from .._contract.parameters import ranges
from .._contract.traits import Traits
from .._data.windows import side_lengths
from ..kit._models.existence import capped
from ..kit._numerics.geometry import quadrature_with
from ..kit._numerics.reuse import reused
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Detrended
from .resolving import likelihood_method
from .space import Space

_INTENSITY_MARGIN_IN_ERRORS = {"likelihood": 4.0, "moments": 1.5}
"""By how many standard errors a replicate's true intensity may lie below its estimate.

That sets how far α may go in a pooled fit. A likelihood charges for lowering an intensity to let
the model exist, so it can be given room. A moment criterion does not, and must be held closer.
"""

EMPTY_MEAN_COUNT = 1e-12
"""The mean count that an empty replicate is given, since no model has intensity 0."""


def space_of(
    data: Sequence[Detrended],
    recipe: Recipe,
    held: Mapping[str, float] | None = None,
    *,
    rho_error: float | None = None,
    trend: Trend | None = None,
) -> Space:
    """A recipe's free parameters, less those `held`, for models with the data's intensity.

    The keywords free ρ or a trend's coefficients as well, as `Space` describes.
    """
    largest, by_likelihood = largest_of(data), recipe.estimator.maximises_likelihood
    rho = largest.rho
    if len(data) > 1:  # the highest intensity that some replicate can be trusted to have
        margin = _INTENSITY_MARGIN_IN_ERRORS["likelihood" if by_likelihood else "moments"]
        rho = max(part.rho * math.exp(-margin / math.sqrt(part.size)) for part in data if part.size)
    sides = side_lengths(largest.pattern.window)
    ratios = sides / np.exp(np.log(sides).mean())
    return Space(
        recipe.family,
        largest.pattern.dim,
        rho,
        {**recipe.fixed, **(held or {})},
        rho_error=rho_error,
        trend=trend,
        ceiling=likelihood_method(recipe).max_saturation if by_likelihood else 1.0,
        by_likelihood=by_likelihood,
        mean_intensity=_mean_intensity(largest, recipe),
        elongation=(ratios.min(), ratios.max()),
    )


def largest_of(data: Sequence[Detrended]) -> Detrended:
    """The pattern with the most points."""
    return max(data, key=lambda part: part.size)


def own_models(data: Sequence[Detrended], space: Space, model: Any) -> list[Any]:
    """For each pattern, the shared interaction at that pattern's intensity.

    That is its own estimate, or the most that the model allows if that is less. Otherwise the
    replicate that chance made densest would bound α for all of them.
    """
    if len(data) == 1 or not space.rho_follows_data:
        return [model] * len(data)
    models = []
    for part in data:
        rho = max(part.rho, EMPTY_MEAN_COUNT / part.pattern.window.volume)
        at_own_rho = functools.partial(capped, model, space.ceiling, rho)
        models.append(reused((capped, model, space.ceiling, rho), at_own_rho))
    return models


def has_likelihood(part: Detrended, space: Space) -> bool:
    """False for an empty replicate, whose ℓ is 0 at its own ρ, whatever the interaction."""
    return part.size > 0 or not space.rho_follows_data


def _mean_intensity(data: Detrended, recipe: Recipe) -> Callable[[Any], float] | None:
    """A function that gives a model's mean intensity; None if that is simply its `rho`."""
    family, traits = recipe.family, Traits(recipe.family)
    if traits.spectral or traits.independent:
        return None
    nodes, weights = quadrature_with(data.pattern.window, 500)
    if traits.isotropic and "rho" in ranges(family):
        faint = Space(family, data.pattern.dim, 1e-6 * data.rho, recipe.fixed).typical()
        if np.allclose(faint.intensity(nodes), faint.rho, atol=0):
            return None
    if data.trend or not recipe.estimator.maximises_likelihood:
        raise InputError(
            f"{family.name} is not stationary and isotropic, so it is fitted by maximum "
            "likelihood and with no further trend"
        )
    return lambda model: float(weights @ model.intensity(nodes) / weights.sum())


def along_supremum(trend: Trend) -> Trend:
    """A trend that can vary, left free only in the direction that most lowers its supremum.

    The supremum bounds α, so that direction is the one that a profile likelihood of α must explore.
    It is sought two standard errors out, about where a 95% interval ends.
    """
    from scipy import optimize

    vary = trend.vary
    assert vary is not None
    # The supremum has a kink wherever it moves to another place, so its slope is only a start.
    slope = np.log([vary(u).rho / vary(-u).rho for u in 1.5 * np.eye(trend.n_params)])
    direction = optimize.minimize(
        lambda u: math.log(vary(-2 * u / np.linalg.norm(u)).rho),
        slope / np.linalg.norm(slope),
        method="COBYLA",
        options={"rhobeg": 0.3, "tol": 0.02, "maxiter": 20 * trend.n_params},
    ).x
    direction /= np.linalg.norm(direction)
    return attrs.evolve(trend, n_params=1, vary=lambda t: vary(t[0] * direction))
