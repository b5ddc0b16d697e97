"""What the existence bound has moved in a fit: its scale, an intensity, or its trend."""

import math
from typing import Any, NamedTuple

import numpy as np

from .intensities import own_models
from .pattern_likelihood import threads_for
from .problem import Estimate, Problem

_UNMOVED_SHARE = 0.995
"""An intensity that keeps this share of its estimate has not been moved to any purpose."""
_FAR_IN_ERRORS = 2.0
"""By so many standard errors the bound must hold back a scale for a note, or an intensity for a
warning. Less is ordinary for a true DPP near the boundary, which `on_boundary` flags."""
_MOMENT_ERROR_RATIO = 1.5
"""A moment estimator's standard error, in those of maximum likelihood. For Gaussian patterns at
α_max, the upper tails of the K contrast and of Palm likelihood were about so much longer."""
_TREND_MOVE_IN_ERRORS = 1.0
"""A joint fit moves a trend by well under so many standard errors, unless the bound pushes it."""


class Note(NamedTuple):
    """A note for a fit to keep. One that is common in sound fits is not worth a warning too."""

    text: str
    is_warning: bool = True


_SCALE_NOTE = (
    "the existence bound has held the scale well below what the data ask for, so it only follows "
    "the density, and understates the repulsion"
)


def moved_by_the_bound(problem: Problem, estimate: Estimate) -> list[Note]:
    """The notes for a fit whose optimum is on the existence boundary."""
    space, varied, notes = problem.space, estimate.varied, []
    if space.scale and _scale_held_back(problem, estimate) > _FAR_IN_ERRORS:
        notes.append(Note(_SCALE_NOTE, is_warning=False))
    if varied is not None:
        first = problem.data[0].rho
        if varied.rho < _UNMOVED_SHARE * first:
            note = (
                f"the existence bound has flattened the jointly fitted trend, whose peak falls "
                f"from {first:.3g} to {varied.rho:.3g}; its coefficients are biased if the points "
                "are more regular than the model, so compare them with a fit that is not joint"
            )
            is_far = math.hypot(*estimate.x[-varied.n_params :]) > _TREND_MOVE_IN_ERRORS
            notes.append(Note(note, is_warning=is_far))
    elif space.rho_follows_data and "rho" not in space.fixed and not space.mean_intensity:
        notes += _lowered_intensities(problem, estimate.model)
    return notes


def _scale_held_back(problem: Problem, estimate: Estimate) -> float:
    """By how many standard errors the criterion's minimum lies beyond the bound, for a parabola.

    Steps of one standard error back from the estimate show the criterion's slope, and its curvature
    too, which for −ℓ is 1.
    """
    space, x, value = problem.space, estimate.x, estimate.optimum.value
    index = len(space.shapes)
    step = np.eye(len(x))[index] * space.errors(problem.size)[index]
    if x[index] < space.axes[index].high - step[index]:  # only some replicates are on the boundary
        return 0.0
    with threads_for(problem.largest.size):
        rise = problem.objective(space, x - step)[0] - value
        if problem.by_likelihood:
            return rise - 0.5
        curvature = problem.objective(space, x - 2 * step)[0] - value - 2 * rise
    return (rise / curvature - 0.5) / _MOMENT_ERROR_RATIO if curvature > 0 else math.inf


def _lowered_intensities(problem: Problem, model: Any) -> list[Note]:
    """A note on the pattern whose intensity the bound has lowered most, in standard errors."""
    lowered, models = [], own_models(problem.data, problem.space, model)
    for number, (part, own) in enumerate(zip(problem.data, models, strict=True), 1):
        share = own.rho / part.rho if part.size else 1.0
        if share < _UNMOVED_SHARE:
            lowered.append((-math.log(share) * math.sqrt(part.size), number, part.size, share))
    if not lowered:
        return []
    errors, number, size, share = max(lowered)
    note = f"the pattern has {size} points, and the model gives it {size * share:.1f}"
    if problem.pooled:
        note = (
            f"it does so in {len(lowered)} of the {len(problem.data)} patterns; number {number} "
            f"has {size} points, and the model gives it {size * share:.1f}"
        )
    note = f"the existence bound has lowered the intensity below the observed density: {note}"
    return [Note(note, is_warning=errors > _FAR_IN_ERRORS)]
