"""The convolution approximation (the paper's last appendix)."""

import attrs

import dppcore as dpp
from dppcore.kit import Array, Integrator, Job, Likelihood

from .. import dense
from ..bulk import NEEDS_ISOTROPY, Isotropic, bulk_of


@attrs.frozen
class Convolution(dpp.Approximation):
    """C̃ = Σ C₀^(⋆j) and D = |W| Σ C₀^(⋆j)(0)/j, with every term, on any window.

    It ignores the edge, so near the existence boundary it overestimates α.
    """

    name = "convolution"
    max_saturation = 0.999

    def objection(self, job: Job) -> str | None:
        if job.task != "loglik":
            return "it only gives the likelihood"
        return None if Isotropic.of(job.process) else NEEDS_ISOTROPY

    def preference(self, job: Job) -> float:
        return 0.5

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        return _ConvolutionLikelihood(pattern)


class _ConvolutionLikelihood(Likelihood):
    def __init__(self, pattern: dpp.Pattern) -> None:
        dense.require_matrix_memory(len(pattern))
        self.points, self.integrator = pattern.points, Integrator(pattern.window)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        bulk = bulk_of(process, Convolution.name)
        factor = dense.cholesky(bulk.kernel(self.points, self.points))
        if factor is None:
            return dense.SINGULAR
        value = dense.log_determinant(factor) - bulk.total(self.integrator)
        error = len(self.points) * bulk.error + dense.rounding_error(factor)
        caveat = f"the convolution series is only summed to about {error:.1g} in log-likelihood"
        return dpp.LogLikelihood(value, error, caveat if error > 1e-3 else "")

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        bulk = bulk_of(process, Convolution.name)
        factor = dense.cholesky(bulk.kernel(self.points, self.points))
        columns = bulk.kernel(self.points, candidates)
        return dense.conditional_intensity(factor, columns, bulk.diagonal(candidates))
