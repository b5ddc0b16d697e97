"""A draw that is prepared once and made many times."""

from typing import Any

import attrs
import numpy as np

from .._contract.arrays import Array
from .._contract.errors import InputError, warn
from .._contract.messages import Job, Sampler
from .._contract.protocols import Approximation, Transform, Window
from .._contract.registry import resolve
from .._contract.values.pattern import Pattern, trusted
from .._contract.values.process import Composed, Poisson, Process, base_of
from .._contract.values.systems import crs_of, in_degrees
from .._contract.values.windows import as_window
from ..kit._models.stationary import StationaryModel, as_process
from ..kit._numerics.geometry import grid_points, uniform_points
from ..kit._numerics.resources import require_memory
from .choice import CLOSED_FORM, choose, require_same_dim


@attrs.frozen
class Simulator:
    """A prepared draw: a sampler on a source window, then each transform with its window."""

    sampler: Sampler
    source: Window
    stages: tuple[tuple[Transform, Window], ...]
    approximation: Approximation | None
    size: float

    @property
    def window(self) -> Window:
        return self.stages[-1][1] if self.stages else self.source

    @property
    def name(self) -> str:
        return self.approximation.name if self.approximation else CLOSED_FORM

    @property
    def notes(self) -> tuple[str, ...]:
        return (self.sampler.caveat,) if self.sampler.caveat else ()

    def announce(self) -> "Simulator":
        """Warn of the sampler's caveat, once for all draws."""
        for note in self.notes:
            warn(note)
        return self

    def __call__(self, rng: np.random.Generator) -> Pattern:
        points = self.sampler.draw(rng)
        points = points[self.source.contains(points)]
        for transform, window in self.stages:
            points = transform.realise(points, rng)
            points = points[window.contains(points)]
        return trusted(points, self.window, None, self.name, self.notes)


def prepare_simulator(process: Any, window: Any, approximation: Any = None) -> Simulator:
    """Leave to a realisation the last transforms that can act on one, and sample the rest."""
    process, window = as_process(process), as_window(window)
    require_same_dim(process, window)
    if in_degrees(crs_of(window), window.bounds.T):
        raise InputError(
            "the window is in longitude and latitude, in which distances are not true; project it "
            "in a GIS, or if it is planar after all, give it as WKT"
        )
    stages: list[tuple[Transform, Window]] = []
    while isinstance(process, Composed) and (source := process.transform.source(window)):
        stages.insert(0, (process.transform, window))
        process, window = process.inner, source
    size = _expected_count(process, window)
    if isinstance(base_of(process), Poisson):
        if approximation is not None:
            resolve("approximation", approximation)
        chosen, sampler = None, Sampler(_PoissonDraw(process, window))
    else:
        chosen = choose(approximation, Job("simulate", process, window, size))
        sampler = chosen.sampler(process, window)
    return Simulator(sampler, window, tuple(stages), chosen, size)


def _expected_count(process: Process, window: Window) -> float:
    if isinstance(process, StationaryModel | Poisson):
        return float(process.intensity(window.bounds[:, :1].T)[0] * window.volume)
    return float(process.intensity(grid_points(window, 1000)).mean() * window.volume)


class _PoissonDraw:
    """Uniform points, thinned from a bound if a transform has made the intensity vary."""

    def __init__(self, process: Process, window: Window) -> None:
        self.process, self.window = process, window
        self.bound = _expected_count(process, window) / window.volume
        if isinstance(process, Composed):
            self.bound = 2 * process.intensity(grid_points(window, 10_000)).max()
        count = self.bound * window.volume
        require_memory(40 * window.dim * count, f"a draw of {count:.3g} points")

    def __call__(self, rng: np.random.Generator) -> Array:
        points = uniform_points(self.window, rng.poisson(self.bound * self.window.volume), rng)
        return points[self.bound * rng.random(len(points)) < self.process.intensity(points)]
