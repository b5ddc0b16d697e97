"""Residuals as a result, with their words and their picture."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._contract.arrays import Array, frozen_copy
from .._contract.public import public
from .._data.pattern import Pattern
from .._data.pattern_display import draw_window, planar
from .._data.units import Unit
from .._output.axes import DATA, MODEL, add_legend, panels_of, set_labels, with_picture
from .._output.description import Description

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LISTED_CELLS = 3
"""So many of a map's cells are named; the picture shows the rest."""


@public
@attrs.frozen(kw_only=True, eq=False, repr=False)
class Residuals:
    """The points seen less those expected, on a map's cells or up to each value of a covariate.

    Attributes:
        values: The residual of each region. A map has an axis for x, and then one for y.
        errors: Its standard error under the fit; NaN for a cell outside the window.
        expected: The number of points expected there.
        edges: For a map, the cells' edges along each axis; otherwise the covariate's values alone.
        kind: "trend" or "conditional".
        against: The covariate's name; None for a map.
        pattern: The data.
    """

    values: Array = attrs.field(converter=frozen_copy)
    errors: Array = attrs.field(converter=frozen_copy)
    expected: Array = attrs.field(converter=frozen_copy)
    edges: tuple[Array, ...]
    kind: str
    against: str | None
    pattern: Pattern

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the map in standard errors, or the curve in its band of two standard errors."""
        from matplotlib.path import Path

        (ax,) = panels_of(ax, 1)
        values, errors, title = self.values, self.errors, self._title()
        if values.ndim == 1:
            (x,) = self.edges
            x = x if self.against else (x[1:] + x[:-1]) / 2
            band: dict[str, Any] = {"color": MODEL, "alpha": 0.2, "linewidth": 0}
            ax.fill_between(x, -1.96 * errors, 1.96 * errors, label="95% at each value", **band)
            ax.axhline(0, color="0.55", linestyle=":")
            ax.plot(x, values, **DATA)
            ylabel = "seen − expected, up to this value" if self.against else "seen − expected"
            set_labels(ax, self.against or Unit(self.pattern.unit).label("x"), ylabel, title)
            add_legend(ax)
            return ax
        mesh = ax.pcolormesh(*self.edges, self._scores().T, cmap="RdBu_r", vmin=-4, vmax=4)
        if rings := self.pattern.window.outline():
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            mesh.set_clip_path(outline, ax.transData)
        ax.figure.colorbar(mesh, ax=ax, label="standard errors", ticks=[-4, -2, 0, 2, 4])
        if len(self.pattern) < 3000:
            ax.scatter(*planar(self.pattern.points), s=3, color="0.15", linewidths=0)
        draw_window(ax, self.pattern, title)
        return ax

    def summary(self) -> str:
        """The regions that depart most from the fit, as text."""
        return self._describe().text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return with_picture(self._describe(), self.plot)

    def _describe(self) -> Description:
        """The regions that depart most, and how many lie beyond two standard errors."""
        scores = self._scores()
        known = np.flatnonzero(np.isfinite(scores))
        if not len(known):
            return Description(self._title(), remarks=["There are no two regions to tell apart."])
        largest = known[np.argsort(-np.abs(scores.flat[known]), kind="stable")]
        beyond = np.count_nonzero(np.abs(scores) > 2)
        if self.against:
            largest = largest[:1]  # the regions are nested, so the runners-up say the same
            remark = (
                f"That is the largest departure. At {beyond} of {len(known)} values the residual "
                "is beyond two standard errors; they are cumulative, so such values come in runs."
            )
        else:
            largest = largest[:_LISTED_CELLS]
            remark = (
                f"Those are the largest departures. {beyond} of {len(known)} cells are beyond two "
                "standard errors; a true model leaves about 1 in 20 there."
            )
        rows = [["region", "seen", "expected", "difference in standard errors"]]
        for index in largest:
            expected = self.expected.flat[index]
            seen = round(expected + self.values.flat[index])
            score = scores.flat[index]
            rows.append([_region(self, index), str(seen), f"{expected:.1f}", f"{score:+.1f}"])
        return Description(self._title(), rows, [remark])

    def _scores(self) -> Array:
        """Each residual in standard errors; NaN where it has none."""
        return np.divide(self.values, self.errors, out=self.values * np.nan, where=self.errors > 0)

    def _title(self) -> str:
        source = "the trend" if self.kind == "trend" else "the conditional intensity"
        return f"Residuals from {source}"


def _region(residuals: Residuals, index: int) -> str:
    """One of the regions in words, by its place in the flattened residuals."""
    if residuals.against:
        (values,) = residuals.edges
        return f"{residuals.against} up to {values[index]:.{_decimals(np.ptp(values))}f}"
    cell = np.unravel_index(index, residuals.values.shape)
    return ", ".join(
        f"{axis} {_interval(edges[i], edges[i + 1])}"
        for axis, edges, i in zip("xy", residuals.edges, cell, strict=False)
    )


def _interval(low: float, high: float) -> str:
    decimals = _decimals(high - low)
    return f"{low:.{decimals}f} to {high:.{decimals}f}"


def _decimals(extent: float) -> int:
    """Enough for three digits of an extent, whose ends may be map coordinates in the millions."""
    return max(2 - int(np.floor(np.log10(extent or 1))), 0)
