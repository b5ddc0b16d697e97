"""The data of a fit: each pattern with its trend, which all the families fitted to it share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from .._contract.arrays import Array
from .._contract.errors import InputError
from .._contract.extensions import Inhomogeneity
from .._contract.messages import Likelihood, Trend
from .._contract.protocols import Approximation
from .._contract.values.pattern import Pattern, require_pattern
from .._contract.values.units import in_one_unit
from .._simulation.preimage import pull_back
from .likelihood import prepare_likelihood
from .trends import estimate_trends, without_interaction


def as_list(value: Any) -> list[Pattern]:
    """One pattern, or a list or a dict of them, as a list."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if not isinstance(value, list | tuple) or not any(isinstance(v, Pattern) for v in value):
        return [require_pattern(value)]
    return [require_pattern(item) for item in value]


def as_patterns(value: Any) -> list[Pattern]:
    """One pattern or several replicates, as a list in one dimension and one unit of length."""
    patterns = as_list(value)
    if len(dims := {pattern.dim for pattern in patterns}) > 1:
        found = " and ".join(map(str, sorted(dims)))
        raise InputError(f"replicates must have one dimension, and these have {found}")
    return in_one_unit(patterns)


class Data:
    """A pattern and its trend. A trend that is a map is undone once, here, and not in each model.

    Attributes:
        observed: The user's pattern.
        trend: Its trend, if one was asked for.
        rho: The intensity of the stationary model: that beneath the trend, or else n/|W|.
        pattern: The points that models are fitted to: the observed ones, with any map undone.
        log_jacobian: Added to ℓ of `pattern`, it gives that of `observed`.
        pending_trend: The trend, if it remains to be applied to each model. It is a thinning, or
            else a map that cannot be undone in this window.
    """

    def __init__(self, observed: Pattern, trend: Trend | None) -> None:
        self.observed = self.pattern = observed
        self.trend = self.pending_trend = trend
        self.rho = trend.rho if trend else len(observed) / observed.window.volume
        self.log_jacobian = 0.0
        self._likelihoods: dict[str, Likelihood] = {}
        if trend:
            before = pull_back(without_interaction(trend, observed.dim), observed)
            if before.maps:
                self.pattern = before.pattern
                self.log_jacobian = before.log_jacobian
                self.pending_trend = None

    @classmethod
    def of(cls, patterns: Sequence[Pattern], inhomogeneity: Inhomogeneity | None) -> list["Data"]:
        """For each pattern, with its trend estimated. Replicates share what they can of it."""
        return list(map(cls, patterns, estimate_trends(patterns, inhomogeneity)))

    @property
    def intensity(self) -> Callable[[Array], Array] | None:
        """The fitted intensity of `pattern`; None if it is constant."""
        if self.pending_trend is None:
            return None
        return without_interaction(self.pending_trend, self.pattern.dim).intensity

    def likelihood(self, approximation: Approximation) -> Likelihood:
        """The likelihood of `pattern`, prepared once for all the families of a comparison."""
        if approximation.name not in self._likelihoods:
            prepared = prepare_likelihood(approximation, self.pattern, self.observed)
            self._likelihoods[approximation.name] = prepared
        return self._likelihoods[approximation.name]
