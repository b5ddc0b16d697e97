"""One summary statistic of one pattern: its estimate, and its picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..._contract.arrays import Array, Field, frozen_copy
from ..._contract.errors import InputError, import_extra
from ..._contract.extensions import Summary
from ..._contract.public import public
from ..._data.pattern import Pattern
from ..._data.units import Unit
from ..._output.axes import (
    DATA,
    MODEL,
    POISSON,
    add_legend,
    baseline,
    panels_of,
    set_labels,
    with_picture,
)
from ..._output.description import Description
from .._models.processes import Poisson

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@attrs.frozen(kw_only=True, eq=False, repr=False)
class Curve:
    """A summary statistic as a function of distance.

    Attributes:
        r: The distances, in the order they were given.
        values: The estimate at each; NaN where it is undefined.
        poisson: What a Poisson process would give; None if that is not known.
        statistic: The statistic's name.
        correction: The edge correction.
        inhomogeneous: Whether the points were weighted by an intensity.
        unit: The data's unit of length, if that is known.
        argument: What `r` stands for, if it is no distance.
    """

    r: Array = attrs.field(converter=frozen_copy)
    values: Array = attrs.field(converter=frozen_copy)
    poisson: Array | None = attrs.field(converter=attrs.converters.optional(frozen_copy))
    statistic: str
    correction: str
    inhomogeneous: bool
    unit: str | None = None
    argument: str | None = None

    def to_frame(self) -> Any:
        """A pandas frame, with the columns r, value and, if that is known, poisson."""
        columns = {"r": self.r, "value": self.values, "poisson": self.poisson}
        known = {name: values for name, values in columns.items() if values is not None}
        return import_extra("pandas", "frames").DataFrame(known)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate beside Poisson's curve."""
        return plot_curve(self, ax)

    def __repr__(self) -> str:
        name = f"inhomogeneous {self.statistic}" if self.inhomogeneous else self.statistic
        return f"<Curve of {name} at {self.r.size} distances, {self.correction} correction>"

    def _repr_html_(self) -> str:
        return with_picture(Description(repr(self)[1:-1]), self.plot)


def plot_curve(curve: Curve, ax: Axes | None, model: Array | None = None, name: str = "") -> Axes:
    """An estimate, with Poisson's curve and a model's."""
    (ax,) = panels_of(ax, 1)
    order = np.argsort(curve.r)
    base, ylabel = baseline(curve.statistic, curve.r)
    fitted = {"color": MODEL, "linewidth": 2, "label": name}
    for values, style in ((curve.poisson, POISSON), (model, fitted), (curve.values, DATA)):
        if values is not None:
            ax.plot(curve.r[order], (values - base)[order], **style)
    statistic = curve.statistic.replace("_", " ")
    statistic = f"Inhomogeneous {statistic}" if curve.inhomogeneous else statistic
    set_labels(
        ax,
        curve.argument or Unit(curve.unit).label("distance r"),
        ylabel,
        f"{statistic}, {curve.correction} correction",
    )
    add_legend(ax)
    return ax


def curve_of(
    pattern: Pattern, statistic: Summary, r: Array, correction: str | None, intensity: Field | None
) -> Curve:
    """A statistic of a pattern beside Poisson's, by default with its first correction."""
    offered = statistic.corrections(pattern.window, intensity is not None)
    if correction is not None and correction not in offered:
        name = statistic.name if intensity is None else f"inhomogeneous {statistic.name}"
        raise InputError(
            f"the correction {correction!r} does not apply to {name} in this window; those that "
            f"do: {', '.join(offered)}"
        )
    correction = correction or offered[0]
    increasing, order = np.unique(r, return_inverse=True)
    poisson = Poisson(rho=len(pattern) / pattern.window.volume, dim=pattern.dim)
    argument, statistic = statistic.argument, statistic.tuned(pattern, intensity)
    return Curve(
        r=r,
        values=np.asarray(statistic.estimate(pattern, increasing, correction, intensity))[order],
        poisson=statistic.theory(poisson, r),
        statistic=statistic.name,
        correction=correction,
        inhomogeneous=intensity is not None,
        unit=pattern.unit,
        argument=argument,
    )


def pooled(curves: Sequence[Curve], sizes: Sequence[int]) -> Curve:
    """The mean of replicates' curves, weighted by their sizes, wherever any is defined."""

    def mean(rows: Sequence[Any]) -> Array:
        return np.ma.filled(np.ma.average(np.ma.masked_invalid(rows), 0, sizes), np.nan)

    if len(curves) == 1:
        return curves[0]
    first = curves[0]
    return attrs.evolve(
        first,
        values=mean([curve.values for curve in curves]),
        poisson=None if first.poisson is None else mean([curve.poisson for curve in curves]),
        correction=" and ".join(dict.fromkeys(curve.correction for curve in curves)),
    )
