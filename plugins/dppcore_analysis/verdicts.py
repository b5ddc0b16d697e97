"""A diagnosis in plain words: a verdict, what was found, and the next step.

The report shows these sentences as they are, so they hold no Python names.
"""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

import dppcore as dpp
from dppcore.kit import Description, Traits, Unit

from .details import Details
from .draws import rounding_note
from .near_and_far import LEVEL
from .trends import SmoothTrends

if TYPE_CHECKING:
    from .diagnosis_result import Diagnosis


_CLEAR_AIC_GAIN = 2.0
"""The usual difference in AIC below which two models are about as good."""
_NARROW_PASS = 2 * LEVEL
"""A test that a model passes with a smaller p-value is passed only narrowly."""
_MIN_POINTS = 20
"""Fewer points have under eight close pairs by chance: too few to show that some are missing."""
_MAX_RANGES = 3
"""A sentence names no more ranges of misfit. A lattice has one for each ring of neighbours."""
_MAX_TYPES = 6
"""A mark with more values than this is not taken for types unasked."""


def describe_diagnosis(found: Diagnosis, details: Details) -> Description:
    """The verdict as a title; then near, far, any fit, types and rounding, and the next step."""
    remarks = [
        _near(found, details),
        _far(found, details),
        _adequacy(found, details),
        _pooled_types(details),
        *(f"{note[0].upper()}{note[1:]}." for note in rounding_note(details.patterns)),
    ]
    remarks.append(f"Next: {_next_step(found, details)}")
    return Description(_headline(found, details), remarks=list(filter(None, remarks)))


def _headline(found: Diagnosis, details: Details) -> str:
    fit = details.fit
    uneven = ", with an uneven density" if found.far == "uneven" else ""
    if found.near == "attraction":
        return "Clustered: a DPP is the wrong model"
    if found.near == "none":
        weak = _perhaps_weak(details)
        verdict = "Inconclusive: perhaps weak repulsion" if weak else "No evidence of repulsion"
        misfit = found.adequate is False and not details.trend_is_lacking
        return f"{verdict}{uneven}{', but the model does not fit' if misfit else ''}"
    if details.near.beyond_any_dpp:
        return f"More regular than any DPP{uneven}"
    if fit is None or details.trend_is_lacking:
        return f"Repulsion{uneven}"
    if Traits(fit.model).independent:
        return f"Repulsion{uneven}, which the Poisson model leaves out"
    family = fit.family.replace("_", " ")
    if found.adequate:
        return f"Repulsion{uneven}, which the {family} DPP describes well"
    return f"Repulsion{uneven}, but the {family} DPP does not fit"


def _perhaps_weak(details: Details) -> bool:
    """Whether the likelihood sees a repulsion that the test of the neighbours does not."""
    return details.gain_over_poisson > _CLEAR_AIC_GAIN


def _near(found: Diagnosis, details: Details) -> str:
    finding = {
        "repulsion": "points keep further apart than independent ones would",
        "attraction": "points lie closer together than independent ones would",
        "none": "the distances between neighbours do not tell the points from independent ones",
    }[found.near]
    sentences = [f"Nearby, allowing for the density, {finding} ({_p(found.p_values['near'])})."]
    if details.in_a_patch:
        sentences.append("That is within the patch that they fill, since the rest is empty.")
    half, interval = found.half_distance, found.half_distance_interval
    if half and interval and not found.adequate:  # an adequate model gives a better estimate
        half, low, high = (float(f"{distance:.2g}") for distance in (half, *interval))
        unit = Unit(details.patterns[0].unit)
        sentences.append(
            "The data have under half the neighbours that chance gives, out to about "
            f"{unit.length(half)}; the 95% interval is {unit.length(low, high)}."
        )
    if details.near.beyond_any_dpp:
        sentences.append("There are fewer close pairs than even the most repulsive DPP gives.")
    if details.lattice_step and found.near == "repulsion":
        step = Unit(details.patterns[0].unit).length(details.lattice_step)
        sentences.append(
            f"The points lie on a grid of step {step}; if they were only rounded to it, give that "
            "as their resolution, and look again."
        )
    if _perhaps_weak(details):
        sentences.append(
            f"But a DPP has an AIC that is {details.gain_over_poisson:.1f} below that of "
            "independent points."
        )
    return " ".join(sentences)


def _far(found: Diagnosis, details: Details) -> str:
    p = _p(found.p_values["far"])
    within = " within a pattern" if len(details.patterns) > 1 else ""
    if found.p_values["far"] == 1:  # the smooth trend is itself constant
        return f"Further out, no broad trend{within} fits better than an even density."
    if found.far == "even":
        return f"Further out, the density is not shown to vary{within} ({p})."
    return (
        f"Further out, the density is uneven{within} ({p}). That may be a trend or wide clusters, "
        "which one pattern cannot tell apart."
    )


def _adequacy(found: Diagnosis, details: Details) -> str:
    fit, test = details.fit, found.envelope
    if fit is None or test is None:
        return ""
    p = _p(found.p_values["envelope"])
    if found.adequate:
        caution = "" if Traits(fit.model).independent else ", though that can miss a small fault"
        narrowly = "narrowly " if found.p_values["envelope"] < _NARROW_PASS else ""
        return f"The fitted model {narrowly}passes its envelope test ({p}){caution}."
    if found.p_values["envelope"] <= LEVEL:
        return f"The fitted model is rejected ({p}){_misfit(test)}."
    missing = "this uneven density" if details.trend_is_lacking else "what the points do nearby"
    return (
        f"The fitted model cannot give {missing}, so it is rejected, though its envelope test, "
        f"which is less sensitive to that, does not show it ({p})."
    )


def _misfit(test: dpp.Envelope) -> str:
    """The distances at which L, or else G, leaves its band, on each side."""
    below, above = test.observed < test.lower, test.observed > test.upper
    parts = np.split(np.arange(len(test.r)), len(test.statistics))
    part = next((part for part in parts if (below | above)[part].any()), None)
    if part is None:
        return ""
    # Consecutive departures to one side are told together, so that no two ranges overlap.
    sides = np.where(above[part], 1, np.where(below[part], -1, 0))
    phrases = []
    for side, run in itertools.groupby(np.flatnonzero(sides), key=lambda index: sides[index]):
        indices = list(run)
        r = test.r[part][indices]
        span = Unit(test.unit).length(*sorted({r[0], r[-1]}))
        where = "at some distances from" if np.diff(indices).max(initial=1) > 1 else "within"
        word = "more" if side > 0 else "fewer"
        phrases.append(f"{word} neighbours than it gives {where} {span}")
    further = ", and they depart again further out" if len(phrases) > _MAX_RANGES else ""
    return f": the data have {', and '.join(phrases[:_MAX_RANGES])}{further}"


def _pooled_types(details: Details) -> str:
    """A caution if the points are of several types, since pooling dilutes each one's repulsion."""
    for pattern in details.patterns:
        for mark, values in pattern.marks.items():
            if 1 < len(set(values.tolist())) <= _MAX_TYPES:
                return (
                    f"This takes all values of {mark!r} together. Each may behave otherwise on its "
                    "own, so split the points by it, and look again."
                )
    return ""


def _next_step(found: Diagnosis, details: Details) -> str:
    fit = details.fit
    if found.near == "attraction":
        return "use a cluster model, such as a Thomas or Cox process, since a DPP can only repel."
    if details.near.beyond_any_dpp:
        return "use a hard-core or other Gibbs model, which can give the objects a size."
    if details.trend_is_lacking and fit and fit.recipe.inhomogeneity:
        if fit.recipe.inhomogeneity.name == SmoothTrends.name:
            return "fit the patterns one by one, since their densities vary in different ways."
        return "try the smooth trend or other covariates, as the fitted trend misses the variation."
    if details.trend_is_lacking:
        return (
            "check that the window is the area surveyed, and then allow for a trend, such as the "
            "one named 'smooth'."
        )
    if found.adequate is False:
        if found.near == "repulsion" and fit and Traits(fit.model).independent:
            return "use a DPP if one fits better than Poisson, and otherwise a Gibbs model."
        return "rely on what the data show, or try another family, or a Gibbs or cluster model."
    if found.near == "none" and sum(map(len, details.patterns)) < _MIN_POINTS:
        return "gather more points, since so few can hardly show an interaction or a trend."
    if found.near == "none":
        if _perhaps_weak(details):
            return "run a likelihood-ratio test against Poisson, which has more power."
        given = ", given the trend" if found.far == "uneven" else ""
        return f"treat the points as independent{given}, though weak repulsion is not ruled out."
    return "use the fitted model." if fit else "fit a DPP, and check the fit."


def _p(value: float) -> str:
    if value > 0.99:  # a bound for several tests can reach 1, which would look like a fault
        return "p > 0.99"
    return "p < 0.001" if value < 0.001 else f"p = {value:.3g}"
