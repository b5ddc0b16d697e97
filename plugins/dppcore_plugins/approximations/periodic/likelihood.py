"""The periodic likelihood (§4.3), with no truncation and finite on the existence boundary."""

import contextlib
import functools
import math
from collections.abc import Callable

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Likelihood,
    Rays,
    TrigonometricSum,
    checked_density,
    integer_grid,
    lengths,
    side_lengths,
)

from .. import dense
from ..lattice import Indices, lattice_within
from ..wrapping import pattern_fault
from .ewald import CAP, DRAFT, FULL, Aim, Split, capped_odds, cutoff, general_split, isotropic_split


def edge_caveat(fault: str) -> str:
    """What to warn of where the wrap misleads."""
    return (
        f"the periodic approximation joins each edge of the window to the opposite one, which "
        f"misleads here: {fault}; leave the approximation out, or use approximation='exact'"
    )


class PeriodicLikelihood(Likelihood):
    """Holds what depends on the pattern alone: the lags, and the lattice's waves at the points."""

    def __init__(self, pattern: dpp.Pattern, truncation: int | None) -> None:
        dense.require_matrix_memory(len(pattern))
        self.pattern, self.window, self.truncation = pattern, pattern.window, truncation
        self.sides, self.volume = side_lengths(pattern.window), pattern.window.volume
        self.unit = (pattern.points - pattern.window.bounds[:, 0]) / self.sides
        self._matrix: Array = np.empty(0)
        self._waves: Array
        self._best: tuple[dpp.Process | None, float, float] = (None, -math.inf, 0.0)
        self._even = True
        self._density: Callable[[Array], Array]
        self._use_metric(np.eye(pattern.dim), True)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self.final(process)
        caveat = (
            f"the periodic log-likelihood is only good to about {value.error:.1g} here: the range "
            "is long for the window, its spectrum is rough, or some points nearly coincide"
        )
        return dpp.LogLikelihood(value, value.error, value.caveat or caveat * (value.error > 1e-3))

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        value, error = self._refined(process)
        fault = pattern_fault(self.pattern, process)
        if math.isinf(error) and not fault:
            return dense.SINGULAR
        return dpp.LogLikelihood(value, error, edge_caveat(fault) if fault else "")

    def draft(self, process: dpp.Process) -> float:
        model, split = self._split(process, DRAFT)
        value, error = self._evaluate(model, split)
        if model.isotropic_form() and split.error <= FULL.error and value > self._best[1]:
            self._best = (model, value, error)
        return value

    def _refined(self, process: dpp.Process) -> tuple[float, float]:
        with contextlib.suppress(ValueError):  # a field that is an array cannot be compared
            if process == self._best[0]:  # a fit asks again for its best draft, which was final
                return self._best[1:]
        model, split = self._split(process, FULL)
        value, error = self._evaluate(model, split)
        if split.remainder is None and split.diagonal and math.isfinite(value):
            error += abs(value - self.draft(model))
        self._best = (process, value, error)
        return value, error

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        model, split = self._split(process, FULL)
        indices, phi, weight = self._lattice(model, split)
        unit = (candidates - self.window.bounds[:, 0]) / self.sides
        factor = dense.cholesky(self._kernel_matrix(split, indices, capped_odds(phi) * weight))
        terms = capped_odds(phi) * weight / self.volume
        series = TrigonometricSum(indices, terms, self._even) if len(terms) else None
        high = phi > CAP / (1 + CAP)
        # The excess over the cap is a low-rank term, with this inverse strength.
        stiffness = np.diag((1 - phi[high]) / (phi[high] - CAP * (1 - phi[high]))) * self.volume
        parts = []
        for block in np.array_split(unit, len(unit) * len(self.unit) // 2**21 + 1):
            lags = (self.unit[:, None] - block).reshape(-1, unit.shape[1])
            lags -= np.rint(lags)
            columns = series(lags) if series else np.zeros(len(lags))
            if split.remainder:
                columns += split.remainder(self._distances(lags))
            columns = columns.reshape(len(self.unit), len(block))
            values = dense.conditional_intensity(factor, columns, terms.sum() + split.diagonal)
            if high.any() and factor is not None:
                waves = dense.solve_lower(factor, _waves(indices[high], self.unit, self._even).T)
                left = _waves(indices[high], block, self._even).conj()
                left -= waves.conj().T @ dense.solve_lower(factor, columns)
                try:
                    solved = np.linalg.solve(stiffness + waves.conj().T @ waves, left)
                except np.linalg.LinAlgError:
                    raise dpp.InputError("this pattern has likelihood zero in the model") from None
                values += np.einsum("ij,ij->j", left.conj(), solved).real
            values[(lags == 0).all(axis=1).reshape(columns.shape).any(axis=0)] = 0.0
            parts.append(values)
        return np.concatenate(parts)

    def _split(self, model: dpp.Process, aim: Aim) -> tuple[dpp.StationaryModel, Split]:
        assert isinstance(model, dpp.StationaryModel)
        if form := model.isotropic_form():
            self._density = functools.partial(checked_density, model)
            self._use_metric(form[1], True)
            if self.truncation:
                return model, Split(None)
            return model, isotropic_split(model, self.sides, aim)
        rays = Rays(model)
        self._density = rays.density
        self._use_metric(rays.matrix, rays.even)
        return model, Split(None) if self.truncation else general_split(rays, self.sides, aim.size)

    def _use_metric(self, matrix: Array, even: bool) -> None:
        if even != self._even or not np.array_equal(matrix, self._matrix):
            self._matrix, self._even = matrix, even
            self._radius, self._waves = -1.0, np.empty((0, len(self.unit)))
            vars(self).pop("distances", None)

    @functools.cached_property
    def pairs(self) -> tuple[Indices, Array]:
        return self._pairs(*np.tril_indices(len(self.unit), -1))

    def _pairs(self, rows: Indices, columns: Indices) -> tuple[Indices, Array]:
        """Their places in the flattened matrix, and their lags."""
        lags = self.unit.take(rows, axis=0)
        lags -= self.unit.take(columns, axis=0)
        lags -= np.rint(lags)
        return rows * len(self.unit) + columns, lags

    @functools.cached_property
    def distances(self) -> Array:
        return self._distances(self.pairs[1])

    def _within(self, reach: float) -> tuple[Indices, Array]:
        """The places and distances of the pairs within reach."""
        from scipy.spatial import KDTree

        widest = reach * np.linalg.norm(self._matrix / self.sides[:, None], 2)
        if widest < 0.2 and len(self.unit) > 2000 and "distances" not in vars(self):
            tree = KDTree(np.abs(self.unit) % 1, boxsize=1)
            found = tree.query_pairs(widest, output_type="ndarray")
            slots, lags = self._pairs(found[:, 1], found[:, 0])
            return slots, self._distances(lags)
        near = np.flatnonzero(self.distances < reach) if reach < math.inf else ...
        return self.pairs[0][near], self.distances[near]

    def _distances(self, lags: Array) -> Array:
        return lengths(lags @ (self.sides[:, None] * np.linalg.inv(self._matrix).T))

    def _lattice(self, model: dpp.StationaryModel, split: Split) -> tuple[Indices, Array, Array]:
        """The integer vectors, with φ and the cut-off w at each."""
        if self.truncation:
            indices = integer_grid([self.truncation] * model.dim)
            return indices, self._density(indices / self.sides), np.ones(len(indices))
        if split.radius is None:
            return np.empty((0, model.dim), dtype=np.int64), np.empty(0), np.empty(0)
        if split.radius > self._radius:
            self._radius = split.radius
            self._indices, self._norms = lattice_within(split.radius, self.sides, self._matrix)
        count = np.searchsorted(self._norms, split.radius, side="right")
        indices, norms = self._indices[:count], self._norms[:count]
        return indices, self._density(indices / self.sides), cutoff(norms, split.middle)

    def _evaluate(self, model: dpp.StationaryModel, split: Split) -> tuple[float, float]:
        indices, phi, weight = self._lattice(model, split)
        n, odds = len(self.unit), capped_odds(phi)
        if np.count_nonzero(phi == 1) > n or (not split.diagonal and np.count_nonzero(phi) < n):
            return -math.inf, 0.0  # the model cannot have n points
        factor = dense.cholesky(self._kernel_matrix(split, indices, odds * weight))
        if factor is None:
            return -math.inf, math.inf
        value = (
            dense.log_determinant(factor) - np.log1p(odds) @ weight - split.density * self.volume
        )
        if (high := phi > CAP / (1 + CAP)).any():
            value += self._excess(factor, indices[high], phi[high])
        return float(value), n * split.error + dense.rounding_error(factor)

    def _excess(self, factor: Array, indices: Indices, phi: Array) -> float:
        """What the eigenvalues near 1 add beyond the cap.

        By the determinant lemma their growth in det[C̃] cancels their growth in D, which leaves
        det(diag(1 − λ) + S Vᵀ[C̃]⁻¹V S), with S² = λ − CAP (1 − λ): finite at λ = 1.
        """
        waves = dense.solve_lower(factor, _waves(indices, self.unit, self._even).T)
        waves *= np.sqrt((phi - CAP * (1 - phi)) / self.volume)
        triangle = np.asarray(np.linalg.qr(np.vstack([waves, np.diag(np.sqrt(1 - phi))]), "r"))
        with np.errstate(divide="ignore"):
            return float(2 * np.log(np.abs(triangle.diagonal())).sum() + len(phi) * np.log1p(CAP))

    def _kernel_matrix(self, split: Split, indices: Indices, odds: Array) -> Array:
        """The lower triangle of [C̃], capped."""
        (n, dim), terms = self.unit.shape, odds / self.volume
        # Nanoseconds: a product of wave matrices, against an FFT and an interpolation.
        direct = n * len(terms) * (n / 40 + 3) < 1e8 + n * n * 3 * 6**dim
        if not len(terms):
            matrix = np.zeros((n, n))
        elif direct and n * len(terms) < 3e7:
            if len(self._waves) < len(terms):
                self._waves = _waves(indices, self.unit, self._even)
            matrix = dense.gram(self._waves[: len(terms)] * np.sqrt(terms)[:, None])
        else:
            matrix = np.zeros((n, n), dtype=float if self._even else complex)
            slots, lags = self.pairs
            matrix.ravel()[slots] = TrigonometricSum(indices, terms, self._even)(lags)
        if split.remainder:
            slots, distances = self._within(split.reach)
            np.add.at(matrix.ravel(), slots, split.remainder(distances))
        np.fill_diagonal(matrix, terms.sum() + split.diagonal)
        return matrix


def _waves(indices: Indices, unit: Array, real: bool) -> Array:
    """exp(2πi k·x), or cos + sin, a row for each k; built from one small table for each axis."""
    factors = []
    for k, x in zip(indices.T, unit.T, strict=True):
        values, where = np.unique(k, return_inverse=True)
        factors.append(np.exp(2j * np.pi * np.outer(values, x))[where])
    product = functools.reduce(np.multiply, factors)
    return product.real + product.imag if real else product
