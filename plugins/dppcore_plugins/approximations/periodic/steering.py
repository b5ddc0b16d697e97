"""A search on many points is steered by near neighbours, and only its end is computed densely."""

import functools
import math

import attrs

import dppcore as dpp
from dppcore.kit import Array, Likelihood

from .. import dense, screening
from ..bulk import bulk_of
from ..vecchia import WrappedLikelihood
from .likelihood import PeriodicLikelihood

MANY = 700
_NEIGHBOURS = 20


class SteeredLikelihood(Likelihood):
    """The periodic likelihood, with Vecchia's for its draft wherever that is close to it."""

    def __init__(self, pattern: dpp.Pattern) -> None:
        dense.require_matrix_memory(len(pattern))
        self.pattern, self.near = pattern, WrappedLikelihood(pattern, _NEIGHBOURS)
        self._best = -math.inf

    @functools.cached_property
    def _dense(self) -> PeriodicLikelihood:
        return PeriodicLikelihood(self.pattern, None)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._dense(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self._dense.final(process)
        gap = abs(value - self.draft(process)) if math.isfinite(value) else 0.0
        return dpp.LogLikelihood(value, max(value.error, gap), value.caveat)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        return self._dense.papangelou(process, candidates)

    def draft(self, process: dpp.Process) -> float:
        if not isinstance(process, dpp.IsotropicModel):
            return self._dense.draft(process)
        share = process.rho / process.rho_max
        bulk = bulk_of(attrs.evolve(process, rho=min(share, 0.995) * process.rho_max), "local")
        value = float(self.near.evaluate(bulk))
        # Poor screening only raises the value, so one far below the best is not worth correcting.
        if -math.inf < value < self._best - 6:
            return value
        # The dense value takes over gradually, so that a search meets no step.
        doubt = len(self.pattern) * screening.leak(bulk, _NEIGHBOURS)
        weight = min(max(doubt / 0.2 - 1, (share - 0.95) / 0.04, float(math.isinf(value)), 0), 1)
        if weight:
            exact = self._dense.draft(process)
            value = exact if weight == 1 else value + weight * (exact - value)
        self._best = max(self._best, value)
        return value
