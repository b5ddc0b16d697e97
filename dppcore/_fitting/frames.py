"""Rankings and coefficients as pandas data frames."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from .._contract.errors import import_extra
from .intervals.coefficients import Coefficient
from .intervals.confidence import Intervals
from .text import by_likelihood, trend_name

if TYPE_CHECKING:
    from .ranking import Ranking
    from .results import Fit

_COLUMNS = ["term", "part", "estimate", "standard_error", "lower", "upper", "p_value"]


def ranking_frame(ranking: Ranking) -> Any:
    """A row for each fit, best first."""
    pandas = import_extra("pandas", "frames")
    rows = []
    for fit in ranking:
        scores = {"criterion": fit.criterion}
        if by_likelihood(fit):
            scores = {"loglik": float(fit.loglik), "aic": float(fit.aic)}
        flags = {"on_boundary": fit.on_boundary, "converged": fit.converged}
        names = {"family": fit.family, "trend": trend_name(fit)}
        rows.append({**names, **scores, "n_params": fit.n_params, **flags})
    parameters = [  # a plugin's parameter may be called "trend", say
        {name + "_" if name in rows[0] else name: value for name, value in fit.params.items()}
        for fit in ranking
    ]
    return pandas.DataFrame(rows).join(pandas.DataFrame(parameters))


def fit_frame(fit: Fit, intervals: Intervals, coefficients: list[Coefficient]) -> Any:
    """A row for each parameter of the model, and then for each coefficient of the trend."""
    pandas = import_extra("pandas", "frames")
    rows = []
    for name, value in fit.params.items():
        lower, upper = intervals.get(name, (math.nan, math.nan))
        rows.append([name, "model", value, math.nan, lower, upper, math.nan])
    for term, *numbers in coefficients:
        rows.append([term, "trend", *numbers])
    return pandas.DataFrame(rows, columns=_COLUMNS)
