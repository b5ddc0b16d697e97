"""The likelihood on a torus in linear time, by Vecchia's approximation.

A determinant is a product of conditional variances. With the points in any order,

    log det[C̃] = Σᵢ log λ(xᵢ; x₁, …, xᵢ₋₁),    λ(u; x) = C̃(u, u) − C̃(u, x) [C̃]⁻¹ C̃(x, u).

The approximation conditions each point only on its m nearest earlier points. The order is random,
which is much more accurate than sorting by a coordinate (Guinness 2018, Technometrics 60). C̃ and D
are those of the bulk series, and distances are measured across the joined edges of the box.

Leaving points out can only raise a variance, so ℓ is too high, and by much if C̃ has a heavy tail.
Each point's excess is positive and of like size, so a small sample of the points, conditioned on
several times the neighbours, measures their sum.

The conditional intensity is the term that a further point would add, if it came last.
"""

import math

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Integrator, require_memory, side_lengths

from . import dense
from .bulk import Bulk
from .log_table import LogGrid, LogTable, Positions, index_and_fraction
from .neighbours import Rows, TorusSearch

# C̃ is tabulated from e⁻¹⁸ to e¹⁴ spacings. The step leaves an error of 3e-8 times the second
# derivative in log r; a finer one would cost more to fill for each model.
_GRID = LogGrid(start=-18.0, step=2.0**-11, size=2**16)
_INFINITELY_FAR = _GRID.size - 2  # the position at which the table holds 0
# The steps of the table in the retention probability: accuracy against its size. Set by trial.
_RETENTION_STEPS = 128
# So many small matrices are factored together: enough to hide Python's overhead, and few enough to
# stay in the processor's cache. Set by trial.
_BATCH = 512
# The sample that measures the excess. More of either measures it better; as they are, they add
# between a fifth and the whole of the time of ℓ. Set by trial.
_SAMPLE_FACTOR = 4  # it has so many times the neighbours,
_MOST_EXTRA_NEIGHBOURS = 200  # but at most so many more;
_SAMPLE_SHARE = 0.01  # and this share of the points,
_SAMPLE_SIZES = (80, 1000)  # held between these sizes
# What is then left was measured against Ewald's method, for Cauchy models near the boundary. It is
_TAIL_ERROR_FACTOR = 2  # up to so many times what the sample's furthest quarter of neighbours adds,
_LOWEST_FREQUENCIES = 0.2  # and up to this from the torus's longest waves, which the bulk lacks
_CANDIDATES_AT_ONCE = 2**16  # bounds memory, to about 130 MB in the plane; it changes no result


class VecchiaLikelihood:
    """ℓ and the conditional intensity of one pattern in a box, for the bulk series of any process.

    Attributes:
        neighbours: How many points each is conditioned on, at most one less than there are.
    """

    def __init__(self, pattern: dpp.Pattern, neighbours: int) -> None:
        n = len(pattern)
        self.neighbours = min(neighbours, max(n - 1, 1))
        self._candidate_neighbours = min(neighbours, max(n, 1))
        bytes_per_point = 2.0 * self.neighbours * (self.neighbours + 5) + 200
        require_memory(n * bytes_per_point, f"a local likelihood of {n} points")
        # Sorting before the shuffle makes the result independent of the order of the data's rows.
        order = np.lexsort(pattern.points.T)[np.random.default_rng(0).permutation(n)]
        self._points = pattern.points[order]
        self._corner = pattern.window.bounds[:, 0]
        self._sides = side_lengths(pattern.window)
        self._spacing = (pattern.window.volume / max(n, 1)) ** (1 / pattern.dim)
        self._integrator = Integrator(pattern.window)
        self._latest_sets: dict[int, _ConditioningSets] = {}  # by their number of neighbours

    def loglik(self, bulk: Bulk) -> dpp.LogLikelihood:
        """ℓ. Its error is the change that the furthest quarter of the neighbours makes."""
        sets = self._earlier(bulk, self.neighbours, np.arange(len(self._points), dtype=np.int32))
        retention = bulk.form.retention(self._points)
        table = _KernelTable(bulk, self._spacing, retention, sets)
        cuts = [self.neighbours, _three_quarters(self.neighbours)]
        log_det = 0.0
        rougher_log_det = 0.0
        for members, positions in sets.batches:
            variances = _conditional_variances(table.matrices(members, positions), cuts)
            if not variances.min() > 0:
                return dense.SINGULAR
            log_det += np.log(variances[0]).sum()
            rougher_log_det += np.log(variances[1]).sum()
        with np.errstate(divide="ignore"):
            log_retention = float(np.log(retention).sum())  # the table holds C̃/p
        value = log_det + log_retention + bulk.log_void(self._integrator)
        return dpp.LogLikelihood(value, abs(log_det - rougher_log_det))

    def excess(self, bulk: Bulk) -> tuple[float, float]:
        """By how much `loglik` is too high for leaving points out, and the error of that."""
        n, few = len(self._points), self.neighbours
        many = min(_SAMPLE_FACTOR * few, few + _MOST_EXTRA_NEIGHBOURS, n - 1)
        if many <= few:
            return 0.0, 0.0
        # The rows are cut into strata, and one stands for each. Early rows, whose neighbours are
        # sparse, differ the most, so their strata are the shortest.
        shares = np.linspace(0, 1, int(np.clip(_SAMPLE_SHARE * n, *_SAMPLE_SIZES)) + 1)
        ends = np.unique(np.rint(few + (n - few) * shares**2).astype(np.int32))
        sets = self._earlier(bulk, many, (ends[:-1] + ends[1:]) // 2)
        table = _KernelTable(bulk, self._spacing, bulk.form.retention(self._points), sets)
        cuts = [few, max(_three_quarters(many), few), many]
        variances = np.hstack(
            [_conditional_variances(table.matrices(*batch), cuts) for batch in sets.batches]
        )
        if not variances.min() > 0:  # so many points are beyond the table's accuracy
            return 0.0, math.inf
        with_few, with_most, with_many = np.log(variances) * np.diff(ends)
        excesses = with_few - with_many
        sampling_error = math.sqrt(np.square(np.diff(excesses)).sum() / 2)
        excess = float(excesses.sum())
        left = _TAIL_ERROR_FACTOR * float((with_most - with_many).sum()) + min(
            excess, _LOWEST_FREQUENCIES
        )
        return excess, sampling_error + left

    def papangelou(self, bulk: Bulk, candidates: Array) -> Array:
        """The conditional intensity at each candidate, given its nearest points on the torus."""
        if not len(candidates):
            return np.empty(0)
        blocks = np.array_split(candidates, len(candidates) // _CANDIDATES_AT_ONCE + 1)
        return np.concatenate([self._papangelou(bulk, block) for block in blocks])

    def _papangelou(self, bulk: Bulk, candidates: Array) -> Array:
        n = len(self._points)
        to_isotropic = bulk.form.to_isotropic
        everything = np.vstack([self._points, candidates])
        places = everything - self._corner
        search = TorusSearch(places[:n], self._sides, to_isotropic)
        nearest, least_distance = search.nearest_to(places[n:], self._candidate_neighbours)
        rows = np.column_stack([nearest, np.arange(n, len(places), dtype=np.int32)])
        sets = _ConditioningSets(places, rows, self._sides, to_isotropic, self._spacing)
        retention = bulk.form.retention(everything)
        table = _KernelTable(bulk, self._spacing, retention, sets)
        cuts = [self._candidate_neighbours]
        variances = np.concatenate(
            [_conditional_variances(table.matrices(*batch), cuts)[0] for batch in sets.batches]
        )
        if not np.isfinite(variances).all():
            raise dpp.InputError(dense.SINGULAR.caveat)
        return np.where(least_distance > 0, retention[n:] * np.maximum(variances, 0.0), 0.0)

    def _earlier(self, bulk: Bulk, count: int, rows: Rows) -> "_ConditioningSets":
        """These rows with their earlier neighbours, which depend only on a model's linear map."""
        to_isotropic = bulk.form.to_isotropic
        sets = self._latest_sets.pop(count, None)
        if sets is None or not np.array_equal(to_isotropic, sets.to_isotropic):
            del sets  # they are large, so free them before making more
            places = self._points - self._corner
            earlier = TorusSearch(places, self._sides, to_isotropic).nearest_earlier(count, rows)
            members = np.column_stack([earlier, rows])
            sets = _ConditioningSets(places, members, self._sides, to_isotropic, self._spacing)
        self._latest_sets[count] = sets
        return sets


class _ConditioningSets:
    """Sets of neighbours and the point that is conditioned on them, with the distances within each.

    Args:
        places: Coordinates from the box's corner.
        sets: For each, the rows of the neighbours, −1 for a missing one, and last the point's own.

    Attributes:
        batches: Pairs of arrays, with a column for each set. The first has the rows of its members,
            the conditioned point last. The second has each pair's position in the table of C̃.
        pairs: The indices of the pairs within a set.
        needed: Which nodes of the table are read.
    """

    def __init__(
        self, places: Array, sets: Rows, sides: Array, to_isotropic: Array, spacing: float
    ) -> None:
        self.to_isotropic = to_isotropic
        self.pairs = first, second = np.tril_indices(sets.shape[1], -1)
        self.batches: list[tuple[Rows, Positions]] = []
        self.needed = np.zeros(_GRID.size, dtype=bool)
        for start in range(0, len(sets), _BATCH):
            members = np.ascontiguousarray(sets[start : start + _BATCH].T)
            offsets = places[members] - places[members[-1]]
            offsets -= sides * np.rint(offsets / sides)
            axes = np.ascontiguousarray(np.moveaxis(offsets @ to_isotropic / spacing, -1, 0))
            squares = np.asarray(sum((axis[first] - axis[second]) ** 2 for axis in axes))
            positions = _GRID.positions(squares).astype(np.float32)
            if members.min() < 0:
                positions[(members[first] < 0) | (members[second] < 0)] = _INFINITELY_FAR
            self.batches.append((members, positions))
            self.needed[positions.astype(np.intp)] = True
        self.needed[1:] |= self.needed[:-1].copy()  # interpolation reads the next node too


class _KernelTable:
    """C̃/p by linear interpolation in log distance and, for a thinned process, in p as well.

    Args:
        retention: p at each of the places that the sets refer to.
    """

    def __init__(
        self, bulk: Bulk, spacing: float, retention: Array, sets: _ConditioningSets
    ) -> None:
        self._pairs = sets.pairs
        self._root_retention = np.sqrt(retention) if bulk.form.thinning else None
        at_zero = bulk.at_levels(np.zeros(1))[0]
        nodes = np.flatnonzero(sets.needed[:_INFINITELY_FAR])
        values = np.zeros((_GRID.size, len(at_zero)))
        values[nodes] = bulk.at_levels(spacing * _GRID.distances(nodes))
        steps = np.minimum(np.arange(_RETENTION_STEPS + 2) / _RETENTION_STEPS, 1)
        weights = bulk.level_weights(steps if bulk.form.thinning else np.ones(1))
        self._table = LogTable((weights @ values.T).ravel())  # one grid after another, as p grows
        self._at_zero = weights @ at_zero

    def matrices(self, members: Rows, positions: Positions) -> Array:
        """The lower triangle of each set's matrix, with the sets on the last axis."""
        index, fraction = index_and_fraction(positions)
        matrices = np.empty((len(members), len(members), members.shape[1]))
        diagonal = np.arange(len(members))
        if self._root_retention is None:
            matrices[self._pairs] = self._table(index, fraction)
            matrices[diagonal, diagonal] = self._at_zero[0]
            return matrices
        roots = self._root_retention[members]
        first, second = self._pairs
        step, step_fraction = index_and_fraction(_RETENTION_STEPS * roots[first] * roots[second])
        index += step * _GRID.size
        below = self._table(index, fraction)
        above = self._table(index + _GRID.size, fraction)
        matrices[self._pairs] = below + step_fraction * (above - below)
        steps = np.arange(len(self._at_zero))
        matrices[diagonal, diagonal] = np.interp(_RETENTION_STEPS * roots**2, steps, self._at_zero)
        return matrices


def _three_quarters(neighbours: int) -> int:
    return 3 * (neighbours - 1) // 4 + 1


def _conditional_variances(matrices: Array, cuts: list[int]) -> Array:
    """The last variable's variance given the first so many others, a row for each of the `cuts`.

    This is Cholesky's factorisation, in place, of many matrices at once along the last axis.
    """
    size = len(matrices)
    variance = matrices[-1, -1].copy()
    with np.errstate(all="ignore"):
        for j in range(size - 1):
            column = matrices[j:, j]
            column -= np.einsum("ikb,kb->ib", matrices[j:, :j], matrices[j, :j])
            column /= np.sqrt(column[0])
    explained = matrices[-1, :-1] ** 2
    return variance - [explained[:cut].sum(axis=0) for cut in cuts]
