"""A fit's last step: the `Fit`, with its counts, flags and notes."""

import math
from collections.abc import Sequence

import numpy as np

from .._contract.parameters import build, values_of
from .._contract.traits import Traits
from .._data.mapping import FrozenMap
from ..kit._models.existence import saturation
from ..kit._procedures.monte_carlo import warn_unless_in_replicate
from ..kit._procedures.trends import with_trend
from .accuracy import Refinement
from .bounds import Note, moved_by_the_bound
from .close_pairs import rounding_warning
from .intensities import own_models
from .problem import Estimate, Problem
from .results import Fit

_UNCONVERGED = (
    "the search did not converge, or met its best maximum only once, so a better fit may exist; "
    "fix a parameter, or narrow its range"
)


def result(
    problem: Problem, estimate: Estimate, refinement: Refinement | None, *, said: Sequence[str]
) -> Fit:
    """The fit. Each note that affects it is warned of, unless it is among those `said` already."""
    space, recipe = problem.space, problem.recipe
    patterns = [part.observed for part in problem.data]
    trends = [estimate.varied or part.trend for part in problem.data]
    models = own_models(problem.data, space, estimate.model)
    processes = list(map(with_trend, models, trends))
    estimated = [trend for trend in trends if trend]

    params = values_of(estimate.model)
    n_params = len(params) - len(recipe.fixed)
    if estimated:
        n_params += estimated[0].n_params - 1  # its level is counted already, as ρ
    if problem.pooled and space.rho_follows_data:
        n_params += len(patterns) - 1
        volumes = [part.pattern.window.volume for part in problem.data]
        params["rho"] = float(np.average([own.rho for own in models], weights=volumes))
    on_boundary = any(math.isclose(saturation(m), space.ceiling, rel_tol=1e-4) for m in models)

    notes = list(map(Note, problem.notes))
    if refinement and refinement.warning:
        notes.append(Note(refinement.warning))
    if not estimate.optimum.converged:
        notes.append(Note(_UNCONVERGED))
    at_limit = space.at_limit(estimate.x)
    is_poisson = at_limit.get(str(Traits(recipe.family).scale)) == "lower"
    if not is_poisson and (rounding := rounding_warning(patterns, processes)):
        notes.append(Note(rounding))
    if on_boundary:
        notes += moved_by_the_bound(problem, estimate)
    for note in notes:
        if note.is_warning and note.text not in said:
            warn_unless_in_replicate(f"{recipe.family.name}: {note.text}")

    mean_model = build(recipe.family, space.dim, params) if problem.pooled else None
    return Fit(
        pattern=patterns[0],
        model=with_trend(mean_model, None) if problem.pooled else processes[0],
        params=FrozenMap(params),
        trend=FrozenMap({n: v for trend in estimated for n, v in trend.coefficients.items()}),
        n_params=n_params,
        criterion=-refinement.loglik.value if refinement else estimate.optimum.value,
        converged=estimate.optimum.converged,
        on_boundary=on_boundary,
        at_limit=FrozenMap(at_limit),
        notes=tuple(note.text for note in notes),
        recipe=recipe,
        replicates=tuple(zip(patterns, processes, strict=True)) if problem.pooled else (),
        trends=tuple(part.trend for part in problem.data),
    )
