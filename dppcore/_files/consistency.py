"""Whether the parts of a saved fit or ranking belong together."""

import math
from collections.abc import Iterator
from typing import Any

from .._contract.defaults import with_defaults
from .._contract.parameters import ranges, values_of
from .._contract.process import Process
from .._contract.protocols import Transform
from .._contract.traits import Traits
from .._data.pattern import Pattern
from .._fitting.ranking import Ranking
from .._fitting.results import Fit
from ..kit._models.processes import Composed
from ..kit._models.stationary import unadapted
from ..kit._procedures.recipe import Recipe


def contradiction(value: object) -> str | None:
    """The first way in which a loaded value is at odds with itself, if there is one."""
    if isinstance(value, Ranking):
        return next(_of_ranking(value), None)
    if not isinstance(value, Fit):
        return None
    if not _well_formed(value):
        return "a part is of the wrong kind"
    return next(_of_pooled(value) if value.replicates else _of_single(value), None)


def are_notes(notes: object) -> bool:
    """Whether this is a tuple of texts."""
    return isinstance(notes, tuple) and all(isinstance(note, str) and note for note in notes)


def _of_ranking(ranking: Ranking) -> Iterator[str]:
    if not ranking.fits or not all(isinstance(fit, Fit) for fit in ranking.fits):
        yield "it holds no fits"
    if any(fit.pattern != ranking.best.pattern for fit in ranking):
        yield "its fits are of different patterns"
    if any(fit.criterion < ranking.best.criterion for fit in ranking):
        yield "its first fit is not the best"


def _well_formed(fit: Fit) -> bool:
    recipe, numbers = fit.recipe, [*fit.params.values(), *fit.trend.values(), fit.criterion]
    return (
        isinstance(fit.pattern, Pattern)
        and set(fit.params) == set(ranges(recipe.family))
        and {*recipe.fixed, *fit.at_limit.keys()} <= set(fit.params)
        and set(fit.at_limit.values()) <= {"lower", "upper"}
        and all(isinstance(number, int | float) for number in numbers)
        and all(type(flag) is bool for flag in (fit.converged, fit.on_boundary, recipe.free_rho))
        and isinstance(fit.n_params, int)
        and isinstance(recipe, Recipe)
        and recipe.estimator is not None
        and are_notes(fit.notes)
        and all(isinstance(pattern, Pattern) for pattern in fit.patterns)
    )


def _of_pooled(fit: Fit) -> Iterator[str]:
    dims = {pattern.dim for pattern in fit.patterns} | {model.dim for model in fit.models}
    if fit.pattern != fit.patterns[0] or len(dims) > 1:
        yield "its replicates do not belong together"
    for process in (fit.model, *fit.models):
        values = values_of(_beneath_the_trend(process))
        if process is not fit.model:
            if _absorbed_its_trend(process, fit):
                continue
            values.pop("rho", None)  # each replicate has its own
        for name, value in values.items():
            if not math.isclose(value, fit.params.get(name, math.nan)):
                yield f"{name} is {value:g} in one of its models, but not in its parameters"


def _of_single(fit: Fit) -> Iterator[str]:
    recipe, params = fit.recipe, fit.params
    has_trend = recipe.inhomogeneity is not None
    free = len(params) - len(recipe.fixed)
    if fit.pattern.dim != fit.model.dim:
        yield "its pattern and its model differ in dimension"
    if not has_trend and (isinstance(fit.model, Composed) or fit.trend):
        yield "it has a trend, but no inhomogeneity"
    if fit.n_params < free or (fit.n_params > free and not has_trend):
        yield f"it counts {fit.n_params} estimated parameters, and has {free}"
    for name, value in recipe.fixed.items():
        if not math.isclose(value, params[name]):
            yield f"{name} was fixed at {value:g}, but is {params[name]:g}"
    if not _absorbed_its_trend(fit.model, fit):
        model = _beneath_the_trend(fit.model)
        if not isinstance(model, recipe.family):
            yield f"its family is {fit.family}, but its model is {model!r}"
        for name, value in values_of(model).items():
            if not math.isclose(value, params[name]):
                yield f"{name} is {params[name]:g}, but {value:g} in its model"

    rho = params["rho"] if _rho_follows_the_data(fit) else None
    if isinstance(fit.model, Composed):
        transform = with_defaults(fit.model.transform, Transform)
        if not transform.agrees_with(fit.trend, rho):
            yield "its trend's coefficients are not those of its model"
    density = len(fit.pattern) / fit.pattern.window.volume
    if rho and not has_trend and not math.isclose(rho, density, rel_tol=1e-6):
        yield f"rho is {rho:g}, but its pattern has {density:g} points a unit"


def _beneath_the_trend(process: Process) -> Any:
    return unadapted(process.inner if isinstance(process, Composed) else process)


def _absorbed_its_trend(process: Process, fit: Fit) -> bool:
    """Whether loading has merged a trend into the model, whose parameters changed with that."""
    return fit.recipe.inhomogeneity is not None and not isinstance(process, Composed)


def _rho_follows_the_data(fit: Fit) -> bool:
    """Whether ρ must be n/|W|, or the trend's own, since nothing has set or moved it."""
    recipe, traits = fit.recipe, Traits(fit.recipe.family)
    # With no scale to give way, ρ itself stops at the boundary.
    stopped = fit.on_boundary and traits.scale in (None, *recipe.fixed)
    moved = recipe.free_rho or "rho" in recipe.fixed or stopped
    return (traits.spectral or traits.independent) and not moved
