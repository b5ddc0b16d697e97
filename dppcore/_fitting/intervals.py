"""Confidence intervals: by the profile likelihood, and by parametric bootstrap."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._contract.arrays import Array, Seed, as_choice, as_count, as_positive
from .._contract.errors import InputError
from .._contract.messages import Job
from .._contract.parameters import ranges
from .._contract.values.process import base_of
from .._simulation.replicates import replicate
from .._simulation.simulate import Simulator, prepare_simulator
from .problem import Data, Problem, Recipe, require_enough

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
        profile = Profile(fit)
        return {name: profile.interval(name, level) for name in fit.estimated}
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


class Profile:
    """How far ℓ falls when one parameter is held and the others are fitted again."""

    def __init__(self, fit: Fit) -> None:
        if not fit.recipe.estimator.maximises_likelihood:
            raise InputError(
                f"a profile likelihood needs maximum likelihood, not {fit.estimator}; "
                "use method='bootstrap'"
            )
        self.fit = fit
        self.problem = Problem(Data(fit.pattern, fit.recipe.inhomogeneity), fit.recipe)
        self.minimum = self.problem.solve(self.problem.space()).value

    def drop(self, name: str, value: float) -> float:
        """ℓ_max − ℓ_profile; infinite where no model exists."""
        return self.problem.solve(self.problem.space({name: value})).value - self.minimum

    def curve(self, name: str, count: int = 25) -> tuple[Array, Array]:
        """The drop at values that span the 99.5% interval."""
        low, high = self.interval(name, 0.995)
        low = low or high / 100
        values = (np.geomspace if low > 0 and high > 30 * low else np.linspace)(low, high, count)
        return values, np.array([self.drop(name, value) for value in values.tolist()])

    def interval(self, name: str, level: float) -> tuple[float, float]:
        """The values around the estimate whose drop is under half the χ² quantile."""
        cut = special.chdtri(1, 1 - level) / 2
        span, estimate = ranges(self.fit.recipe.family)[name], self.fit.params[name]
        value: Callable[[float], float]
        if span.bounded:
            value, start, ends, step = span.at, span.position(estimate), (0.0, 1.0), 0.08
        else:
            value, start = math.exp, math.log(estimate)
            ends, step = (start - 12, start + 25), 2 / math.sqrt(len(self.fit.pattern))
            space = self.problem.space()
            if name == space.scale and len(space.axes) == 1:  # nothing else can make room
                ends = (ends[0], math.log(space.values(np.array([space.axes[0].high]))[0][name]))

        def signed(t: float) -> float:  # the root of the drop is nearly linear
            return math.sqrt(min(max(self.drop(name, value(t)), 0), 9 * cut)) - math.sqrt(cut)

        low, high = (_crossing(functools.cache(signed), start, end, step) for end in ends)
        if span.bounded:
            return value(low), value(high)
        return (
            0.0 if low == ends[0] else value(low),
            math.inf if high == start + 25 else value(high),
        )


def _crossing(function: Callable[[float], float], start: float, end: float, step: float) -> float:
    """The last t from `start` towards `end` at which the function is negative."""
    from scipy import optimize

    inside, precision = start, step / 200
    while inside != end:
        ahead = end if abs(end - inside) <= step else inside + math.copysign(step, end - start)
        if function(ahead) > 0:
            if inside == start and function(start + math.copysign(1e-7, end - start)) > 0:
                return start
            inside += math.copysign(1e-7, end - start) * (inside == start)
            root = optimize.brentq(function, inside, ahead, xtol=precision)
            # At the existence boundary the function jumps, and the end must stay on this side.
            jumps = function(root) > 0.1
            return root - math.copysign(precision, end - start) if jumps else root
        inside, step = ahead, 2 * step
    return end
