"""The sum over the regions for one pattern: its ℓ and conditional intensity, for any model.

    ℓ = Σ sign · (log det[C̃/p] − D_modes) + Σ log p(xᵢ) − D_remainder − the edge correction,

where the first sum is over the regions, D = −log P(no points), C̃ is the kernel of C(I − C)⁻¹, and
p is the retention probability of any thinning.
"""

import collections
import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import dppcore as dpp
from dppcore.kit import Array

from .. import dense
from .basis import Solution
from .kernels import SplitKernel
from .regions import Group, Regions
from .retention import Retention
from .tiling import Index, Integers

# So many features are held at once. That bounds memory, and changes no result.
_BATCH = 512
_CANDIDATES_AT_ONCE = 5000

# A region's conditional intensity is held above this share of C̃(u, u), which is the level of
# rounding, so that its logarithm is finite.
_ROUNDING = 1e-13


class _Batch(NamedTuple):
    """Regions with equally many points, whose matrices are factored together; one in each row."""

    rows: Integers
    corners: Array
    signs: Array


class TileSum:
    """A pattern's points in their regions."""

    def __init__(self, regions: Regions, points: Array, retention: Retention) -> None:
        self.regions = regions
        self.retention = retention
        self._points = points
        self._tiling = regions.layout.tiling
        self._members = self._tiling.members(points)
        self._batches = [list(self._batches_of(group)) for group in regions.groups]

    def loglik(self, kernel: SplitKernel) -> float:
        """ℓ, by the module's formula. A singular matrix raises `LinAlgError`."""
        value = self.regions.correction(kernel)
        solutions = self.regions.solutions(kernel)
        for group, batches, solution in zip(
            self.regions.groups, self._batches, solutions, strict=True
        ):
            value += group.total_sign * solution.log_void
            for rows, corners, signs in batches:
                _, factors = self._factorise(rows, corners, solution, kernel)
                value += 2 * signs @ np.log(factors.diagonal(axis1=1, axis2=2).real).sum(axis=1)
        integrals = self.retention.power_integrals[: len(kernel.d_coefficients)]
        return float(value + self.retention.log_sum - kernel.d_coefficients @ integrals)

    def papangelou(self, kernel: SplitKernel, candidates: Array) -> Array:
        """The product of each region's conditional intensity, to the power of its sign."""
        from scipy.spatial import KDTree

        try:
            values = self._papangelou(kernel, candidates)
        except np.linalg.LinAlgError:
            raise dpp.InputError(dense.SINGULAR.caveat) from None
        distances, _ = KDTree(self._points).query(candidates)
        return np.where(distances > 0, values, 0.0)

    def _papangelou(self, kernel: SplitKernel, candidates: Array) -> Array:
        tiling = self._tiling
        candidates_in = tiling.members(candidates)
        thinning = self.retention.function
        p = np.asarray(thinning(candidates)) if thinning else None
        logs = np.zeros(len(candidates))
        for group, solution in zip(
            self.regions.groups, self.regions.solutions(kernel), strict=True
        ):
            for index in group.indices:
                rows = candidates_in.get(index, ())
                for first in range(0, len(rows), _CANDIDATES_AT_ONCE):
                    inside = np.asarray(rows[first : first + _CANDIDATES_AT_ONCE])
                    p_inside = None if p is None else p[inside]
                    values = self._in_region(index, solution, kernel, candidates[inside], p_inside)
                    logs[inside] += tiling.regions[index].sign * np.log(values)
        return np.exp(logs) if p is None else np.exp(logs) * p

    def _in_region(
        self, index: Index, solution: Solution, kernel: SplitKernel, u: Array, p: Array | None
    ) -> Array:
        """One region's conditional intensity over p, at the candidates u, whose retention is p."""
        corner = self._tiling.regions[index].corner
        rows = self._members.get(index, np.empty(0, dtype=np.int64))
        (of_points,), (factor,) = self._factorise(rows[None], corner[None], solution, kernel)
        of_candidates = solution.features(u - corner)
        roots = self.retention.roots
        mean_p = None if roots is None or p is None else np.outer(roots[rows], np.sqrt(p))
        columns = of_points @ of_candidates.conj().T
        columns = columns + kernel.remainder(self._points[rows, None] - u, mean_p)
        diagonal = np.einsum("ij,ij->i", of_candidates, of_candidates.conj())
        diagonal = (diagonal + kernel.remainder(np.zeros_like(u), p)).real
        values = dense.conditional_intensity(factor, columns, diagonal)
        return np.maximum(values, _ROUNDING * diagonal)

    def _factorise(
        self, rows: Integers, corners: Array, solution: Solution, kernel: SplitKernel
    ) -> tuple[Array, Array]:
        """For regions with equally many points, their features and Cholesky factors of [C̃/p]."""
        x = self._points[rows] - corners[:, None]
        features = solution.features(x)
        matrices = features @ features.conj().transpose(0, 2, 1)
        first, second = _lower_triangle(rows.shape[1])
        mean_p = None
        if self.retention.roots is not None:
            roots = self.retention.roots[rows]
            mean_p = roots.take(first, axis=1) * roots.take(second, axis=1)
        lags = x.take(first, axis=1) - x.take(second, axis=1)
        matrices[:, first, second] += kernel.remainder(lags, mean_p)
        return features, np.linalg.cholesky(matrices)

    def _batches_of(self, group: Group) -> Iterator[_Batch]:
        regions = self._tiling.regions
        by_size = collections.defaultdict(list)
        for index in group.indices:
            if index in self._members:
                by_size[len(self._members[index])].append(index)
        for size, alike in by_size.items():
            at_once = math.ceil(_BATCH / size)
            for first in range(0, len(alike), at_once):
                batch = alike[first : first + at_once]
                rows = np.array([self._members[index] for index in batch])
                corners = np.array([regions[index].corner for index in batch])
                signs = np.array([regions[index].sign for index in batch], dtype=float)
                yield _Batch(rows, corners, signs)


@functools.lru_cache(maxsize=256)
def _lower_triangle(size: int) -> tuple[Integers, ...]:
    return np.tril_indices(size)
