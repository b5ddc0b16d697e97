"""Fitting one family, and comparing several."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from .._contract.errors import InputError, warn
from .._contract.parameters import ranges
from .._contract.protocols import Approximation, Estimator
from .._contract.registry import registry, resolve
from .._contract.values.mapping import FrozenMap
from .._contract.values.pattern import Pattern
from .._contract.values.process import Poisson
from .._simulation.choice import choose
from .._simulation.progress import tracked
from ..kit._models.making import as_family
from ..kit._models.spectrum import Rays
from ..kit._models.stationary import StationaryModel
from .accuracy import Accuracy, doubt_estimate, doubt_ranking
from .data import Data, Known, as_inhomogeneity
from .doubts import doubt_window
from .pooled import as_patterns, problem_of
from .problem import Problem, Recipe, require_enough
from .results import Fit, Ranking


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
    """
    options = (estimator, approximation, fixed, free_rho, [inhomogeneity])
    return announce(solve(pose(pattern, [family], *options)[0]))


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

    The default families are the paper's four. A `fixed` parameter is held in each family that
    has it. With `inhomogeneities`, among which None stands for no trend, each family is fitted
    with each, all under one likelihood. The other arguments are those of `fit`.
    """
    pattern = as_patterns(pattern)
    if families is None:
        models = registry().components("model")
        families = [model.cls for model in models if getattr(model.cls, "compared", False)]
    listed = [families] if isinstance(families, str | type) else families
    classes = list(dict.fromkeys([*map(as_family, listed), Poisson]))
    if inhomogeneities is None:
        inhomogeneities = [inhomogeneity]
    elif inhomogeneity or not isinstance(inhomogeneities, list | tuple) or not inhomogeneities:
        raise InputError("give either inhomogeneity=, or a list as inhomogeneities=")
    problems = pose(pattern, classes, estimator, approximation, fixed, free_rho, inhomogeneities)
    solved = [_solve(problem) for problem in tracked(problems, "Fitting", problems[0].size)]
    fits = [announce(fit) for fit, _ in solved]
    unwarned = [(fit.family, found) for fit, found in solved if found and not found.loglik.caveat]
    if doubt := doubt_ranking(unwarned):
        warn(doubt)
    return Ranking(tuple(sorted(fits, key=lambda fit: (fit.criterion, fit.n_params))))


def pose(
    pattern: Pattern | Sequence[Pattern],
    families: Sequence[Any],
    estimator: Any = None,
    approximation: Any = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
    inhomogeneities: Sequence[Any] = (None,),
) -> list[Problem]:
    """A problem for each trend and family, all with one estimator and one approximation."""
    patterns, classes = as_patterns(pattern), [as_family(family) for family in families]
    estimator = resolve("estimator", _likelihood_estimator() if estimator is None else estimator)
    trends = [as_inhomogeneity(value) for value in inhomogeneities]
    if len(trends) > 1 and not estimator.maximises_likelihood:
        raise InputError(f"trends are compared by their likelihood, not by {estimator.name}")
    estimated = any(trend is not None and not isinstance(trend, Known) for trend in trends)
    fixed = _checked_fixed(fixed, classes, clashes_with_rho=free_rho or estimated)
    posed = []
    for trend in trends:
        recipes = []
        for cls in classes:
            held = FrozenMap({name: value for name, value in fixed.items() if name in ranges(cls)})
            recipes.append(Recipe(cls, estimator, None, held, bool(free_rho), trend))
            require_enough(patterns, recipes[-1])
        data = Data.of(patterns, trend)
        posed += [(data, recipe) for recipe in recipes]
        for note in _notes(data) or _doubts(patterns if trends == [None] else []):
            warn(note)
    jobs = [
        job for pair in posed if pair[1].family is not Poisson for job in problem_of(*pair).jobs()
    ]
    if jobs:
        approximation = choose(approximation, *jobs)
    elif approximation is not None:
        approximation = resolve("approximation", approximation)
    return [problem_of(data, attrs.evolve(r, approximation=approximation)) for data, r in posed]


def _notes(data: Iterable[Data]) -> list[str]:
    return list(dict.fromkeys(note for part in data if part.trend for note in part.trend.notes))


def _doubts(patterns: Sequence[Pattern]) -> list[str]:
    doubts = (doubt_window(pattern.points, pattern.window) for pattern in patterns if len(pattern))
    return list(filter(None, doubts))


def solve(problem: Problem) -> Fit:
    """The fit, with its caveats recorded but not warned of."""
    return _solve(problem)[0]


def _solve(problem: Problem) -> tuple[Fit, Accuracy | None]:
    recipe, space = problem.recipe, problem.space()
    optimum, model, trend = problem.estimate(space)
    assert optimum.x is not None
    members = getattr(problem, "members", [problem])
    criterion, accuracy, notes = optimum.value, None, _notes(member.data for member in members)
    if recipe.estimator.maximises_likelihood:
        accuracy = Accuracy.at(problem, space, optimum.x, optimum.value)
        criterion = -float(accuracy.loglik + problem.log_jacobian)
        caveat = accuracy.loglik.caveat or doubt_estimate(problem, space, optimum, accuracy)
        notes += [caveat] if caveat else []
    elif isinstance(model, StationaryModel):
        Rays(model)  # raises if φ leaves [0, 1], which moments do not show
    if not optimum.converged:
        notes.append(
            "the search did not converge, or met its best maximum only once, so a better fit may "
            "exist; fix a parameter, or narrow its range"
        )
    outcome = problem.outcome(space, model, trend)
    outcome.update({name: FrozenMap(outcome[name]) for name in ("params", "trend")})
    result = Fit(
        **outcome,
        criterion=criterion,
        converged=optimum.converged,
        at_limit=FrozenMap(space.at_limit(optimum.x)),
        notes=tuple(notes),
        recipe=recipe,
    )
    vars(result)["_trends"] = [member.data.trend for member in members]
    return result, accuracy


def refit(patterns: Sequence[Pattern], *recipes: Recipe) -> list[Fit]:
    """Fit other data as before. The recipes share an inhomogeneity and an approximation."""
    for recipe in recipes:
        require_enough(patterns, recipe)
    data = Data.of(patterns, recipes[0].inhomogeneity)
    return [solve(problem_of(data, recipe)) for recipe in recipes]


def announce(fit: Fit) -> Fit:
    """Warn of a fit's caveats; those of its trend were given when that was estimated."""
    told = {note for trend in fit._trends if trend for note in trend.notes}
    for note in fit.notes:
        if note not in told:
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
