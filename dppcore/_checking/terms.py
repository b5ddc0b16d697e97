"""Does a term of the trend matter?"""

from collections.abc import Sequence

import numpy as np

from .._contract.arrays import Seed, as_count
from .._contract.errors import InputError
from .._fitting.results import Fit
from .results import MonteCarloTest, WaldTest


def trend_test(
    fit: Fit,
    terms: str | Sequence[str],
    *,
    n_sim: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> WaldTest | MonteCarloTest:
    """Test whether coefficients of a fit's trend are all 0, allowing for the repulsion.

    The statistic is Wald's, β̂ᵀ V⁻¹ β̂, and its p-value comes from the χ² law.

    Args:
        fit: A fit with a trend.
        terms: A key of `fit.trend`, or several. A category's name stands for all its levels.
        n_sim: If given, the p-value comes instead from that many patterns drawn from the fit, as
            the share whose estimates lie as far from the fit's as these do from 0.
        rng: A seed or a NumPy generator, for the simulations.
        n_jobs: The number of workers.
    """
    if not isinstance(fit, Fit) or not fit.trend:
        raise InputError("trend_test takes a fit with a trend, as from fit(..., inhomogeneity=...)")
    wanted, names = [terms] if isinstance(terms, str) else list(terms), list(fit.trend)
    found = [[i for i, name in enumerate(names) if term_of(name) == w or name == w] for w in wanted]
    if not found or not all(found):
        known = ", ".join(dict.fromkeys(map(term_of, names)))
        raise InputError(f"the trend has the terms {known}, and not all of {wanted}")
    rows = sorted({row for group in found for row in group})
    estimate = np.array(list(fit.trend.values()))[rows]
    precision = np.linalg.pinv(fit.trend_covariance[np.ix_(rows, rows)], hermitian=True)
    statistic, name = float(estimate @ precision @ estimate), f"of {', '.join(wanted)} in the trend"
    if n_sim is None:
        return WaldTest(name=f"Wald test {name}", statistic=statistic, df=len(rows))
    uncertainty = fit._uncertainty
    draws = uncertainty.replicates(as_count(n_sim, "n_sim"), rng, n_jobs)
    gaps = np.array([uncertainty.coefficients(trends) for trends in draws])[:, rows] - estimate
    simulated = np.einsum("ij,jk,ik->i", gaps, precision, gaps)
    return MonteCarloTest(
        name=f"Test by simulation {name}",
        statistic=statistic,
        simulated=np.append(simulated, np.full(n_sim - len(draws), np.nan)),
        fits=(fit,),
        notes=(),
    )


def term_of(name: str) -> str:
    """The covariate that a coefficient such as "soil[clay]" belongs to."""
    return name.partition("[")[0] if name.endswith("]") else name
