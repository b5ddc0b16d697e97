"""Fitting one family, and comparing several."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from .._contract.errors import InputError
from .._contract.protocols import Approximation, Estimator
from .._contract.registry import registry
from .._contract.traits import Traits
from .._data.pattern import Pattern
from .._data.replicates import as_patterns
from .._output.progress import progress
from ..kit._models.making import as_family
from ..kit._models.processes import Poisson
from ..kit._numerics.reuse import reusing
from ..kit._procedures.monte_carlo import warn_unless_in_replicate
from ..kit._procedures.recipe import Recipe
from .accuracy import ranking_warning, refine
from .assembling import result
from .poisson_limit import no_worse_than_poisson
from .preparing import on_second_thoughts, prepare, with_approximation
from .problem import search
from .ranking import Ranking
from .resolving import resolve_recipes
from .results import Fit


def fit(
    pattern: Pattern | Sequence[Pattern],
    family: str | type,
    *,
    estimator: str | Estimator | None = None,
    approximation: str | Approximation | None = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
    inhomogeneity: Any = None,
) -> Fit:
    """Fit a family to a pattern. No starting values are needed.

    Args:
        pattern: The data. Several patterns are replicates, with one interaction, an intensity for
            each, and a shared trend.
        family: A registry name, "poisson", or a model class.
        estimator: A name or an object; maximum likelihood by default.
        approximation: Of the likelihood; by default the one that suits the job best.
        fixed: Parameters to hold at given values.
        free_rho: Whether to maximise the likelihood over ρ too, instead of taking n/|W|.
        inhomogeneity: Estimates a trend first, such as `LogLinearThinning(degree=2)`; or a
            transform, or a list of them that act from left to right. An instance of a transform is
            known, and a class has its parameters estimated.

    Returns:
        A `Fit`, with the estimates in `params` and the fitted `model`. Print it for a summary.

    Examples:
        >>> import dppcore as dpp
        >>> fit = dpp.fit(dpp.example("towns"), "gaussian")
        >>> fit
        <Fit of gaussian by mle: rho=0.043125, alpha=2.6962>
        >>> low, high = fit.conf_int()["alpha"]
        >>> print(f"{low:.2f} to {high:.2f}")
        1.51 to 2.95
    """
    with progress("Fitting"), reusing():
        patterns = as_patterns(pattern)
        recipes = resolve_recipes(
            [family],
            [inhomogeneity],
            estimator=estimator,
            approximation=approximation,
            fixed=fixed,
            free_rho=free_rho,
        )
        (problem,) = prepare(patterns, recipes)
        estimate = search(problem)
        if approximation is None and (better := on_second_thoughts(problem, estimate)):
            problem = with_approximation(problem, better)
            estimate = search(problem)
        refinement = refine(problem, estimate)
        estimate, refinement = no_worse_than_poisson(problem, estimate, refinement)
        return result(problem, estimate, refinement, said=problem.notes)


@progress("Fitting")
def compare(
    pattern: Pattern | Sequence[Pattern],
    families: Sequence[str | type] | None = None,
    *,
    estimator: str | Estimator | None = None,
    approximation: str | Approximation | None = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
    inhomogeneity: Any = None,
    inhomogeneities: Sequence[Any] | None = None,
) -> Ranking:
    """Fit several families and Poisson in one way, and rank them by the estimator's criterion.

    Args:
        pattern: The data, or a list of replicates.
        families: Registry names or model classes. By default they are "gaussian", "matern",
            "cauchy" and "power_exponential". Poisson is always added.
        estimator: A name or an object; maximum likelihood by default.
        approximation: Of the likelihood. One serves all the fits, so that they can be compared.
        fixed: Parameters to hold at given values, in each family that has them.
        free_rho: Whether to maximise the likelihood over ρ too, instead of taking n/|W|.
        inhomogeneity: A trend for all the fits, as in `fit`.
        inhomogeneities: Several trends, among which None stands for no trend. Each family is
            fitted with each.

    Returns:
        The fits, best first: by default, that is by likelihood and not by AIC. Print them, or take
        one by its family's name.

    Examples:
        >>> import dppcore as dpp
        >>> ranking = dpp.compare(dpp.example("towns"), ["gaussian", "cauchy"])
        >>> [(fit.family, round(fit.aic, 1)) for fit in ranking]
        [('cauchy', 565.8), ('gaussian', 564.3), ('poisson', 573.8)]
        >>> ranking["gaussian"]
        <Fit of gaussian by mle: rho=0.043125, alpha=2.6962>
    """
    patterns = as_patterns(pattern)
    if families is None:
        models = registry().components("model")
        families = [entry.cls for entry in models if Traits(entry.cls).compared]
    elif isinstance(families, str | type):
        families = [families]
    if inhomogeneities is None:
        inhomogeneities = [inhomogeneity]
    elif inhomogeneity or not isinstance(inhomogeneities, list | tuple) or not inhomogeneities:
        raise InputError("give either inhomogeneity=, or a list as inhomogeneities=")
    recipes = resolve_recipes(
        list(dict.fromkeys([*map(as_family, families), Poisson])),
        inhomogeneities,
        estimator=estimator,
        approximation=approximation,
        fixed=fixed,
        free_rho=free_rho,
    )
    fits = fit_each(patterns, recipes)
    return Ranking(tuple(sorted(fits, key=lambda fit: (fit.criterion, fit.n_params))))


def fit_each(
    patterns: Sequence[Pattern], recipes: Sequence[Recipe], *, said: Sequence[str] | None = None
) -> list[Fit]:
    """The steps of `fit` for several recipes, which share their trends and one approximation.

    Args:
        said: For a refit, the earlier fit's notes, which are not warned of again.
    """
    fits, refined = [], []
    problems = prepare(patterns, recipes, first_look=said is None)
    in_doubt = [p for p in problems if p.space.lengths and recipes[0].approximation is None]
    searched = functools.cache(search)  # so that an estimate which stands is not sought again
    if better := next(filter(None, (on_second_thoughts(p, searched(p)) for p in in_doubt)), None):
        problems = [with_approximation(problem, better) for problem in problems]
    for problem in problems:
        with reusing():
            estimate = searched(problem)
            refinement = refine(problem, estimate)
            estimate, refinement = no_worse_than_poisson(problem, estimate, refinement)
            known = problem.notes if said is None else said
            fits.append(result(problem, estimate, refinement, said=known))
        if refinement:
            refined.append((fits[-1].family, refinement))
    if warning := ranking_warning(refined):
        warn_unless_in_replicate(warning)
    return fits
