"""log det[C̃] on a torus, as terms each conditional on near earlier points (Vecchia 1988)."""

import math

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, Integrator, Likelihood, Mask, require_memory, side_lengths

from . import dense, screening
from .bulk import Bulk, bulk_of

_BATCH = 512  # points whose small matrices are factored together, in cache
_START, _STEP, _SIZE = -18.0, 2.0**-11, 2**16  # the table's grid, in log of distance over spacing
_LEVELS = 128  # of retention
_TRUSTED = 1e-4  # the leak beyond which a search is held back


class WrappedLikelihood(Likelihood):
    """Holds each point's neighbours, and their distances as positions in a table."""

    def __init__(self, pattern: dpp.Pattern, neighbours: int) -> None:
        n, self.window = len(pattern), pattern.window
        self.size = min(neighbours, max(n - 1, 1))
        require_memory(
            n * (2.0 * self.size * (self.size + 5) + 200), f"a local likelihood of {n} points"
        )
        # A random order conditions on all scales; sorting first frees it from the rows' order.
        order = np.lexsort(pattern.points.T)[np.random.default_rng(0).permutation(n)]
        self.points = pattern.points[order]
        self.period = side_lengths(self.window)
        self.spacing = (self.window.volume / max(n, 1)) ** (1 / pattern.dim)
        self.integrator = Integrator(self.window)
        self.pairs = np.tril_indices(self.size + 1, -1)
        self._back: Array | None = None

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._checked(process, screening.NEAR_BOUNDARY)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._checked(process, 0.9989)  # the boundary matters once it has stopped the fit

    def _checked(self, process: dpp.Process, near_boundary: float) -> dpp.LogLikelihood:
        bulk = bulk_of(process, "local")
        value, leak = self.evaluate(bulk), screening.leak(bulk, self.size)
        if math.isinf(value):
            return value
        error = max(value.error, len(self.points) * leak)
        fault = f"log-likelihood may be {error:.2g} too high, and a fit goes no further this way"
        serious = leak > _TRUSTED / 2 and error > 0.5
        caveat = screening.caveat(bulk, fault * serious, near_boundary)
        return dpp.LogLikelihood(value, error, caveat)

    def draft(self, process: dpp.Process) -> float:
        """A leak only ever raises ℓ, so a search would run to where the method is worst."""
        bulk = bulk_of(process, "local")
        excess = max(screening.leak(bulk, self.size) - _TRUSTED, 0)
        return self.evaluate(bulk) - 2 * len(self.points) * excess

    def evaluate(self, bulk: Bulk) -> dpp.LogLikelihood:
        """ℓ, with no check of the screening."""
        if self._back is None or not np.array_equal(bulk.form.back, self._back):
            self._back = bulk.form.back
            self._prepare(self._back)
        lookup = _Lookup(bulk, self.spacing, bulk.form.retention(self.points), self._used)
        full = fewer = 0.0
        for members, positions in self._batches:
            variances = _conditional_variances(lookup(members, positions, self.pairs))
            if not variances.min() > 0:
                return dense.SINGULAR
            full, fewer = full + np.log(variances[0]).sum(), fewer + np.log(variances[1]).sum()
        value = full + lookup.log_retention - bulk.total(self.integrator)
        return dpp.LogLikelihood(value, abs(full - fewer))

    def _prepare(self, back: Array) -> None:
        local = self.points - self.window.bounds[:, 0]
        members = np.column_stack([self._earlier_neighbours(local, back), np.arange(len(local))])
        members = members.astype(np.int32)
        rows, columns = self.pairs
        self._batches, self._used = [], np.zeros(_SIZE, dtype=bool)
        for first in range(0, len(local), _BATCH):
            group = np.ascontiguousarray(members[first : first + _BATCH].T)
            offsets = local[group] - local[group[-1]]
            offsets -= self.period * np.rint(offsets / self.period)
            axes = np.ascontiguousarray(np.moveaxis(offsets @ back / self.spacing, -1, 0))
            squares = sum((axis[rows] - axis[columns]) ** 2 for axis in axes)
            positions = (np.log(np.maximum(squares, 1e-300)) / 2 - _START) / _STEP
            if group.min() < 0:  # the first points lack neighbours, which are put infinitely far
                positions[(group[rows] < 0) | (group[columns] < 0)] = _SIZE
            positions = np.clip(positions, 0, _SIZE - 2).astype(np.float32)
            self._batches.append((group, positions))
            self._used[positions.astype(np.intp)] = True
        self._used[1:] |= self._used[:-1].copy()

    def _earlier_neighbours(self, local: Array, back: Array) -> NDArray[np.int32]:
        """The nearest first, and −1 where there are too few. Each tree is a third larger."""
        from scipy.spatial import KDTree

        stretch = np.linalg.norm(back, axis=1)
        period = self.period * stretch
        places = np.abs(local * stretch) % period
        found = np.full((len(local), self.size), -1, dtype=np.int32)
        first = 1
        while first < len(local):
            last = min(math.ceil(first * 4 / 3), len(local))
            tree = KDTree(places[:last], boxsize=period, balanced_tree=False)
            count = min(math.ceil(1.7 * self.size) + 8, last)
            waiting = tree.indices[tree.indices >= first]  # in spatial order, for the cache
            for rows in np.array_split(waiting, len(waiting) // 20_000 + 1):
                near = tree.query(places[rows], k=list(range(1, count + 1)))[1]
                later = near >= rows[:, None]
                keep = np.argsort(later, axis=1, kind="stable")[:, : self.size]
                chosen = np.take_along_axis(np.where(later, -1, near), keep, axis=1)
                found[rows, : chosen.shape[1]] = chosen
            first = last
        return found


class _Lookup:
    """C̃/p by linear interpolation: in log distance and, for a thinned process, in retention p."""

    def __init__(self, bulk: Bulk, spacing: float, retention: Array, used: Mask) -> None:
        self.roots = np.sqrt(retention) if bulk.form.thinning else None
        with np.errstate(divide="ignore"):
            self.log_retention = float(np.log(retention).sum())
        origin, rows = bulk.profiles(np.zeros(1)), np.flatnonzero(used[:-2])
        profiles = np.zeros((_SIZE, origin.size))
        profiles[rows] = bulk.profiles(spacing * np.exp(_START + _STEP * rows))
        levels = np.minimum(np.arange(_LEVELS + 2) / _LEVELS, 1)
        weights = bulk.weights(levels if bulk.form.thinning else np.ones(1))
        self.values, self.origins = (weights @ profiles.T).ravel(), weights @ origin[0]
        self.slopes = np.diff(self.values, append=0.0)

    def __call__(
        self,
        group: NDArray[np.int32],
        positions: NDArray[np.float32],
        pairs: tuple[NDArray[np.intp], ...],
    ) -> Array:
        """The lower triangles of a batch of matrices, with the batch on the last axis."""
        index = positions.astype(np.intp)
        share = positions - index.astype(np.float32)
        matrices = np.empty((len(group), len(group), group.shape[1]))
        diagonal = np.arange(len(group))
        if self.roots is None:
            matrices[pairs] = self._linear(index, share)
            matrices[diagonal, diagonal] = self.origins[0]
            return matrices
        roots = self.roots[group]
        level = _LEVELS * roots[pairs[0]] * roots[pairs[1]]
        index += level.astype(np.intp) * _SIZE
        below = self._linear(index, share)
        matrices[pairs] = below + (level - np.floor(level)) * (
            self._linear(index + _SIZE, share) - below
        )
        steps = np.arange(len(self.origins))
        matrices[diagonal, diagonal] = np.interp(_LEVELS * roots**2, steps, self.origins)
        return matrices

    def _linear(self, index: NDArray[np.intp], share: NDArray[np.float32]) -> Array:
        return self.values.take(index) + self.slopes.take(index) * share


def _conditional_variances(matrices: Array) -> Array:
    """The last variable's variance given all the others, and given the nearest three quarters."""
    size, own = len(matrices), matrices[-1, -1].copy()
    with np.errstate(all="ignore"):
        for j in range(size - 1):
            column = matrices[j:, j]
            column -= np.einsum("ikb,kb->ib", matrices[j:, :j], matrices[j, :j])
            column /= np.sqrt(column[0])
    explained = matrices[-1, :-1] ** 2
    return own - [explained.sum(axis=0), explained[: 3 * (size - 2) // 4 + 1].sum(axis=0)]
