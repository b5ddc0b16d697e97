"""Fitting one family, and comparing several."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .._contract.errors import InputError, warn
from .._contract.parameters import ranges, saturation, values_of
from .._contract.protocols import Approximation, Estimator
from .._contract.registry import registry, resolve
from .._contract.values.mapping import FrozenMap
from .._contract.values.pattern import Pattern, require_pattern
from .._contract.values.process import Poisson
from .._simulation.choice import choose
from ..kit._models.making import as_family
from ..kit._models.spectrum import Rays
from ..kit._models.stationary import StationaryModel
from .accuracy import Accuracy, doubt_estimate, doubt_ranking
from .doubts import doubt_window
from .problem import Data, Problem, Recipe, require_enough
from .results import Fit, Ranking


def fit(
    pattern: Pattern,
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
        pattern: The data.
        family: A registry name, "poisson", or a model class.
        estimator: A name or an object; maximum likelihood by default.
        approximation: Of the likelihood; by default the one that suits the job best.
        fixed: Parameters to hold at given values.
        free_rho: Whether to maximise the likelihood over ρ too, instead of taking n/|W|.
        inhomogeneity: Estimates a trend first, such as `LogLinearThinning(degree=2)`.
    """
    options = (estimator, approximation, fixed, free_rho, inhomogeneity)
    return announce(solve(pose(pattern, [family], *options)[0]))


def compare(
    pattern: Pattern,
    families: Sequence[str | type] | None = None,
    *,
    estimator: str | Estimator | None = None,
    approximation: str | Approximation | None = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
    inhomogeneity: Any = None,
) -> Ranking:
    """Fit several families and Poisson in one way, and rank them by the estimator's criterion.

    The default families are the paper's four. A `fixed` parameter is held in each family that
    has it. The other arguments are those of `fit`.
    """
    require_pattern(pattern)
    if families is None:
        models = registry().components("model")
        families = [model.cls for model in models if getattr(model.cls, "compared", False)]
    listed = [families] if isinstance(families, str | type) else families
    classes = list(dict.fromkeys([*map(as_family, listed), Poisson]))
    problems = pose(pattern, classes, estimator, approximation, fixed, free_rho, inhomogeneity)
    solved = [_solve(problem) for problem in problems]
    fits = [announce(fit) for fit, _ in solved]
    unwarned = {fit.family: found for fit, found in solved if found and not found.loglik.caveat}
    if doubt := doubt_ranking(unwarned):
        warn(doubt)
    return Ranking(tuple(sorted(fits, key=lambda fit: (fit.criterion, fit.n_params))))


def pose(
    pattern: Pattern,
    families: Sequence[Any],
    estimator: Any = None,
    approximation: Any = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
    inhomogeneity: Any = None,
) -> list[Problem]:
    """A problem for each family, all with one trend, one estimator and one approximation."""
    pattern, classes = require_pattern(pattern), [as_family(family) for family in families]
    estimator = resolve("estimator", _likelihood_estimator() if estimator is None else estimator)
    inhomogeneity = None if inhomogeneity is None else resolve("inhomogeneity", inhomogeneity)
    fixed = _checked_fixed(fixed, classes, clashes_with_rho=free_rho or inhomogeneity is not None)
    recipes = []
    for cls in classes:
        held = FrozenMap({name: value for name, value in fixed.items() if name in ranges(cls)})
        recipes.append(Recipe(cls, estimator, None, held, bool(free_rho), inhomogeneity))
        require_enough(pattern, recipes[-1])
    if inhomogeneity is None and (doubt := doubt_window(pattern.points, pattern.window)):
        warn(doubt)
    data = Data(pattern, inhomogeneity)
    problems = [Problem(data, recipe) for recipe in recipes]
    if jobs := [problem.job() for problem in problems if problem.recipe.family is not Poisson]:
        approximation = choose(approximation, *jobs)
    elif approximation is not None:
        approximation = resolve("approximation", approximation)
    return [problem.using(approximation) for problem in problems]


def solve(problem: Problem) -> Fit:
    """The fit, with its caveats recorded but not warned of."""
    return _solve(problem)[0]


def _solve(problem: Problem) -> tuple[Fit, Accuracy | None]:
    data, recipe, space = problem.data, problem.recipe, problem.space()
    optimum, model, trend = problem.estimate(space)
    assert optimum.x is not None
    criterion, accuracy, notes = optimum.value, None, list(data.trend.notes if data.trend else ())
    if recipe.estimator.maximises_likelihood:
        accuracy = Accuracy.at(problem, space, optimum.x, optimum.value)
        criterion = -float(accuracy.loglik + data.log_jacobian)
        caveat = accuracy.loglik.caveat or doubt_estimate(problem, space, optimum, accuracy)
        notes += [caveat] if caveat else []
    elif isinstance(model, StationaryModel):
        Rays(model)  # raises if φ leaves [0, 1], which moments do not show
    if not optimum.converged:
        notes.append(
            "the search did not converge, or met its best maximum only once, so a better fit may "
            "exist; fix a parameter, or narrow its range"
        )
    trend = trend or data.trend
    result = Fit(
        pattern=data.observed,
        model=problem.process(model, trend),
        params=FrozenMap(values_of(model)),
        trend=FrozenMap(trend.coefficients if trend else {}),
        n_params=len(space.ranges) - len(recipe.fixed) + (trend.n_params - 1 if trend else 0),
        criterion=criterion,
        converged=optimum.converged,
        on_boundary=math.isclose(saturation(model), space.ceiling, rel_tol=1e-4),
        at_limit=FrozenMap(space.at_limit(optimum.x)),
        notes=tuple(notes),
        recipe=recipe,
    )
    return result, accuracy


def refit(pattern: Pattern, *recipes: Recipe) -> list[Fit]:
    """Fit another pattern as before. The recipes share an inhomogeneity and an approximation."""
    for recipe in recipes:
        require_enough(pattern, recipe)
    data = Data(pattern, recipes[0].inhomogeneity)
    return [solve(Problem(data, recipe)) for recipe in recipes]


def announce(fit: Fit) -> Fit:
    """Warn of a fit's caveats."""
    for note in fit.notes:
        warn(f"{fit.family}: {note}")
    return fit


def _likelihood_estimator() -> Any:
    estimators = [component.cls for component in registry().components("estimator")]
    default = next((cls for cls in estimators if cls.maximises_likelihood), None)
    if default is None:
        raise InputError("no registered estimator maximises the likelihood; reinstall dppcore")
    return default


def _checked_fixed(fixed: Any, families: list[Any], clashes_with_rho: bool) -> dict[str, float]:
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
    if clashes_with_rho and "rho" in values:
        raise InputError("rho cannot be fixed together with free_rho or an inhomogeneity")
    return values
