"""C̃ and D in the bulk, that is, far from any edge.

This is the convolution series of Lavancier, Møller and Rubak (2015, Appendix L):

    C̃ = Σⱼ C₀^(⋆j) = the Fourier transform of φ/(1 − φ),    D = −|W| ∫ log(1 − φ(k)) dk.

Both are summed in the Fourier domain, so no term is left out. The first terms, C₀ for C̃ and ρ|W|
for D, are known and have the heaviest tails, so only the later terms are transformed numerically.
If the model is a linear image of an isotropic one, C̃ is that one's, times the map's Jacobian.

A thinned process is treated as stationary around each pair of points, at the geometric mean p of
their two retention probabilities. C̃ is then p times the transform of φ/(1 − pφ).
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from dppcore.kit import Array, Integrator, radial_integral

from .isotropic import IsotropicForm, transform_of_spectrum

MAX_SATURATION = 0.999
"""The largest ρ/ρ_max at which a search may use the series, which diverges at 1.

Nearer 1, a fit could come closer to the existence boundary, but the peak of φ/(1 − φ) would grow
beyond a thousand and C̃ would reach ever further. It is a round number, at which α in the plane is
within 0.05% of α_max. Every other limit on the saturation of the series derives from it.
"""

# The tolerance of C̃, as a share of ρ. A smaller one needs more frequencies; set by trial.
_TOLERANCE = 1e-8
# The least 1 − pφ that is divided by, which keeps a model on the existence boundary finite.
_LEAST_GAP = 1e-7
# Below this pφ, −log(1 − pφ) − pφ is lost to rounding, and its leading term is used.
_SERIES_BELOW = 1e-6
# A thinning takes _LEVELS retention levels, and _LEVELS_PER_LOG more per unit of −log(1 − sup φ).
# Each costs one transform, and improves the interpolation in p; set by trial.
_LEVELS = 5
_LEVELS_PER_LOG = 1.5
_PAIRS_AT_ONCE = 2**17  # bounds the memory of temporary arrays; it changes no result

LowPass = Callable[[Array], Array]


class Bulk:
    """C̃ as a function of distance, and D for each unit of volume.

    Both are smooth in −log(1 − p sup φ). So for a thinned process they are computed at a few
    retention levels, which are Chebyshev nodes in that variable, and interpolated in between.

    Args:
        low_pass: A filter w(k). If given, the series of the spectrum φw is subtracted, which leaves
            what the high frequencies add.

    Attributes:
        error: The error of C̃, as a share of ρ.
    """

    def __init__(self, form: IsotropicForm, low_pass: LowPass | None = None) -> None:
        self.form = form
        model = form.model
        self._saturation = min(form.saturation, MAX_SATURATION)
        log_gap = math.log1p(-self._saturation)
        count = _LEVELS + math.ceil(-_LEVELS_PER_LOG * log_gap) if form.thinning else 1
        nodes = np.cos(np.pi * np.arange(count) / max(count - 1, 1))
        levels = -np.expm1((nodes + 1) / 2 * log_gap) / self._saturation
        self._inverse_vandermonde = np.linalg.inv(chebvander(nodes, count - 1))
        self._tables = []
        d_per_volume = []
        for p in np.maximum(levels, 1e-9):  # the lowest level is 0, which cannot be divided by
            later_terms = functools.partial(_later_terms, p, low_pass)
            table, _, integrand = transform_of_spectrum(model, later_terms, _TOLERANCE * model.rho)
            self._tables.append(table)
            integral = radial_integral(integrand, model.dim, model.rho ** (1 / model.dim))
            d_per_volume.append(model.rho + integral)
        self._d_per_volume = np.array(d_per_volume)
        self.error = max(table.error for table in self._tables) / model.rho

    def level_weights(self, p: Array) -> Array:
        """The weights that interpolate the retention levels to each p, on a last axis."""
        position = 2 * np.log1p(-self._saturation * p) / math.log1p(-self._saturation) - 1
        return chebvander(position, len(self._tables) - 1) @ self._inverse_vandermonde

    def at_levels(self, r: Array) -> Array:
        """C̃/p at the distances r, with the retention levels on a last axis."""
        model = self.form.model
        first_term = model.rho * model.correlation(r.ravel() / model.alpha).reshape(r.shape)
        sums = [first_term + table(r) for table in self._tables]
        return self.form.jacobian * np.stack(sums, axis=-1)

    def unthinned(self, r: Array) -> Array:
        """C̃ at the distances r, where every point is kept."""
        return self.at_levels(r) @ self.level_weights(np.ones(1))[0]

    def kernel(self, x: Array, y: Array) -> Array:
        """The matrix C̃(xᵢ, yⱼ)."""
        right = np.sqrt(self.form.retention(y))
        rows = []
        for block in np.array_split(x, len(x) * len(y) // _PAIRS_AT_ONCE + 1):
            p = np.outer(np.sqrt(self.form.retention(block)), right)
            rows.append(self._at(self.form.distances(block, y), p))
        return np.concatenate(rows)

    def diagonal(self, x: Array) -> Array:
        """C̃(x, x) at each row of x."""
        return self._at(np.zeros(len(x)), self.form.retention(x))

    def log_void(self, integrator: Integrator) -> float:
        """−D, the log of the probability of no points in the integrator's window."""
        nodes, weights = integrator.rule(self.form.thinning)
        p = self.form.retention(nodes)
        total = float((weights * p) @ self.level_weights(p) @ self._d_per_volume)
        return -self.form.jacobian * total

    def _at(self, r: Array, p: Array) -> Array:
        """C̃ at the distances r and the retention probabilities p."""
        if not self.form.thinning:
            return self.at_levels(r)[..., 0]
        return p * np.einsum("...i,...i->...", self.at_levels(r), self.level_weights(p))


def _later_terms(p: float, low_pass: LowPass | None, k: Array, phi: Array) -> tuple[Array, Array]:
    """The spectra of C̃/p and D/p beyond their first terms: φ/(1 − pφ) − φ, and −log(1 − pφ)/p − φ.

    If there is a filter w, the whole series of φw is subtracted from each.
    """

    def log_series(spectrum: Array) -> Array:
        return -np.log1p(-np.minimum(p * spectrum, 1 - _LEAST_GAP)) / p

    gap = np.maximum(1 - p * phi, _LEAST_GAP)
    of_kernel = p * phi * phi / gap
    of_d = np.where(p * phi < _SERIES_BELOW, p * phi * phi / 2, log_series(phi) - phi)
    if low_pass is None:
        return of_kernel, of_d
    low = phi * low_pass(k)
    low_gap = np.maximum(1 - p * low, _LEAST_GAP)
    return np.where(low > 0, (phi - low) / (gap * low_gap) - phi, of_kernel), of_d - log_series(low)
