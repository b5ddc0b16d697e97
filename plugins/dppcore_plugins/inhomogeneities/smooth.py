"""A smooth intensity that chooses its own smoothness, as a thinning.

The log intensity η is a series of cosines. It maximises a penalised Poisson likelihood,

    ℓ(η) − ∫ (Δη)² / (2τ²),

as for a thin-plate spline. That is the posterior mode under a normal prior of variance τ². At each
of Newton's steps ℓ is taken for a quadratic, whose marginal likelihood has a closed form, and τ² is
set to maximise that. With the eigenvalues d of the information, and the scores c along its axes,

    log marginal likelihood = ½ Σ (τ²c² / (1 + τ²d) − log(1 + τ²d)),
    effective parameters = Σ τ²d / (1 + τ²d).
"""

import functools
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
_STRAY_SHARE, _LARGEST_PATCH, _FEWEST_IN_A_PATCH = 0.02, 0.25, 30
"""Points are one patch if their box, less the strays on each side, is under this share of the
window. So many uniform points fill some 0.6 of a cube, and next to never under a quarter."""
_MOST_TERMS = 120
"""More follow finer detail in a large pattern, and a step of the fit costs the cube of them."""
_LEAST_GAIN = 1.0
"""The trend stays constant unless it adds this much to the log marginal likelihood, which is what
AIC would charge for τ². About one Poisson pattern in twenty passes by chance."""
_VARIANCES = np.geomspace(0.1, 1e9, 81)
"""The values of τ² that are tried, over the largest d: from nearly constant to unpenalised."""
_LONGEST_STEP = 3.0
"""The most that one of Newton's steps may change η where there is mass, lest it overshoot."""
_EMPTY_DEPTH = 12.0
"""Where η is so far below its peak, the window is as good as empty, and η may fall freely."""
_CHOOSING_STEPS, _MOST_STEPS = 8, 60
"""τ² is chosen anew until so many full steps are taken, and then held, so that it cannot swing
between two values."""
_MOST_NODES = 300_000
"""A refined quadrature is refined no further. In a square that resolves a patch 1% as wide."""
_STEEP_RANGE = 6.0
"""A trend whose η spans less varies slowly enough for the first quadrature; a rule of thumb."""
_MASS_TOLERANCE = 2e-3
"""A quadrature resolves the trend if the next finer one agrees with its integral to this share."""

_TOO_STEEP = (
    "the points fill so little of the window that the smooth trend cannot follow them, and they "
    "may pass for clustered; crop the window to them with pattern.subset(window=...)"
)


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
        self._bases: dict[int, _Basis] = {}  # by their number of terms, on the first quadrature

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
        orders = _orders(window, np.array([len(pattern) for pattern in patterns]), points)
        coefficients, effective_volume, n_params = np.zeros([1] * window.dim), window.volume, 1
        notes: tuple[str, ...] = ()
        if len(orders):
            if len(orders) not in self._bases:
                self._bases[len(orders)] = _Basis(window, orders)
            basis = self._bases[len(orders)]
            if found := _maximise(basis, points):
                basis, beta, effective_count, converged = found
                notes = () if converged else (_TOO_STEEP,)
                coefficients, effective_volume = basis.as_retention(beta)
                n_params += max(round(effective_count), 1)
        shape = CosineSeries(window.bounds, coefficients)
        return [
            Trend(shape, len(p) / effective_volume, {}, n_params, notes=notes) for p in patterns
        ]


def _orders(window: dpp.Window, sizes: Array, points: Array) -> Array:
    """The integer vectors k of the terms that suit patterns of these sizes, the smoothest first."""
    sides = side_lengths(window)
    typical_size = sizes @ sizes / max(sizes.sum(), 1)  # of the pattern that a point is in
    density = typical_size / _occupied_volume(window, points)
    highest = density ** (1 / window.dim) / _SHORTEST_HALF_WAVE
    if sizes.sum() >= _FEWEST_POINTS:  # a slope across the whole window absorbs no repulsion
        highest = max(highest, 1.5 / sides.max())
    counts = np.minimum(highest * sides, _MOST_TERMS ** (2 / max(window.dim, 2))).astype(int) + 1
    orders = np.indices(tuple(counts)).reshape(window.dim, -1).T[1:]
    frequencies = lengths(orders / sides)
    ranked = np.argsort(frequencies, kind="stable")
    if len(ranked) > _MOST_TERMS:  # terms of one frequency stay together, so no axis is favoured
        highest = min(highest, frequencies[ranked[_MOST_TERMS]] * (1 - 1e-9))
    return orders[ranked[frequencies[ranked] <= highest]]


def _occupied_volume(window: dpp.Window, points: Array) -> float:
    """The volume that sets the points' spacing: the window's, or that of one patch within it."""
    if len(points) < _FEWEST_IN_A_PATCH:
        return window.volume
    low, high = np.quantile(points, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=0)
    patch = float((high - low).prod())
    return patch if 0 < patch < _LARGEST_PATCH * window.volume else window.volume


class _Basis:
    """Products of cosines on a window, scaled so that the penalty is the coefficients' square.

    A product of two terms is a mean of cosines of sums and differences. So all their moments are
    read from one table of twice the orders, which is much faster than a matrix at the nodes.

    Args:
        halvings: How often the spacing of the quadrature's nodes is halved.
    """

    def __init__(self, window: dpp.Window, orders: Array, halvings: int = 0) -> None:
        self._window, self._orders, self._halvings = window, orders, halvings
        self._bounds = window.bounds
        self._index = tuple(orders.T)
        self._shape = orders.max(axis=0) + 1
        frequencies = lengths(orders / side_lengths(window))
        mean_squares = 0.5 ** np.count_nonzero(orders, axis=1)
        self._scales = (frequencies[0] / frequencies) ** 2 / np.sqrt(mean_squares)

        # exp(η) has shorter waves than η, so the nodes resolve a quarter of its shortest.
        spacing = 0.5 / max(frequencies[-1], 3 * frequencies[0]) / 2**halvings
        nodes, self._weights = window.quadrature(spacing)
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
        self._places = np.vstack([nodes, covering_points(window, 4096)])  # a peak may be on an edge
        self._at_places = Cosines(self._places, self._bounds, self._shape)
        self._node_spacing = spacing
        self.flat = self.moments(np.zeros(len(orders)))

    @functools.cached_property
    def _finer(self) -> "_Basis":
        return _Basis(self._window, self._orders, self._halvings + 1)

    def resolving(self, beta: Array) -> "_Basis | None":
        """This basis or a finer one, whose quadrature integrates exp(η); None if none is allowed.

        A steep trend is far narrower than its cosines. On too few nodes, the likelihood would grow
        without end by hiding a peak between them.
        """
        if np.ptp(self.at_nodes(beta)) < _STEEP_RANGE:
            return self
        if self._halvings and len(self._weights) * 2**self._window.dim > _MOST_NODES:
            return None
        if abs(self._log_mass(beta) - self._finer._log_mass(beta)) < _MASS_TOLERANCE:
            return self
        return self._finer.resolving(beta)

    def _log_mass(self, beta: Array) -> float:
        logs = self.at_nodes(beta)
        return float(logs.max() + np.log(self._weights @ np.exp(logs - logs.max())))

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
        table.flat[0] = -self._peak(table)
        return table, float(self._weights @ np.exp(self._at_nodes.series(table)))

    def _peak(self, table: Array) -> float:
        """sup η. A steep trend's lies between the places, so ever finer grids close in on it."""
        places, logs = self._places, self._at_places.series(table)
        if np.ptp(logs) > _STEEP_RANGE:
            grid = np.array(list(itertools.product((-2, -1, 0, 1, 2), repeat=self._window.dim)))
            for halving in range(3, 10):
                best = places[logs.argmax()]
                places = best + grid * self._node_spacing / 2**halving
                places = np.vstack([best, places[self._window.contains(places)]])
                logs = Cosines(places, self._bounds, self._shape).series(table)
        return float(logs.max())

    def _as_table(self, beta: Array) -> Array:
        table = np.zeros(self._shape)
        table[self._index] = beta * self._scales
        return table


def _maximise(basis: _Basis, points: Array) -> tuple[_Basis, Array, float, bool] | None:
    """A basis that resolves the trend, the coefficients, their effective number, and convergence.

    The result is None if the points favour a constant. A patch that is too narrow for any
    quadrature gets the narrowest trend that one resolves.
    """
    n, observed = len(points), basis.sums(points)
    beta = np.zeros(len(observed))
    mean, variances, axes = basis.flat
    full_steps, converged = 0, False
    for step_number in range(_MOST_STEPS):
        information = n * variances
        scores = axes.T @ (observed - n * mean) + information * (axes.T @ beta)
        if full_steps < _CHOOSING_STEPS:
            prior_variance, gain = _best_variance(information, scores)
            if step_number == 0 and gain < _LEAST_GAIN:
                return None
        step = axes @ (scores / (information + 1 / prior_variance)) - beta
        change = _change(basis.at_nodes(beta), basis.at_nodes(step))
        full_steps += change <= _LONGEST_STEP
        ahead = beta + step * min(1, _LONGEST_STEP / max(change, 1e-300))
        if (finer := basis.resolving(ahead)) is None:
            break
        basis, beta = finer, ahead
        # Such a step is far below a standard error, and the next is its square.
        if converged := change < 0.1 / math.sqrt(n):
            break
        mean, variances, axes = basis.moments(beta)
    return basis, beta, float((information / (information + 1 / prior_variance)).sum()), converged


def _change(logs: Array, step: Array) -> float:
    """The range of a step in η, over the nodes that are not empty both before it and after."""
    before, after = logs - logs.max(), logs + step - (logs + step)[logs.argmax()]
    return float(np.ptp(step[np.maximum(before, after) > -_EMPTY_DEPTH]))


def _best_variance(information: Array, scores: Array) -> tuple[float, float]:
    """The τ² with the highest marginal likelihood, and the log of its ratio to a constant's."""
    candidates = _VARIANCES[:, None] / information.max()
    shrunk = candidates * scores**2 / (1 + candidates * information)
    gains = (shrunk - np.log1p(candidates * information)).sum(axis=1) / 2
    return float(candidates[gains.argmax(), 0]), float(gains.max())
