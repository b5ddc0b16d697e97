"""The local approximation, whose time and memory are linear in the number of points."""

import importlib.util

import attrs

import dppcore as dpp
from dppcore.kit import Job, Likelihood, Sampler, positive, whole

from ..bulk import NEEDS_ISOTROPY, Isotropic, bulk_of
from . import screening
from .likelihood import LocalLikelihood
from .sampler import LocalDraw

_LARGE = {"simulate": 5000, "loglik": 4000}


@attrs.frozen(kw_only=True)
class Local(dpp.Approximation):
    """Let each point interact with its near neighbours only, since they screen the rest.

    The likelihood is Vecchia's product of conditional terms. The sampler is a birth-and-death
    chain, and needs the `large` extra. A box is wrapped, as in the periodic approximation.

    Attributes:
        neighbours: How many; by default 20, 30 and 40 in dimensions 1, 2 and 3.
        lifetimes: How long the chain runs, in mean lifetimes of a point.
    """

    name = "local"
    max_saturation = 0.999

    neighbours: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))
    lifetimes: float = attrs.field(default=8.0, validator=positive)

    def objection(self, job: Job) -> str | None:
        form = Isotropic.of(job.process)
        if form is None:
            return NEEDS_ISOTROPY
        if job.window.dim > 3:
            return "it is for dimensions 1 to 3"
        # A larger draw is not left to the dense sampler, and asks for numba when it is prepared.
        if job.task == "simulate" and job.size < 15_000 and not importlib.util.find_spec("numba"):
            return "its sampler needs numba, from: pip install 'dppcore[large]'"
        return None

    def preference(self, job: Job) -> float:
        form = Isotropic.of(job.process)
        if job.size <= _LARGE[job.task] or form is None or form.saturation > 1 - 1e-6:
            return 0.1
        return 4.0

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        bulk = bulk_of(process, self.name)
        draw = LocalDraw(bulk, window, self._count(window), self.lifetimes)
        leak = screening.leak(bulk, self._count(window))
        fault = f"sampler's intensity may be {100 * leak:.2g}% too high" * (leak > 0.002)
        return Sampler(draw, screening.caveat(bulk, fault))

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        return LocalLikelihood(pattern, self._count(pattern.window))

    def _count(self, window: dpp.Window) -> int:
        return self.neighbours or 10 * window.dim + 10
