"""A guide for a search on many points: Vecchia's likelihood, up to the existence boundary."""

import attrs

import dppcore as dpp
from dppcore.kit import Likelihood

from .. import screening
from ..bulk import bulk_of
from ..vecchia import WrappedLikelihood
from .likelihood import PeriodicLikelihood

MANY = 700


def guided(pattern: dpp.Pattern) -> Likelihood:
    """The periodic likelihood, with its guide."""
    likelihood = PeriodicLikelihood(pattern, None)
    likelihood.guide = _Guide(WrappedLikelihood(pattern, 20), likelihood)
    return likelihood


@attrs.frozen(slots=False)
class _Guide:
    near: WrappedLikelihood
    dense: Likelihood

    def __call__(self, process: dpp.Process) -> float:
        if not isinstance(process, dpp.IsotropicModel):
            return self.dense.draft(process)
        bulk = bulk_of(
            attrs.evolve(process, rho=min(process.rho, 0.999 * process.rho_max)), "local"
        )
        # Poor screening raises ℓ. The penalty is soft, so a search that it holds back shows it.
        doubt = len(self.near.points) * screening.leak(bulk, self.near.size)
        # So does a heavy tail near the boundary, by up to several units.
        nearness = max(10 * bulk.form.saturation - 9, 0)
        return self.near.evaluate(bulk) - 2 * doubt * min(doubt, 1) - 5 * nearness**2
