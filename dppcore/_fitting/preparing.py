"""A fit's second step: the trends, the approximation, and what may be wrong with the data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import special

from .._approximating.choice import choose
from .._approximating.closed_form import CLOSED_FORM
from .._contract.defaults import original
from .._contract.messages import Job
from .._contract.protocols import Approximation
from .._contract.traits import Traits
from .._data.pattern import Pattern
from .._data.windows import is_box
from ..kit._numerics.geometry import grid_points
from ..kit._numerics.reuse import reused
from ..kit._procedures.monte_carlo import warn_unless_in_replicate
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Detrended, with_trend
from .close_pairs import twin_warning
from .intensities import has_likelihood, own_models, space_of
from .pattern_likelihood import PatternLikelihood
from .problem import Estimate, Problem, search
from .resolving import likelihood_method, require_enough

if TYPE_CHECKING:
    from .results import Fit

_MIN_POINTS_FOR_MARGIN = 10
"""With fewer points, the gamma law of an empty margin is too rough to go by."""
_HARMLESS_SPAN = 0.95
"""Points that span this share of the window leave too thin a margin to pass for clustering."""
_MARGIN_LEVEL = 1e-6
"""The level of the test for an empty margin: so low that no honest pattern is doubted."""


def prepare(
    patterns: Sequence[Pattern], recipes: Sequence[Recipe], *, first_look: bool = True
) -> list[Problem]:
    """A problem for each recipe. They share one approximation, so that their ℓ can be compared.

    Neighbouring recipes with the same trend share its estimate, and their prepared likelihoods.

    Args:
        first_look: Whether to check the windows and close pairs, and to warn now of all that
            concerns the data, before a long search. A refit does neither.
    """
    for recipe in recipes:
        require_enough(patterns, recipe)
    posed: list[tuple[list[Detrended], Recipe]] = []
    for recipe in recipes:
        if not posed or original(recipe.inhomogeneity) is not original(posed[-1][1].inhomogeneity):
            data = Detrended.of(patterns, recipe.inhomogeneity)
        posed.append((data, recipe))

    jobs = [job for data, recipe in posed for job in _likelihood_jobs(data, recipe)]
    chosen = choose(recipes[0].approximation, *jobs)
    # An empty margin is suspect only if no trend is on offer to explain it.
    check_margins = first_look and not any(recipe.inhomogeneity for recipe in recipes)
    doubts = list(filter(None, map(_margin_warning, patterns))) if check_margins else []
    has_interaction = not all(Traits(recipe.family).independent for recipe in recipes)
    if first_look and has_interaction and (twins := twin_warning(patterns)):
        doubts.append(twins)

    problems = []
    likelihoods: dict[tuple[int, str], list[PatternLikelihood]] = {}
    for data, recipe in posed:
        if chosen is not CLOSED_FORM and chosen is not recipe.approximation:
            recipe = attrs.evolve(recipe, approximation=chosen)
        method = likelihood_method(recipe)
        shared = likelihoods.setdefault((id(data), method.name), _likelihoods(data, method))
        assumed = [note for part in data if part.trend for note in part.trend.notes]
        problems.append(Problem(data, recipe, shared, list(dict.fromkeys([*assumed, *doubts]))))
    if first_look:
        for note in dict.fromkeys(note for problem in problems for note in problem.notes):
            warn_unless_in_replicate(note)
    return problems


def on_second_thoughts(problem: Problem, estimate: Estimate) -> Approximation | None:
    """The default approximation for the estimate, if that is not the one that found it.

    The default is chosen for a typical model. But a length with no α_max may turn out far longer.
    """
    if not (problem.by_likelihood and problem.space.lengths):
        return None
    best = choose(None, *_likelihood_jobs(problem.data, problem.recipe, estimate.model))
    return None if best.name == likelihood_method(problem.recipe).name else best


def with_approximation(problem: Problem, method: Approximation) -> Problem:
    """The same problem under another approximation."""
    recipe = attrs.evolve(problem.recipe, approximation=method)
    likelihoods = _likelihoods(problem.data, likelihood_method(recipe))
    return Problem(problem.data, recipe, likelihoods, problem.notes)


def problem_of(fit: Fit) -> Problem:
    """The problem that a fit solved, posed again with the same trends."""
    data = fit._detrended
    return Problem(data, fit.recipe, _likelihoods(data, likelihood_method(fit.recipe)))


def reestimate(patterns: Sequence[Pattern], recipe: Recipe) -> Any:
    """The stationary model that a recipe fits to other data, for a caller that needs no ℓ."""
    return search(*prepare(patterns, [recipe], first_look=False)).model


def _likelihoods(data: Sequence[Detrended], method: Approximation) -> list[PatternLikelihood]:
    return [
        PatternLikelihood(
            method, p.pattern, p.observed, p.pending_trend, log_jacobian=p.log_jacobian
        )
        for p in data
    ]


def _likelihood_jobs(data: Sequence[Detrended], recipe: Recipe, shared: Any = None) -> list[Job]:
    """What the likelihood will be asked to do, for a `shared` model or else a typical one."""
    if Traits(recipe.family).independent:  # it needs no approximation
        return []
    space, jobs = space_of(data, recipe), []
    for part, model in zip(data, own_models(data, space, shared or space.typical()), strict=True):
        if has_likelihood(part, space):
            pattern, process = part.pattern, with_trend(model, part.pending_trend)
            jobs.append(Job("loglik", process, pattern.window, part.size, pattern, len(data) > 1))
    return jobs


def _margin_warning(pattern: Pattern) -> str:
    """A caveat if the points leave a margin that an even intensity all but rules out."""
    if len(pattern) < _MIN_POINTS_FOR_MARGIN:
        return ""
    window = pattern.window
    half_step = np.divide(pattern.resolution or 0, 2)  # a rounded point stands for its whole cell
    low, high = pattern.points.min(axis=0) - half_step, pattern.points.max(axis=0) + half_step
    if is_box(window):
        share = float((high - low).prod() / window.volume)
    else:
        grid = reused((grid_points, window, 10_000), lambda: grid_points(window, 10_000))
        share = float(((grid >= low) & (grid <= high)).all(axis=1).mean())
    # For n uniform points, −(n − 1) log of the share within their bounding box is about gamma,
    # with a shape of one for each face.
    surprise = -(len(pattern) - 1) * math.log(max(share, 1e-300))
    if share > _HARMLESS_SPAN or special.gammaincc(2 * window.dim, surprise) > _MARGIN_LEVEL:
        return ""
    return (
        f"the points span only {100 * share:.2g}% of the window {window!r}, and its empty margin "
        "will pass for clustering; check that it is the area surveyed (bounds are "
        "xmin,xmax,ymin,ymax), or fit a trend"
    )
