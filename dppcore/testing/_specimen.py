"""A model under examination.

Its integrals and searches are plain sums on dense grids, apart from the numerics by which a model
derives its members.
"""

import functools
from typing import Any

import numpy as np

from .._contract.arrays import Array, ball_volume, lengths
from ..kit._models.derived import half_mass_radius
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.spectrum import directions
from ..kit._models.stationary import StationaryModel, as_process
from ..kit._numerics.hankel import sample

TOLERANCE = 1e-5


def require(condition: Any, message: str) -> None:
    """An assertion that `python -O` keeps."""
    if not condition:
        raise AssertionError(message)


class Specimen:
    """A model, with samples of its spectral density."""

    def __init__(self, model: Any) -> None:
        self.original, self.dim, self.rho = model, model.dim, model.rho
        self.model: Any = as_process(model)
        self.isotropic = isinstance(model, IsotropicModel)
        self.directions, self.weights = directions(self.dim, self.isotropic)
        self.step = 0.002 if self.isotropic else 0.05
        self.saturation = model.rho / model.rho_max
        own = getattr(type(model), "covariance", StationaryModel.covariance)
        self.has_kernel = own is not StationaryModel.covariance

    def along(self, function: Any, radii: Array) -> Array:
        """A function of vectors on each ray, a row for each direction."""

        def ray(direction: Array) -> Array:
            return sample(lambda r: function(r[:, None] * direction), radii)

        return np.array([ray(direction) for direction in self.directions])

    @functools.cached_property
    def frequency(self) -> float:
        """Where φ has its bulk."""
        unit, first = self.rho ** (1 / self.dim), self.directions[0]
        density = self.model.spectral_density
        return unit * half_mass_radius(lambda s: density(unit * s[:, None] * first), self.dim)

    @functools.cached_property
    def radii(self) -> Array:
        return self.frequency * np.exp(np.arange(-24, 32, self.step))

    @functools.cached_property
    def phi(self) -> Array:
        return self.along(self.model.spectral_density, self.radii)

    def integral(self, values: Array, radii: Array) -> tuple[float, float]:
        """The integral over R^d of values on the rays, and a bound on this sum's own error."""
        volumes = self.dim * ball_volume(self.dim) * radii**self.dim * self.step
        masses = self.weights @ values * volumes
        width = len(masses) // 16
        before, last = masses[-2 * width : -width].sum(), masses[-width:].sum()
        tail = last**2 / (before - last) if 0 < last < before else 0.0
        total, rough = masses.sum() + tail, np.abs(np.diff(masses, 4)).sum() / 4
        return total, rough + abs(total) * (TOLERANCE if self.isotropic else 0.01)

    @functools.cached_property
    def extremes(self) -> list[tuple[float, Array]]:
        """The lowest and the highest φ, with their frequencies."""
        even = np.linspace(0, 30 * self.frequency, 30_001 if self.isotropic else 301)[1:]
        radii = np.concatenate([self.radii, even])
        phi = np.hstack([self.phi, self.along(self.model.spectral_density, even)])
        order = np.argsort(radii)
        radii, phi = radii[order], phi[:, order]
        ray, index = np.unravel_index(phi.argmin(), phi.shape)
        lowest = (phi[ray, index], radii[index] * self.directions[ray])
        # Zoom in on the highest local maxima, each of which may be the flank of a narrow peak.
        middle = phi[:, 1:-1]
        height = np.where((middle > phi[:, :-2] * (1 + 1e-9)) & (middle >= phi[:, 2:]), middle, 0)
        tops = zip(*np.unravel_index(np.argsort(-height, axis=None)[:4], height.shape), strict=True)
        peaks = [self._zoom(radii[i + 1] * self.directions[ray]) for ray, i in tops]
        origin = np.zeros(self.dim)
        peaks.append((float(self.model.spectral_density(origin[None])[0]), origin))
        return [lowest, max(peaks, key=lambda peak: peak[0])]

    def _zoom(self, k: Array) -> tuple[float, Array]:
        spread = 2 * self.step * float(lengths(k))
        offsets = np.vstack(
            [np.zeros(self.dim), np.random.default_rng(0).normal(size=(48, self.dim))]
        )
        for level in range(8):
            trials = k + spread / 3**level * offsets
            values = np.nan_to_num(self.model.spectral_density(trials))
            k = trials[values.argmax()]
        return float(values.max()), k

    @functools.cached_property
    def points(self) -> Array:
        """Clouds of several sizes, and a lattice, on the scale of the kernel."""
        rng = np.random.default_rng(0)
        clouds = [size * rng.normal(size=(40, self.dim)) for size in (0.01, 0.1, 0.4, 1.5)]
        side = round(64 ** (1 / self.dim))
        lattice = 0.1 * np.indices([side] * self.dim).reshape(self.dim, -1).T
        return np.vstack([*clouds, lattice]) / self.frequency
