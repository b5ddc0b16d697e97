"""A draw that is prepared once and made many times."""

from typing import Any

import attrs

from .._approximating.choice import choose, require_same_dim
from .._approximating.moments import mean_of
from .._contract.arrays import Seed, as_generator
from .._contract.errors import InputError
from .._contract.messages import Job, Sampler
from .._contract.process import Process
from .._contract.protocols import Approximation, Transform, Window
from .._contract.traits import Traits
from .._data.pattern import Pattern, unchecked_pattern
from .._data.systems import crs_of, in_degrees
from .._data.windows import as_window
from ..kit._models.processes import Composed
from ..kit._models.stationary import as_process
from ..kit._numerics.geometry import grid_points


@attrs.frozen
class Simulator:
    """Draws a pattern at each call: from a sampler, and then through each of some transforms.

    Attributes:
        sampled: The process that the sampler draws.
        source: The window in which the sampler draws.
        stages: Each transform that acts on the draw, with the window that its result is cut to.
        size: Roughly the mean number of points that the sampler draws.
    """

    sampled: Process
    sampler: Sampler
    source: Window
    stages: tuple[tuple[Transform, Window], ...]
    approximation: Approximation
    size: float

    @property
    def window(self) -> Window:
        """The window of the patterns that it gives."""
        return self.stages[-1][1] if self.stages else self.source

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.sampler.caveat,) if self.sampler.caveat else ()

    def __call__(self, rng: Seed) -> Pattern:
        rng = as_generator(rng)
        points = self.sampler.draw(rng)
        points = points[self.source.contains(points)]
        for transform, window in self.stages:
            points = transform.realise(points, rng)
            points = points[window.contains(points)]
        return unchecked_pattern(points, self.window, None, self.approximation.name, self.notes)


def prepare_simulator(process: Any, window: Any, approximation: Any = None) -> Simulator:
    """Prepare to draw. The last transforms act on a draw if they can, as a thinning can.

    Only the process beneath them is sampled, which is much faster if that is stationary.
    """
    process, window = as_process(process), as_window(window)
    require_drawable(process, window)
    stages: list[tuple[Transform, Window]] = []
    while isinstance(process, Composed) and (source := process.transform.source(window)):
        stages.insert(0, (process.transform, window))
        process, window = process.inner, source
    size = rough_count(process, window)
    chosen = choose(approximation, Job("simulate", process, window, size))
    return Simulator(process, chosen.sampler(process, window), window, tuple(stages), chosen, size)


def require_drawable(process: Process, window: Window) -> None:
    """Refuse a window of another dimension than the process, or one in degrees."""
    require_same_dim(process, window)
    if in_degrees(crs_of(window), window.bounds.T):
        raise InputError(
            "the window is in longitude and latitude, in which distances are not true; project it "
            "in a GIS, or if it is planar after all, give it as WKT"
        )


def rough_count(process: Process, window: Window) -> float:
    """The mean number of points, well enough to choose a method by."""
    if Traits(process).stationary:
        return mean_of(process, window)[0]
    return float(process.intensity(grid_points(window, 1000)).mean() * window.volume)
