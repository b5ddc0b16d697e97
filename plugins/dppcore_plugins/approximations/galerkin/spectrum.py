"""A spectral density, split into the band that Galerkin's method resolves and a remainder.

The remainder's series is summed as in the bulk, at the local retention probability p. As φ is
small there, a parabola in p holds it.
"""

import functools
from collections.abc import Callable

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Rays,
    TrigonometricSum,
    lengths,
    radial_density,
    radial_transform,
)

from ..lattice import lattice_within

Spectrum = Callable[[Array, Array], Array]
"""A function of φ and of the band's taper."""
OfLags = Callable[[Array], list[Array]]

_FLAT = 0.6  # the share of the band's radius within which nothing is tapered
_START, _STEP, _SIZE = -14.0, 2.0**-8, 17 * 2**8  # a table's grid, in log(distance / spacing)
_GRID = np.append(0.0, np.exp(_START + _STEP * np.arange(1, _SIZE + 1)))
_PERIOD = 8  # of a kernel that is not isotropic, in spacings


def spacings(model: dpp.StationaryModel, rays: Rays) -> Array:
    """How far one mean spacing reaches along each axis, by the model's own measure."""
    return lengths(rays.matrix) * (model.rho * abs(np.linalg.det(rays.matrix))) ** (-1 / model.dim)


class Band:
    """A stationary model's low frequencies: `modes` for each point, or more if φ is still large.

    Args:
        gain: How many times as many to take, for a finer level.

    Attributes:
        matrix: A, which makes ‖Aᵀk‖ the model's own measure of a frequency.
        radius: Where the band ends, by that measure.
        upright: Whether φ is even along each axis on its own.
    """

    def __init__(self, model: dpp.StationaryModel, rays: Rays, modes: float, gain: float) -> None:
        self.model, self.rays, self.matrix = model, rays, rays.matrix
        diagonal = np.count_nonzero(self.matrix) == np.count_nonzero(self.matrix.diagonal())
        self.upright = diagonal and model.isotropic_form() is not None
        nominal = self.radius_of(modes * model.rho)
        large = max(_last_above(rays, 0.5) / (_FLAT + 0.05), _last_above(rays, 0.2) / 0.8)
        self.radius = min(max(nominal, large), 2.5 * nominal) * gain ** (1 / model.dim)

    def holds(self, other: "Band") -> bool:
        """Whether the other's modes are the first of this one's."""
        alike = (self.rays.even, self.upright) == (other.rays.even, other.upright)
        alike = alike and np.array_equal(self.matrix, other.matrix)
        return alike and self.radius >= other.radius

    def radius_of(self, volume: float) -> float:
        return float(volume / self.rays.volume(1.0)) ** (1 / self.model.dim)

    def taper(self, norms: Array) -> Array:
        shares = np.clip((1 - norms / self.radius) / (1 - _FLAT), 0, 1)
        return np.sin(np.pi / 2 * shares, out=shares, where=(shares > 0) & (shares < 1)) ** 2

    def density(self, k: Array) -> Array:
        """The tapered φ, kept just under 1."""
        phi = np.minimum(self.rays.density(k), 1 - 1e-9)
        return phi * self.taper(lengths(k @ self.matrix))


def _last_above(rays: Rays, level: float) -> float:
    """The radius beyond which φ stays under a level, interpolated so that it moves smoothly."""
    index = np.flatnonzero(rays.highest[:-1] > level).max(initial=-1)
    pair = [index + 1, index]
    return float(np.interp(level, rays.highest[pair], rays.radii[pair])) if index >= 0 else 0.0


class Remainder:
    """What the frequencies beyond a band add to C̃/p and to D.

    Attributes:
        mass: ∫φ over the band.
        densities: D for each unit of volume, beyond its first term ρp, as the coefficients of p²,
            p³ and so on.
    """

    def __init__(self, band: Band, thinned: bool) -> None:
        self.band, self.rho, rays = band, band.model.rho, band.rays
        levels = np.array([0.07, 0.5, 0.93] if thinned else [1.0])
        to_powers = np.linalg.inv(np.vander(levels, increasing=True))
        taper = band.taper(rays.radii)
        self.mass = rays.integral(lambda phi: phi * taper)
        self.densities = to_powers @ [
            rays.integral(functools.partial(_later_logs, p, taper)) for p in levels
        ]
        spectra: list[Spectrum] = [functools.partial(_later_terms, p) for p in levels]
        spectra.append(lambda phi, taper: phi * taper)
        form = band.model.isotropic_form()
        parts = _Radial(band, form[0]) if form else _Gridded(band)
        first, (*later, low) = parts.covariance(), map(parts.transform, spectra)
        powers = to_powers @ later
        powers[0] += first
        self._terms, self._kernels = parts.reader(powers), parts.reader(np.array([first, low]))

    def __call__(self, lags: Array, p: Array | None) -> Array:
        """Its part of C̃/p, between points whose retention has the geometric mean p."""
        terms = self._terms(lags)
        return terms[0] if p is None else terms[0] + p * (terms[1] + p * terms[2])

    def squares(self, lags: Array) -> Array:
        """Its part of |C|², which is what meets the edge unseen."""
        whole, low = self._kernels(lags)
        return np.abs(whole) ** 2 - np.abs(low) ** 2


def _later_terms(p: float, phi: Array, taper: Array) -> Array:
    """The spectrum of C̃/p, less the band's and less φ itself."""
    series = phi * (1 - taper) / np.maximum((1 - p * phi) * (1 - p * phi * taper), 1e-6)
    return np.where(taper > 0, series - phi, p * phi * series)


def _later_logs(p: float, taper: Array, phi: Array) -> Array:
    """−log(1 − pφ) − pφ, less the band's, over p²."""
    both = np.minimum([p * phi, p * phi * taper], 1 - 1e-9)
    whole, low = np.where(both < 1e-5, both * both / 2, -np.log1p(-both) - both)
    return (whole - low) / p**2


class _Radial:
    """Functions of the lag for an image of an isotropic model: tables in log distance."""

    def __init__(self, band: Band, model: dpp.IsotropicModel) -> None:
        self.band, self.model, self.spacing = band, model, model.rho ** (-1 / model.dim)
        self.r = self.spacing * _GRID
        self._sampled: dict[int, tuple[Array, Array]] = {}

    def covariance(self) -> Array:
        return self.model.rho * self.model.correlation(self.r / self.model.alpha)

    def transform(self, spectrum: Spectrum) -> Array:
        def function(k: Array) -> Array:
            if len(k) not in self._sampled:
                self._sampled[len(k)] = radial_density(self.model, k), self.band.taper(k)
            return spectrum(*self._sampled[len(k)])

        dim, atol = self.model.dim, 1e-4 * self.model.rho
        table = radial_transform(function, dim, 1 / self.spacing, atol=atol, thorough=False)
        return table(self.r)

    def reader(self, rows: Array) -> OfLags:
        values = rows / abs(np.linalg.det(self.band.matrix))
        slopes, back = np.diff(values), np.linalg.inv(self.band.matrix).T / self.spacing

        def read(lags: Array) -> list[Array]:
            scaled = (lags.reshape(-1, len(back)) @ back).T
            position = np.log(sum(axis * axis for axis in scaled) + 1e-300)
            position = np.clip((position / 2 - _START) / _STEP, 0, _SIZE - 1)
            index = position.astype(np.intp).reshape(lags.shape[:-1])
            share = position.reshape(index.shape) - index
            pairs = zip(values, slopes, strict=True)
            return [value.take(index) + slope.take(index) * share for value, slope in pairs]

        return read


class _Gridded:
    """The same for any stationary model: sums over a lattice, and zero beyond half its period.

    What φ has beyond the lattice is kept at lag 0, and is missed only by very close pairs.
    """

    def __init__(self, band: Band) -> None:
        self.period = _PERIOD * spacings(band.model, band.rays)
        self.rho, self.volume = band.model.rho, self.period.prod()
        most = band.radius_of(4000 * 3**band.model.dim / self.volume)
        radius = max(min(band.rays.reach(1e-6), most), band.radius)
        self.indices, norms = lattice_within(radius, self.period, band.matrix)
        self.phi = band.rays.density(self.indices / self.period)
        self.taper, self.even = band.taper(norms), band.rays.even

    def covariance(self) -> Array:
        return np.append(self.phi / self.volume, max(self.rho - self.phi.sum() / self.volume, 0))

    def transform(self, spectrum: Spectrum) -> Array:
        return np.append(spectrum(self.phi, self.taper) / self.volume, 0.0)

    def reader(self, rows: Array) -> OfLags:
        sums = [(TrigonometricSum(self.indices, row[:-1], self.even), row[-1]) for row in rows]

        def read(lags: Array) -> list[Array]:
            unit = lags / self.period
            size = np.abs(unit).max(axis=-1)
            values = np.zeros((len(sums), *size.shape), dtype=float if self.even else complex)
            near = size < 0.5
            for row, (series, rest) in zip(values, sums, strict=True):
                row[near] = series(unit[near])
                row[size == 0] += rest
            return list(values)

        return read
