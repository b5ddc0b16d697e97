"""The result of a test by simulation, with its words and its picture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array, frozen_copy
from .._contract.public import public
from .._fitting.results import Fit
from .._output.axes import DATA, MODEL, add_legend, panels_of, set_labels, with_picture
from .._output.description import Description, as_sentences
from .envelope import close_call


@public
@attrs.frozen(kw_only=True, eq=False, repr=False)
class MonteCarloTest:
    """A statistic of the data against its values in patterns drawn under the null.

    Attributes:
        name: What was tested.
        statistic: The observed value; large values speak against the null.
        simulated: The values under the null; NaN for a replicate that failed.
        fits: The fits to the data that the statistic comes from, the null's first; perhaps none.
        notes: Any caveats.
        pairs: In a test of groups, the p-value of each pair of them, by their two names. It allows
            for the number of pairs.
    """

    name: str
    statistic: float
    simulated: Array = attrs.field(converter=frozen_copy)
    fits: tuple[Fit, ...] = ()
    notes: tuple[str, ...] = ()
    pairs: Mapping[tuple[Any, Any], float] = attrs.field(factory=dict)

    @property
    def p_value(self) -> float:
        """(1 + the simulated values at least as large) / (1 + n_sim); a failure counts as large."""
        large = np.count_nonzero(~(self.simulated < self.statistic))
        return float((1 + large) / (1 + len(self.simulated)))

    @property
    def approximation(self) -> str:
        """The name of the approximation behind every fit; "none" if there are no fits."""
        return self.fits[-1].approximation if self.fits else "none"

    def summary(self) -> str:
        """The outcome, as text."""
        return self.describe().text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return with_picture(self.describe(), self.plot)

    def describe(self) -> Description:
        """The outcome as a table, with the notes as its first remarks."""
        header = ["statistic", "p-value", "simulations", "approximation"]
        row = [
            f"{self.statistic:.4g}",
            f"{self.p_value:.3g}",
            str(len(self.simulated)),
            self.approximation,
        ]
        if not self.fits:
            header, row = header[:-1], row[:-1]
        more = []
        if len(self.pairs) > 1:
            pairs = [[f"{a} and {b}", f"{p:.3g}"] for (a, b), p in self.pairs.items()]
            more = [Description("", [["groups", "p-value, allowing for their number"], *pairs])]
        remarks = [*as_sentences(self.notes), *close_call(self.p_value, 0.05, len(self.simulated))]
        return Description(self.name, [header, row], remarks, more)

    def plot(self, ax: Any = None) -> Any:
        """Draw the data's statistic against a histogram of those under the null."""
        (ax,) = panels_of(ax, 1)
        simulated = self.simulated[np.isfinite(self.simulated)]
        ax.hist(simulated, bins="sturges", color=MODEL, alpha=0.4, label="under the null")
        ax.axvline(self.statistic, **DATA)
        set_labels(ax, "statistic", "simulations", f"p = {self.p_value:.3g}")
        add_legend(ax)
        return ax
