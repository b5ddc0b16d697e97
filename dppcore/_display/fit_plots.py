"""Pictures of a fit: against the data, its profile likelihood, its trend and its effects."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from scipy import special

from .._checking.results import Curve
from .._checking.summary import summary
from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.extensions import Summary
from .._contract.process import base_of
from .._contract.registry import resolve
from .._contract.traits import Traits
from .._fitting.intensities import largest_of
from .._fitting.intervals.confidence import profile_of
from .._output.axes import ALERT, COLOURS, MODEL, add_legend, panels_of, set_labels
from .._output.description import printable
from ..kit._models.processes import Poisson
from ..kit._procedures.curves import Curves
from ..kit._procedures.trends import Detrended
from .plots import baseline, plot_curve, plot_intensity

if TYPE_CHECKING:
    from .._fitting.results import Fit

_SPACINGS = 5  # a statistic is drawn out to so many mean spacings, well beyond any repulsion
_WIDEST_LINEAR = 100  # intensities that span a larger factor get a logarithmic axis


def plot_fit(fit: Fit, ax: Axes | None, kind: str, term: str | None) -> Axes:
    """The data against the model, the profile likelihood, the intensity, or a term's effect."""
    if kind == "effect":
        return _plot_effect(fit, ax, term)
    if term is not None:
        raise InputError("term= goes with kind='effect'")
    if kind == "intensity":
        return plot_intensity(fit.pattern, fit.models[0].intensity, ax, "Fitted intensity")
    if isinstance(kind, str) and kind.partition(":")[0] == "profile":
        return _plot_profile(fit, ax, kind.partition(":")[2] or Traits(fit.recipe.family).scale)
    return _plot_summary(fit, ax, kind)


def _plot_summary(fit: Fit, ax: Axes | None, kind: str) -> Axes:
    """A statistic of the data against the model's; by direction, if the model has one."""
    statistic, model = resolve("summary", kind), base_of(fit.model)
    data = largest_of(fit._detrended)
    spacing = (data.pattern.window.volume / len(data.pattern)) ** (1 / data.pattern.dim)
    r = np.linspace(0, min(statistic.reach(data.pattern), _SPACINGS * spacing), 257)
    curve = _curve(fit, data, statistic, r)
    theory = statistic.tuned(data.pattern, data.intensity).theory(model, curve.r)
    if theory is not None:
        ax = plot_curve(curve, ax, theory, f"fitted {fit.family.replace('_', ' ')}")
        if curve.inhomogeneous:  # an estimated trend shifts the data's curve, and adds to its noise
            ax.title.set_text(f"{ax.get_title()}\nA gap need not be a misfit: see envelope()")
        return ax
    directions = statistic.by_direction(model)
    if not directions:
        raise InputError(
            f"this model has no formula for {kind}; plot envelope(fit, {kind!r}) instead"
        )
    (ax,) = panels_of(ax, 1)
    for (name, sector), colour in zip(directions.items(), (MODEL, ALERT), strict=True):
        curve = _curve(fit, data, sector, r)
        base, ylabel = baseline(curve.statistic, curve.r)
        ax.plot(curve.r, curve.values - base, color=colour, linewidth=1, label=name)
        fitted = sector.theory(model, curve.r) - base
        ax.plot(curve.r, fitted, color=colour, linewidth=2, linestyle="--", label="fitted")
    ax.axhline(0, color="0.55", linestyle=":")
    set_labels(ax, "distance r", ylabel, f"{curve.statistic} along and across the direction")
    add_legend(ax)
    return ax


def _curve(fit: Fit, data: Detrended, statistic: Summary, r: Array) -> Curve:
    """The statistic of the largest pattern at `r`; or the replicates' mean, at their distances."""
    curve = summary(data.pattern, statistic, r=r, intensity=data.intensity)
    if not fit.replicates:
        return curve
    curves = Curves.plan(fit._detrended, statistic, None, None, None, fit.models)
    poisson = statistic.theory(Poisson(rho=fit.model.rho, dim=fit.pattern.dim), curves.r)
    return attrs.evolve(curve, r=curves.r, values=curves.of(fit._detrended), poisson=poisson)


def _plot_effect(fit: Fit, ax: Axes | None, term: str | None) -> Axes:
    """The intensity against one covariate, in its pointwise 95% band; for the first replicate."""
    index, trend = next(((i, t) for i, t in enumerate(fit._trends) if t), (0, None))
    effects = trend.effects() if trend and trend.effects else {}
    if trend is None or not effects:
        raise InputError("an effect needs a fit with a log-linear trend in some covariate")
    term = next(iter(effects)) if term is None and len(effects) == 1 else term
    if term is None or term not in effects:
        raise InputError(f"term must be one of {', '.join(effects)}, not {term!r}")
    effect, (ax,) = effects[term], panels_of(ax, 1)
    coefficients = np.array([fit.trend[name] for name in trend.coefficients])
    for number, (label, z) in enumerate(effect.designs.items()):
        logarithm = z @ coefficients + effect.offset
        margin = 1.96 * fit._trend_errors.errors_of(z, index)
        lower, middle, upper = np.exp(logarithm + np.outer([-1, 0, 1], margin))
        style: dict[str, Any] = {
            "color": COLOURS[number % len(COLOURS)],
            "label": label or "fitted",
        }
        if effect.values.dtype.kind == "U":
            places = np.arange(len(middle)) + 0.5 * ((number + 0.5) / len(effect.designs) - 0.5)
            ax.errorbar(places, middle, [middle - lower, upper - middle], fmt="o", **style)
            ax.set_xticks(range(len(middle)), map(printable, effect.values), parse_math=False)
            ax.set_xlim(-0.5, len(middle) - 0.5)
        else:
            ax.plot(effect.values, middle, **style)
            ax.fill_between(
                effect.values, lower, upper, color=style["color"], alpha=0.2, linewidth=0
            )
    bottom, top = ax.dataLim.intervaly
    if top > _WIDEST_LINEAR * bottom:
        ax.set_yscale("log")
    held = f"\nat {effect.held}" if effect.held else ""
    ylabel = "intensity in the first replicate" if fit.replicates else "intensity"
    set_labels(ax, term, ylabel, f"Effect of {term}, with 95% limits{held}")
    if len(effect.designs) > 1:
        add_legend(ax)
    return ax


def _plot_profile(fit: Fit, ax: Axes | None, name: str | None) -> Axes:
    if name is None or name not in fit.estimated:
        raise InputError(f"use kind='profile:NAME', with one of {', '.join(fit.estimated)}")
    values, rises = profile_of(fit).curve(name)
    (ax,) = panels_of(ax, 1)
    ax.plot(values, fit.loglik + rises, color=MODEL, label="profile")
    ax.plot(fit.params[name], fit.loglik, "o", color="black", label="estimate")
    ax.axhline(
        fit.loglik + max(rises.max(), 0) - special.chdtri(1, 0.05) / 2,
        color="0.55",
        linestyle=":",
        label="95% level",
    )
    if 0 < 30 * values[0] < values[-1]:
        ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    set_labels(ax, name, "log-likelihood", f"Profile likelihood, {fit.family}")
    add_legend(ax)
    return ax
