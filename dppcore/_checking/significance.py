"""Tests by simulation: likelihood ratio and random labelling (Lavancier et al. 2015, §5.4–5.5)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array, Seed, as_count
from .._contract.errors import InputError
from .._contract.parameters import values_of
from .._contract.protocols import Approximation, Estimator
from .._contract.traits import Traits
from .._data.labels import find_mark
from .._data.pattern import Pattern, require_pattern
from .._data.replicates import as_patterns
from .._fitting.drawing import Draws
from .._fitting.fit import fit, fit_each
from .._fitting.preparing import reestimate
from .._fitting.recipes import for_refits, require_enough, resolve_recipes
from .._fitting.results import Fit
from .._output.progress import progress
from ..kit._procedures.monte_carlo import run_replicates
from ..kit._procedures.recipe import Recipe
from .outcomes import MonteCarloTest


@progress("Testing")
def likelihood_ratio_test(
    pattern: Pattern | Sequence[Pattern],
    null: str | type,
    alternative: str | type,
    *,
    n_sim: int = 399,
    fixed: Mapping[str, float] | None = None,
    inhomogeneity: Any = None,
    approximation: str | Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> MonteCarloTest:
    """Test one family against another by 2(ℓ₁ − ℓ₀), refitting both to draws from the null's fit.

    The χ² law does not hold where the null lies on the edge of the alternative, as Poisson does.
    A negative statistic is taken for 0, so if the alternative does not contain the null and fits
    worse, p is 1. That is no evidence for the null; `compare` suits such families.

    Args:
        pattern: The data, or a list of replicates.
        null: The simpler family: a registry name, "poisson", or a model class.
        alternative: The other family.
        n_sim: The number of simulations.
        fixed: Parameters to hold at given values, in each family that has them.
        inhomogeneity: A trend for both fits, as in `fit`.
        approximation: Of the likelihood, for all the fits.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        A `MonteCarloTest`, with the `statistic`, the `p_value` and the two `fits`.

    Examples:
        >>> import dppcore as dpp
        >>> pines = dpp.example("pines")
        >>> dpp.likelihood_ratio_test(pines, "poisson", "gaussian", n_sim=19, rng=0).p_value
        0.05
    """
    patterns = as_patterns(pattern)
    simpler, richer = resolve_recipes(
        [null, alternative], [inhomogeneity], approximation=approximation, fixed=fixed
    )
    if simpler.family is richer.family:
        raise InputError("the null and the alternative must be different families")
    if Traits(richer.family).independent:
        raise InputError("Poisson is the simpler model, so it comes first, as the null")
    fits = fit_each(patterns, [simpler, richer])
    name = f"Likelihood-ratio test of the null {fits[0].family} against {fits[1].family}"
    quick = for_refits(fits[0].recipe, patterns)
    recipes = [quick, attrs.evolve(fits[1].recipe, inhomogeneity=quick.inhomogeneity)]
    task = functools.partial(_simulated_ratio, recipes)
    return _run(name, fits, _ratio(fits), task, n_sim, rng, n_jobs)


def _ratio(fits: Sequence[Fit]) -> float:
    """2(ℓ₁ − ℓ₀), rounded so that fits which agree to within the search's tolerance tie."""
    return max(0.0, round(2 * (fits[1].loglik - fits[0].loglik), 4))


def _simulated_ratio(recipes: Sequence[Recipe], draws: Draws, rng: np.random.Generator) -> float:
    return _ratio(fit_each(draws(rng), recipes, said=()))


@progress("Testing")
def random_labelling_test(
    pattern: Pattern,
    mark: str,
    *,
    family: str | type,
    n_sim: int = 999,
    fixed: Mapping[str, float] | None = None,
    estimator: str | Estimator | None = None,
    approximation: str | Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> MonteCarloTest:
    """Test whether a mark was given to the points independently of their locations.

    If it was, each type is an independent thinning, with the whole pattern's scale α. The
    statistic is the product over the types of |α − α_type|. `mark_test` needs no model, and takes
    sizes too.

    Args:
        pattern: The data.
        mark: The name of the types.
        family: A registry name or a model class.
        n_sim: The number of simulations.
        fixed: Parameters to hold at given values. Hold any shape, or the scales are not comparable.
        estimator: A name or an object; maximum likelihood by default.
        approximation: Of the likelihood, for all the fits.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        A `MonteCarloTest`, with the `p_value`, and the `fits` to all points and to each type.

    Examples:
        >>> import dppcore as dpp
        >>> towns = dpp.example("towns")
        >>> marked = dpp.Pattern(towns.points, towns.window, {"type": ["a", "b", "b"] * 23})
        >>> dpp.random_labelling_test(marked, "type", family="gaussian", n_sim=19, rng=0).p_value
        0.1
    """
    groups = require_pattern(pattern).split(mark)
    hint = ""
    if pattern.marks[find_mark(pattern.marks, mark)].dtype.kind in "iuf":
        hint = f"; if they are sizes, use mark_test(pattern, {mark!r}, kind='sizes')"
    if len(groups) < 2 or None in groups:
        raise InputError(
            f"the mark {mark!r} needs at least two values, and one for every point{hint}"
        )
    whole = fit(pattern, family, estimator=estimator, approximation=approximation, fixed=fixed)
    if Traits(whole.recipe.family).scale not in whole.estimated or "rho" not in whole.estimated:
        raise InputError("the test compares scales, so it needs the scale and rho to be estimated")
    for value, group in groups.items():
        try:
            require_enough([group], whole.recipe)
        except InputError as error:
            where = f"{mark!r} has {len(groups)} values, and at {value!r}"
            raise InputError(f"{where} there are {error}{hint}") from None
    fits = [whole, *map(whole.refit, groups.values())]
    shares = np.array([len(group) / len(pattern) for group in groups.values()])
    task = functools.partial(_simulated_spread, whole.recipe, shares)
    name = f"Random-labelling test of {mark!r} with the {whole.family} model"
    spread = _spread(whole.recipe, [each.params for each in fits])
    return _run(name, fits, spread, task, n_sim, rng, n_jobs)


def _spread(recipe: Recipe, estimates: Sequence[Mapping[str, float]]) -> float:
    """Π |α − α_type|, from the estimates for the whole pattern and then those for the types."""
    scale = str(Traits(recipe.family).scale)
    whole, *parts = (params[scale] for params in estimates)
    return math.prod(abs(whole - part) for part in parts)


def _simulated_spread(
    recipe: Recipe, shares: Array, draws: Draws, rng: np.random.Generator
) -> float:
    (pattern,) = draws(rng)
    labels = rng.choice(len(shares), len(pattern), p=shares)
    parts = [pattern._subset(labels == label) for label in range(len(shares))]
    return _spread(recipe, [values_of(reestimate([part], recipe)) for part in (pattern, *parts)])


def _run(
    name: str,
    fits: Sequence[Fit],
    statistic: float,
    task: Callable[[Draws, np.random.Generator], float],
    n_sim: int,
    rng: Seed,
    n_jobs: int | None,
) -> MonteCarloTest:
    """Compare a statistic with the values that `task` gives for draws from the first fit."""
    draws = Draws.of(fits[0])
    outcomes, failures = run_replicates(
        functools.partial(task, draws),
        as_count(n_sim, "n_sim"),
        rng,
        n_jobs,
        label="Testing",
        on_failure="each is counted in favour of the null",
    )
    return MonteCarloTest(
        name=name,
        statistic=statistic,
        simulated=np.array([np.nan if isinstance(o, Exception) else o for o in outcomes]),
        fits=tuple(fits),
        notes=draws.notes + failures,
    )
