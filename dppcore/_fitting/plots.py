"""Drawing a fit's curves, effects and profile likelihoods, once they are computed."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._contract.arrays import Array
from .._contract.messages import Effect
from .._data.units import Unit
from .._output.axes import COLOURS, MODEL, add_legend, baseline, panels_of, set_labels
from .._output.description import printable
from ..kit._procedures.curve import Curve, plot_curve
from .text import unit_of_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .results import Fit

_WIDEST_LINEAR = 100  # intensities that span a larger factor get a logarithmic axis
_WIDEST_LINEAR_PROFILE = 30  # likewise a profile's values, which are then spaced geometrically


def plot_curves(fit: Fit, curves: Mapping[str, tuple[Curve, Array]], ax: Axes | None) -> Axes:
    """A statistic of the data against the model's, for each direction; the key "" means none."""
    if "" in curves:
        curve, theory = curves[""]
        ax = plot_curve(curve, ax, theory, f"fitted {fit.family.replace('_', ' ')}")
        if curve.inhomogeneous:  # an estimated trend shifts the data's curve, and adds to its noise
            ax.title.set_text(f"{ax.get_title()}\nA gap need not be a misfit: see envelope()")
        return ax
    (ax,) = panels_of(ax, 1)
    for (name, (curve, theory)), colour in zip(curves.items(), cycle(COLOURS)):
        base, ylabel = baseline(curve.statistic, curve.r)
        ax.plot(curve.r, curve.values - base, color=colour, linewidth=1, label=name)
        ax.plot(curve.r, theory - base, color=colour, linewidth=2, linestyle="--", label="fitted")
    ax.axhline(0, color="0.55", linestyle=":")
    set_labels(
        ax,
        Unit(curve.unit).label("distance r"),
        ylabel,
        f"{curve.statistic} along and across the direction",
    )
    add_legend(ax)
    return ax


def plot_effect(
    fit: Fit, term: str, effect: Effect, bands: Mapping[str, Array], ax: Axes | None
) -> Axes:
    """The intensity against one covariate, in its pointwise 95% band."""
    (ax,) = panels_of(ax, 1)
    for number, (label, (lower, middle, upper)) in enumerate(bands.items()):
        colour = COLOURS[number % len(COLOURS)]
        style: dict[str, Any] = {"color": colour, "label": label or "fitted"}
        if effect.values.dtype.kind == "U":
            places = np.arange(len(middle)) + 0.5 * ((number + 0.5) / len(effect.designs) - 0.5)
            ax.errorbar(places, middle, [middle - lower, upper - middle], fmt="o", **style)
            ax.set_xticks(range(len(middle)), map(printable, effect.values), parse_math=False)
            ax.set_xlim(-0.5, len(middle) - 0.5)
        else:
            ax.plot(effect.values, middle, **style)
            ax.fill_between(effect.values, lower, upper, color=colour, alpha=0.2, linewidth=0)
    bottom, top = ax.dataLim.intervaly
    if top > _WIDEST_LINEAR * bottom:
        ax.set_yscale("log")
    held = f"\nat {effect.held}" if effect.held else ""
    ylabel = "intensity in the first replicate" if fit.replicates else "intensity"
    set_labels(ax, term, ylabel, f"Effect of {term}, with 95% limits{held}")
    if len(effect.designs) > 1:
        add_legend(ax)
    return ax


def plot_profile(fit: Fit, name: str, values: Array, gains: Array, ax: Axes | None) -> Axes:
    """A parameter's profile likelihood, as `gains` over the fit's ℓ, which are mostly negative."""
    (ax,) = panels_of(ax, 1)
    ax.plot(values, fit.loglik + gains, color=MODEL, label="profile")
    ax.plot(fit.params[name], fit.loglik, "o", color="black", label="estimate")
    ax.axhline(
        fit.loglik + max(gains.max(), 0) - special.chdtri(1, 0.05) / 2,
        color="0.55",
        linestyle=":",
        label="95% level",
    )
    if 0 < _WIDEST_LINEAR_PROFILE * values[0] < values[-1]:
        ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    set_labels(
        ax,
        Unit(unit_of_scale(fit, name)).label(name),
        "log-likelihood",
        f"Profile likelihood, {fit.family}",
    )
    add_legend(ax)
    return ax
