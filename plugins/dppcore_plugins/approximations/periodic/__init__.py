"""The periodic and border approximations (§4)."""

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Job,
    Likelihood,
    Sampler,
    is_box,
    positive,
    side_lengths,
    whole,
)

from ..torus import torus_sampler
from ..wrapping import pattern_fault, reaches, shape_fault
from .likelihood import PeriodicLikelihood, edge_caveat
from .steering import MANY, SteeredLikelihood


@attrs.frozen
class Periodic(dpp.Approximation):
    """Wrap the box into a torus, where the eigenvalues are φ on the lattice of frequencies.

    It simulates in any window, through its bounding box, and gives the likelihood in a box. It
    is the default where that is harmless: on an interval, and on a planar box near a square.

    Attributes:
        truncation: The paper's N: cut the likelihood's lattice at |kᵢ| ≤ N. By default nothing
            is cut, and simulation never is.
    """

    name = "periodic"

    truncation: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))

    def objection(self, job: Job) -> str | None:
        if not isinstance(job.process, dpp.StationaryModel):
            return "it needs a stationary model"
        if job.task == "loglik" and not is_box(job.window):
            return "its likelihood needs a box"
        if job.task == "loglik" and job.window.dim > 3:
            return "its likelihood is for dimensions 1 to 3"
        return None

    def preference(self, job: Job) -> float:
        if job.pattern is not None:
            return 0.2 if job.pooled or pattern_fault(job.pattern, job.process) else 3.0
        return 0.2 if shape_fault(job.window, job.process) else 3.0

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        assert isinstance(process, dpp.StationaryModel)
        sampler, sides = torus_sampler(process, window, np.zeros(window.dim)), side_lengths(window)
        # Only across a narrow box do the wrapped pairs outweigh the edge's other effects.
        fault = is_box(window) and shape_fault(window, process)
        if fault and not sampler.caveat and (sides < 3 * reaches(process, 1e-3)).any():
            return attrs.evolve(sampler, caveat=edge_caveat(fault))
        return sampler

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        if len(pattern) > MANY and not self.truncation and not pattern_fault(pattern):
            return SteeredLikelihood(pattern)
        return PeriodicLikelihood(pattern, self.truncation)


@attrs.frozen
class Border(dpp.Approximation):
    """Simulate on a larger torus and keep the middle, so that opposite edges do not interact.

    Attributes:
        factor: How many times longer each side is. The paper's 2 costs 2^d times the points.
    """

    name = "border"

    factor: float = attrs.field(default=2.0, validator=positive)

    def __attrs_post_init__(self) -> None:
        if self.factor < 1:
            raise dpp.InputError(f"Border: factor={self.factor:g} must be at least 1")

    def objection(self, job: Job) -> str | None:
        return Periodic().objection(job) if job.task == "simulate" else "it only simulates"

    def preference(self, job: Job) -> float:
        return 1.0

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        return torus_sampler(process, window, (self.factor - 1) * side_lengths(window))
