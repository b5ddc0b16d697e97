"""A fitted trend as it is reported: each coefficient with its error, and tests of its terms."""

import math
import re
from collections import Counter
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from ..._contract.arrays import Array
from .trend_errors import TrendErrors

MAX_POINTS_TO_BOOTSTRAP = 300
"""Up to so many points, a trend's bootstrap is quick enough to run for a summary, unasked."""
ERROR_SOURCES = {
    "model": "The errors allow for the interaction, as the fitted model has it.",
    "data": "The errors allow for the interaction that the data's own pairs show, with no model.",
    "bootstrap": "The errors come from simulations of the fitted model.",
}


class Coefficient(NamedTuple):
    """A trend's term per unit of the user's own, with its 95% interval and Wald's test, or NaN."""

    term: str
    estimate: float
    error: float
    lower: float
    upper: float
    p_value: float


@attrs.frozen
class TrendTable:
    """All that a summary shows of a trend.

    Attributes:
        method: Where the errors come from; None if they were left out.
        joint_p_values: For each term with several coefficients, the test that they are all 0.
        units: The factors from the scaled coordinates of `fit.trend` to the user's, if any.
    """

    coefficients: list[Coefficient]
    method: str | None
    joint_p_values: dict[str, float]
    units: dict[str, float]


def trend_table(errors: TrendErrors, with_errors: bool) -> TrendTable:
    """A fit's trend. Intercepts, and coefficients with errors from a bootstrap, get no test."""
    names, values = errors.names, errors.fit.trend.values()
    units = {name: unit for trend in errors.trends if trend for name, unit in trend.units.items()}
    spreads = errors.fit.trend_errors if with_errors else dict.fromkeys(names, math.nan)
    is_tested = with_errors and errors.method != "bootstrap"

    def p_value(term: str) -> float:
        rows = [row for row, name in enumerate(names) if term in (name, term_of(name))]
        return float(special.chdtrc(len(rows), wald_statistic(errors, rows)))

    coefficients = []
    for name, value in zip(names, values, strict=True):
        value, error = value * units.get(name, 1.0), spreads[name] * units.get(name, 1.0)
        p = p_value(name) if is_tested and not name.startswith("intercept") else math.nan
        low, high = value - 1.96 * error, value + 1.96 * error
        coefficients.append(Coefficient(name, value, error, low, high, p))
    counts = Counter(map(term_of, names))
    joint = {term: p_value(term) for term in counts if is_tested and counts[term] > 1}
    return TrendTable(coefficients, errors.method if with_errors else None, joint, units)


def wald_statistic(errors: TrendErrors, rows: list[int]) -> float:
    """β̂ᵀ V⁻¹ β̂, for the coefficients in these rows of a fit's trend."""
    estimate = np.array(list(errors.fit.trend.values()))[rows]
    return float(estimate @ precision_of(errors.covariance[np.ix_(rows, rows)]) @ estimate)


def precision_of(covariance: Array) -> Array:
    """A covariance's inverse, found from the correlations, since units may differ enormously."""
    errors = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    scales = np.outer(errors, errors)
    return np.linalg.pinv(covariance / scales, hermitian=True) / scales


def term_of(name: str) -> str:
    """The term that a coefficient such as "soil[clay]" or "bs(x, knots=[5])[1]" belongs to."""
    if name.endswith("]"):
        for bracket in re.finditer(r"\[", name):
            term = name[: bracket.start()]
            if term.count("(") <= term.count(")"):
                return term
    return name
