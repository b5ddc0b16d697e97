"""What the periodic likelihood needs of a pattern: lags, distances, and waves at its points.

All of it is computed on first use and kept, since a search asks again for many models.
"""

import functools
import math

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, lengths, side_lengths

from ..lattice import Indices, lattice_within

# A k-d tree finds the near pairs faster than a pass over all pairs, if there are more points than
# this and the reach is below this share of a side. Both were set by trial, and change no result.
_TREE_POINTS = 2000
_TREE_REACH = 0.2


class TorusPoints:
    """A pattern in a box whose opposite faces are joined.

    Attributes:
        unit: The points, scaled into the unit box. Lags are in the same units.
    """

    def __init__(self, pattern: dpp.Pattern) -> None:
        self.corner = pattern.window.bounds[:, 0]
        self.sides = side_lengths(pattern.window)
        self.volume = pattern.window.volume
        self.unit = self.to_unit(pattern.points)
        self._axis_waves = _axis_waves(self.unit, np.zeros(pattern.dim, dtype=np.int64))

    def __len__(self) -> int:
        return len(self.unit)

    def to_unit(self, x: Array) -> Array:
        """Locations in the box, scaled into the unit box."""
        return (x - self.corner) / self.sides

    def waves(self, indices: Indices, even: bool, unit: Array | None = None) -> Array:
        """exp(2πi j·x), or Hartley's cos + sin if φ is even: j down the rows, x along them.

        Args:
            unit: The places x, in the unit box; by default the points.
        """
        highest = np.abs(indices).max(axis=0, initial=0)
        if unit is not None:
            tables = _axis_waves(unit, highest)
        else:
            known = [len(table) // 2 for table in self._axis_waves]
            if (highest > known).any():
                self._axis_waves = _axis_waves(self.unit, np.maximum(highest, known))
            tables = self._axis_waves
        product, *others = (table[j] for table, j in zip(tables, indices.T, strict=True))
        for factor in others:
            product *= factor
        return product.real + product.imag if even else product

    @functools.cached_property
    def pairs(self) -> tuple[Indices, Array]:
        """For every pair below the diagonal, its index in the flattened matrix, and its lag."""
        return self.some_pairs(*np.tril_indices(len(self), -1))

    def some_pairs(self, rows: Indices, columns: Indices) -> tuple[Indices, Array]:
        """For the given pairs, the index in the flattened matrix, and the shortest lag."""
        lags = self.unit.take(rows, axis=0)
        lags -= self.unit.take(columns, axis=0)
        lags -= np.rint(lags)
        return rows * len(self) + columns, lags


def _axis_waves(unit: Array, highest: Indices) -> list[Array]:
    """For each axis, exp(2πi jx) in the row j, for |j| up to that axis's highest."""
    orders = (np.r_[: top + 1, -top:0] for top in highest)
    return [np.exp(2j * np.pi * np.outer(j, x)) for j, x in zip(orders, unit.T, strict=True)]


class Metric:
    """The points and the lattice, as measured by all the models that have one linear stretch.

    Attributes:
        matrix: A. Such a model measures a frequency k by ‖Aᵀk‖, and a lag h by ‖A⁻¹h‖.
        even: Whether φ is even, so that the waves can be real.
    """

    def __init__(self, points: TorusPoints, matrix: Array, even: bool) -> None:
        self.points = points
        self.matrix = matrix
        self.even = even
        self._lattice_radius = -1.0
        self._lattice: tuple[Indices, Array] = (np.empty(0, dtype=np.int64), np.empty(0))
        self._waves: Array = np.empty((0, len(points)))
        self._all_distances: Array | None = None

    def lattice(self, radius: float) -> tuple[Indices, Array]:
        """The integer vectors of the frequencies within a radius, and their norms, in order."""
        if radius > self._lattice_radius:
            self._lattice = lattice_within(radius, self.points.sides, self.matrix)
            self._lattice_radius = radius
        indices, norms = self._lattice
        count = np.searchsorted(norms, radius, side="right")
        return indices[:count], norms[:count]

    def waves_at_points(self, indices: Indices) -> Array:
        """The waves at the points. Each call's indices must be the start of one same sequence."""
        if len(self._waves) < len(indices):
            self._waves = self.points.waves(indices, self.even)
        return self._waves[: len(indices)]

    def distances(self, lags: Array) -> Array:
        """The length of each lag in the unit box, as the isotropic model measures it."""
        return lengths(lags @ (self.points.sides[:, None] * np.linalg.inv(self.matrix).T))

    def pairs_within(self, reach: float) -> tuple[Indices, Array]:
        """For the pairs closer than `reach`, the index in the flattened matrix and the distance."""
        from scipy.spatial import KDTree

        points = self.points
        unit_reach = math.inf
        if self._all_distances is None and len(points) > _TREE_POINTS:
            unit_reach = reach * np.linalg.norm(self.matrix / points.sides[:, None], 2)
        if unit_reach < _TREE_REACH:
            tree = KDTree(np.abs(points.unit) % 1, boxsize=1)
            found = tree.query_pairs(unit_reach, output_type="ndarray")
            entries, lags = points.some_pairs(found[:, 1], found[:, 0])
            distances = self.distances(lags)
        else:
            entries, lags = points.pairs
            if self._all_distances is None:
                self._all_distances = self.distances(lags)
            distances = self._all_distances
        if reach == math.inf:
            return entries, distances
        near = np.flatnonzero(distances < reach)
        return entries[near], distances[near]
