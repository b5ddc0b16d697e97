"""A smooth intensity that chooses its own smoothness, as a thinning.

The log intensity η is a series of cosines. It maximises a penalised Poisson likelihood,

    ℓ(η) − ∫ (Δη)² / (2τ²),

as for a thin-plate spline. That is the posterior mode under a normal prior of variance τ². At each
of Newton's steps ℓ is taken for a quadratic, whose marginal likelihood has a closed form, and τ² is
set to maximise that. With the eigenvalues d of the information, and the scores c along its axes,

    log marginal likelihood = ½ Σ (τ²c² / (1 + τ²d) − log(1 + τ²d)),
    effective parameters = Σ τ²d / (1 + τ²d).
"""

import itertools
import math
from collections.abc import Sequence

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Trend, covering_points, lengths, side_lengths

from ..transforms.cosines import Cosines, CosineSeries

_SHORTEST_HALF_WAVE = 4.0
"""The least distance from a cosine's crest to its trough, in mean spacings. Repulsion reaches about
one spacing, so the trend cannot absorb it. In the plane that gives about one term to 20 points."""
_FEWEST_POINTS = 10
"""With fewer in all, the trend is constant: even a slope would follow single points."""
_MOST_TERMS = 120
"""More follow finer detail in a large pattern, and a step of the fit costs the cube of them."""
_LEAST_GAIN = 1.0
"""The trend stays constant unless it adds this much to the log marginal likelihood, which is what
AIC would charge for τ². About one Poisson pattern in twenty passes by chance."""
_VARIANCES = np.geomspace(0.1, 1e9, 81)
"""The values of τ² that are tried, over the largest d: from nearly constant to unpenalised."""
_LONGEST_STEP = 3.0
"""The most that one of Newton's steps may change η across the window, lest it overshoot."""
_CHOOSING_STEPS, _MOST_STEPS = 8, 60
"""τ² is chosen anew in so many steps and then held, so that it cannot swing between two values."""


@attrs.frozen
class SmoothThinning(dpp.Inhomogeneity):
    """A smooth trend that needs no covariate and no tuning.

    It chooses its smoothness from the data, and is constant if they show no trend. It has no detail
    finer than a few spacings between points, so it leaves the repulsion to the model. A fit counts
    its effective number of parameters, rounded, and has no coefficients to report in `trend`.

    Replicates in one and the same window share the trend's shape, and have a level each.
    """

    name = "smooth"

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return _Smoother().estimate(pattern)

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        return _Smoother().estimate_pooled(patterns)

    def for_windows(self, windows: Sequence[dpp.Window]) -> dpp.Inhomogeneity:
        return _Smoother() if type(self) is SmoothThinning else self


class _Smoother(dpp.Inhomogeneity):
    """Estimates the trend of any patterns in one window, and keeps the bases that it lays out."""

    name = SmoothThinning.name

    def __init__(self) -> None:
        self._bases: dict[int, _Basis] = {}  # by their number of terms

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self.estimate_pooled([pattern])[0]

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        window = patterns[0].window
        if any(pattern.window != window for pattern in patterns[1:]):
            raise dpp.InputError(
                "replicates can share a smooth trend only if they have the same window; use a "
                "log-linear trend, or fit each pattern on its own"
            )
        points = np.vstack([pattern.points for pattern in patterns])
        orders = _orders(window, np.array([len(pattern) for pattern in patterns]))
        coefficients, effective_volume, n_params = np.zeros([1] * window.dim), window.volume, 1
        if len(orders):
            if len(orders) not in self._bases:
                self._bases[len(orders)] = _Basis(window, orders)
            basis = self._bases[len(orders)]
            if found := _maximise(basis, points):
                coefficients, effective_volume = basis.as_retention(found[0])
                n_params += max(round(found[1]), 1)
        shape = CosineSeries(window.bounds, coefficients)
        return [Trend(shape, len(p) / effective_volume, {}, n_params) for p in patterns]


def _orders(window: dpp.Window, sizes: Array) -> Array:
    """The integer vectors k of the terms that suit patterns of these sizes, the smoothest first."""
    sides = side_lengths(window)
    typical_size = sizes @ sizes / max(sizes.sum(), 1)  # of the pattern that a point is in
    highest = (typical_size / window.volume) ** (1 / window.dim) / _SHORTEST_HALF_WAVE
    if sizes.sum() >= _FEWEST_POINTS:  # a slope across the whole window absorbs no repulsion
        highest = max(highest, 1.5 / sides.max())
    counts = np.minimum(highest * sides, _MOST_TERMS ** (2 / max(window.dim, 2))).astype(int) + 1
    orders = np.indices(tuple(counts)).reshape(window.dim, -1).T[1:]
    frequencies = lengths(orders / sides)
    ranked = np.argsort(frequencies, kind="stable")
    if len(ranked) > _MOST_TERMS:  # terms of one frequency stay together, so no axis is favoured
        highest = min(highest, frequencies[ranked[_MOST_TERMS]] * (1 - 1e-9))
    return orders[ranked[frequencies[ranked] <= highest]]


class _Basis:
    """Products of cosines on a window, scaled so that the penalty is the coefficients' square.

    A product of two terms is a mean of cosines of sums and differences. So all their moments are
    read from one table of twice the orders, which is much faster than a matrix at the nodes.
    """

    def __init__(self, window: dpp.Window, orders: Array) -> None:
        self._bounds = window.bounds
        self._index = tuple(orders.T)
        self._shape = orders.max(axis=0) + 1
        frequencies = lengths(orders / side_lengths(window))
        mean_squares = 0.5 ** np.count_nonzero(orders, axis=1)
        self._scales = (frequencies[0] / frequencies) ** 2 / np.sqrt(mean_squares)

        # exp(η) has shorter waves than η, so the nodes resolve a quarter of its shortest.
        nodes, self._weights = window.quadrature(0.5 / max(frequencies[-1], 3 * frequencies[0]))
        self._at_nodes = Cosines(nodes, self._bounds, self._shape)
        self._doubled = Cosines(nodes, self._bounds, 2 * self._shape - 1)
        self._products = np.array(
            [
                np.ravel_multi_index(
                    tuple(np.abs(orders[:, None] + signs * orders).T), tuple(2 * self._shape - 1)
                )
                for signs in np.array(list(itertools.product((1, -1), repeat=window.dim)))
            ]
        )
        places = np.vstack([nodes, covering_points(window, 4096)])  # the peak may be on the edge
        self._at_places = Cosines(places, self._bounds, self._shape)
        self.flat = self.moments(np.zeros(len(orders)))

    def sums(self, x: Array) -> Array:
        """Each term summed over these points."""
        table = Cosines(x, self._bounds, self._shape).sums(np.ones(len(x)))
        return table[self._index] * self._scales

    def at_nodes(self, beta: Array) -> Array:
        """η at the quadrature's nodes."""
        return self._at_nodes.series(self._as_table(beta))

    def moments(self, beta: Array) -> tuple[Array, Array, Array]:
        """For one point with density exp(η): the terms' mean, and their covariance's eigenpairs."""
        logs = self.at_nodes(beta)
        masses = self._weights * np.exp(logs - logs.max())
        table = self._doubled.sums(masses / masses.sum())
        mean = table[self._index] * self._scales
        squares = table.ravel()[self._products].mean(axis=0) * np.outer(self._scales, self._scales)
        variances, axes = np.linalg.eigh(squares - np.outer(mean, mean))
        return mean, np.maximum(variances, 0), axes

    def as_retention(self, beta: Array) -> tuple[Array, float]:
        """The coefficients of log p = η − sup η, and ∫p over the window."""
        table = self._as_table(beta)
        table.flat[0] = -self._at_places.series(table).max()
        return table, float(self._weights @ np.exp(self._at_nodes.series(table)))

    def _as_table(self, beta: Array) -> Array:
        table = np.zeros(self._shape)
        table[self._index] = beta * self._scales
        return table


def _maximise(basis: _Basis, points: Array) -> tuple[Array, float] | None:
    """The coefficients and their effective number; None if the points favour a constant."""
    n, observed = len(points), basis.sums(points)
    beta = np.zeros(len(observed))
    mean, variances, axes = basis.flat
    for step_number in range(_MOST_STEPS):
        information = n * variances
        scores = axes.T @ (observed - n * mean) + information * (axes.T @ beta)
        if step_number < _CHOOSING_STEPS:
            prior_variance, gain = _best_variance(information, scores)
            if step_number == 0 and gain < _LEAST_GAIN:
                return None
        step = axes @ (scores / (information + 1 / prior_variance)) - beta
        change = np.ptp(basis.at_nodes(step))
        beta = beta + step * min(1, _LONGEST_STEP / max(change, 1e-300))
        if change < 0.1 / math.sqrt(n):  # far below a standard error, and the next is its square
            break
        mean, variances, axes = basis.moments(beta)
    return beta, float((information / (information + 1 / prior_variance)).sum())


def _best_variance(information: Array, scores: Array) -> tuple[float, float]:
    """The τ² with the highest marginal likelihood, and the log of its ratio to a constant's."""
    candidates = _VARIANCES[:, None] / information.max()
    shrunk = candidates * scores**2 / (1 + candidates * information)
    gains = (shrunk - np.log1p(candidates * information)).sum(axis=1) / 2
    return float(candidates[gains.argmax(), 0]), float(gains.max())
