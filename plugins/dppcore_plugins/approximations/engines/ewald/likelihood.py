"""The periodic ℓ and conditional intensity from an Ewald split, finite on the existence boundary.

An eigenvalue λ near 1 makes both det[C̃] and D grow without bound. So its odds λ/(1 − λ) are capped
at c = MAX_ODDS in both, and the excess is added as a term of low rank. With V the waves of those
frequencies at the points, and S² = (λ − c(1 − λ))/|W|, the matrix determinant lemma gives

    ℓ = ℓ_capped + log det(diag(1 − λ) + S V* [C̃_capped]⁻¹ V S) + Σ log(1 + c),

which stays finite at λ = 1.
"""

import functools
import math
from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Likelihood,
    Rays,
    TrigonometricSum,
    checked_density,
    integer_grid,
    reused,
)

from .. import dense
from ..lattice import Indices
from .geometry import Metric, TorusPoints
from .split import (
    DRAFT,
    FULL,
    MAX_ODDS,
    Accuracy,
    Split,
    anisotropic_split,
    capped_odds,
    isotropic_split,
    low_pass,
)

# These bound memory, and change a result only by rounding.
_MOST_WAVE_VALUES = 3e7
_LAGS_AT_ONCE = 2**21


class EwaldLikelihood(Likelihood):
    """The periodic likelihood of one pattern in a box, for any stationary model.

    A singular [C̃] gives ℓ = −∞ with an infinite error. No value carries a caveat.

    Args:
        truncation: The paper's N, to sum over |kᵢ| ≤ N only, with no remainder.
    """

    def __init__(self, pattern: dpp.Pattern, truncation: int | None = None) -> None:
        self.points = TorusPoints(pattern)
        self._truncation = truncation
        self._latest_metric = Metric(self.points, np.eye(pattern.dim), even=True)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._at_full_accuracy(process, None)

    def draft(self, process: dpp.Process) -> float:
        """ℓ on a smaller lattice.

        It is a `LogLikelihood` if it proves to have full accuracy, and otherwise a plain float. A
        fit hands it back to `final_from_draft`, which in the first case has nothing to compute.
        """
        assert isinstance(process, dpp.StationaryModel)
        kernel = self._kernel(process, DRAFT)
        value = kernel.loglik()
        error_is_measured = process.isotropic_form() is not None
        if error_is_measured and kernel.split.error <= FULL.error and math.isfinite(value):
            return value
        return float(value)

    def final_from_draft(self, process: dpp.Process, draft: float) -> dpp.LogLikelihood:
        if isinstance(draft, dpp.LogLikelihood):
            return draft
        return self._at_full_accuracy(process, draft)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        return self._kernel(process, FULL).papangelou(candidates)

    def _at_full_accuracy(self, process: dpp.Process, draft: float | None) -> dpp.LogLikelihood:
        kernel = self._kernel(process, FULL)
        value = kernel.loglik()
        drops_remainder = kernel.split.remainder is None and kernel.split.diagonal != 0
        if not drops_remainder or not math.isfinite(value):
            return value
        # Such a split cannot measure its own error, so the smaller lattice's value shows it.
        if draft is None:
            draft = self.draft(process)
        return dpp.LogLikelihood(value, value.error + abs(value - draft))

    def _kernel(self, model: dpp.Process, accuracy: Accuracy) -> "_PeriodicKernel":
        assert isinstance(model, dpp.StationaryModel)
        sides = self.points.sides
        density: Callable[[Array], Array]
        form = model.isotropic_form()
        if form:
            metric = self._metric(form[1], even=True)
            density = functools.partial(checked_density, model)
            find_split = functools.partial(isotropic_split, model)
        else:
            rays = Rays(model)
            metric = self._metric(rays.matrix, rays.even)
            density = rays.density
            find_split = functools.partial(anisotropic_split, rays)
        if self._truncation:
            indices = integer_grid([self._truncation] * model.dim)
            phi = density(indices / sides)
            return _PeriodicKernel(metric, Split(None), indices, phi, np.ones(len(indices)))
        split = reused((Split, model, *sides, accuracy), lambda: find_split(sides, accuracy))
        if split.radius is None:
            indices = np.empty((0, model.dim), dtype=np.int64)
            return _PeriodicKernel(metric, split, indices, np.empty(0), np.empty(0))
        indices, norms = metric.lattice(split.radius)
        phi = density(indices / sides)
        return _PeriodicKernel(metric, split, indices, phi, low_pass(norms, split.cutoff))

    def _metric(self, matrix: Array, even: bool) -> Metric:
        """The latest metric if it is this one, so that what it has computed serves again."""
        metric = self._latest_metric
        if even != metric.even or not np.array_equal(matrix, metric.matrix):
            metric = self._latest_metric = Metric(self.points, matrix, even)
        return metric


@attrs.frozen(eq=False)
class _PeriodicKernel:
    """One model's C̃ on the torus, under one split.

    Attributes:
        indices: The integer vectors of the lattice's frequencies.
        phi: φ at each.
        filter: The low-pass filter w at each.
    """

    metric: Metric
    split: Split
    indices: Indices
    phi: Array
    filter: Array

    def loglik(self) -> dpp.LogLikelihood:
        """ℓ, with the error of the split and of rounding."""
        points = self.metric.points
        n = len(points)
        too_few = n < np.count_nonzero(self.phi == 1)
        too_many = not self.split.diagonal and n > np.count_nonzero(self.phi)
        if too_few or too_many:
            return dpp.LogLikelihood(-math.inf)
        odds = capped_odds(self.phi)
        factor = dense.cholesky(self._matrix(odds * self.filter / points.volume))
        if factor is None:
            return dpp.LogLikelihood(-math.inf, math.inf)
        value = dense.log_determinant(factor) - np.log1p(odds) @ self.filter
        value -= self.split.d_per_volume * points.volume
        value += self._loglik_beyond_cap(factor)
        return dpp.LogLikelihood(value, n * self.split.error + dense.rounding_error(factor))

    def papangelou(self, candidates: Array) -> Array:
        """The conditional intensity at each candidate."""
        points = self.metric.points
        terms = capped_odds(self.phi) * self.filter / points.volume
        factor = dense.cholesky(self._matrix(terms))
        if factor is None:
            raise dpp.InputError(dense.SINGULAR.caveat)
        series = TrigonometricSum(self.indices, terms, self.metric.even) if len(terms) else None
        unit = points.to_unit(candidates)
        results = []
        for block in np.array_split(unit, len(unit) * len(points) // _LAGS_AT_ONCE + 1):
            lags = (points.unit[:, None] - block).reshape(-1, unit.shape[1])
            lags -= np.rint(lags)
            columns = series(lags) if series else np.zeros(len(lags))
            if self.split.remainder:
                columns += self.split.remainder(self.metric.distances(lags))
            columns = columns.reshape(len(points), len(block))
            values = dense.conditional_intensity(factor, columns, terms.sum() + self.split.diagonal)
            values += self._papangelou_beyond_cap(factor, columns, block)
            at_a_point = (lags == 0).all(axis=1).reshape(columns.shape).any(axis=0)
            values[at_a_point] = 0.0
            results.append(values)
        return np.concatenate(results)

    def _matrix(self, terms: Array) -> Array:
        """The lower triangle of the capped [C̃], from the coefficients of the lattice sum."""
        metric = self.metric
        n, dim = metric.points.unit.shape
        if not len(terms):
            matrix = np.zeros((n, n))
        elif _wave_product_is_faster(n, len(terms), dim):
            matrix = dense.gram(metric.waves_at_points(self.indices) * np.sqrt(terms)[:, None])
        else:
            matrix = np.zeros((n, n), dtype=float if metric.even else complex)
            entries, lags = metric.points.pairs
            matrix.ravel()[entries] = TrigonometricSum(self.indices, terms, metric.even)(lags)
        if self.split.remainder:
            entries, distances = metric.pairs_within(self.split.reach)
            np.add.at(matrix.ravel(), entries, self.split.remainder(distances))
        np.fill_diagonal(matrix, terms.sum() + self.split.diagonal)
        return matrix

    def _capped(self) -> tuple[Indices, Array]:
        """The integer vectors of the frequencies whose odds are capped, and φ at each."""
        capped = self.phi > MAX_ODDS / (1 + MAX_ODDS)
        return self.indices[capped], self.phi[capped]

    def _loglik_beyond_cap(self, factor: Array) -> float:
        """ℓ − ℓ_capped, by the module's formula. A QR factorisation avoids squaring the waves."""
        indices, phi = self._capped()
        if not len(phi):
            return 0.0
        points = self.metric.points
        waves = dense.solve_lower(factor, points.waves(indices, self.metric.even).T)
        waves *= np.sqrt((phi - MAX_ODDS * (1 - phi)) / points.volume)
        triangle = np.asarray(np.linalg.qr(np.vstack([waves, np.diag(np.sqrt(1 - phi))]), "r"))
        with np.errstate(divide="ignore"):
            log_det = 2 * np.log(np.abs(triangle.diagonal())).sum()
        return float(log_det + len(phi) * np.log1p(MAX_ODDS))

    def _papangelou_beyond_cap(self, factor: Array, columns: Array, unit: Array) -> Array:
        """What the excess odds add to the conditional intensity, by Woodbury's identity.

        Args:
            columns: The capped C̃ between the points and the candidates.
            unit: The candidates, in the unit box.
        """
        indices, phi = self._capped()
        if not len(phi):
            return np.zeros(len(unit))
        points = self.metric.points
        inverse_excess = np.diag((1 - phi) / (phi - MAX_ODDS * (1 - phi))) * points.volume
        waves = dense.solve_lower(factor, points.waves(indices, self.metric.even).T)
        unexplained = points.waves(indices, self.metric.even, unit).conj()
        unexplained -= waves.conj().T @ dense.solve_lower(factor, columns)
        try:
            solved = np.linalg.solve(inverse_excess + waves.conj().T @ waves, unexplained)
        except np.linalg.LinAlgError:
            raise dpp.InputError("this pattern has likelihood zero in the model") from None
        return np.einsum("ij,ij->j", unexplained.conj(), solved).real


def _wave_product_is_faster(n: int, frequencies: int, dim: int) -> bool:
    """Whether to sum the lattice as a product of matrices, and not by an FFT and interpolation.

    The costs are rough, in nanoseconds. Either way is accurate, so they matter only for speed.
    """
    by_product = n * frequencies * (n / 40 + 3)
    by_fft = 1e8 + n * n * 3 * 6**dim
    return by_product < by_fft and n * frequencies < _MOST_WAVE_VALUES
