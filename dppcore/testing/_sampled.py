"""A model with samples of its spectral density, which the checks in `_spectral` share.

Its integrals and extremes come from plain sums and searches on dense grids, so that they are
independent of the transforms by which a model derives its members.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._contract.arrays import Array, ball_volume, lengths
from .._contract.traits import Traits
from ..kit._models.derived import half_mass_radius
from ..kit._models.frame import Frame
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.spectrum import directions
from ..kit._models.stationary import StationaryModel, as_process
from ..kit._numerics.hankel import sample
from ._assertions import TOLERANCE


class Extreme(NamedTuple):
    """A value of φ, and the frequency at which it is taken."""

    value: float
    frequency: Array


class _Effort(NamedTuple):
    """How densely φ is sampled. Denser grids see a narrower fault, and every ray pays for them.

    Attributes:
        step: The step in log ‖k‖ along a ray.
        even_radii: The number of evenly spaced radii that join the search for extremes.
        tolerance: The relative error that is allowed in an integral over these rays.
    """

    step: float
    even_radii: int
    tolerance: float


_EFFORTS = {  # by whether the model is isotropic, and whether the check is quick
    (True, False): _Effort(0.002, 30_000, TOLERANCE),
    (True, True): _Effort(0.01, 300, TOLERANCE),
    (False, False): _Effort(0.05, 300, 0.01),
    (False, True): _Effort(0.05, 300, 0.1),
}
_RAY_STRIDE = 7
"""A quick check, or that of an elliptical φ, takes only one ray in so many."""
_AXIS_STEP = 0.25
"""Of the product rule, in asinh of the frequency. That makes 1.4 million nodes in space."""
_PEAKS = 4
"""How many of the highest local maxima are followed up, each at 400 more values of φ."""


class SampledModel:
    """A model, with samples of its spectral density along rays; `quick` takes fewer.

    The rays lie in the frame that makes φ round, so that no axis's unit matters.

    Attributes:
        original: The model as its family built it, which may be a bare `SpectralModel`.
        model: That model as a process.
        saturation: What the model gives for sup φ, which is ρ/ρ_max if it has a bound.
        has_kernel: Whether its covariance is more than the default one, a Fourier sum of φ.
        directions: The rays' unit vectors.
        weights: The share of the sphere that each ray stands for.
    """

    def __init__(self, model: Any, quick: bool) -> None:
        self.original = model
        self.model: Any = as_process(model)
        self.dim = model.dim
        self.rho = model.rho
        self.isotropic = isinstance(model, IsotropicModel)
        self.covariance: Any = Traits(self.model).covariance
        declared: Any = Traits(type(model)).covariance
        self.has_kernel = declared not in (None, StationaryModel.covariance)
        self._effort = _EFFORTS[self.isotropic, quick]
        self.step = self._effort.step

        if self.isotropic:
            self.frame = Frame(np.eye(self.dim), np.zeros(self.dim), even=True)
        else:
            self.frame = Frame.of(self.model)
        rays, weights = directions(self.dim, self.isotropic)
        if quick or self.frame.elliptical:
            rays, weights = rays[::_RAY_STRIDE], weights[::_RAY_STRIDE]
        if not self.frame.even:
            rays, weights = np.vstack([rays, -rays]), np.tile(weights, 2)
        self.directions = rays
        self.weights = weights / weights.sum()
        self.saturation = Traits(self.model).saturation

    def frequencies(self, v: Array) -> Array:
        """The model's frequencies at the vectors `v` of the frame."""
        return self.frame.centre + v @ np.linalg.inv(self.frame.matrix)

    def density(self, v: Array) -> Array:
        """φ at the vectors `v` of the frame."""
        return self.model.spectral_density(v if self.isotropic else self.frequencies(v))

    def along(self, function: Any, radii: Array) -> Array:
        """A function of vectors at these radii, with a row for each ray."""

        def ray(direction: Array) -> Array:
            return sample(lambda r: function(r[:, None] * direction), radii)

        return np.array([ray(direction) for direction in self.directions])

    @functools.cached_property
    def frequency(self) -> float:
        """The radius at which φ has its bulk. Its reciprocal is the scale of the kernel."""
        unit = self.rho ** (1 / self.dim)
        first = self.directions[0]
        return unit * half_mass_radius(lambda s: self.density(unit * s[:, None] * first), self.dim)

    @functools.cached_property
    def radii(self) -> Array:
        """A logarithmic grid around `frequency`, which reaches further out for a heavy tail."""
        return self.frequency * np.exp(np.arange(-24, 32, self.step))

    @functools.cached_property
    def phi(self) -> Array:
        """φ at `radii`, with a row for each ray."""
        return self.along(self.density, self.radii)

    def integral(self, values: Array, radii: Array) -> tuple[float, float]:
        """The integral over R^d of values on the rays, and a bound on this sum's own error."""
        volumes = self.dim * ball_volume(self.dim) * radii**self.dim * self.step
        masses = self.weights @ values * volumes
        # Past the grid's end, a power-law tail goes on as a geometric series.
        width = len(masses) // 16
        before = masses[-2 * width : -width].sum()
        last = masses[-width:].sum()
        tail = last**2 / (before - last) if 0 < last < before else 0.0
        total = masses.sum() + tail
        roughness = np.abs(np.diff(masses, 4)).sum() / 4
        return total, roughness + abs(total) * self._effort.tolerance

    def integral_along_axes(self, power: int) -> float:
        """∫φ^power by a product rule, whose steps grow with the distance along each axis.

        A kernel that is rough along one axis, as in time, has a ridge in φ that rays miss.
        """
        t = np.arange(-14, 14.1, _AXIS_STEP * max(self.dim - 2, 1))
        widths = self.frequency / lengths(self.frame.matrix)
        k = np.stack(np.meshgrid(*np.outer(widths, np.sinh(t) / 2), indexing="ij"), axis=-1)
        values = self.model.spectral_density(self.frame.centre + k) ** power
        for width in widths:
            values = values @ (width * np.cosh(t) / 2 * (t[1] - t[0]))
        return float(values)

    @functools.cached_property
    def _search_grid(self) -> tuple[Array, Array]:
        """`radii` and `phi`, merged with evenly spaced radii, which are the denser far out."""
        even = np.linspace(0, 30 * self.frequency, self._effort.even_radii + 1)[1:]
        radii = np.concatenate([self.radii, even])
        phi = np.hstack([self.phi, self.along(self.density, even)])
        order = np.argsort(radii)
        return radii[order], phi[:, order]

    @functools.cached_property
    def lowest(self) -> Extreme:
        """The lowest φ among the samples."""
        radii, phi = self._search_grid
        ray, index = np.unravel_index(phi.argmin(), phi.shape)
        return Extreme(phi[ray, index], self.frequencies(radii[index] * self.directions[ray]))

    @functools.cached_property
    def highest(self) -> Extreme:
        """The highest φ: at the centre, or by zooming in on the highest local maxima.

        Any of those may be the flank of a peak that is narrower than the grid's step.
        """
        radii, phi = self._search_grid
        middle = phi[:, 1:-1]
        is_maximum = (middle > phi[:, :-2] * (1 + 1e-9)) & (middle >= phi[:, 2:])
        heights = np.where(is_maximum, middle, 0)
        tops = np.unravel_index(np.argsort(-heights, axis=None)[:_PEAKS], heights.shape)
        starts = [(ray, index + 1) for ray, index in zip(*tops, strict=True) if heights[ray, index]]
        ray, index = np.unravel_index(phi.argmax(), phi.shape)
        if phi[ray, index] > phi[ray, 0] * (1 + 1e-9):
            starts.append((ray, index))
        peaks = [self._zoom(radii[index] * self.directions[ray]) for ray, index in starts]
        centre = np.zeros(self.dim)
        peaks.append(Extreme(float(self.density(centre[None])[0]), self.frequencies(centre)))
        return max(peaks, key=lambda peak: peak.value)

    def _zoom(self, v: Array) -> Extreme:
        """The local maximum of φ near a vector of the frame, by a random search that contracts."""
        spread = 2 * self.step * float(lengths(v))
        offsets = np.vstack(
            [np.zeros(self.dim), np.random.default_rng(0).normal(size=(48, self.dim))]
        )
        for level in range(8):
            trials = v + spread / 3**level * offsets
            values = np.nan_to_num(self.density(trials))
            v = trials[values.argmax()]
        return Extreme(float(values.max()), self.frequencies(v))

    @functools.cached_property
    def clouds(self) -> Array:
        """Dimensionless test points: four normal clouds of 40, from tight to wide, then a grid."""
        rng = np.random.default_rng(0)
        clouds = [size * rng.normal(size=(40, self.dim)) for size in (0.01, 0.1, 0.4, 1.5)]
        side = round(64 ** (1 / self.dim))
        return np.vstack([*clouds, 0.1 * np.indices([side] * self.dim).reshape(self.dim, -1).T])

    @functools.cached_property
    def points(self) -> Array:
        """The `clouds` as locations or lags, on the scale of the kernel."""
        return self.clouds @ self.frame.matrix.T / self.frequency
