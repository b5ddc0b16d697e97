"""What a spectral density has beyond the band that Galerkin's method resolves.

The remainder's series is summed as in the bulk, at the local retention probability p. As φ is
small there, a parabola in p holds it.
"""

import functools
from collections.abc import Callable

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    TrigonometricSum,
    radial_density,
    radial_integral,
    radial_transform,
)

from ..lattice import lattice_within
from .band import Band, spacings

Spectrum = Callable[[Array, Array], Array]
"""A function of φ and of the band's taper."""
OfLags = Callable[[Array], list[Array]]

_START, _STEP, _SIZE = -14.0, 2.0**-8, 17 * 2**8  # a table's grid, in log(distance / spacing)
_GRID = np.append(0.0, np.exp(_START + _STEP * np.arange(1, _SIZE + 1)))
_PERIOD = 8  # of a kernel that is not isotropic, in spacings


class Remainder:
    """What the frequencies beyond a band add to C̃/p and to D.

    Attributes:
        mass: ∫φ over the band.
        densities: D for each unit of volume, beyond its first term ρp, as the coefficients of p²,
            p³ and so on.
    """

    def __init__(self, band: Band, thinned: bool) -> None:
        self.band, self.rho = band, band.model.rho
        levels = np.array([0.07, 0.5, 0.93] if thinned else [1.0])
        to_powers = np.linalg.inv(np.vander(levels, increasing=True))
        spectra: list[Spectrum] = [functools.partial(_later_terms, p) for p in levels]
        spectra.append(lambda phi, taper: phi * taper)
        form = band.model.isotropic_form()
        parts = _Radial(band, form[0]) if form else _Gridded(band)
        first, (*later, low) = parts.covariance(), map(parts.transform, spectra)
        self.mass = parts.integral(spectra[-1])
        self.densities = to_powers @ [
            parts.integral(functools.partial(_later_logs, p)) for p in levels
        ]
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


def _later_logs(p: float, phi: Array, taper: Array) -> Array:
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

    def integral(self, spectrum: Spectrum) -> float:
        """On the finest grid that a transform needed, since a sharp edge defeats a coarse one."""
        values = spectrum(*self._sampled[max(self._sampled)])
        whole = radial_integral(values, self.model.dim, 1 / self.spacing)
        return whole / abs(np.linalg.det(self.band.matrix))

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
        self.band, self.taper, self.even = band, band.taper(norms), band.rays.even

    def covariance(self) -> Array:
        return np.append(self.phi / self.volume, max(self.rho - self.phi.sum() / self.volume, 0))

    def transform(self, spectrum: Spectrum) -> Array:
        return np.append(spectrum(self.phi, self.taper) / self.volume, 0.0)

    def integral(self, spectrum: Spectrum) -> float:
        taper = self.band.taper(self.band.rays.radii)
        return self.band.rays.integral(lambda phi: spectrum(phi, taper))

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
