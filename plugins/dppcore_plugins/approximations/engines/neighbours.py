"""Nearest neighbours on a torus, for Vecchia's approximation.

Both searches give an array of row numbers with the nearest first, and −1 where there are too few.
They allow for a model's stretch along each axis, but not for its shear, which a periodic k-d tree
cannot do. That affects only which points are conditioned on, and not the distances that are used.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dppcore.kit import Array

Rows = NDArray[np.int32]

# Earlier neighbours come from a series of trees, each so many times larger than the one before.
# Faster growth builds fewer trees, but then more of the points found are later ones, and useless.
_TREE_GROWTH = 4 / 3
# So a query asks for this many times the neighbours, and a few more. All three were set by trial.
_SURPLUS_FACTOR = 1.7
_SURPLUS_NEIGHBOURS = 8
_QUERIES_AT_ONCE = 20_000  # bounds memory; it changes no result


class TorusSearch:
    """Searches among points in the box from 0 to `sides`, whose opposite faces are joined.

    Args:
        to_isotropic: The linear map into the space where the model is isotropic.
    """

    def __init__(self, points: Array, sides: Array, to_isotropic: Array) -> None:
        self._stretch = np.linalg.norm(to_isotropic, axis=1)
        self._period = sides * self._stretch
        self._places = self._wrapped(points)

    def nearest_earlier(self, count: int, wanted: Rows) -> Rows:
        """For each of some rows, in increasing order, its nearest neighbours among those before."""
        from scipy.spatial import KDTree

        places = self._places
        found = np.full((len(wanted), count), -1, dtype=np.int32)
        is_wanted = np.zeros(len(places), dtype=bool)
        is_wanted[wanted] = True
        first = 1
        while first < len(places):
            last = min(math.ceil(first * _TREE_GROWTH), len(places))
            tree = KDTree(places[:last], boxsize=self._period, balanced_tree=False)
            asked = min(math.ceil(_SURPLUS_FACTOR * count) + _SURPLUS_NEIGHBOURS, last)
            new_rows = tree.indices[tree.indices >= first]  # in spatial order, which is faster
            new_rows = new_rows[is_wanted[new_rows]]
            for rows in np.array_split(new_rows, len(new_rows) // _QUERIES_AT_ONCE + 1):
                near = tree.query(places[rows], k=list(range(1, asked + 1)))[1]
                later = near >= rows[:, None]
                earlier_first = np.argsort(later, axis=1, kind="stable")[:, :count]
                chosen = np.take_along_axis(np.where(later, -1, near), earlier_first, axis=1)
                found[np.searchsorted(wanted, rows), : chosen.shape[1]] = chosen
            first = last
        return found

    def nearest_to(self, locations: Array, count: int) -> tuple[Rows, Array]:
        """For each location, its nearest points, and the distance to the very nearest."""
        from scipy.spatial import KDTree

        tree = KDTree(self._places, boxsize=self._period, balanced_tree=False)
        distances, rows = tree.query(self._wrapped(locations), k=list(range(1, count + 1)))
        return np.where(np.isinf(distances), -1, rows).astype(np.int32), distances[:, 0]

    def _wrapped(self, points: Array) -> Array:
        # A point that rounding puts just below 0 would be wrapped to the period, which is refused.
        return np.abs(points * self._stretch) % self._period
