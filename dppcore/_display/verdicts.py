"""A diagnosis in plain words: a verdict, what was found, and the next step.

The report shows these sentences as they are, so they hold no Python names.
"""

import numpy as np

from .._checking.diagnosis import Diagnosis
from .._checking.near_and_far import LEVEL, SmoothTrends
from .._checking.results import Envelope
from .._contract.traits import Traits
from .._data.labels import mark_of_types
from .._output.description import Description

_CLEARLY_BETTER = 2.0
"""The usual difference in AIC below which two models are about as good."""
_NARROW = 2 * LEVEL
"""A test that a model passes with a smaller p-value is passed only narrowly."""
_TOO_FEW = 20
"""Fewer points have under eight close pairs by chance: too few to show that some are missing."""


def describe_diagnosis(found: Diagnosis) -> Description:
    """The verdict as a title; then near, far, any fit and types, and the next step."""
    remarks = [_near(found), _far(found), _adequacy(found), _pooled_types(found)]
    remarks.append(f"Next: {_next_step(found)}")
    return Description(_headline(found), remarks=list(filter(None, remarks)))


def _headline(found: Diagnosis) -> str:
    fit = found._fit
    uneven = ", with an uneven density" if found.far == "uneven" else ""
    if found.near == "attraction":
        return "Clustered: a DPP is the wrong model"
    if found.near == "none":
        weak = _perhaps_weak(found)
        verdict = "Inconclusive: perhaps weak repulsion" if weak else "No evidence of repulsion"
        misfit = found.adequate is False and not found._trend_is_lacking
        return f"{verdict}{uneven}{', but the model does not fit' if misfit else ''}"
    if found._neighbours.beyond_any_dpp:
        return f"More regular than any DPP{uneven}"
    if fit is None or found._trend_is_lacking:
        return f"Repulsion{uneven}"
    if Traits(fit.model).independent:
        return f"Repulsion{uneven}, which the Poisson model leaves out"
    family = fit.family.replace("_", " ")
    if found.adequate:
        return f"Repulsion{uneven}, which the {family} DPP describes well"
    return f"Repulsion{uneven}, but the {family} DPP does not fit"


def _perhaps_weak(found: Diagnosis) -> bool:
    return found.near == "none" and found._gain_over_poisson > _CLEARLY_BETTER


def _near(found: Diagnosis) -> str:
    finding = {
        "repulsion": "points keep further apart than independent ones would",
        "attraction": "points lie closer together than independent ones would",
        "none": "the distances between neighbours do not tell the points from independent ones",
    }[found.near]
    sentences = [f"Nearby, allowing for the density, {finding} ({_p(found.p_values['near'])})."]
    if found.half_distance and not found.adequate:  # an adequate model gives a better estimate
        sentences.append(
            "The data have under half the neighbours that chance gives, out to about "
            f"{float(f'{found.half_distance:.2g}'):g} units."
        )
    if found._neighbours.beyond_any_dpp:
        sentences.append("There are fewer close pairs than even the most repulsive DPP gives.")
    if _perhaps_weak(found):
        sentences.append(
            f"But a DPP has an AIC that is {found._gain_over_poisson:.1f} below that of "
            "independent points."
        )
    return " ".join(sentences)


def _far(found: Diagnosis) -> str:
    p = _p(found.p_values["far"])
    within = " within a pattern" if len(found._patterns) > 1 else ""
    if found.p_values["far"] == 1:  # the smooth trend is itself constant
        return f"Further out, no broad trend{within} fits better than an even density."
    if found.far == "even":
        return f"Further out, the density is not shown to vary{within} ({p})."
    return (
        f"Further out, the density is uneven{within} ({p}). That may be a trend or wide clusters, "
        "which one pattern cannot tell apart."
    )


def _adequacy(found: Diagnosis) -> str:
    fit, test = found._fit, found.envelope
    if fit is None or test is None:
        return ""
    p = _p(found.p_values["envelope"])
    if found.adequate:
        caution = "" if Traits(fit.model).independent else ", though that can miss a small fault"
        narrowly = "narrowly " if found.p_values["envelope"] < _NARROW else ""
        return f"The fitted model {narrowly}passes its envelope test ({p}){caution}."
    if found.p_values["envelope"] <= LEVEL:
        return f"The fitted model is rejected ({p}){_misfit(test)}."
    missing = "this uneven density" if found._trend_is_lacking else "what the points do nearby"
    return (
        f"The fitted model cannot give {missing}, so it is rejected, though its envelope test, "
        f"which is less sensitive to that, does not show it ({p})."
    )


def _misfit(test: Envelope) -> str:
    """The distances at which L, or else G, leaves its band, on each side."""
    below, above = test.observed < test.lower, test.observed > test.upper
    part = next((part for part in test._parts().values() if (below | above)[part].any()), None)
    if part is None:
        return ""
    phrases = []
    for word, outside in ("fewer", below[part]), ("more", above[part]):
        if outside.any():
            r = test.r[part][outside]
            span = f"{r[0]:.3g}" if len(r) == 1 else f"{r[0]:.3g} to {r[-1]:.3g}"
            has_gaps = np.diff(np.flatnonzero(outside)).max(initial=1) > 1
            where = "at some distances from" if has_gaps else "within"
            phrases.append(f"{word} neighbours than it gives {where} {span} units")
    return f": the data have {', and '.join(phrases)}"


def _pooled_types(found: Diagnosis) -> str:
    """A caution if the points are of several types, since pooling dilutes each one's repulsion."""
    for pattern in found._patterns:
        if mark := mark_of_types(pattern.marks):
            return (
                f"This takes all values of {mark!r} together. Each may behave otherwise on its "
                "own, so split the points by it, and look again."
            )
    return ""


def _next_step(found: Diagnosis) -> str:
    fit = found._fit
    if found.near == "attraction":
        return "use a cluster model, such as a Thomas or Cox process, since a DPP can only repel."
    if found._neighbours.beyond_any_dpp:
        return "use a hard-core or other Gibbs model, which can give the objects a size."
    if found._trend_is_lacking and fit and fit.recipe.inhomogeneity:
        if fit.recipe.inhomogeneity.name == SmoothTrends.name:
            return "fit the patterns one by one, since their densities vary in different ways."
        return "try the smooth trend or other covariates, as the fitted trend misses the variation."
    if found._trend_is_lacking:
        return (
            "check that the window is the area surveyed, and then allow for a trend, such as the "
            "one named 'smooth'."
        )
    if found.adequate is False:
        if found.near == "repulsion" and fit and Traits(fit.model).independent:
            return "use a DPP if one fits better than Poisson, and otherwise a Gibbs model."
        return "rely on what the data show, or try another family, or a Gibbs or cluster model."
    if found.near == "none" and sum(map(len, found._patterns)) < _TOO_FEW:
        return "gather more points, since so few can hardly show an interaction or a trend."
    if found.near == "none":
        if _perhaps_weak(found):
            return "run a likelihood-ratio test against Poisson, which has more power."
        given = ", given the trend" if found.far == "uneven" else ""
        return f"treat the points as independent{given}, though weak repulsion is not ruled out."
    return "use the fitted model." if fit else "fit a DPP, and check the fit."


def _p(value: float) -> str:
    if value > 0.99:  # a bound for several tests can reach 1, which would look like a fault
        return "p > 0.99"
    return "p < 0.001" if value < 0.001 else f"p = {value:.3g}"
