"""K between types under many permutations of the labels, from pairs that are found once."""

from collections.abc import Sequence

import numpy as np

import dppcore as dpp
from dppcore.kit import Array

from .between import Between
from .pairs import PairWeights, require_room


class RelabelledK:
    """Takes, for each point, the row whose label it is given, and gives K for each pair of types.

    A pair's distance and edge weights do not depend on its labels. So one pass over the pairs adds
    their weights up in a table, by the two labels and the distance.

    Args:
        betweens: Pairs of different types, all of one mark.
        correction: "isotropic" or "translation".
    """

    def __init__(
        self, pattern: dpp.Pattern, betweens: Sequence[Between], r: Array, correction: str
    ) -> None:
        require_room(pattern, r[-1], bytes_each=100)
        weights = PairWeights(pattern, correction, None)
        chunks = list(weights.pairs(r[-1]))
        self._first = np.concatenate([[], *(pairs.first for pairs in chunks)]).astype(np.intp)
        self._second = np.concatenate([[], *(pairs.second for pairs in chunks)]).astype(np.intp)
        self._bins = np.searchsorted(r, np.concatenate([[], *(p.distances for p in chunks)]))
        self._weights = np.hstack([np.empty((2, 0)), *map(weights.edge_weights, chunks)])

        codes: dict[object, int] = {}  # from 1; the code 0 is that of every other type
        self._labels = np.zeros(len(pattern), dtype=np.intp)
        for between in betweens:
            for kind, rows in zip(between[1:], between.rows(pattern), strict=True):
                self._labels[rows] = codes.setdefault(kind, len(codes) + 1)
        self._shape = (len(codes) + 1, len(codes) + 1, len(r) + 1)
        self._from, self._to = np.array([[codes[b.first], codes[b.second]] for b in betweens]).T
        counts = np.bincount(self._labels, minlength=len(codes) + 1)
        products = counts[self._from] * counts[self._to]
        self._scales = pattern.window.volume**2 / np.where(products > 0, products, np.nan)

    def __call__(self, rows: Array) -> Array:
        labels = self._labels[rows]
        types, _, bins = self._shape
        cells = (labels * types * bins).take(self._first) + (labels * bins).take(self._second)
        cells += self._bins
        forth, back = (
            np.bincount(cells, weights, types * types * bins).reshape(self._shape)
            for weights in self._weights
        )
        sums = forth[self._from, self._to] + back[self._to, self._from]
        return (np.cumsum(sums[:, :-1], axis=1) * self._scales[:, None]).ravel()
