"""Fitting one family, and comparing several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from .._approximating.choice import choose
from .._approximating.closed_form import CLOSED_FORM
from .._contract.errors import InputError, warn
from .._contract.parameters import ranges
from .._contract.protocols import Approximation, Estimator
from .._contract.registry import registry, resolve
from .._contract.traits import Traits
from .._data.mapping import FrozenMap
from .._data.pattern import Pattern
from .._data.replicates import as_patterns
from .._output.progress import progress
from ..kit._models.making import as_family
from ..kit._models.processes import Poisson
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Known, as_inhomogeneity
from .accuracy import doubt_ranking
from .data import Data
from .doubts import doubt_window
from .problem import Problem
from .recipes import require_enough
from .results import Fit, Ranking
from .solving import announce, solve, trend_notes


@progress("Fitting")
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
            thinning or a map that is known.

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
    problems = pose(
        as_patterns(pattern),
        [family],
        estimator=estimator,
        approximation=approximation,
        fixed=fixed,
        free_rho=free_rho,
        inhomogeneities=[inhomogeneity],
    )
    return solve_all(problems)[0]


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
    problems = pose(
        patterns,
        list(dict.fromkeys([*map(as_family, families), Poisson])),
        estimator=estimator,
        approximation=approximation,
        fixed=fixed,
        free_rho=free_rho,
        inhomogeneities=inhomogeneities,
    )
    fits = solve_all(problems)
    return Ranking(tuple(sorted(fits, key=lambda fit: (fit.criterion, fit.n_params))))


def pose(
    patterns: Sequence[Pattern],
    families: Sequence[Any],
    *,
    estimator: Any = None,
    approximation: Any = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
    inhomogeneities: Sequence[Any] = (None,),
) -> list[Problem]:
    """A problem for each trend and family, all with one estimator and one approximation."""
    classes = [as_family(family) for family in families]
    estimator = resolve("estimator", _default_estimator() if estimator is None else estimator)
    trends = [as_inhomogeneity(value) for value in inhomogeneities]
    if len(trends) > 1 and not estimator.maximises_likelihood:
        raise InputError(f"trends are compared by their likelihood, not by {estimator.name}")
    fixed = _checked_fixed(fixed, classes)
    estimates_rho = any(not isinstance(trend, Known | None) for trend in trends)
    if "rho" in fixed and (free_rho or estimates_rho):
        raise InputError("rho cannot be fixed together with free_rho or an inhomogeneity")

    posed: list[tuple[list[Data], Recipe]] = []
    for trend in trends:
        recipes = []
        for cls in classes:
            held = FrozenMap({name: value for name, value in fixed.items() if name in ranges(cls)})
            recipes.append(Recipe(cls, estimator, approximation, held, bool(free_rho), trend))
            require_enough(patterns, recipes[-1])
        data = Data.of(patterns, trend)
        posed += [(data, recipe) for recipe in recipes]

    # The approximation is not known yet, so these first problems only say what it will be asked.
    chosen = choose(approximation, *(job for pair in posed for job in Problem(*pair).jobs()))
    if chosen is not CLOSED_FORM:
        posed = [(data, attrs.evolve(recipe, approximation=chosen)) for data, recipe in posed]
    return [Problem(data, recipe) for data, recipe in posed]


def solve_all(problems: Sequence[Problem]) -> list[Fit]:
    """The fits. Each caveat is warned of, those about the data once and before any search."""
    doubts = _window_doubts(problems)
    about_data = [[*trend_notes([term.data for term in p.terms]), *doubts] for p in problems]
    for note in dict.fromkeys(note for notes in about_data for note in notes):
        warn(note)
    fits, accuracies = [], []
    for problem, warned in zip(problems, about_data, strict=True):
        found, accuracy = solve(problem, warned)
        fits.append(announce(found, warned))
        if accuracy and not accuracy.loglik.caveat:
            accuracies.append((found.family, accuracy))
    if doubt := doubt_ranking(accuracies):
        warn(doubt)
    return fits


def _window_doubts(problems: Sequence[Problem]) -> list[str]:
    """An empty margin is suspect only if no trend is on offer to explain it."""
    if any(problem.recipe.inhomogeneity for problem in problems):
        return []
    doubts = (doubt_window(term.data.observed) for term in problems[0].terms)
    return list(dict.fromkeys(filter(None, doubts)))


def _default_estimator() -> Any:
    """The first that maximises the likelihood. The built-ins come first."""
    for entry in registry().components("estimator"):
        if entry.cls.maximises_likelihood:
            return entry.cls
    raise InputError("no registered estimator maximises the likelihood; reinstall dppcore")


def _checked_fixed(fixed: Any, families: list[Any]) -> dict[str, float]:
    """The fixed values, each within its range in every family that has it."""
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must be a dict such as {{'nu': 1}}, not {fixed!r}")
    known = list(dict.fromkeys(name for family in families for name in ranges(family)))
    values = {}
    for name, value in (fixed or {}).items():
        if name not in known:
            raise InputError(f"there is no parameter {name!r} to fix; known: {', '.join(known)}")
        for family in families:
            if name in ranges(family):
                values[name] = ranges(family)[name].checked(value, family.__name__, name)
    return values
