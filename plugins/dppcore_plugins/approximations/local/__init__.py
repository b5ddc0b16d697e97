"""The local approximation, whose time and memory are linear in the number of points."""

import importlib.util

import attrs

import dppcore as dpp
from dppcore.kit import Array, Job, Likelihood, Sampler, positive, side_lengths, whole

from .. import galerkin, screening
from ..bulk import NEEDS_ISOTROPY, Isotropic, bulk_of
from ..folding import Tori
from ..vecchia import WrappedLikelihood
from ..wrapping import STRETCH, pattern_fault, shape_fault
from .sampler import LocalDraw

_LARGE = {"simulate": 5000, "loglik": 4000}


@attrs.frozen(kw_only=True)
class Local(dpp.Approximation):
    """Let each point interact with its near neighbours only, since they screen the rest.

    Where a box may be wrapped, as in the periodic approximation, the likelihood is Vecchia's
    product of conditional terms. Elsewhere it is a sum of true likelihoods of overlapping tiles.
    The sampler is a birth-and-death chain, and needs the `large` extra.

    Attributes:
        neighbours: How many; by default 20, 30 and 40 in dimensions 1, 2 and 3.
        lifetimes: How long the chain runs, in mean lifetimes of a point.
    """

    name = "local"
    max_saturation = 0.999

    neighbours: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))
    lifetimes: float = attrs.field(default=8.0, validator=positive)

    def objection(self, job: Job) -> str | None:
        if job.task == "loglik":
            return galerkin.objection(job.process)
        if Isotropic.of(job.process) is None:
            return NEEDS_ISOTROPY
        if job.window.dim > 3:
            return "it is for dimensions 1 to 3"
        # A larger draw is not left to the dense sampler, and asks for numba when it is prepared.
        if job.size < 15_000 and not importlib.util.find_spec("numba"):
            return "its sampler needs numba, from: pip install 'dppcore[large]'"
        return None

    def preference(self, job: Job) -> float:
        form = Isotropic.of(job.process)
        if job.task == "simulate" and form and self._outruns_a_torus(job):
            return 4.0
        if job.size <= _LARGE[job.task] or (form and form.saturation > 1 - 1e-6):
            return 0.1
        # The likelihood decides on wrapping before it sees how a model stretches the window.
        stretched = shape_fault(job.window, job.process, STRETCH)
        wraps = job.task == "loglik" and not shape_fault(job.window)
        return 0.1 if wraps and (stretched or job.pooled) else 4.0

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        bulk = bulk_of(process, self.name)
        draw = LocalDraw(bulk, window, self._count(window), self.lifetimes)
        leak = screening.leak(bulk, self._count(window))
        fault = f"sampler's intensity may be {100 * leak:.2g}% too high" * (leak > 0.002)
        return Sampler(draw, screening.caveat(bulk, fault))

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        count, usual = self._count(pattern.window), Local()._count(pattern.window)
        tiles = galerkin.TiledLikelihood(pattern, reach=(count / usual) ** (1 / pattern.dim))
        return tiles if pattern_fault(pattern) else _WrappedIfIsotropic(pattern, count, tiles)

    def _outruns_a_torus(self, job: Job) -> bool:
        """A ring or a network cannot be folded, and its torus would be mostly waste."""
        model, waste = job.process, max(3 * job.size, 1500)
        if job.size > _LARGE["simulate"] or not isinstance(model, dpp.StationaryModel):
            return False
        if model.rho * side_lengths(job.window).prod() < waste or model.rho > 0.95 * model.rho_max:
            return False
        screened = screening.leak(bulk_of(model, self.name), self._count(job.window)) < 1e-3
        return screened and Tori(model, job.window, 1e-3).largest > waste

    def _count(self, window: dpp.Window) -> int:
        return self.neighbours or 10 * window.dim + 10


class _WrappedIfIsotropic(Likelihood):
    """Vecchia's product needs a kernel that depends on a distance; any other gets the tiles."""

    def __init__(self, pattern: dpp.Pattern, neighbours: int, tiles: Likelihood) -> None:
        self.wrapped, self.tiles = WrappedLikelihood(pattern, neighbours), tiles

    def _of(self, process: dpp.Process) -> Likelihood:
        return self.wrapped if Isotropic.of(process) else self.tiles

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._of(process)(process)

    def draft(self, process: dpp.Process) -> float:
        return self._of(process).draft(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._of(process).final(process)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array | None:
        return self.tiles.papangelou(process, candidates)
