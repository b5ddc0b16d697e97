"""The parametric bootstrap: drawing new data from a fit, and estimating again from each draw."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

import attrs

from ..._contract.arrays import Seed
from ..._contract.errors import warn
from ..._contract.messages import Job
from ..._contract.process import base_of
from ..._data.pattern import Pattern
from ..._simulation.simulate import prepare_simulation
from ...kit._procedures.monte_carlo import replicate
from ...kit._procedures.recipe import Recipe
from ..resolving import likelihood_method

if TYPE_CHECKING:
    from ..results import Fit

T = TypeVar("T")


def bootstrap(
    fit: Fit,
    estimator: Callable[[list[Pattern], Recipe], T],
    n_sim: int,
    rng: Seed,
    n_jobs: int | None,
    what: str,
) -> list[T]:
    """What `estimator` gives for each draw and the fit's recipe; `what` names their use.

    The draws are by the fit's own approximation if that can draw, since the refits use it too.
    """
    recipe, own = fit.recipe, likelihood_method(fit.recipe)
    job = Job("simulate", base_of(fit.model), fit.pattern.window, len(fit.pattern))
    method = own if recipe.estimator.maximises_likelihood and not own.objection(job) else None
    windows = [pattern.window for pattern in fit.patterns]
    pairs = zip(fit.models, windows, strict=True)
    draws = [prepare_simulation(model, window, approximation=method) for model, window in pairs]
    if recipe.inhomogeneity:
        recipe = attrs.evolve(recipe, inhomogeneity=recipe.inhomogeneity.for_windows(windows))
    values = replicate(
        lambda stream: estimator([draw(stream) for draw in draws], recipe),
        n_sim,
        rng=rng,
        n_jobs=n_jobs,
        label="Bootstrap",
        on_failure=lambda report: warn(f"{report}; the {what} rest on the others"),
    )
    return [value for value in values if value is not None]
