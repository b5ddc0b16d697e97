"""Fits and rankings in words and tables, for a terminal and a notebook alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from .._contract.traits import Traits
from .._data.units import Unit
from .._output.description import Description, as_sentences
from ..kit._models.stationary import thinned_form
from ..kit._procedures.trends import Known
from .intervals.coefficients import TrendTable, term_of
from .resolving import likelihood_method

if TYPE_CHECKING:
    from .ranking import Ranking
    from .results import Fit

_ERROR_SOURCES = {
    "model": "The errors allow for the interaction, as the fitted model has it.",
    "data": "The errors allow for the interaction that the data's own pairs show, with no model.",
    "bootstrap": "The errors come from simulations of the fitted model.",
}


def describe_fit(fit: Fit, trend: TrendTable | None) -> Description:
    """A fit's estimates, its score, what its flags mean, and any trend."""
    rows = [["parameter", "estimate", ""]]
    rows += [[name, f"{value:.5g}", _status(fit, name)] for name, value in fit.params.items()]
    if by_likelihood(fit):
        remarks = [f"Log-likelihood {fit.loglik:.4f}, AIC {fit.aic:.2f}.", _comparable(fit)]
    else:
        remarks = [f"Criterion {fit.criterion:.6g}."]
    remarks += _units(fit)
    if fit.recipe.inhomogeneity and not fit.trend:
        count = fit.n_params - len(fit.params) + len(fit.recipe.fixed) - len(fit.patterns) + 1
        remarks.append(f"AIC counts {count} more parameter(s) for the trend.")
    more = [_trend_in_a_summary(trend)] if trend else []
    return Description(f"{fit.family}: {_setting(fit)}", rows, [*remarks, *_explain(fit)], more)


def unit_of_scale(fit: Fit, name: str | None) -> str | None:
    """The data's unit, if that is known, and the named parameter is a length in it."""
    has_a_map = any(thinned_form(model)[0] is not Traits(model).base for model in fit.models)
    is_scale = name is not None and name == Traits(fit.recipe.family).scale
    return fit.pattern.unit if is_scale and not has_a_map else None


def _units(fit: Fit) -> list[str]:
    """A remark on the units of the scale and the intensity, if those are known."""
    scale = Traits(fit.recipe.family).scale
    if not (name := unit_of_scale(fit, scale)):
        return []
    unit = Unit(name)
    per = f", and rho in points per {unit.volume(fit.pattern.dim)}" if "rho" in fit.params else ""
    return [f"{scale} is in {unit.volume(1, plural=True)}{per}."]


def _trend_in_a_summary(trend: TrendTable) -> Description:
    """The trend's table, with what only a user of Python needs to know."""
    table = describe_trend(trend)
    header, *terms = table.rows
    remarks = list(table.remarks)
    if trend.method is None:
        remarks.append("See trend_errors for them.")
    elif any(unit != 1 for unit in trend.units.values()):
        remarks.append("In the attribute fit.trend, coordinates are scaled to run from −1 to 1.")
    return Description("", [[*header, ""], *([*row, "trend"] for row in terms)], remarks)


def _comparable(fit: Fit) -> str:
    return (
        "Compare AIC only within one ranking: here it is computed under the "
        f"{fit.approximation} likelihood."
    )


def describe_trend(trend: TrendTable) -> Description:
    """The coefficients per unit of the user's own terms, with their errors and Wald's tests."""
    if trend.method is None:
        rows = [[name, f"{value:.5g}"] for name, value, *_ in trend.coefficients]
        remark = "Their errors would take a long bootstrap."
        return Description("", [["term", "estimate"], *rows], [remark])

    rows = [["term", "estimate", "standard error", "95% interval", "p-value"]]
    for name, value, error, lower, upper, p in trend.coefficients:
        tested = "" if math.isnan(p) else f"{p:.2g}"
        rows.append([name, f"{value:.5g}", f"{error:.3g}", f"{lower:.4g} to {upper:.4g}", tested])
    if trend.method == "bootstrap":
        return Description("", rows, [_ERROR_SOURCES[trend.method]])
    centred = "coordinates taken from the window's centre and " if trend.units else ""
    remarks = [
        f"Each is the change in log intensity for one unit of its term, with {centred}a level set "
        "against its category's first.",
        _ERROR_SOURCES[trend.method],
    ]
    for term, p in trend.joint_p_values.items():
        remarks.append(
            f"All the {'columns' if '(' in term else 'levels'} of {term} together: p = {p:.2g}."
        )
    return Description("", rows, remarks)


def describe_ranking(ranking: Ranking) -> Description:
    """The table of a comparison. It has a column for the trend if that differs among the fits."""
    best = ranking.best
    several_trends = len({trend_name(fit) for fit in ranking}) > 1

    def row(family: str, trend: str, *rest: str) -> list[str]:
        return [family, trend, *rest] if several_trends else [family, *rest]

    def label(fit: Fit) -> str:
        return f"{fit.family} ({trend_name(fit)})" if several_trends else fit.family

    scores = ["loglik", "AIC"] if by_likelihood(best) else ["criterion"]
    rows = [row("family", "trend", *scores, "parameters", "")]
    for fit in ranking:
        if by_likelihood(best):
            scores = [f"{fit.loglik:.3f}", f"{fit.aic:.2f}"]
        else:
            scores = [f"{fit.criterion:.6g}"]
        values = " ".join(f"{name}={value:.4g}" for name, value in fit.params.items())
        rows.append(row(fit.family, trend_name(fit), *scores, values, _flags(fit)))

    remarks = _units(next((fit for fit in ranking if Traits(fit.recipe.family).scale), best))
    if by_likelihood(best) and (frugal := min(ranking, key=lambda fit: fit.aic)) is not best:
        remarks.append(
            f"{label(best)} has the highest likelihood; {label(frugal)} has the lowest AIC, which "
            "charges for each parameter."
        )
    if any(fit.on_boundary for fit in ranking):
        remarks.append(
            "On boundary: as repulsive as the family can be at this intensity and shape."
        )
    if by_likelihood(best):
        remarks.append(_comparable(best))
    return Description(f"Ranking of {_setting(best, not several_trends)}", rows, remarks)


def _flags(fit: Fit) -> str:
    flags = {"on boundary": fit.on_boundary, "not converged": not fit.converged}
    limits = [f"{name} at {end} limit" for name, end in fit.at_limit.items()]
    return ", ".join([*(flag for flag, raised in flags.items() if raised), *limits])


def trend_name(fit: Fit) -> str:
    """The kind of trend, with its terms if they fit in a column, or else their number."""
    if fit.recipe.inhomogeneity is None:
        return "none"
    kind = fit.recipe.inhomogeneity.name
    terms = dict.fromkeys(term_of(name) for name in fit.trend if not name.startswith("intercept"))
    if not terms:
        return kind
    listed = ", ".join(terms)
    return f"{kind}: {listed}" if len(listed) < 25 else f"{kind}: {len(terms)} terms"


def _explain(fit: Fit) -> list[str]:
    """What a fit's flags mean for the user."""
    remarks = []
    ceiling = likelihood_method(fit.recipe).max_saturation
    if fit.on_boundary:
        remarks.append(
            "The fit lies on the existence boundary: no model of this shape and intensity is more "
            "repulsive. That is common, but the data may be more regular still, so check the fit "
            "with diagnose(). Standard errors mislead here; if the model holds, profile intervals, "
            "as from conf_int(), do not."
        )
        if ceiling < 1 and by_likelihood(fit):
            remarks.append(f"The {fit.approximation} likelihood stops at {ceiling:g} of rho_max.")
    for name, end in fit.at_limit.items():
        if name == Traits(fit.recipe.family).scale and end == "lower":
            remarks.append(
                f"{name} ran to its lower limit, where the model is Poisson: this family finds no "
                "repulsion, and its shape is not determined."
            )
        else:
            remarks.append(
                f"{name} ran to its {end} limit, {fit.params[name]:g}: the data do not pin it "
                "down, or they favour the family's limiting case. Fix it, or use a simpler family."
            )
    return remarks + as_sentences(fit.notes)


def by_likelihood(fit: Fit) -> bool:
    """Whether a fit maximised the likelihood."""
    return fit.recipe.estimator.maximises_likelihood


def _setting(fit: Fit, with_trend: bool = True) -> str:
    """The data and the method, as in "69 points in Box(...) (mle, periodic)"."""
    method = [fit.estimator]
    if by_likelihood(fit):
        method.append(fit.approximation)
    if with_trend and fit.recipe.inhomogeneity:
        method.append(f"{fit.recipe.inhomogeneity.name} trend")
    where = f"{len(fit.patterns)} patterns" if fit.replicates else repr(fit.pattern.window)
    return f"{sum(map(len, fit.patterns))} points in {where} ({', '.join(method)})"


def _status(fit: Fit, name: str) -> str:
    """What to say beside a parameter's estimate, if anything."""
    if name in fit.recipe.fixed:
        return "fixed"
    if name in fit.at_limit:
        return f"at {fit.at_limit[name]} limit"
    if name == "rho" and fit.replicates:
        observed = sum(map(len, fit.patterns)) / sum(p.window.volume for p in fit.patterns)
        if fit.recipe.inhomogeneity or math.isclose(fit.params[name], observed, rel_tol=1e-3):
            return "the mean; each pattern has its own"
        return f"the model's mean; the observed density is {observed:.5g}"
    if name == "rho" and not fit.recipe.free_rho:
        if fit.recipe.inhomogeneity:
            is_known = isinstance(fit.recipe.inhomogeneity, Known)
            has_peak = thinned_form(fit.model)[1] is not None and not is_known
            return "at the trend's peak" if has_peak else "before the transform"
        density = len(fit.pattern) / fit.pattern.window.volume
        return "n/|W|" if math.isclose(fit.params[name], density) else ""
    return "on boundary" if fit.on_boundary and name == Traits(fit.recipe.family).scale else ""
