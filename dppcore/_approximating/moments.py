"""The two integrals behind the mean and variance of a sum over a process's points.

    E Σ f(x) = ∫ f ρ,    Var Σ f(x) = ∫ f² ρ − ∬ f(x) f(y) |C(x, y)|².

The double integral is taken over pairs of quadrature nodes, for any process in a small window; or
over the lag x − y, for a stationary or thinned one in a window of any size.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from .._contract.arrays import Array, Field, ball_volume
from .._contract.process import Process
from .._contract.protocols import Window
from .._contract.traits import Traits
from .._data.windows import side_lengths
from ..kit._models.stationary import thinned_form
from ..kit._numerics.geometry import quadrature_with
from ..kit._numerics.integration import Integrator

Integral: TypeAlias = tuple[float, float]
"""A value, and the size of its error."""

_NODES = (400, 1000, 2500, 6000, 14_000)
"""The successive rules. Each costs about six times the one before, and the last some seconds."""
_FEW_POINTS = 150
"""Up to this mean count the first three rules have enough nodes a point to resolve the kernel."""


def mean_of(process: Process, window: Window, f: Field | None = None) -> Integral:
    """∫ f ρ over the window, where None stands for f = 1."""
    if f is not None:
        return Integrator(window)(lambda x: process.intensity(x) * f(x))
    if not Traits(process).stationary:
        return Integrator(window)(process.intensity)
    corner = window.bounds[:, :1].T
    return float(process.intensity(corner)[0] * window.volume), 0.0


def pairs_of(process: Process, window: Window, f: Field | None, goal: float) -> Integral:
    """∬ f(x) f(y) |C(x, y)|², refined until its error is under `goal` or the budget is spent."""
    if Traits(process).independent:
        return 0.0, 0.0
    base, retention = thinned_form(process)
    factors = [factor for factor in (f, retention) if factor]

    def product(x: Array) -> Array:
        return np.prod(np.array([factor(x) for factor in factors]), axis=0)

    weight = product if factors else None
    if not Traits(base).stationary:
        sequences = [_by_nodes(base, window, weight, _NODES)]
    elif weight and mean_of(base, window)[0] < _FEW_POINTS:  # then nodes are quicker and finer
        sequences = [_by_nodes(base, window, weight, _NODES[:3]), _by_lags(base, window, weight)]
    else:
        sequences = [_by_lags(base, window, weight)]

    error = value = math.inf
    for sequence in sequences:
        for coarse, fine in itertools.pairwise(sequence):
            # Two values may agree by luck, so an earlier error doubles with each later step.
            error, value = min((abs(fine - coarse), fine), (2 * error, value))
            if error <= goal:
                return value, error
    return value, error


def over_pairs(process: Process, nodes: Array, weights: Array) -> Array:
    """Σ w(x) |C(x, y)|² w(y) over the nodes; a matrix, for several columns of weights."""
    blocks = np.array_split(nodes, len(nodes) ** 2 // 2**21 + 1)  # to bound the memory
    rows = [abs(process.kernel(x, nodes)) ** 2 @ weights for x in blocks]
    return weights.T @ np.concatenate(rows)


def _by_nodes(
    process: Process, window: Window, weight: Field | None, counts: tuple[int, ...]
) -> Iterator[float]:
    """The double integral on a rule with each of these numbers of nodes."""
    for count in counts:
        nodes, weights = quadrature_with(window, count)
        if weight:
            weights = weights * weight(nodes)
        yield float(over_pairs(process, nodes, weights))


def _by_lags(model: Any, window: Window, weight: Field | None) -> Iterator[float]:
    """Ever finer values of ∫ |C(h)|² γ(h) dh, where γ(h) = ∫ w(x) w(x + h) dx."""
    sides, origin = side_lengths(window), np.zeros((1, window.dim))
    square = Integrator(window)(lambda x: np.square(weight(x)))[0] if weight else 0.0
    scales = _kernel_scales(model, sides)
    levels = 4 if weight or window.dim > 2 else 6  # there each level costs far more
    for level in range(levels):
        lags, masses = _polar_rule(sides, scales, level)
        masses *= abs(model.kernel(origin, lags)[0]) ** 2
        matter = masses > 1e-11 * masses.max()  # overlaps are costly, so skip where C has died out
        lags, masses = lags[matter], masses[matter]
        overlaps = window.overlap(lags)
        if weight:
            cells = 2 ** (17 + 1.5 * level)
            overlaps = _weighted_overlaps(window, weight, square, cells, lags, overlaps)
        yield float(masses @ overlaps)


def _kernel_scales(model: Any, sides: Array) -> Array:
    """Along each axis, the lesser of the window's side and the lag at which |C| halves."""
    shares, origin = np.geomspace(1e-9, 1, 90), np.zeros((1, len(sides)))
    half = model.intensity(origin)[0] / 2
    sizes = [abs(model.kernel(origin, np.outer(shares, side))[0]) for side in np.diag(sides)]
    return sides * [shares[size < half].min(initial=1) for size in sizes]


def _polar_rule(sides: Array, scales: Array, level: int) -> tuple[Array, Array]:
    """Lags and weights for an even function on the box of half-sides `sides`.

    The lags lie along rays, in Gauss panels that widen with the distance. The first panel ends at
    a twentieth of the kernel's scale or less, and the last where the ray leaves the box.
    """
    dim = len(sides)
    rays, areas = _half_sphere(dim, 6 * 2**level)
    rays = rays * scales
    ends = (sides / np.maximum(abs(rays), 1e-300)).min(axis=1)
    span = max(math.log(20 * ends.max()), 2)
    edges = np.append(0, np.exp(np.linspace(-span, 0, round((1.2 + level) * span))))
    nodes, weights = special.roots_sh_legendre(6 + 2 * level)
    t = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    masses = np.outer(areas * ends**dim, np.outer(np.diff(edges), weights).ravel())
    lags = (rays[:, None] * np.outer(ends, t)[..., None]).reshape(-1, dim)
    return lags, (masses * t ** (dim - 1)).ravel() * scales.prod()


def _half_sphere(dim: int, count: int) -> tuple[Array, Array]:
    """Directions, one of each opposite pair, and weights that sum to the whole sphere's area.

    The Gauss rules run between the axes, since a box's overlap has a kink on each.
    """
    nodes, weights = special.roots_sh_legendre(max(count // max(dim - 1, 1), 2))
    angles, weights = np.pi / 2 * np.append(-nodes, nodes), np.tile(weights, 2)
    rays, shares = np.ones((1, 1)), np.ones(1)
    for power in range(dim - 1):  # each turn adds a dimension
        rays = np.vstack([np.insert(rays * np.cos(a), 0, np.sin(a), axis=1) for a in angles])
        shares = np.outer(weights * np.cos(angles) ** power, shares).ravel()
    return rays, shares * dim * ball_volume(dim) / shares.sum()


def _weighted_overlaps(
    window: Window, weight: Field, square: float, cells: float, lags: Array, overlaps: Array
) -> Array:
    """∫ w(x) w(x + h) dx at each lag h, by an FFT on a grid of about so many cells.

    The grid's staircase edge is corrected for by the window's true `overlaps` at the lags, and the
    result is scaled to the true ∫w², `square`, at h = 0.
    """
    from scipy import fft, ndimage

    counts = np.full(window.dim, fft.next_fast_len(round(cells ** (1 / window.dim))))
    cell = side_lengths(window) / counts
    centres = window.bounds[:, 0] + cell * (np.moveaxis(np.indices(tuple(counts)), 0, -1) + 0.5)
    inside = window.contains(centres.reshape(-1, window.dim)).reshape(counts)
    values = np.zeros(inside.shape)
    values[inside] = weight(centres[inside])
    places = np.vstack([lags / cell, np.zeros(window.dim)]).T  # the last is h = 0

    def autocorrelation(grid: Array) -> Array:
        table = fft.irfftn(abs(fft.rfftn(grid, 2 * counts)) ** 2)
        return cell.prod() * ndimage.map_coordinates(table, places, order=1, mode="grid-wrap")

    at_the_edge = np.mean(values[inside & ~ndimage.binary_erosion(inside)] ** 2)
    missed = np.append(overlaps, window.volume) - autocorrelation(inside.astype(float))
    products = autocorrelation(values) + at_the_edge * missed
    return products[:-1] * square / max(products[-1], 1e-300)
