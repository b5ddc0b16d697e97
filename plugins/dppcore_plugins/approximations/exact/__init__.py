"""The exact approximation: any process on any window, refined to a tolerance."""

from collections.abc import Iterable

import attrs

import dppcore as dpp
from dppcore.kit import Array, Job, Likelihood, Sampler, one_thread, positive, whole

from .conditional import conditional_sampler
from .expansion import spectra
from .likelihood import TOLERANCE, ExactLikelihood
from .sampler import exact_sampler


@attrs.frozen(kw_only=True)
class Exact(dpp.Approximation):
    """The true likelihood and law on the window, with no wrapping.

    It warns, with its estimate of the error, when the budget does not reach the tolerance.

    Attributes:
        tolerance: For the log-likelihood; in simulation, for g and the relative intensity. A fit
            needs less, and refines to the tolerance only if it is below the default.
        max_nodes: The budget of quadrature nodes. Time grows with its cube, and memory with its
            square.
    """

    name = "exact"

    tolerance: float = attrs.field(default=TOLERANCE, validator=positive)
    max_nodes: int = attrs.field(default=6000, validator=whole)

    def objection(self, job: Job) -> str | None:
        return None

    def preference(self, job: Job) -> float:
        return 2.0

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        return exact_sampler(process, window, self.tolerance, self.max_nodes)

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        return ExactLikelihood(pattern, self.tolerance, self.max_nodes)

    def eigenvalues(self, process: dpp.Process, window: dpp.Window) -> Iterable[Array]:
        return spectra(process, window, self.max_nodes)

    def conditional_sampler(
        self, process: dpp.Process, window: dpp.Window, n: int | None, given: dpp.Pattern | None
    ) -> Sampler:
        with one_thread():  # eigenvectors gain little from a second, and crawl if a core is busy
            return conditional_sampler(process, window, n, given, self.tolerance, self.max_nodes)
