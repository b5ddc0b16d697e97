"""A trend's errors from the data's own pairs, which hold whether or not the model does.

For any process with intensity ρ and pair correlation g, the Poisson score of log ρ = zᵀβ has

    Cov Σ z = J + ∬ z(u) z(v)ᵀ ρ(u) ρ(v) (g(u − v) − 1),    J = ∫ z zᵀ ρ.

At each distance, the pairs seen less those that independent points would have estimate ρρ(g − 1).
They are weighted by the mean of z zᵀ over pairs so far apart, and tapered to nothing at a reach
beyond which they are mostly noise.
"""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ..._contract.arrays import Array, ball_volume, lengths
from ..._contract.process import Process
from ..._contract.traits import Traits
from ..._data.pattern import Pattern
from ...kit._models.stationary import thinned_form
from ...kit._numerics.geometry import grid_points
from ...kit._numerics.integration import Integrator
from .covariances import Columns

_FIRST_REACH = 1.6
"""How far pairs are counted at first, in spacings: a hard core and its first ring of neighbours. At
3.5 the estimate is noise, and a 5% test rejected a third of hard-core patterns."""
_REACH_GROWTH = 1.4
_CLUSTERED_RATIO, _GROWING_RATIO = 1.5, 1.1
"""The reach grows while the variance is so many times Poisson's, and its last step gave so much."""
_MOST_ABSORBED = 0.4
"""The reach stops before the fitted trend would absorb this share of the variance within it."""
_LEAST_VARIANCE = 0.1
"""A floor on the variance, as a share of Poisson's. An estimate below it is mostly noise."""

_BINS = 32
_KNOTS = np.linspace(0, 1, 5)
"""Integrals over pairs are smooth in the distance, and are taken at these shares of the reach."""
_NODES, _FEWEST_NODES = 6000, 1500
"""Nodes for integrals over pairs, in all and in each replicate. More cost time, and lower noise."""

_TESTED_BINS = [5, 10, 15, 23, 31]
_EXCESS_DEVIATIONS, _DEFICIT_DEVIATIONS = 3.0, -4.0
"""The model is doubted if the pairs up to one of those bins miss it by so many Poisson deviations.
Too many pairs make its errors too small, which is the worse fault, so that takes less evidence."""


@attrs.frozen(eq=False)
class Replicate:
    """One pattern with its fitted trend.

    Attributes:
        intensity: The trend as it was estimated from the data, whatever a model has made of it.
        terms: z, the terms of the log intensity, as a function of location.
        columns: Where its coefficients stand among those of all the patterns.
        rule: Nodes and weights that integrate z, if the trend has left them.
    """

    pattern: Pattern
    intensity: Callable[[Array], Array]
    terms: Columns
    columns: list[int]
    rule: tuple[Array, Array] | None

    def information(self) -> Array:
        """This pattern's part of the Poisson information, J = ∫ z zᵀ ρ."""
        nodes, weights = self.rule or Integrator(self.pattern.window).rule(self.terms)
        z = self.terms(nodes)
        return (z.T * (weights * self.intensity(nodes))) @ z


@attrs.frozen(eq=False)
class _Bins:
    """One replicate's ordered pairs by distance.

    Attributes:
        r: The middle of each bin.
        expected: The pairs of independent points.
        products: The mean of z(u) z(v)ᵀ over those.
    """

    r: Array
    observed: Array
    expected: Array
    products: Array


class PairCounts:
    """The close pairs of some replicates, beside those of independent points with their trend."""

    def __init__(self, replicates: Sequence[Replicate]) -> None:
        self._replicates = replicates
        at_points = np.concatenate([each.intensity(each.pattern.points) for each in replicates])
        self._first_reach = _FIRST_REACH * at_points.mean() ** (-1 / replicates[0].pattern.dim)
        count = max(_NODES // len(replicates), _FEWEST_NODES)
        self._nodes = [grid_points(each.pattern.window, count) for each in replicates]

    def contradict(self, models: Sequence[Process]) -> bool:
        """Whether there are clearly more or fewer close pairs than these, one for each, give."""
        observed, expected = np.zeros((2, _BINS))
        for bins, model in zip(self._nearest, models, strict=True):
            observed += bins.observed / 2
            expected += bins.expected / 2 * _mean_pair_correlation(model, bins.r)
        gaps = np.cumsum(observed - expected)[_TESTED_BINS]
        deviations = gaps / np.sqrt(np.cumsum(expected)[_TESTED_BINS] + 1)  # 1 tames small counts
        return bool(deviations.max() > _EXCESS_DEVIATIONS or deviations.min() < _DEFICIT_DEVIATIONS)

    def covariance(self) -> Array:
        """Var β̂ = J⁻¹ (Cov Σ z) J⁻¹."""
        information = [each.information() for each in self._replicates]
        root = np.linalg.inv(np.linalg.cholesky(self._assemble(information)))

        def relative(all_bins: list[_Bins]) -> tuple[Array, float]:
            score, absorbed = self._score(all_bins, information)
            return root @ score @ root.T, absorbed

        reach = self._first_reach
        variance, absorbed = relative(self._nearest)
        growing = variance.trace() > _CLUSTERED_RATIO * len(variance)
        dim = self._replicates[0].pattern.dim
        while growing and absorbed * _REACH_GROWTH**dim < _MOST_ABSORBED:
            reach *= _REACH_GROWTH
            wider, absorbed = relative(self._bins(reach))
            growing = wider.trace() > _GROWING_RATIO * variance.trace()
            variance = wider if wider.trace() > variance.trace() else variance
        values, axes = np.linalg.eigh(variance)
        return root.T @ (axes * np.maximum(values, _LEAST_VARIANCE)) @ axes.T @ root

    def _score(self, all_bins: list[_Bins], information: Sequence[Array]) -> tuple[Array, float]:
        """Cov Σ z, and the share of it that fitting the trend had absorbed.

        As with the n − p of a sample variance, a fit with p coefficients takes up p of the
        neighbourhoods into which the reach divides the pattern. That is put back.
        """
        sizes = np.array([len(each.pattern) for each in self._replicates])
        coefficients = 1 + (len(information[0]) - 1) * sizes / sizes.sum()  # slopes are shared
        taper = np.minimum(2 - 2 * (np.arange(_BINS) + 0.5) / _BINS, 1)
        neighbours = np.array([taper @ bins.expected for bins in all_bins]) / sizes
        absorbed = np.minimum(coefficients * neighbours / sizes, _MOST_ABSORBED)
        parts = [
            (poisson + np.tensordot(taper * (bins.observed - bins.expected), bins.products, 1))
            / (1 - share)
            for bins, poisson, share in zip(all_bins, information, absorbed, strict=True)
        ]
        return self._assemble(parts), float(np.average(absorbed, weights=sizes))

    def _assemble(self, parts: Sequence[Array]) -> Array:
        size = 1 + max(max(each.columns) for each in self._replicates)
        total = np.zeros((size, size))
        for each, part in zip(self._replicates, parts, strict=True):
            total[np.ix_(each.columns, each.columns)] += part
        return total

    @functools.cached_property
    def _nearest(self) -> list[_Bins]:
        return self._bins(self._first_reach)

    def _bins(self, reach: float) -> list[_Bins]:
        return [_binned(*pair, reach) for pair in zip(self._replicates, self._nodes, strict=True)]


def _binned(replicate: Replicate, nodes: Array, reach: float) -> _Bins:
    from scipy.spatial import KDTree

    pattern, window = replicate.pattern, replicate.pattern.window
    edges = np.linspace(0, reach, _BINS + 1)
    tree = KDTree(pattern.points)
    within = tree.count_neighbors(tree, edges[1:]) - len(pattern)  # less each point with itself

    # ∫ ρ(u) ρ(v) and ∫ z(u) z(v)ᵀ ρ(u) ρ(v), with v one step from each node u in some direction.
    intensity = replicate.intensity(nodes)
    scale = len(pattern) / window.volume / intensity.mean()  # so that the grid holds n points
    masses = scale * intensity * window.volume / len(nodes)
    at_nodes, rays = replicate.terms(nodes), _directions(len(nodes), window.dim)
    totals, moments = [], []
    for share in _KNOTS:
        partners = nodes + share * reach * rays
        inside = window.contains(partners)
        weights = masses[inside] * scale * replicate.intensity(partners[inside])
        moment = (at_nodes[inside].T * weights) @ replicate.terms(partners[inside])
        totals.append(weights.sum())
        moments.append((moment + moment.T) / 2)

    r = (edges[1:] + edges[:-1]) / 2
    hats = np.transpose([np.interp(r / reach, _KNOTS, row) for row in np.eye(len(_KNOTS))])
    total = np.maximum(hats @ totals, 1e-300)
    shells = ball_volume(window.dim) * np.diff(edges**window.dim)
    products = np.tensordot(hats, moments, 1) / total[:, None, None]
    return _Bins(r, np.diff(within, prepend=0), shells * total, products)


def _directions(count: int, dim: int) -> Array:
    """Fixed unit vectors, in opposite pairs, which cancels errors that are linear in the step."""
    rays = np.random.default_rng(0).normal(size=((count + 1) // 2, dim))
    rays /= lengths(rays)[:, None]
    return np.stack([rays, -rays], axis=1).reshape(-1, dim)[:count]


def _mean_pair_correlation(model: Process, r: Array) -> Array:
    """g at each distance, averaged over directions. A thinning leaves it as it is."""
    base = thinned_form(model)[0]
    rays = _directions(1 if Traits(base).isotropic else 48, base.dim)
    lags = (r[:, None, None] * rays).reshape(-1, base.dim)
    return base.pair_correlation(np.zeros((1, base.dim)), lags).reshape(len(r), -1).mean(axis=1)
