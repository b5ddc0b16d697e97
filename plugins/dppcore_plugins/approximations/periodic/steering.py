"""The periodic likelihood of many points, with Vecchia's product standing in wherever it can."""

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Likelihood

from .. import screening
from ..bulk import bulk_of
from ..vecchia import WrappedLikelihood
from .likelihood import PeriodicLikelihood

MANY = 900
_TRUSTED, _DOUBTED = 0.01, 0.03  # errors of the product, between which a draft turns dense


class SteeredLikelihood(Likelihood):
    """Every reported value is dense. A draft is dense only where the product is in doubt."""

    def __init__(self, pattern: dpp.Pattern) -> None:
        self.dense = PeriodicLikelihood(pattern, None)
        self.nearest, self.near = WrappedLikelihood(pattern, 16), WrappedLikelihood(pattern, 30)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self.dense(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self.dense.final(process)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        return self.dense.papangelou(process, candidates)

    def draft(self, process: dpp.Process) -> float:
        if not isinstance(process, dpp.IsotropicModel) or process.rho > 0.999 * process.rho_max:
            return self.dense.draft(process)
        value = self.near.evaluate(bulk_of(process, "local"))
        share = float(np.interp(value.error, [_TRUSTED, _DOUBTED], [0, 1]))
        if share in (0, 1):
            return self.dense.draft(process) if share else value
        return value + share**2 * (3 - 2 * share) * (self.dense.draft(process) - value)

    def guide(self, process: dpp.Process) -> float:
        """Poor screening only raises the product, so its likely error is taken off."""
        if not isinstance(process, dpp.IsotropicModel):
            return self.dense.draft(process)
        within = attrs.evolve(process, rho=min(process.rho, 0.999 * process.rho_max))
        if within.rho > 0.9995 * within.rho_max:  # as for jinc, at any intensity
            return self.dense.draft(process)
        value = self.nearest.evaluate(bulk := bulk_of(within, "local"))
        doubt = len(self.near.points) * screening.leak(bulk, self.nearest.size)
        return value - value.error - doubt
