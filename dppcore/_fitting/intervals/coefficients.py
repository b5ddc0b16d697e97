"""A fitted trend as it is reported: each coefficient with its error, and tests of its terms."""

import math
import re
from collections import Counter
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from .trend_errors import TrendErrors

MAX_POINTS_TO_BOOTSTRAP = 300
"""Up to so many points, a trend's bootstrap is quick enough to run for a summary, unasked."""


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
    names, values = errors.names, list(errors.fit.trend.values())
    units = {name: unit for trend in errors.trends if trend for name, unit in trend.units.items()}
    spreads = errors.fit.trend_errors if with_errors else dict.fromkeys(names, math.nan)
    is_tested = with_errors and errors.method != "bootstrap"

    def p_value(term: str) -> float:
        """Wald's p-value for the null that a coefficient, or all those of a term, are 0."""
        rows = [row for row, name in enumerate(names) if term in (name, term_of(name))]
        # In standard errors, since the terms' units may differ enormously.
        scales = np.sqrt(np.maximum(errors.covariance.diagonal()[rows], 1e-300))
        correlations = errors.covariance[np.ix_(rows, rows)] / np.outer(scales, scales)
        z = np.array(values)[rows] / scales
        wald = z @ np.linalg.pinv(correlations, hermitian=True) @ z
        return float(special.chdtrc(len(rows), wald))

    coefficients = []
    for name, value in zip(names, values, strict=True):
        value, error = value * units.get(name, 1.0), spreads[name] * units.get(name, 1.0)
        p = p_value(name) if is_tested and not name.startswith("intercept") else math.nan
        low, high = value - 1.96 * error, value + 1.96 * error
        coefficients.append(Coefficient(name, value, error, low, high, p))
    counts = Counter(map(term_of, names))
    joint = {term: p_value(term) for term in counts if is_tested and counts[term] > 1}
    return TrendTable(coefficients, errors.method if with_errors else None, joint, units)


def term_of(name: str) -> str:
    """The term that a coefficient such as "soil[clay]" or "bs(x, knots=[5])[1]" belongs to."""
    if name.endswith("]"):
        for bracket in re.finditer(r"\[", name):
            term = name[: bracket.start()]
            if term.count("(") <= term.count(")"):
                return term
    return name
