"""The result of an envelope test, with its words and its picture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array, frozen_copy
from .._contract.errors import import_extra
from .._contract.public import public
from .._data.units import Unit
from .._output.axes import (
    ALERT,
    DATA,
    MODEL,
    add_legend,
    baseline,
    panels_of,
    set_labels,
    with_picture,
)
from .._output.description import Description, as_sentences

_CLOSE_CALL = 3
"""In standard errors of a simulated p-value. Two is too few, as a global test's varies more."""


@public
@attrs.frozen(kw_only=True, eq=False, repr=False)
class Envelope:
    """An observed curve against the band of simulated ones. Combined statistics lie end to end.

    Attributes:
        r: The distance of each entry.
        observed: The data's curve.
        lower: The band's lower edge; NaN where the statistic is undefined.
        upper: Its upper edge.
        central: The median of the curves.
        p_value: Of the global test; None for a pointwise envelope, which is no test.
        p_interval: The p-value with ties counted against the null, and for it; or None.
        kind: "pointwise", "rank", "erl" or "area".
        level: The coverage.
        n_sim: The number of simulated curves.
        statistics: The name of each statistic, which all have equally many entries.
        null: The model that was tested.
        approximation: The name of the approximation that simulated it.
        notes: How to read the result, and any caveats.
        unit: The data's unit of length, if that is known.
        arguments: By the name of any statistic whose `r` is no distance, what it stands for.
    """

    r: Array = attrs.field(converter=frozen_copy)
    observed: Array = attrs.field(converter=frozen_copy)
    lower: Array = attrs.field(converter=frozen_copy)
    upper: Array = attrs.field(converter=frozen_copy)
    central: Array = attrs.field(converter=frozen_copy)
    p_value: float | None
    p_interval: tuple[float, float] | None
    kind: str
    level: float
    n_sim: int
    statistics: tuple[str, ...] = ("statistic",)
    null: str = "the simulated curves"
    approximation: str | None = None
    notes: tuple[str, ...] = ()
    unit: str | None = None
    arguments: Mapping[str, str] = attrs.field(factory=dict)

    def describe(self) -> Description:
        """A row for each statistic, with where it leaves the band; then the verdict, and notes."""
        rows = [["statistic", "below the band", "above the band"]]
        for name, (r, lower, upper, _, observed) in self._by_statistic():
            unit = None if name in self.arguments else self.unit
            rows.append(
                [
                    name,
                    *(_span(r[beyond], unit) for beyond in (observed < lower, observed > upper)),
                ]
            )
        method = f", {self.approximation}" if self.approximation else ""
        title = (
            f"{100 * self.level:g}% {self.kind} envelope against {self.null} "
            f"({self.n_sim} simulations{method})"
        )
        return Description(title, rows, [*self._verdict(), *as_sentences(self.notes)])

    def summary(self) -> str:
        """The outcome, as text."""
        return self.describe().text()

    def to_frame(self) -> Any:
        """A pandas frame, with the columns statistic, r, observed, lower, upper and central."""
        columns = {
            name: getattr(self, name) for name in ("r", "observed", "lower", "upper", "central")
        }
        names = np.repeat(self.statistics, len(self.r) // len(self.statistics))
        return import_extra("pandas", "frames").DataFrame({"statistic": names, **columns})

    def plot(self, ax: Any = None) -> Any:
        """Draw the band and the data; several statistics take and return a list of axes."""
        scope = "pointwise" if self.kind == "pointwise" else "global"
        outcome = "" if self.p_value is None else f", p = {self.p_value:.3g}"
        panels = panels_of(ax, len(self.statistics))
        for panel, (name, curves) in zip(panels, self._by_statistic(), strict=True):
            r, *values = curves[:, np.argsort(curves[0])]
            base, ylabel = baseline(name, r)
            xlabel = self.arguments.get(name) or Unit(self.unit).label("distance r")
            lower, upper, central, observed = values - base
            label = f"{100 * self.level:g}% envelope"
            panel.fill_between(r, lower, upper, color=MODEL, alpha=0.2, linewidth=0, label=label)
            panel.plot(r, central, color=MODEL, linestyle="--", label="model")
            panel.plot(r, np.where(np.isnan(central), np.nan, observed), **DATA)
            if (outside := (observed < lower) | (observed > upper)).any():
                panel.plot(r[outside], observed[outside], ".", color=ALERT, label="outside")
            set_labels(
                panel,
                xlabel,
                ylabel,
                f"{name}: {scope} envelope{outcome}",
            )
            add_legend(panel)
        return panels if len(panels) > 1 else panels[0]

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return with_picture(self.describe(), self.plot, len(self.statistics))

    def _by_statistic(self) -> Iterator[tuple[str, Array]]:
        """Each statistic's name, and its r, lower, upper, central and observed as rows."""
        table = np.array([self.r, self.lower, self.upper, self.central, self.observed])
        return zip(self.statistics, np.hsplit(table, len(self.statistics)), strict=True)

    def _verdict(self) -> list[str]:
        """Whether the model is rejected, and a remark if that may depend on the seed."""
        p, significance = self.p_value, 1 - self.level
        if p is None or self.p_interval is None:
            return ["A pointwise envelope is no test: a true model leaves it at some distances."]
        low, high = self.p_interval
        ties = f" (interval {low:.3g} to {high:.3g})" if self.kind == "rank" else ""
        rejected = p <= significance + 1e-12  # 1 − 0.9 falls short of 0.1
        verdict = f"p = {p:.3g}{ties}: the model is {'rejected' if rejected else 'not rejected'}."
        return [verdict, *close_call(p, significance, self.n_sim)]


def close_call(p: float, significance: float, n_sim: int) -> list[str]:
    """A remark if a simulated p-value is within its error of the significance level."""
    if abs(p - significance) > _CLOSE_CALL * math.sqrt(p * (1 - p) / max(n_sim, 1)):
        return []
    return ["That is a close call, which another seed may reverse; use more simulations."]


def _span(r: Array, unit: str | None) -> str:
    if not len(r):
        return "-"
    ends = sorted({r.min(), r.max()})
    if unit:
        return f"at {Unit(unit).length(*ends)}"
    return f"between r = {ends[0]:.3g} and {ends[1]:.3g}" if len(ends) > 1 else f"at r = {r[0]:.3g}"
