"""From a problem to its `Fit`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._contract.errors import warn
from .._contract.messages import Trend
from .._contract.parameters import build, values_of
from .._data.mapping import FrozenMap
from .._data.pattern import Pattern
from ..kit._models.existence import saturation
from ..kit._models.spectrum import Rays
from ..kit._models.stationary import StationaryModel, as_process
from ..kit._numerics.reuse import reusing
from ..kit._procedures.recipe import Recipe
from .accuracy import Accuracy, doubt_estimate
from .bounds import Remark, moved_by_the_bound
from .data import Data
from .problem import Problem
from .recipes import require_enough
from .results import Fit
from .space import Space
from .term import with_trend

_UNCONVERGED = (
    "the search did not converge, or met its best maximum only once, so a better fit may exist; "
    "fix a parameter, or narrow its range"
)


@reusing()
def solve(problem: Problem, warned: Sequence[str] = ()) -> tuple[Fit, Accuracy | None]:
    """The fit, and for maximum likelihood the accuracy of its ℓ. Nothing is warned of.

    Args:
        warned: Caveats about the data, with which the fit's notes begin.
    """
    space = problem.space()
    optimum, model, varied = problem.estimate(space)
    assert optimum.x is not None
    criterion, accuracy, notes = optimum.value, None, list(warned)
    if problem.by_likelihood:
        accuracy = Accuracy.at(problem, space, optimum.x, optimum.value)
        log_jacobian = sum(term.data.log_jacobian for term in problem.terms)
        criterion = -float(accuracy.loglik + log_jacobian)
        if caveat := accuracy.loglik.caveat or doubt_estimate(problem, space, optimum, accuracy):
            notes.append(caveat)
    elif isinstance(model, StationaryModel):
        Rays(model)  # raises if φ leaves [0, 1], which moments do not show
    if not optimum.converged:
        notes.append(_UNCONVERGED)
    estimates = _estimates(problem, space, model, varied)
    if estimates["on_boundary"]:
        notes += moved_by_the_bound(problem, space, optimum, model, varied)
    result = Fit(
        **estimates,
        criterion=criterion,
        converged=optimum.converged,
        at_limit=FrozenMap(space.at_limit(optimum.x)),
        notes=tuple(notes),
        recipe=problem.recipe,
        trends=tuple(term.data.trend for term in problem.terms),
    )
    return result, accuracy


def refit(patterns: Sequence[Pattern], *recipes: Recipe) -> list[Fit]:
    """Fit other data by each recipe, silently. They share an inhomogeneity and an approximation."""
    for recipe in recipes:
        require_enough(patterns, recipe)
    data = Data.of(patterns, recipes[0].inhomogeneity)
    return [solve(Problem(data, recipe), trend_notes(data))[0] for recipe in recipes]


def trend_notes(data: Sequence[Data]) -> list[str]:
    """What the estimates of the trends assumed, each thing once."""
    return list(dict.fromkeys(note for part in data if part.trend for note in part.trend.notes))


def announce(fit: Fit, warned: Sequence[str] = ()) -> Fit:
    """Warn of each of a fit's notes, but for mere remarks and those that have been."""
    for note in fit.notes:
        if note not in warned and not isinstance(note, Remark):
            warn(f"{fit.family}: {note}")
    return fit


def _estimates(problem: Problem, space: Space, model: Any, varied: Trend | None) -> dict[str, Any]:
    """The fields of a `Fit` that follow from the model at the minimum."""
    patterns = [term.data.observed for term in problem.terms]
    trends = [varied or term.data.trend for term in problem.terms]
    models = [problem.own_model(term, model) for term in problem.terms]
    processes = list(map(with_trend, models, trends))
    estimated = [trend for trend in trends if trend]

    params = values_of(model)
    n_params = len(params) - len(problem.recipe.fixed)
    if estimated:
        n_params += estimated[0].n_params - 1  # its level is counted already, as ρ
    if problem.pooled and space.matched:
        n_params += len(patterns) - 1
        volumes = [term.data.pattern.window.volume for term in problem.terms]
        params["rho"] = float(np.average([own.rho for own in models], weights=volumes))
    mean_model = build(problem.recipe.family, model.dim, params) if problem.pooled else None
    return {
        "pattern": patterns[0],
        "model": as_process(mean_model) if problem.pooled else processes[0],
        "replicates": tuple(zip(patterns, processes, strict=True)) if problem.pooled else (),
        "params": FrozenMap(params),
        "trend": FrozenMap({n: v for trend in estimated for n, v in trend.coefficients.items()}),
        "n_params": n_params,
        "on_boundary": any(
            math.isclose(saturation(m), space.ceiling, rel_tol=1e-4) for m in models
        ),
    }
