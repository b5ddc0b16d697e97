"""The report's tables: the repulsion in the data's own units, the ranking and the parameters."""

from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Description, Traits, Unit, thinned_form

from ..analysis import by_likelihood
from .extremes import Intervals, extreme_models, scale_and_shapes
from .prose import density_unit, in_words, number, trend_in_words

_MEASURES = (
    "Neighbours are half as likely as by chance at a distance of",
    "Repulsion has all but gone at a distance of",
    "Strength, from 0 (none) to 1 (the most that a DPP can have)",
)


def repulsion_table(fit: dpp.Fit, intervals: Intervals, **options: Any) -> Description | None:
    """Two distances and a strength, which mean the same in every family; None if it has none.

    An interval spans the values of the `extreme_models`. The `options` are for `conf_int`.
    """
    model = Traits(fit.model).base
    traits = Traits(model)
    if not (traits.isotropic and traits.repulsiveness and traits.correlation_range):
        return None
    ends = extreme_models(fit, intervals, options)
    remarks = []
    _, free_shapes = scale_and_shapes(fit)
    if free_shapes:
        remarks.append(
            "These intervals allow for the uncertain shape only roughly, and tend to be too "
            "narrow: with 100 points they hold the truth 84 to 91% of the time, and not 95%."
        )
    stretch, process = 1.0, fit.models[0]
    if Traits(process).base is not process:
        if _has_a_map(fit):
            stretch = (model.rho * fit.pattern.window.volume / len(fit.pattern)) ** (1 / model.dim)
            remarks.append(
                "Distances stretch with the local spacing; these hold at the mean density."
            )
        else:
            remarks.append("The strength is that of the densest place, and is less elsewhere.")
    rows = [["", "estimate", "95% interval", "in"]]
    table = np.array([_measures(each, stretch) for each in (model, *ends)]).T
    units = [_lengths(fit), _lengths(fit), "neighbours"]
    for label, values, name in zip(_MEASURES, table, units, strict=True):
        interval = f"{min(values):.3g} to {max(values):.3g}" if ends else ""
        rows.append([label, f"{values[0]:.3g}", interval, name])
    strengths = table[-1]
    if ends and np.isclose(strengths[0], max(strengths), rtol=1e-3):
        remarks.append("The strength's interval ends at the most that this model can have.")
    about = (
        "The strength is a count: on average, each point has so many fewer neighbours than by "
        "chance."
    )
    return Description("", rows, [about, *remarks])


def _lengths(fit: dpp.Fit) -> str:
    return Unit(fit.pattern.unit).volume(1, plural=True)


def _has_a_map(fit: dpp.Fit) -> bool:
    """Whether the trend moves the points, and does not thin them."""
    return any(thinned_form(model)[0] is not Traits(model).base for model in fit.models)


def _measures(model: dpp.Process, stretch: float) -> list[float]:
    """The values that `_MEASURES` names."""
    traits: Any = Traits(model)
    r = np.linspace(0, traits.correlation_range, 2001)
    half = r[np.argmax(traits.pcf(r) >= 0.5)]
    return [stretch * half, stretch * r[-1], traits.repulsiveness]


def ranking_table(ranking: dpp.Ranking, reported: dpp.Fit | None) -> Description:
    """The models and their scores, with a column for the trend if that differs among them."""
    likelihood = by_likelihood(ranking.best)
    scores = ["log-likelihood", "AIC"] if likelihood else ["misfit"]
    rows = [["model", "trend", *scores, "parameters"]]
    for fit in ranking:
        scores = [f"{fit.loglik:.2f}", f"{fit.aic:.2f}"] if likelihood else [f"{fit.criterion:.4g}"]
        name = in_words(fit.recipe.family)
        if fit is reported:
            name += " (reported)"
        rows.append([name, trend_in_words(fit), *scores, str(fit.n_params)])
    if len(set(map(trend_in_words, ranking))) == 1:
        rows = [[name, *rest] for name, _, *rest in rows]
    remark = (
        "A higher log-likelihood is a closer fit. AIC charges for each parameter: lower is better, "
        "and a difference under 2 means little. Both depend on how the likelihood was computed, so "
        "compare them only within this table."
    )
    return Description("", rows, [remark if likelihood else "A lower misfit is better."])


def parameter_table(fit: dpp.Fit, intervals: Intervals) -> Description:
    """Each parameter's meaning, estimate and interval."""
    density, scale = (
        f"the model's density, in {density_unit(fit)}",
        f"scale, in {_lengths(fit)}; the repulsion's range is in proportion to it",
    )
    if fit.recipe.inhomogeneity:
        if _has_a_map(fit):
            density = "density once the trend is undone, with no unit"
            scale = "scale of repulsion, once the trend is undone"
        else:
            density += ", at the trend's peak"
    if fit.replicates:
        density += ", on average"
    meanings = {"rho": density, Traits(fit.recipe.family).scale: scale, "angle": "in radians"}
    rows = [["parameter", "meaning", "estimate", "95% interval"]]
    for name, value in fit.params.items():
        ends = " to ".join(map(number, intervals.get(name, ())))
        if name == "rho" and fit.recipe.inhomogeneity and not ends:
            ends = "set by the trend"
        interval = "fixed" if name in fit.recipe.fixed else ends
        rows.append([name, meanings.get(name, "shape, with no unit"), number(value), interval])
    remarks = [f"The data do not pin {name} down: it ran to its limit." for name in fit.at_limit]
    if fit.recipe.inhomogeneity:
        remarks.append("The trend accounts for the rest of the model's count of parameters.")
    return Description("", rows, remarks)
