"""Does a term of the trend matter?"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._contract.arrays import Seed, as_count
from .._contract.errors import InputError
from .._fitting.intervals.coefficients import precision_of, term_of, wald_statistic
from .._fitting.results import Fit
from .._output.progress import progress
from .outcomes import MonteCarloTest, WaldTest


@progress("Testing")
def trend_test(
    fit: Fit,
    terms: str | Sequence[str],
    *,
    n_sim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> WaldTest | MonteCarloTest:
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
    if not isinstance(fit, Fit) or not fit.trend:
        raise InputError("trend_test takes a fit with a trend, as from fit(..., inhomogeneity=...)")
    wanted = [terms] if isinstance(terms, str) else list(terms)
    rows = _rows_of(wanted, list(fit.trend))
    estimate = np.array(list(fit.trend.values()))[rows]
    errors, block = fit._trend_errors, np.ix_(rows, rows)
    statistic = wald_statistic(errors, rows)
    subject = f"of {', '.join(wanted)} in the trend"
    if n_sim is None:
        name = f"Wald test {subject}"
        return WaldTest(name=name, statistic=statistic, df=len(rows), errors=errors.method)
    # The draws come from the model, so their covariance is the model's, whatever the data's is.
    precision = precision_of(errors.model_covariance[block])
    refits = errors.refits(as_count(n_sim, "n_sim"), rng, n_jobs)
    gaps = np.array([errors.coefficients(trends) for trends in refits])[:, rows] - estimate
    failed = np.full(n_sim - len(refits), np.nan)
    return MonteCarloTest(
        name=f"Test by simulation {subject}",
        statistic=statistic,
        simulated=np.append(np.einsum("ij,jk,ik->i", gaps, precision, gaps), failed),
        fits=(fit,),
        notes=(),
    )


def _rows_of(wanted: list[str], names: list[str]) -> list[int]:
    """Where the wanted terms stand among the coefficients' names."""
    found = [_matches(term, names) for term in wanted]
    if not found or not all(found):
        known = ", ".join(dict.fromkeys(map(term_of, names)))
        raise InputError(f"the trend has the terms {known}, and not all of {wanted}")
    return sorted({row for rows in found for row in rows})


def _matches(wanted: str, names: list[str]) -> list[int]:
    """The rows of a coefficient or a term, however it is spaced; or of the terms that use it."""

    def plain(term: str) -> list[str]:
        return sorted(re.sub(r"[\s`]", "", term).replace("^", "**").split(":"))

    uses = re.compile(rf"(?<![\w.]){re.escape(str(wanted))}(?![\w.]|\s*[(=])")
    for is_meant in (
        lambda name: wanted in (name, term_of(name)),
        lambda name: plain(str(wanted)) == plain(term_of(name)),
        lambda name: re.search("[(:]", name) and uses.search(term_of(name)),
    ):
        if rows := [row for row, name in enumerate(names) if is_meant(name)]:
            return rows
    return []
