"""Close pairs of points, and their edge-correction weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, ball_volume, lengths, require_memory

Index = NDArray[np.intp]
_CHUNK = 2**15  # pairs at a time, which keeps the temporaries in cache


class Pairs(NamedTuple):
    """Unordered pairs of rows, with the lag and distance of each."""

    first: Index
    second: Index
    lags: Array
    distances: Array


def close_pairs(pattern: dpp.Pattern, reach: float) -> Iterator[Pairs]:
    """The pairs at most `reach` apart, in chunks; memory follows their number."""
    from scipy.spatial import KDTree

    n, points = len(pattern), pattern.points
    share = min(ball_volume(pattern.dim) * reach**pattern.dim / pattern.window.volume, 1)
    require_memory(16.0 * n * n * share, f"the pairs within {reach:g}", "use shorter distances")
    # A little beyond, so that the tree's own rounding does not decide a tie.
    found = KDTree(points, leafsize=24, balanced_tree=False).query_pairs(
        reach * (1 + 1e-12), output_type="ndarray"
    )
    for start in range(0, len(found), _CHUNK):
        first, second = np.ascontiguousarray(found[start : start + _CHUNK].T)
        lags = points.take(first, axis=0) - points.take(second, axis=0)
        yield Pairs(first, second, lags, lengths(lags))


def cumulative(
    edges: Array, values: Array, weights: Array | None = None, *, strict: bool = False
) -> Array:
    """For each of the increasing edges, the weight of the values at or, if `strict`, below it."""
    bins = _even_bins(edges, values) if len(values) > 4000 and not strict else None
    if bins is None:
        bins = np.searchsorted(edges, values, side="right" if strict else "left")
    return np.cumsum(np.bincount(bins, weights, len(edges) + 1)[:-1], dtype=float)


def _even_bins(edges: Array, values: Array) -> Index | None:
    """What `searchsorted` gives, several times faster; None unless the edges are evenly spaced."""
    step = (edges[-1] - edges[0]) / max(len(edges) - 1, 1)
    if not step or np.abs(edges - edges[0] - step * np.arange(len(edges))).max() > step / 4:
        return None
    nearest = np.clip((values - edges[0]) / step + 0.5, 0, len(edges) - 1).astype(np.intp)
    return nearest + (values > edges.take(nearest))


class Weights:
    """Weights of pairs whose sum up to r is an estimate of K(r).

    Attributes:
        inverse: 1/ρ at each point.
        margins: Each point's distance to the edge, where the correction needs it.
    """

    def __init__(self, pattern: dpp.Pattern, correction: str, intensity: Array | None) -> None:
        self.pattern, self.correction = pattern, correction
        n, volume = len(pattern), pattern.window.volume
        # n(n − 1)/|W|² estimates ρ². The border method divides by a count instead, and needs ρ.
        constant = volume / (n if correction == "border" else np.sqrt(n * (n - 1.0)))
        self.inverse: Array = np.full(n, constant) if intensity is None else 1 / intensity
        self._square = constant**2 if intensity is None else None
        if correction != "translation":
            self.margins = pattern.window.distance_to_edge(pattern.points)

    def product(self, pairs: Pairs) -> Array | float:
        """1 / (ρ(x) ρ(y))."""
        return self._square or self.inverse[pairs.first] * self.inverse[pairs.second]

    def eroded_volume(self, r: Array) -> Array:
        """Σ 1/ρ over the points at least r from the edge, an estimate of the volume they lie in."""
        order = np.argsort(self.margins)
        totals = np.append(np.cumsum(self.inverse[order][::-1])[::-1], 0.0)
        return totals[np.searchsorted(self.margins[order], r)]

    def __call__(self, pairs: Pairs) -> Array:
        window, distances = self.pattern.window, pairs.distances
        if self.correction == "translation":
            overlap = np.maximum(window.overlap(pairs.lags), 1e-6 * window.volume)
            return 2 * self.product(pairs) / overlap
        ends = np.concatenate([pairs.first, pairs.second])
        radii = np.concatenate([distances, distances])
        cut = radii > self.margins[ends]
        if self.correction == "border":
            weights = ~cut / np.maximum(self.eroded_volume(radii), 1e-300)
        else:
            weights = np.full(len(ends), 1 / window.volume)
            inside = window.sphere_fraction(self.pattern.points[ends[cut]], radii[cut])
            assert inside is not None
            weights[cut] /= np.maximum(inside, 0.01)
        return weights.reshape(2, -1).sum(axis=0) * self.product(pairs)
