"""The result of Wald's test."""

import attrs
from scipy import special

from dppcore.kit import Description

_ERROR_SOURCES = {
    "model": "The errors allow for the interaction, as the fitted model has it.",
    "data": "The errors allow for the interaction that the data's own pairs show, with no model.",
    "bootstrap": "The errors come from simulations of the fitted model.",
}


@attrs.frozen(kw_only=True, repr=False)
class WaldTest:
    """A statistic that has the χ² law with `df` degrees of freedom under the null.

    Its `errors` say how the covariance was found, as `Fit.trend_error_method` does.
    """

    __module__ = "dppcore"  # where users find it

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
        return self._describe().text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self._describe().html()

    def _describe(self) -> Description:
        row = [f"{self.statistic:.4g}", str(self.df), f"{self.p_value:.3g}"]
        return Description(
            self.name,
            [["statistic", "degrees of freedom", "p-value"], row],
            [_ERROR_SOURCES[self.errors]],
        )
