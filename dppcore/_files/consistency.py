"""Whether the parts of a saved fit or ranking belong together.

Each part has passed its own constructor by now. But a file states the estimates twice, as `params`
and within the model, and an edit to one of them must not pass unseen.
"""

import math
from collections.abc import Iterator

from .._contract.defaults import with_defaults
from .._contract.parameters import ranges, values_of
from .._contract.protocols import Transform
from .._contract.traits import Traits
from .._fitting.ranking import Ranking
from .._fitting.results import Fit
from ..kit._models.processes import Composed
from ..kit._models.stationary import unadapted


def contradictions(value: object) -> Iterator[str]:
    """The ways in which a loaded value is at odds with itself. One of a wrong kind may raise."""
    if isinstance(value, Fit):
        yield from _of_models(value)
        if not value.replicates:
            yield from _of_trend_and_intensity(value)
    elif isinstance(value, Ranking):
        if any(fit.pattern != value.best.pattern for fit in (value.best, *value)):
            yield "its fits are of different patterns"
        if any(fit.criterion < value.best.criterion for fit in value):
            yield "its first fit is not the best"


def _of_models(fit: Fit) -> Iterator[str]:
    recipe, params = fit.recipe, fit.params
    dims = {p.window.dim for p in fit.patterns} | {model.dim for model in fit.models}
    if dims != {fit.model.dim}:
        yield "its patterns and its models differ in dimension"
    if fit.pattern != fit.patterns[0] or {*params, *fit.at_limit} != set(ranges(recipe.family)):
        yield "its patterns or its parameters are not those of this fit"
    for name, value in recipe.fixed.items():
        if not math.isclose(value, params[name]):
            yield f"{name} was fixed at {value:g}, but is {params[name]:g}"
    for process in (fit.model, *fit.models):
        is_mean = fit.replicates and process is fit.model  # which has no trend
        if recipe.inhomogeneity and not (is_mean or isinstance(process, Composed)):
            continue  # loading has merged its trend into it, which changes the parameters
        model = unadapted(process.inner if isinstance(process, Composed) else process)
        if not isinstance(model, recipe.family):
            yield f"its family is {fit.family}, but its model is {model!r}"
        for name, value in values_of(model).items():
            is_own = name == "rho" and fit.replicates and not is_mean  # each replicate has its own
            if not (is_own or math.isclose(value, params[name])):
                yield f"{name} is {params[name]:g}, but {value:g} in its model"


def _of_trend_and_intensity(fit: Fit) -> Iterator[str]:
    recipe, traits = fit.recipe, Traits(fit.recipe.family)
    free, has_trend = len(fit.params) - len(recipe.fixed), recipe.inhomogeneity is not None
    if not has_trend and (isinstance(fit.model, Composed) or fit.trend):
        yield "it has a trend, but no inhomogeneity"
    if fit.n_params < free or (fit.n_params > free and not has_trend):
        yield f"it counts {fit.n_params} estimated parameters, and has {free}"

    # ρ is n/|W|, or the trend's own, unless it was set or moved. With no scale to give way, it is
    # ρ that stops at the boundary.
    stopped = fit.on_boundary and traits.scale in (None, *recipe.fixed)
    moved = recipe.free_rho or "rho" in recipe.fixed or stopped
    rho = fit.params["rho"] if (traits.spectral or traits.independent) and not moved else None
    density = len(fit.pattern) / fit.pattern.window.volume
    if isinstance(fit.model, Composed):
        if not with_defaults(fit.model.transform, Transform).agrees_with(fit.trend, rho):
            yield "its trend's coefficients are not those of its model"
    elif rho and not has_trend and not math.isclose(rho, density, rel_tol=1e-6):
        yield f"rho is {rho:g}, but its pattern has {density:g} points a unit"
