"""A model under examination.

Its integrals and searches are plain sums on dense grids, apart from the numerics by which a model
derives its members.
"""

import functools
from typing import Any

import numpy as np

from .._contract.arrays import Array, ball_volume, lengths
from ..kit._models.derived import half_mass_radius
from ..kit._models.frame import Frame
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
    """A model, with samples of its spectral density; `quick` takes fewer.

    Frequencies are measured in the frame that makes φ round, so that no axis's unit matters.
    """

    def __init__(self, model: Any, quick: bool) -> None:
        self.original, self.dim, self.rho, self.quick = model, model.dim, model.rho, quick
        self.model: Any = as_process(model)
        self.isotropic = isinstance(model, IsotropicModel)
        plain = Frame(np.eye(self.dim), np.zeros(self.dim), True)
        self.frame = plain if self.isotropic else Frame.of(self.model)
        rays, weights = directions(self.dim, self.isotropic)
        every = 7 if (quick or self.frame.elliptical) and len(rays) > 1 else 1
        self.directions, self.weights = rays[::every], weights[::every] / weights[::every].sum()
        if not self.frame.even:
            self.directions = np.vstack([self.directions, -self.directions])
            self.weights = np.tile(self.weights, 2) / 2
        self.step = 0.05 if not self.isotropic else 0.01 if quick else 0.002
        self.saturation = model.rho / model.rho_max
        own = getattr(type(model), "covariance", StationaryModel.covariance)
        self.has_kernel = own is not StationaryModel.covariance

    def frequencies(self, v: Array) -> Array:
        """The model's own, for those of the frame."""
        return self.frame.centre + v @ np.linalg.inv(self.frame.matrix)

    def density(self, v: Array) -> Array:
        return self.model.spectral_density(v if self.isotropic else self.frequencies(v))

    def along(self, function: Any, radii: Array) -> Array:
        """A function of vectors on each ray, a row for each direction."""

        def ray(direction: Array) -> Array:
            return sample(lambda r: function(r[:, None] * direction), radii)

        return np.array([ray(direction) for direction in self.directions])

    @functools.cached_property
    def frequency(self) -> float:
        """Where φ has its bulk."""
        unit, first = self.rho ** (1 / self.dim), self.directions[0]
        return unit * half_mass_radius(lambda s: self.density(unit * s[:, None] * first), self.dim)

    @functools.cached_property
    def radii(self) -> Array:
        return self.frequency * np.exp(np.arange(-24, 32, self.step))

    @functools.cached_property
    def phi(self) -> Array:
        return self.along(self.density, self.radii)

    def integral(self, values: Array, radii: Array) -> tuple[float, float]:
        """The integral over R^d of values on the rays, and a bound on this sum's own error."""
        volumes = self.dim * ball_volume(self.dim) * radii**self.dim * self.step
        masses = self.weights @ values * volumes
        width = len(masses) // 16
        before, last = masses[-2 * width : -width].sum(), masses[-width:].sum()
        tail = last**2 / (before - last) if 0 < last < before else 0.0
        total, rough = masses.sum() + tail, np.abs(np.diff(masses, 4)).sum() / 4
        return total, rough + abs(total) * (
            TOLERANCE if self.isotropic else 0.1 if self.quick else 0.01
        )

    @functools.cached_property
    def extremes(self) -> list[tuple[float, Array]]:
        """The lowest and the highest φ, with their frequencies."""
        even = np.linspace(
            0, 30 * self.frequency, 301 if self.quick or not self.isotropic else 30_001
        )[1:]
        radii = np.concatenate([self.radii, even])
        phi = np.hstack([self.phi, self.along(self.density, even)])
        order = np.argsort(radii)
        radii, phi = radii[order], phi[:, order]
        ray, index = np.unravel_index(phi.argmin(), phi.shape)
        lowest = (phi[ray, index], radii[index] * self.directions[ray])
        # Zoom in on the highest local maxima, each of which may be the flank of a narrow peak.
        middle = phi[:, 1:-1]
        height = np.where((middle > phi[:, :-2] * (1 + 1e-9)) & (middle >= phi[:, 2:]), middle, 0)
        tops = zip(*np.unravel_index(np.argsort(-height, axis=None)[:4], height.shape), strict=True)
        peaks = [self._zoom(radii[i + 1] * self.directions[j]) for j, i in tops if height[j, i]]
        ray, index = np.unravel_index(phi.argmax(), phi.shape)
        if phi[ray, index] > phi[ray, 0] * (1 + 1e-9):
            peaks.append(self._zoom(radii[index] * self.directions[ray]))
        origin = np.zeros(self.dim)
        peaks.append((float(self.density(origin[None])[0]), origin))
        ends = (lowest, max(peaks, key=lambda peak: peak[0]))
        return [(value, self.frequencies(v)) for value, v in ends]

    def _zoom(self, k: Array) -> tuple[float, Array]:
        spread = 2 * self.step * float(lengths(k))
        offsets = np.vstack(
            [np.zeros(self.dim), np.random.default_rng(0).normal(size=(48, self.dim))]
        )
        for level in range(8):
            trials = k + spread / 3**level * offsets
            values = np.nan_to_num(self.density(trials))
            k = trials[values.argmax()]
        return float(values.max()), k

    @functools.cached_property
    def clouds(self) -> Array:
        """Of several sizes around 1, and a lattice."""
        rng = np.random.default_rng(0)
        clouds = [size * rng.normal(size=(40, self.dim)) for size in (0.01, 0.1, 0.4, 1.5)]
        side = round(64 ** (1 / self.dim))
        return np.vstack([*clouds, 0.1 * np.indices([side] * self.dim).reshape(self.dim, -1).T])

    @functools.cached_property
    def points(self) -> Array:
        """The clouds, on the scale of the kernel."""
        return self.clouds @ self.frame.matrix.T / self.frequency
