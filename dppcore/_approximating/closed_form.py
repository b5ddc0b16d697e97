"""The Poisson process, whose draws and likelihood need no approximation."""

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.messages import Job, Likelihood, LogLikelihood, Sampler
from .._contract.process import Process
from .._contract.protocols import Approximation, Window
from .._contract.traits import Traits
from .._data.pattern import Pattern
from ..kit._numerics.geometry import grid_points, uniform_points
from ..kit._numerics.integration import Integrator
from ..kit._numerics.resources import require_memory
from .moments import mean_of

_ROUGH_INTEGRAL = 0.05
"""An error in ∫ρ, and so in ℓ, that is worth a warning: a tenth of what a standard error costs."""


@attrs.frozen
class ClosedForm(Approximation):
    """Takes the place of an approximation wherever the points are independent."""

    name = "closed form"

    def objection(self, job: Job) -> str | None:
        return None if Traits(job.process).independent else "it is for the Poisson process"

    def sampler(self, process: Process, window: Window) -> Sampler:
        return Sampler(PoissonDraw(process, window))

    def likelihood(self, pattern: Pattern) -> Likelihood:
        return _PoissonLikelihood(pattern)


CLOSED_FORM = ClosedForm()


class PoissonDraw:
    """Uniform points at a bound on the intensity, thinned down to the intensity itself.

    Args:
        copies: So many independent draws are laid over each other.
    """

    def __init__(self, process: Process, window: Window, copies: float = 1.0) -> None:
        self.process, self.window = process, window
        if Traits(process).stationary:
            self.bound = mean_of(process, window)[0] / window.volume
        else:  # the grid may miss the peak, hence the margin
            self.bound = 2 * process.intensity(grid_points(window, 10_000)).max()
        self.proposals = copies * self.bound * window.volume
        require_memory(40 * window.dim * self.proposals, f"a draw of {self.proposals:.3g} points")

    def __call__(self, rng: np.random.Generator) -> Array:
        points = uniform_points(self.window, rng.poisson(self.proposals), rng)
        return points[self.bound * rng.random(len(points)) < self.process.intensity(points)]


class _PoissonLikelihood(Likelihood):
    """ℓ = Σ log ρ(xᵢ) − ∫ρ."""

    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern
        self.integrate = Integrator(pattern.window)

    def __call__(self, process: Process) -> LogLikelihood:
        with np.errstate(divide="ignore"):
            total = np.log(process.intensity(self.pattern.points)).sum()
        if Traits(process).stationary:
            return LogLikelihood(total - mean_of(process, self.pattern.window)[0])
        expected, error = self.integrate(process.intensity)
        caveat = f"the intensity is rough, and its integral is only good to about {error:.1g}"
        return LogLikelihood(total - expected, error, caveat if error > _ROUGH_INTEGRAL else "")

    def papangelou(self, process: Process, candidates: Array) -> Array:
        return process.intensity(candidates)
