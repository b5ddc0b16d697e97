"""Confidence intervals: by the profile likelihood, and by parametric bootstrap."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from .._contract.arrays import Seed, as_choice, as_count, as_positive
from .._contract.errors import InputError
from .._contract.messages import Job
from .._contract.values.process import base_of
from .._simulation.replicates import replicate
from .._simulation.simulate import Simulator, prepare_simulator
from .problem import Data, Problem, Recipe, require_enough
from .profile import Profile

if TYPE_CHECKING:
    from .results import Fit


def conf_int(
    fit: Fit, level: float, method: str | None, n_sim: int, rng: Seed, n_jobs: int | None
) -> dict[str, tuple[float, float]]:
    """See `Fit.conf_int`."""
    level = as_positive(level, "level", below=1)
    likelihood = fit.recipe.estimator.maximises_likelihood
    method = method or ("profile" if likelihood else "bootstrap")
    if as_choice(method, ("profile", "bootstrap"), "method") == "profile":
        profile = profile_of(fit)
        # The shapes come first, since the scale's ends often lie at theirs.
        found = {name: profile.interval(name, level) for name in reversed(fit.estimated)}
        return {name: found[name] for name in fit.estimated}
    task = functools.partial(_estimates, simulator_of(fit).announce(), fit.recipe, fit.estimated)
    draws = replicate(
        task,
        as_count(n_sim, "n_sim", minimum=math.ceil(2 / (1 - level) - 1 - 1e-9)),
        rng=rng,
        n_jobs=n_jobs,
        label="Bootstrap",
        on_failure="the intervals rest on the others",
    ).successes
    ends = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")
    return {
        name: (low, high) for name, (low, high) in zip(fit.estimated, ends.T.tolist(), strict=True)
    }


def simulator_of(fit: Fit) -> Simulator:
    """Draws from a fitted model in the data's window, by the fit's own approximation if it can."""
    own, window = fit.recipe.approximation, fit.pattern.window
    job = Job("simulate", base_of(fit.model), window, len(fit.pattern))
    usable = own and fit.recipe.estimator.maximises_likelihood and not own.objection(job)
    return prepare_simulator(fit.model, window, own if usable else None)


def _estimates(
    simulator: Simulator, recipe: Recipe, names: tuple[str, ...], rng: np.random.Generator
) -> list[float]:
    require_enough(pattern := simulator(rng), recipe)
    problem = Problem(Data(pattern, recipe.inhomogeneity), recipe)
    model = problem.estimate(problem.space())[1]
    return [getattr(model, name) for name in names]


def profile_of(fit: Fit) -> Profile:
    """The profile likelihood around a fit."""
    if not fit.recipe.estimator.maximises_likelihood:
        raise InputError(
            f"a profile likelihood needs maximum likelihood, not {fit.estimator}; "
            "use method='bootstrap'"
        )
    return Profile(Problem(Data(fit.pattern, fit.recipe.inhomogeneity), fit.recipe), fit.params)
