"""The mark correlation of a size m (Stoyan's k_mm), estimated from the close pairs.

With the edge weights w of `pairs.py`, an Epanechnikov kernel k and the mean size m̄,

    k̂_mm(r) = Σ m(x) m(y) w(x, y) k(r − ‖x − y‖) / (m̄² Σ w(x, y) k(r − ‖x − y‖)).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, positive, sizes_of

from .between import Index
from .pairs import require_room, weights_of
from .second_order import OfPairs, half_width_of

_Block = tuple[Index, Index, Any, Array]
"""The two points of some pairs; the sparse matrix of w·k, with a row for each r; and its sums."""


@attrs.frozen
class MarkCorrelation(OfPairs):
    """The mean product of the sizes of two points r apart, over the square of the mean size.

    It is 1 if sizes are independent of places, and below 1 where close neighbours are small, as
    under competition. It is undefined at a distance that no pair has.

    Attributes:
        mark: The name of the sizes; by default the pattern's only numeric mark.
        bandwidth: The standard deviation of the kernel that smooths the distances. By default its
            half-width, √5 times that, is 0.15 of the mean spacing.
    """

    name = "mark_correlation"

    mark: str | None = None
    bandwidth: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(positive)
    )

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        blocks = self._blocks(pattern, r, correction, intensity)
        return _correlation(self._sizes(pattern), blocks, len(r))

    def theory(self, model: Any, r: Array) -> Array:
        return np.ones(len(r))

    def permuting(
        self, statistics: Sequence[Any], pattern: dpp.Pattern, r: Array, correction: str
    ) -> Callable[[Array], Array] | None:
        if type(self) is not MarkCorrelation or list(statistics) != [self]:
            return None
        require_room(pattern, r[-1], bytes_each=100)
        sizes, blocks = self._sizes(pattern), list(self._blocks(pattern, r, correction, None))
        return lambda rows: _correlation(sizes[rows], blocks, len(r))

    def _sizes(self, pattern: dpp.Pattern) -> Array:
        numeric = [name for name, values in pattern.marks.items() if values.dtype.kind in "iuf"]
        if self.mark is None and len(numeric) != 1:
            raise dpp.InputError(
                f"the pattern has {len(numeric)} numeric marks; name the one that holds the sizes, "
                "as in MarkCorrelation(mark='dbh')"
            )
        return sizes_of(pattern, numeric[0] if self.mark is None else self.mark)

    def _blocks(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Iterator[_Block]:
        if (weights := weights_of(pattern, correction, intensity)) is None:
            return
        half_width = half_width_of(self.bandwidth, pattern)
        for pairs in weights.pairs(r[-1] + half_width):
            matrix = _kernel_matrix(r, pairs.distances, weights(pairs), half_width)
            yield pairs.first, pairs.second, matrix, matrix.sum(axis=1)


def _kernel_matrix(r: Array, distances: Array, weights: Array, half_width: float) -> Any:
    """w·k(r − distance), but for a constant factor, with a column for each pair."""
    from scipy import sparse

    low, high = (np.searchsorted(r, distances + side * half_width) for side in (-1, 1))
    counts = high - low
    starts = np.append(0, np.cumsum(counts))
    rows = np.arange(starts[-1]) + np.repeat(low - starts[:-1], counts)
    gaps = (r[rows] - np.repeat(distances, counts)) / half_width
    values = np.repeat(weights, counts) * np.maximum(1 - gaps**2, 0)
    return sparse.csc_array((values, rows, starts), shape=(len(r), len(distances)))


def _correlation(sizes: Array, blocks: Iterable[_Block], count: int) -> Array:
    products, totals = np.zeros((2, count))
    for first, second, matrix, row_sums in blocks:
        products += matrix @ (sizes.take(first) * sizes.take(second))
        totals += row_sums
    expected = totals * sizes.mean() ** 2 if len(sizes) else totals
    return np.divide(products, expected, out=np.full(count, np.nan), where=expected > 0)
