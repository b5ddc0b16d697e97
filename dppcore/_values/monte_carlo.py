"""The result of a test by simulation."""

from __future__ import annotations

import attrs
import numpy as np

from .._contract.arrays import Array, frozen_copy
from .fit import Fit


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MonteCarloTest:
    """A statistic of the data against its values in patterns drawn under the null.

    Attributes:
        name: What was tested.
        statistic: The observed value; large values speak against the null.
        simulated: The values under the null; NaN for a replicate that failed.
        fits: The fits to the data that the statistic comes from, the null's first.
        notes: Any caveats.
    """

    name: str
    statistic: float
    simulated: Array = attrs.field(converter=frozen_copy)
    fits: tuple[Fit, ...]
    notes: tuple[str, ...]

    @property
    def p_value(self) -> float:
        """(1 + the simulated values at least as large) / (1 + n_sim); a failure counts as large."""
        large = np.count_nonzero(~(self.simulated < self.statistic))
        return float((1 + large) / (1 + len(self.simulated)))

    @property
    def approximation(self) -> str:
        """The name of the approximation behind every fit."""
        return self.fits[-1].approximation

    def summary(self) -> str:
        """The outcome, as text."""
        from .._frontends.text import describe_test

        return describe_test(self).text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from .._frontends.text import describe_test

        return describe_test(self).html()
