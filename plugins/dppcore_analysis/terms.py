"""Does a term of the trend matter?"""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, as_count

from .arguments import Seed
from .draws import Draws
from .trends import prepared_trend, trends_of
from .wald import WaldTest


def trend_test(
    fit: dpp.Fit,
    terms: str | Sequence[str],
    *,
    n_sim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> WaldTest | dpp.MonteCarloTest:
    """Test whether coefficients of a fit's trend are all 0, allowing for the interaction.

    The statistic is Wald's, β̂ᵀ V⁻¹ β̂, and its p-value comes from the χ² law.

    Args:
        fit: A fit with a trend.
        terms: A key of `fit.trend`, or several. A category or a term of a formula, such as
            "bs(height, df=4)", stands for all its columns. So does "height", if it is no term
            itself, for all the terms that use it.
        n_sim: If given, the p-value comes instead from that many patterns drawn from the fit, as
            the share whose estimates lie as far from the fit's as these do from 0.
        rng: A seed or a NumPy generator, for the simulations.
        n_jobs: The number of workers.

    Returns:
        A test, with its `statistic` and `p_value`.

    Examples:
        >>> import dppcore as dpp
        >>> fit = dpp.fit(dpp.example("pines"), "gaussian", inhomogeneity="log_linear")
        >>> round(dpp.trend_test(fit, ["x", "y"]).p_value, 2)
        0.41
    """
    if not isinstance(fit, dpp.Fit) or not fit.trend:
        raise dpp.InputError(
            "trend_test takes a fit with a trend, as from fit(..., inhomogeneity=...)"
        )
    wanted = [terms] if isinstance(terms, str) else list(terms)
    rows = _rows_of(wanted, list(fit.trend))
    estimate = np.array(list(fit.trend.values()))[rows]
    block, subject = np.ix_(rows, rows), f"of {', '.join(wanted)} in the trend"
    statistic = float(_wald(estimate[None], fit.trend_covariance[block])[0])
    if n_sim is None:
        name, errors = f"Wald test {subject}", str(fit.trend_error_method)
        return WaldTest(name=name, statistic=statistic, df=len(rows), errors=errors)

    task = functools.partial(_coefficients_of_a_draw, prepared_trend(fit), list(fit.trend))
    n_sim, on_failure = as_count(n_sim, "n_sim"), "the errors rest on the others"
    refits = Draws.of(fit).run(task, n_sim, rng, n_jobs, "Bootstrap", on_failure).values
    # The draws come from the model, so their covariance is the model's, whatever the data's is.
    simulated = _wald(np.array(refits)[:, rows] - estimate, _model_covariance(fit)[block])
    return dpp.MonteCarloTest(
        name=f"Test by simulation {subject}",
        statistic=statistic,
        simulated=np.append(simulated, np.full(n_sim - len(refits), np.nan)),
        fits=(fit,),
    )


def _wald(gaps: Array, covariance: Array) -> Array:
    """dᵀ V⁻¹ d for each row d. It is found in standard errors, as units may differ enormously."""
    errors = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    inverse = np.linalg.pinv(covariance / np.outer(errors, errors), hermitian=True)
    return np.einsum("ij,jk,ik->i", gaps / errors, inverse, gaps / errors)


def _model_covariance(fit: dpp.Fit) -> Array:
    """The covariance of the trend's coefficients if the fitted model is true."""
    if fit.trend_error_method != "data":
        return fit.trend_covariance
    trends = trends_of(fit.patterns, fit.recipe.inhomogeneity)
    by_the_model = tuple(trend and attrs.evolve(trend, errors="model") for trend in trends)
    return attrs.evolve(fit, trends=by_the_model).trend_covariance


def _coefficients_of_a_draw(
    trend: dpp.Inhomogeneity | None,
    names: list[str],
    patterns: list[dpp.Pattern],
    rng: np.random.Generator,
) -> list[float]:
    """A draw's coefficients by these names; NaN for the level of a replicate left empty."""
    estimates = filter(None, trends_of(patterns, trend))
    found = {name: value for each in estimates for name, value in each.coefficients.items()}
    return [found.get(name, np.nan) for name in names]


def _rows_of(wanted: list[str], names: list[str]) -> list[int]:
    """Where the wanted terms stand among the coefficients' names."""
    found = [_matches(term, names) for term in wanted]
    if not found or not all(found):
        known = ", ".join(dict.fromkeys(map(_term_of, names)))
        raise dpp.InputError(f"the trend has the terms {known}, and not all of {wanted}")
    return sorted({row for rows in found for row in rows})


def _matches(wanted: str, names: list[str]) -> list[int]:
    """The rows of a coefficient or a term, however it is spaced; or of the terms that use it."""

    def plain(term: str) -> list[str]:
        return sorted(re.sub(r"[\s`]", "", term).replace("^", "**").split(":"))

    uses = re.compile(rf"(?<![\w.]){re.escape(str(wanted))}(?![\w.]|\s*[(=])")
    for is_meant in (
        lambda name: wanted in (name, _term_of(name)),
        lambda name: plain(str(wanted)) == plain(_term_of(name)),
        lambda name: re.search("[(:]", name) and uses.search(_term_of(name)),
    ):
        if rows := [row for row, name in enumerate(names) if is_meant(name)]:
            return rows
    return []


def _term_of(name: str) -> str:
    """A coefficient's name less its level or column, as "soil" for "soil[clay]"."""
    brackets = [found.start() for found in re.finditer(r"\[", name)] if name.endswith("]") else []
    heads = (name[:start] for start in brackets)
    return next((head for head in heads if head.count("(") <= head.count(")")), name)
