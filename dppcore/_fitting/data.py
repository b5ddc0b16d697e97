"""The data of a fit: each pattern with its trend, which all the families fitted to it share."""

import functools

from .._contract.messages import Likelihood
from .._contract.protocols import Approximation
from ..kit._procedures.trends import Detrended
from .likelihood import prepare_likelihood


class Data(Detrended):
    """A pattern and its trend, with the likelihoods that were prepared for it."""

    @functools.cached_property
    def _likelihoods(self) -> dict[str, Likelihood]:
        return {}

    def likelihood(self, approximation: Approximation) -> Likelihood:
        """The likelihood of `pattern`, prepared once for all the families of a comparison."""
        if approximation.name not in self._likelihoods:
            prepared = prepare_likelihood(approximation, self.pattern, self.observed)
            self._likelihoods[approximation.name] = prepared
        return self._likelihoods[approximation.name]
