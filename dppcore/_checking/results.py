"""The results of checking: curves, envelopes, tests and residuals."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import special

from .._contract.arrays import Array, frozen_copy
from .._data.pattern import Pattern
from .._fitting.results import Fit
from .._output import presentation
from .._output.description import Description

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    """

    r: Array = attrs.field(converter=frozen_copy)
    values: Array = attrs.field(converter=frozen_copy)
    poisson: Array | None = attrs.field(converter=attrs.converters.optional(frozen_copy))
    statistic: str
    correction: str
    inhomogeneous: bool

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate beside Poisson's curve."""
        return presentation.plots().plot_curve(self, ax)

    def __repr__(self) -> str:
        name = f"inhomogeneous {self.statistic}" if self.inhomogeneous else self.statistic
        return f"<Curve of {name} at {self.r.size} distances, {self.correction} correction>"

    def _repr_html_(self) -> str:
        return presentation.notebook().with_picture(Description(repr(self)[1:-1]), self.plot)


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

    @property
    def _rejected(self) -> bool:
        """Whether the test rejects. The margin is for rounding: 1 − 0.9 falls short of 0.1."""
        return self.p_value is not None and self.p_value <= 1 - self.level + 1e-12

    def describe(self) -> Description:
        """A row for each statistic, with where it leaves the band; then the verdict, and notes."""
        return presentation.check_text().describe_envelope(self)

    def summary(self) -> str:
        """The outcome, as text."""
        return self.describe().text()

    def plot(self, ax: Any = None) -> Any:
        """Draw the band and the data; several statistics take and return a list of axes."""
        return presentation.plots().plot_envelope(self, ax)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        panels = len(self.statistics)
        return presentation.notebook().with_picture(self.describe(), self.plot, panels)

    def _parts(self) -> list[Array]:
        """The indices of each statistic's entries."""
        return np.split(np.arange(len(self.r)), len(self.statistics))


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
    fits: tuple[Fit, ...]
    notes: tuple[str, ...]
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
        return presentation.check_text().describe_test(self).text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        plot = functools.partial(presentation.plots().plot_test, self)
        return presentation.notebook().with_picture(
            presentation.check_text().describe_test(self), plot
        )


@attrs.frozen(kw_only=True, repr=False)
class WaldTest:
    """A statistic that has the χ² law with `df` degrees of freedom under the null.

    Its `errors` say how the covariance was found, as `Fit.trend_error_method` does.
    """

    name: str
    statistic: float
    df: int
    errors: str = "model"

    @property
    def p_value(self) -> float:
        """The chance of a statistic at least as large."""
        return float(special.chdtrc(self.df, self.statistic))

    def summary(self) -> str:
        """The outcome, as text."""
        return presentation.check_text().describe_wald(self).text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return presentation.check_text().describe_wald(self).html()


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
        return presentation.plots().plot_residuals(self, ax)

    def summary(self) -> str:
        """The regions that depart most from the fit, as text."""
        return presentation.data_text().describe_residuals(self).text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        description = presentation.data_text().describe_residuals(self)
        return presentation.notebook().with_picture(description, self.plot)

    def _scores(self) -> Array:
        """Each residual in standard errors; NaN where it has none."""
        return np.divide(self.values, self.errors, out=self.values * np.nan, where=self.errors > 0)

    def _title(self) -> str:
        source = "the trend" if self.kind == "trend" else "the conditional intensity"
        return f"Residuals from {source}"
