"""What the frequencies beyond Galerkin's band add to C̃ and to D.

They have a short range and hardly feel the edge, so their series is summed as in the bulk. With the
band's taper t and the local retention probability p, they add

    to C̃/p:              the Fourier transform of φ/(1 − pφ) − φt/(1 − pφt),
    to D for each volume:  ∫ log(1 − pφt) − log(1 − pφ).

Since φ is small beyond the band, a parabola through three values of p represents each.
"""

import functools
from collections.abc import Callable

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    RadialTable,
    Rays,
    TrigonometricSum,
    ball_volume,
    radial_density,
    radial_integral,
    radial_transform,
)

from ..lattice import lattice_within, radius_holding
from ..log_table import LogGrid, LogTable, index_and_fraction
from .band import MAX_EIGENVALUE, Band, spacings

Spectrum = Callable[[Array, Array], Array]
"""A function of φ and of the band's taper t."""
OfLags = Callable[[Array], list[Array]]
"""Gives the values of several functions, for lags on a last axis."""

_RETENTIONS = (0.07, 0.5, 0.93)  # Chebyshev's three nodes on [0, 1], rounded
_LEAST_GAP = 1e-6  # the least divisor, which keeps a model on the existence boundary finite

# The remainder is a small correction, so these favour speed over accuracy. They were set by trial.
_GRID = LogGrid(start=-14.0, step=2.0**-8, size=17 * 2**8 + 1)  # out to e³ = 20 spacings
_DISTANCES = _GRID.distances()
_EDGE_SPACINGS = 2  # spacings: the usual overlap of tiles, within which the edge is corrected for
_TOLERANCE = 1e-4  # of a radial transform, as a share of ρ
_LIGHT_TAIL = 1e4  # such a φ ends within so many times its median frequency
_PERIOD = 8  # in spacings, of the lattice for a model that is not isotropic,
_LATTICE_SIZE = 4000  # which has at most 3^d times so many frequencies,
_LATTICE_TAIL = 1e-6  # and fewer if they leave out only this share of ∫φ


class Remainder:
    """The high frequencies of one model.

    Attributes:
        band_intensity: ∫φt, the part of ρ that is not in the remainder.
        d_coefficients: Its part of D for each unit of volume, beyond the term in p, as the
            coefficients of p², p³ and p⁴. With no thinning they are merged into one.
        far_mass: ∫ |its part of C̃|²/ρ beyond the tiles' overlap. For each point, that is about
            the error in ℓ of taking the remainder for short-ranged.
    """

    def __init__(self, band: Band, thinned: bool) -> None:
        retentions = np.array(_RETENTIONS if thinned else [1.0])
        to_coefficients = np.linalg.inv(np.vander(retentions, increasing=True))
        spectra: list[Spectrum] = [functools.partial(_later_terms_of_kernel, p) for p in retentions]
        spectra.append(_in_band)
        form = band.model.isotropic_form()
        fourier = _Radial(band, form[0], spectra) if form else _OnLattice(band, spectra)
        *later_terms, band_kernel = fourier.transforms
        self.band_intensity = fourier.integral(_in_band)
        self.d_coefficients = to_coefficients @ [
            fourier.integral(functools.partial(_later_terms_of_d, p)) for p in retentions
        ]
        coefficients = to_coefficients @ later_terms
        coefficients[0] += fourier.covariance
        self.far_mass = fourier.far_mass(coefficients.sum(axis=0))
        self._coefficients = fourier.of_lags(coefficients)
        self._kernels = fourier.of_lags(np.array([fourier.covariance, band_kernel]))

    def kernel(self, lags: Array, p: Array | None) -> Array:
        """The remainder's part of C̃/p, between points whose retention has the geometric mean p."""
        terms = self._coefficients(lags)
        return terms[0] if p is None else terms[0] + p * (terms[1] + p * terms[2])

    def squared_covariance(self, lags: Array) -> Array:
        """The remainder's part of |C₀|²: that of the whole kernel, less that of the band's."""
        whole, in_band = self._kernels(lags)
        return np.abs(whole) ** 2 - np.abs(in_band) ** 2


def _in_band(phi: Array, taper: Array) -> Array:
    return phi * taper


def _later_terms_of_kernel(p: float, phi: Array, taper: Array) -> Array:
    """φ/(1 − pφ) − φt/(1 − pφt) − φ. The last term's transform is C₀, which is added exactly."""
    series = phi * (1 - taper) / np.maximum((1 - p * phi) * (1 - p * phi * taper), _LEAST_GAP)
    return np.where(taper > 0, series - phi, p * phi * series)


def _later_terms_of_d(p: float, phi: Array, taper: Array) -> Array:
    """(f(pφ) − f(pφt))/p², where f(x) = −log(1 − x) − x, which is x²/2 for a tiny x."""
    x = np.minimum([p * phi, p * phi * taper], MAX_EIGENVALUE)
    whole, in_band = np.where(x < 1e-5, x * x / 2, -np.log1p(-x) - x)
    return (whole - in_band) / p**2


def _kernel_is_slow_to_derive(model: dpp.IsotropicModel, rays: Rays) -> bool:
    """Whether the family has only a spectrum, with a tail so light that a quick transform will do.

    Its own transform is far more accurate than a remainder needs, and is done anew for each shape.
    """
    derived = type(model).correlation is dpp.IsotropicModel.correlation
    return derived and rays.reach(_LATTICE_TAIL) < _LIGHT_TAIL * rays.reach(0.5)


class _Radial:
    """Fourier transforms for a linear image of an isotropic model, as tables in log distance.

    Attributes:
        covariance: The table of C₀.
        transforms: A table for each of the spectra.
    """

    def __init__(self, band: Band, model: dpp.IsotropicModel, spectra: list[Spectrum]) -> None:
        self._dim = model.dim
        self._matrix = band.matrix
        self._spacing = model.rho ** (-1 / model.dim)
        r = self._spacing * _DISTANCES
        r[0] = 0.0  # the first node stands for all shorter distances, and for the diagonal
        samples: dict[int, tuple[Array, Array]] = {}  # φ and t, by the size of the grid

        def transform(spectrum: Spectrum) -> RadialTable:
            def sample(k: Array) -> Array:
                if len(k) not in samples:
                    samples[len(k)] = radial_density(model, k), band.taper(k)
                return spectrum(*samples[len(k)])

            atol = _TOLERANCE * model.rho
            return radial_transform(sample, model.dim, 1 / self._spacing, atol=atol, thorough=False)

        self.transforms = [transform(spectrum)(r) for spectrum in spectra]
        if _kernel_is_slow_to_derive(model, band.rays):
            self.covariance = transform(lambda phi, taper: phi)(r)
        else:
            self.covariance = model.rho * model.correlation(r / model.alpha)
        self._finest_samples = samples[max(samples)]

    def integral(self, spectrum: Spectrum) -> float:
        """∫ spectrum, on the finest grid that a transform needed; a sharp edge defeats others."""
        integral = radial_integral(spectrum(*self._finest_samples), self._dim, 1 / self._spacing)
        return integral / abs(np.linalg.det(self._matrix))

    def far_mass(self, table: Array) -> float:
        """∫ f²/ρ over the lags beyond `_EDGE_SPACINGS`, for the function f that is tabulated."""
        far = _DISTANCES > _EDGE_SPACINGS
        shells = self._dim * ball_volume(self._dim) * _DISTANCES[far] ** self._dim * _GRID.step
        return float(np.square(table[far] * self._spacing**self._dim) @ shells)

    def of_lags(self, rows: Array) -> OfLags:
        """The functions of the lag that these tables, one in each row, stand for."""
        tables = [LogTable(row) for row in rows / abs(np.linalg.det(self._matrix))]
        to_spacings = np.linalg.inv(self._matrix).T / self._spacing

        def read(lags: Array) -> list[Array]:
            axes = (lags.reshape(-1, self._dim) @ to_spacings).T
            squares = np.reshape(sum(axis * axis for axis in axes), lags.shape[:-1])
            index, fraction = index_and_fraction(_GRID.positions(squares))
            return [table(index, fraction) for table in tables]

        return read


class _OnLattice:
    """Fourier transforms for any stationary model, as sums over a lattice of frequencies.

    A function is held as its Fourier coefficients, and then one more number. That is what lies
    beyond the lattice: it is added at the lag 0 alone, so only very close pairs miss it. Beyond
    half the lattice's period, a function is taken for 0.

    Attributes:
        covariance: C₀, in that form.
        transforms: The transform of each of the spectra, in that form.
    """

    def __init__(self, band: Band, spectra: list[Spectrum]) -> None:
        self._band = band
        self._period = _PERIOD * spacings(band.model, band.rays)
        volume = self._period.prod()
        largest = radius_holding(_LATTICE_SIZE * 3**band.model.dim, volume, band.rays)
        radius = max(min(band.rays.reach(_LATTICE_TAIL), largest), band.radius)
        self._indices, norms = lattice_within(radius, self._period, band.matrix)
        phi = band.rays.density(self._indices / self._period)
        taper = band.taper(norms)
        self.covariance = np.append(phi / volume, max(band.model.rho - phi.sum() / volume, 0))
        self.transforms = [np.append(spectrum(phi, taper) / volume, 0.0) for spectrum in spectra]

    def integral(self, spectrum: Spectrum) -> float:
        """∫ spectrum, over all frequencies."""
        taper = self._band.taper(self._band.rays.radii)
        return self._band.rays.integral(lambda phi: spectrum(phi, taper))

    def far_mass(self, row: Array) -> float:
        """0, since the lattice's short period hides what lies further out."""
        return 0.0

    def of_lags(self, rows: Array) -> OfLags:
        """The functions of the lag that these coefficients, one set in each row, stand for."""
        even = self._band.rays.even
        sums = [(TrigonometricSum(self._indices, row[:-1], even), row[-1]) for row in rows]

        def read(lags: Array) -> list[Array]:
            periods = lags / self._period
            furthest = np.abs(periods).max(axis=-1)
            near = furthest < 0.5
            values = np.zeros((len(sums), *furthest.shape), dtype=float if even else complex)
            for row, (series, beyond_lattice) in zip(values, sums, strict=True):
                row[near] = series(periods[near])
                row[furthest == 0] += beyond_lattice
            return list(values)

        return read
