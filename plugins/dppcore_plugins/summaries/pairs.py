"""Close pairs of points, their edge-correction weights, and cumulative sums over distance.

Ripley's K is estimated by K̂(r) = Σ e(x, y) / (ρ(x) ρ(y)), over the ordered pairs within r of each
other. The weight e makes up for the pairs that the window W hides:

    translation   1 / |W ∩ (W + x − y)|
    isotropic     1 / (|W| · the share inside W of the sphere around x through y)
    border        1 / |W eroded by ‖x − y‖| if that sphere is wholly inside W, and otherwise 0

The border method for K itself erodes by r instead, so `KFunction` has its own sum for it. Between
two types, x is of the first type and y of the second, and each has its own type's intensity.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, ball_volume, lengths, require_memory

from .between import Between, Index, intensity_of

_CHUNK = 2**15  # pairs at a time, which keeps the temporaries in cache
_PAIRS_PER_STRIP = 2**17  # fewer need more trees, and more leave the cache
_TREE = {"leafsize": 24, "balanced_tree": False}  # the quickest to build and search, by trial
_SEARCH_MARGIN = 1 + 1e-12  # a search goes this far, so that the tree's own rounding decides no tie

# Checking that the edges are even has a fixed cost, so up to this many values are simply searched.
# That takes them well under a millisecond.
_MOST_SEARCHED = 4000

# Floors under the shares of the window and of the sphere that the weights divide by. They keep one
# pair from swamping the estimate, at the price of a bias at distances near the window's size.
_LEAST_OVERLAP = 1e-6
_LEAST_SPHERE_FRACTION = 0.01


class Pairs(NamedTuple):
    """Pairs of points: the two indices, the lag and the distance of each."""

    first: Index
    second: Index
    lags: Array
    distances: Array


def close_pairs(pattern: dpp.Pattern, reach: float) -> Iterator[Pairs]:
    """The unordered pairs at most `reach` apart, in chunks. The indices of all are held at once."""
    from scipy.spatial import KDTree

    points = pattern.points
    require_room(pattern, reach, bytes_each=32)
    found = KDTree(points, **_TREE).query_pairs(reach * _SEARCH_MARGIN, output_type="ndarray")
    for start in range(0, len(found), _CHUNK):
        first, second = np.ascontiguousarray(found[start : start + _CHUNK].T)
        yield _pairs(points, first, second)


def cross_pairs(pattern: dpp.Pattern, rows: tuple[Index, Index], reach: float) -> Iterator[Pairs]:
    """The pairs at most `reach` apart, with a point from each of two sets of rows, in chunks."""
    from scipy.spatial import KDTree

    points, (firsts, seconds) = pattern.points, rows
    others = KDTree(points[seconds], **_TREE)
    neighbours = len(seconds) * _share_within(pattern.window, reach)
    # Strips of the first set are searched in turn, so that their pairs stay in cache.
    ordered = firsts[np.argsort(points[firsts, 0])]
    for strip in np.array_split(ordered, int(len(firsts) * neighbours / _PAIRS_PER_STRIP) + 1):
        tree = KDTree(points[strip], **_TREE)
        found = tree.sparse_distance_matrix(others, reach * _SEARCH_MARGIN, output_type="ndarray")
        for start in range(0, len(found), _CHUNK):
            chunk = found[start : start + _CHUNK]
            yield _pairs(points, strip[chunk["i"]], seconds[chunk["j"]])


def _pairs(points: Array, first: Index, second: Index) -> Pairs:
    lags = points.take(first, axis=0) - points.take(second, axis=0)
    return Pairs(first, second, lags, lengths(lags))


def _share_within(window: dpp.Window, reach: float) -> float:
    """About the share of all pairs that are close."""
    return min(ball_volume(window.dim) * reach**window.dim / window.volume, 1)


def require_room(pattern: dpp.Pattern, reach: float, bytes_each: float) -> None:
    """Refuse to hold all the close pairs, if they would not fit in memory."""
    count = len(pattern) ** 2 / 2 * _share_within(pattern.window, reach)
    require_memory(bytes_each * count, f"the pairs within {reach:g}", "use shorter distances")


def cumulative(
    edges: Array, values: Array, weights: Array | None = None, *, strict: bool = False
) -> Array:
    """The total weight of the values at or below each edge; if `strict`, of those below it.

    The edges increase. Without `weights` the values are counted.
    """
    bins = _even_bins(edges, values) if len(values) > _MOST_SEARCHED and not strict else None
    if bins is None:
        bins = np.searchsorted(edges, values, side="right" if strict else "left")
    return np.cumsum(np.bincount(bins, weights, len(edges) + 1)[:-1], dtype=float)


def _even_bins(edges: Array, values: Array) -> Index | None:
    """`np.searchsorted(edges, values)`, several times faster; None unless the edges are even."""
    step = (edges[-1] - edges[0]) / max(len(edges) - 1, 1)
    if not step or np.abs(edges - edges[0] - step * np.arange(len(edges))).max() > step / 4:
        return None
    nearest = np.clip((values - edges[0]) / step + 0.5, 0, len(edges) - 1).astype(np.intp)
    return nearest + (values > edges.take(nearest))


class PairWeights:
    """Finds a pattern's close pairs, and gives each its term of K̂.

    That is e(x, y) + e(y, x), divided by ρ(x) ρ(y), since either point may be the centre.

    Args:
        pattern: The pattern, with at least two points.
        correction: "translation", "isotropic" or "border".
        intensities: ρ at each point; None for a constant, which is then estimated.

    Attributes:
        margins: Each point's distance to the edge. The translation correction does without it.
    """

    _centre_rows: Index | slice = slice(None)

    def __init__(self, pattern: dpp.Pattern, correction: str, intensities: Array | None) -> None:
        self._pattern = pattern
        self._correction = correction
        self._constant: float | None = None  # 1 / (ρ(x) ρ(y)), if it is the same for every pair
        if intensities is None:
            self._inverse_intensity, self._constant = self._estimated_inverses()
        else:
            self._inverse_intensity = 1 / intensities
        if correction != "translation":
            self.margins = pattern.window.distance_to_edge(pattern.points)

    def _estimated_inverses(self) -> tuple[Array, float]:
        """1/ρ at each point, and 1 / (ρ(x) ρ(y)), for a constant intensity."""
        # n(n − 1)/|W|² estimates ρ². The border method divides by a count instead, and needs ρ.
        n = len(self._pattern)
        count = n if self._correction == "border" else np.sqrt(n * (n - 1.0))
        inverse = self._pattern.window.volume / count
        return np.full(n, inverse), inverse**2

    def pairs(self, reach: float) -> Iterator[Pairs]:
        """The pairs at most `reach` apart, in chunks."""
        return close_pairs(self._pattern, reach)

    def centres(self, pairs: Pairs) -> list[Index]:
        """The points of each pair from which distances are measured."""
        return [pairs.first, pairs.second]

    def inverse_intensities(self, pairs: Pairs) -> Array | float:
        """1 / (ρ(x) ρ(y)) for each pair, or one number if the intensity is constant."""
        if self._constant is not None:
            return self._constant
        return self._inverse_intensity[pairs.first] * self._inverse_intensity[pairs.second]

    def eroded_volume(self, r: Array) -> Array:
        """Σ 1/ρ over the centres at least r from the edge: about the volume they lie in."""
        margins = self.margins[self._centre_rows]
        order = np.argsort(margins)
        inverses = self._inverse_intensity[self._centre_rows][order]
        tail_sums = np.append(np.cumsum(inverses[::-1])[::-1], 0.0)
        return tail_sums[np.searchsorted(margins[order], r)]

    def edge_weights(self, pairs: Pairs) -> Array:
        """e for each pair, with a row for each of its `centres`."""
        window, sides = self._pattern.window, self.centres(pairs)
        if self._correction == "translation":
            overlap = np.maximum(window.overlap(pairs.lags), _LEAST_OVERLAP * window.volume)
            return np.broadcast_to(1 / overlap, (len(sides), len(overlap)))
        centres, radii = np.concatenate(sides), np.tile(pairs.distances, len(sides))
        cut = radii > self.margins[centres]
        if self._correction == "border":
            weights = np.where(cut, 0.0, 1 / np.maximum(self.eroded_volume(radii), 1e-300))
        else:
            weights = np.full(len(centres), 1 / window.volume)
            inside = window.sphere_fraction(self._pattern.points[centres[cut]], radii[cut])
            assert inside is not None
            weights[cut] /= np.maximum(inside, _LEAST_SPHERE_FRACTION)
        return weights.reshape(len(sides), -1)

    def __call__(self, pairs: Pairs) -> Array:
        return self.edge_weights(pairs).sum(axis=0) * self.inverse_intensities(pairs)


class CrossWeights(PairWeights):
    """Finds the close pairs from one type to another, and gives each e(x, y) / (ρ₁(x) ρ₂(y)).

    Args:
        rows: Those of the first type, whose points are the centres, and those of the second.
    """

    def __init__(
        self,
        pattern: dpp.Pattern,
        correction: str,
        intensities: Array | None,
        rows: tuple[Index, Index],
    ) -> None:
        self._rows, self._centre_rows = rows, rows[0]
        super().__init__(pattern, correction, intensities)

    def _estimated_inverses(self) -> tuple[Array, float]:
        first, second = (self._pattern.window.volume / len(own) for own in self._rows)
        return np.full(len(self._pattern), first), first * second  # only centres need their own

    def pairs(self, reach: float) -> Iterator[Pairs]:
        return cross_pairs(self._pattern, self._rows, reach)

    def centres(self, pairs: Pairs) -> list[Index]:
        return [pairs.first]


def weights_of(
    pattern: dpp.Pattern, correction: str, intensity: Field | None, between: Between | None = None
) -> PairWeights | None:
    """The weights for all the points, or between two types; None if there can be no pair."""
    if between is None:
        values = None if intensity is None else np.asarray(intensity(pattern.points))
        return PairWeights(pattern, correction, values) if len(pattern) > 1 else None
    first, second = rows = between.rows(pattern)
    if np.array_equal(first, second):
        own = intensity and intensity_of(between.first, intensity)
        return weights_of(pattern.subset(first), correction, own)
    values = None if intensity is None else between.intensities(pattern, intensity, rows)
    return CrossWeights(pattern, correction, values, rows) if len(first) and len(second) else None
