"""What a fit's pictures show: the data's statistic beside the model's, and a term's effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.extensions import Summary
from .._contract.messages import Effect
from .._contract.process import base_of
from .._contract.registry import resolve
from .._contract.traits import Traits
from .._data.windows import side_lengths
from ..kit._procedures.curve import Curve, curve_of, pooled
from .intensities import largest_of

if TYPE_CHECKING:
    from .results import Fit

_PLOTTED_SPACINGS = 5
"""A statistic is drawn out to so many mean spacings, well beyond any repulsion."""


def curves_against_model(fit: Fit, kind: str) -> dict[str, tuple[Curve, Array]]:
    """A statistic of the data with the model's values, under the label "".

    For a model with a direction, there is such a pair for each direction instead, by its label.
    """
    statistic = resolve("summary", kind)
    model, data = base_of(fit.model), largest_of(fit._detrended)
    if data.size < 2:
        raise InputError(f"too few points for {statistic.name}: the pattern has {data.size}")
    spacing = (data.pattern.window.volume / data.size) ** (1 / data.pattern.dim)
    r = np.linspace(0, min(statistic.reach(data.pattern), _PLOTTED_SPACINGS * spacing), 257)
    usable = [part for part in fit._detrended if part.size > 1]
    if statistic.argument:
        r = np.linspace(0, min(statistic.reach(part.pattern) for part in usable), 257)
    elif len(usable) > 1:
        # The distances that all replicates share, or the model's range if a window can show it.
        visible = max(side_lengths(part.pattern.window).max() for part in usable) / 2
        reach = min(statistic.reach(part.pattern) for part in usable)
        r = np.linspace(0, max(reach, min(Traits(model).correlation_range or 0, visible)), 101)[1:]

    def against_model(statistic: Summary) -> tuple[Curve, Any]:
        """The replicates' mean curve, weighted by their sizes, and the model's."""
        curves = [curve_of(part.pattern, statistic, r, None, part.intensity) for part in usable]
        curve = pooled(curves, [part.size for part in usable])
        return curve, statistic.tuned(data.pattern, data.intensity).theory(model, curve.r)

    if (plain := against_model(statistic))[1] is not None:
        return {"": plain}
    if not (sectors := statistic.by_direction(model)):
        raise InputError(
            f"this model has no formula for {kind}; plot envelope(fit, {kind!r}) instead"
        )
    return {label: against_model(resolve("summary", sector)) for label, sector in sectors.items()}


def effect_bands(fit: Fit, term: str | None) -> tuple[str, Effect, dict[str, Array]]:
    """The intensity against one covariate, in the first replicate that has points.

    Returns:
        The covariate's name, its `Effect`, and for each of that one's curves three rows: the lower
        end of a pointwise 95% band, the intensity, and the upper end.
    """
    index, trend = next(((i, t) for i, t in enumerate(fit._trends) if t), (0, None))
    effects = trend.effects() if trend and trend.effects else {}
    if trend is None or not effects:
        raise InputError("an effect needs a fit with a log-linear trend in some covariate")
    term = next(iter(effects)) if term is None and len(effects) == 1 else term
    if term is None or term not in effects:
        raise InputError(f"term must be one of {', '.join(effects)}, not {term!r}")
    effect, bands = effects[term], {}
    coefficients = np.array([fit.trend[name] for name in trend.coefficients])
    for label, z in effect.designs.items():
        margin = 1.96 * fit._trend_errors.errors_of(z, index)
        bands[label] = np.exp(z @ coefficients + effect.offset + np.outer([-1, 0, 1], margin))
    return term, effect, bands
