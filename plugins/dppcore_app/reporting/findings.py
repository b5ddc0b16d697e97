"""Which fit a report is about, and its diagnosis."""

from typing import Any

import attrs

import dppcore as dpp

from ..analysis import Analysis, by_likelihood, is_poisson, simplest

_ONLY_BY_ROUNDING = (
    "A DPP has a lower AIC, but rounding the coordinates gives it that: the test of the "
    "neighbours, which allows for rounding, finds no repulsion."
)


@attrs.frozen
class Findings:
    """What a report says of one analysis.

    Attributes:
        fit: The model that it reports.
        ranking: The comparison from which that comes.
        remark: On any trend that the report tried of its own accord, or any AIC that it overruled.
    """

    fit: dpp.Fit
    diagnosis: dpp.Diagnosis
    ranking: dpp.Ranking
    remark: str = ""


def examine(found: Analysis, **simulation: Any) -> Findings:
    """Diagnose the simplest adequate fit; with a smooth trend, if the data need one and have none.

    Args:
        **simulation: `n_sim`, `rng` and `n_jobs`. One seed makes each diagnosis of the data agree.
    """
    ranking, fit, remark = found.ranking, found.simplest_dpp, ""
    data = dpp.diagnose(fit.patterns, **simulation)
    if data.far == "uneven" and all(each.recipe.inhomogeneity is None for each in ranking):
        try:
            ranking = _with_a_smooth_trend(fit)
        except dpp.DPPError as error:
            reason = str(error).partition("; ")[0]  # without its advice, which is for Python
            remark = f"A smooth trend could not be fitted: {reason}."
        else:
            fit = ranking[fit.family]
            remark = (
                "No trend was asked for, but the density is uneven, so this report has added a "
                "smooth one to the model."
            )
    trend = fit.recipe.inhomogeneity
    poisson = next(f for f in ranking if is_poisson(f) and f.recipe.inhomogeneity == trend)
    repels = data.near == "repulsion"
    if not _is_worth_more(fit, poisson, ranking, repels):
        fit = poisson
    elif not repels and sum(r.merged for r in map(dpp.kit.Rounding.of, fit.patterns) if r) >= 1:
        fit, remark = poisson, f"{remark} {_ONLY_BY_ROUNDING}".strip()
    return Findings(fit, dpp.diagnose(fit, **simulation), ranking, remark)


def _is_worth_more(fit: dpp.Fit, poisson: dpp.Fit, ranking: dpp.Ranking, repels: bool) -> bool:
    """Whether to report a DPP in place of Poisson. If the points repel, any lower AIC will do."""
    if not by_likelihood(fit):  # a misfit has no scale by which to charge for a parameter
        return repels
    rivals = [each for each in ranking if each.recipe.inhomogeneity == fit.recipe.inhomogeneity]
    return fit.aic < poisson.aic and (repels or simplest(rivals) is not poisson)


def _with_a_smooth_trend(fit: dpp.Fit) -> dpp.Ranking:
    """The fit's family and Poisson. The likelihood is chosen anew, as not all allow a trend."""
    recipe = fit.recipe
    return dpp.compare(
        fit.patterns,
        [recipe.family],
        estimator=recipe.estimator,
        fixed=recipe.fixed,
        inhomogeneity="smooth",
    )
