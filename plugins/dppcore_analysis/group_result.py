"""The result of `group_test`, with its words and its picture."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Description, Unit, import_extra

from .drawing import COLOURS, finish_panel, two_panels, with_two_panels
from .group_curves import Band

_LEVEL = 0.05
"""A pair whose p-value is no higher is said to differ, and is told where."""
_DRAWN_PAIRS = 6
"""The pairs with the lowest p-values are drawn: all those of four groups."""


@attrs.frozen(kw_only=True, eq=False, repr=False)
class GroupTest(dpp.MonteCarloTest):
    """What `group_test` gives: the test, and for a test of interaction each group's curve.

    A curve is K(r) as a share of Poisson's: the neighbours within r that a point has, as a share of
    those that chance gives at its pattern's density. It is the mean of the group's patterns,
    weighted by their counts. Its pointwise 95% band comes from the spread among them.

    If groups were thinned, each thinning has a statistic of its own. `statistic` is then the value
    that has their combined p-value among the `simulated` ones.

    Attributes:
        p_error: The standard error that simulation gives `p_value`; 0 if that is exact.
    """

    __module__ = "dppcore"  # where users find it

    p_error: float
    _r: Array = attrs.field(factory=lambda: np.empty(0))
    _curves: Mapping[Any, Band] = attrs.field(factory=dict)
    _differences: Mapping[tuple[Any, Any], Band] = attrs.field(factory=dict)
    _unit: Unit = attrs.field(factory=lambda: Unit(None))

    def describe(self) -> Description:
        """The outcome as a table; then where, and by how much, each two groups differ."""
        plain = dpp.MonteCarloTest.describe(self)
        remarks = [
            self._difference_in_words(*pair)
            for pair in self._differences
            if self.pairs[pair] <= _LEVEL
        ]
        remarks += plain.remarks[: len(self.notes)]
        if self.p_error:
            remarks.append(f"Simulation gives the p-value a standard error of {self.p_error:.1g}.")
        return attrs.evolve(plain, remarks=remarks)

    def to_frame(self) -> Any:
        """The curves as a pandas frame, with the columns group, minus, r, value, lower and upper.

        `minus` is missing in a group's own rows. In the others it names the group whose curve was
        subtracted.
        """
        self._require_curves()
        pandas = import_extra("pandas", "frames")
        bands = {(name, None): band for name, band in self._curves.items()} | dict(
            self._differences
        )
        rows = [
            (*pair, *entry)
            for pair, band in bands.items()
            for entry in zip(self._r, *band, strict=True)
        ]
        return pandas.DataFrame(rows, columns=["group", "minus", "r", "value", "lower", "upper"])

    def plot(self, ax: Any = None) -> Any:
        """Draw each group's curve, and their differences. It takes and returns two axes.

        A test of intensity has no curves. It draws the statistic against its permutations, on one.
        """
        if not self._curves:
            return dpp.MonteCarloTest.plot(self, ax)
        left, right = two_panels(ax)
        drawn = sorted(self._differences, key=self.pairs.__getitem__)[:_DRAWN_PAIRS]
        differences = {
            f"{a} − {b}": self._differences[a, b] for a, b in self.pairs if (a, b) in drawn
        }
        curves = {str(name): band for name, band in self._curves.items()}
        xlabel = self._unit.label("distance r")
        for panel, bands, level, colours, ylabel, title in (
            (left, curves, 1, COLOURS, "neighbours seen ÷ by chance", "Each group"),
            (
                right,
                differences,
                0,
                COLOURS[::-1],
                "difference",
                f"Differences (p = {self.p_value:.3g})",
            ),
        ):
            panel.axhline(level, color="0.55", linestyle=":")
            lines = {}
            for (name, band), colour in zip(bands.items(), itertools.cycle(colours)):
                panel.fill_between(self._r, band.lower, band.upper, color=colour, alpha=0.15, lw=0)
                (lines[name],) = panel.plot(self._r, band.values, color=colour)
            finish_panel(panel, xlabel, ylabel, f"{title}, with 95% bands", lines)
        return [left, right]

    def _repr_html_(self) -> str:
        if not self._curves:
            return dpp.MonteCarloTest._repr_html_(self)
        return with_two_panels(self.describe(), self.plot)

    def _require_curves(self) -> None:
        if not self._curves:
            raise dpp.InputError(
                "this test has no curves: it is of the intensity, or a group has under two "
                "patterns of two points"
            )

    def _difference_in_words(self, first: Any, second: Any) -> str:
        """The run of distances, round the clearest one, at which the difference's band omits 0."""
        values, lower, upper = self._differences[first, second]
        clearest = int(np.argmax(np.abs(values) / (upper - lower)))
        beyond = lower > 0 if values[clearest] > 0 else upper < 0
        if not beyond[clearest]:
            return f"{first} and {second} differ overall, though at no one distance clearly."
        runs = np.cumsum(~beyond)
        r = self._r[beyond & (runs == runs[clearest])]
        elsewhere = (
            ", and at other distances too" if ((lower > 0) | (upper < 0)).sum() > len(r) else ""
        )
        a, b = (round(100 * self._curves[name].values[clearest]) for name in (first, second))
        low, high = sorted(np.abs([lower[clearest], upper[clearest]]))
        span = self._unit.length(*sorted({r[0], r[-1]}))
        return (
            f"{first} and {second} differ at {span}{elsewhere}. "
            f"Within {self._unit.length(self._r[clearest])}, where that is clearest, their points "
            f"have {a}% and {b}% of the neighbours that chance gives: a gap of "
            f"{abs(a - b)} percentage points (pointwise 95% interval {100 * low:.0f} to "
            f"{100 * high:.0f})."
        )
