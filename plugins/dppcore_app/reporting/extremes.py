"""Models at the edge of those that the data supports.

Their values of any quantity, such as the range of repulsion, span an interval for it. The scale's
own interval does not serve, since α means something else at each shape. So the region where ℓ is
within χ²/2 of its maximum is cut at a few shapes, and each cut gives the two ends of the scale.
That lies within the region, so with a free shape an interval is too narrow, as the report says.
"""

import contextlib
import math
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
from scipy import special

import dppcore as dpp
from dppcore.kit import Traits

from ..analysis import by_likelihood

Intervals: TypeAlias = Mapping[str, tuple[float, float]]

_CHI_SQUARED = float(special.chdtri(1, 0.05))
_MIN_SPARE_SHARE = 0.05
"""A cut with less of χ² to spare is a tenth as wide as the widest, so its best model will do."""


def scale_and_shapes(fit: dpp.Fit) -> tuple[str | None, list[str]]:
    """The estimated parameters but ρ: the scale, or failing that the first; and the others."""
    names = [name for name in fit.estimated if name != "rho"]
    scale = Traits(fit.recipe.family).scale
    varied = scale if scale in names else next(iter(names), None)
    return varied, [name for name in names if name != varied]


def extreme_models(
    fit: dpp.Fit, intervals: Intervals, options: Mapping[str, Any]
) -> list[dpp.Process]:
    """The models, before any trend. `intervals` are the fit's, and `options` go to `conf_int`."""
    varied, shapes = scale_and_shapes(fit)
    if varied is None:
        return []
    if not shapes:
        return [_model_at(fit, varied, end) for end in intervals[varied]]

    def ends(rival: dpp.Fit, level: float) -> list[dpp.Process]:
        """The scale's, with every shape held where the rival has it."""
        if not set(shapes) <= set(rival.recipe.fixed):
            rival = _refit_holding(rival, {name: rival.params[name] for name in shapes})
        return [_model_at(rival, varied, end) for end in rival.conf_int(level, **options)[varied]]

    models = ends(fit, 0.95)
    for rival in _rivals(fit, {name: intervals[name] for name in shapes}):
        models.append(Traits(rival.model).base)
        if by_likelihood(fit):  # a bootstrap cannot say how wide a cut is, so its best model stands
            spare = _CHI_SQUARED - 2 * max(fit.loglik - rival.loglik, 0)
            if spare > _MIN_SPARE_SHARE:
                models += ends(rival, special.chdtr(1, spare))
    return models


def _rivals(fit: dpp.Fit, shapes: Intervals) -> list[dpp.Fit]:
    """The best fits with a shape held at an end of its interval, or halfway there."""
    rivals = []
    for name, interval in shapes.items():
        estimate = fit.params[name]
        values = {*interval, *(_halfway(estimate, end) for end in interval)}
        if isinstance(estimate, int):
            values = set(map(round, values))
        for value in sorted(values - {estimate}):
            # A constraint may rule a value out, and a rival's caveats would pass for the fit's.
            quiet = warnings.catch_warnings(action="ignore", category=dpp.DPPWarning)
            with contextlib.suppress(dpp.ExistenceError), quiet:
                rivals.append(_refit_holding(fit, {name: value}))
    return rivals


def _halfway(a: float, b: float) -> float:
    """The middle of two values; in ratio if both are positive, as a shape spans decades."""
    return math.sqrt(a * b) if min(a, b) > 0 else (a + b) / 2


def _refit_holding(fit: dpp.Fit, values: Mapping[str, float]) -> dpp.Fit:
    recipe = fit.recipe
    return dpp.fit(
        fit.patterns,
        recipe.family,
        fixed={**recipe.fixed, **values},
        estimator=recipe.estimator,
        approximation=recipe.approximation,
        inhomogeneity=recipe.inhomogeneity,
    )


def _model_at(fit: dpp.Fit, name: str, value: float) -> dpp.Process:
    """The model at an interval's end, with the intensity lowered if it must be to exist."""
    family = fit.recipe.family
    values = {**fit.params, name: max(value, 1e-9 * fit.params[name])}  # an end may be 0
    if "dim" in attrs.fields_dict(family):
        values["dim"] = fit.pattern.dim
    try:
        return dpp.compose(family(**values))
    except dpp.ExistenceError:
        faint = family(**values | {"rho": 1e-100})
        return dpp.compose(family(**values | {"rho": faint.rho_max}))
