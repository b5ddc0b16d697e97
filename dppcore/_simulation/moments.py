"""The mean and variance of a sum over a process's points, at any size."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from .._contract.arrays import Array, Field, ball_volume
from .._contract.protocols import Window
from .._contract.values.process import Poisson, Process
from .._contract.values.windows import side_lengths
from ..kit._models.stationary import thinned_form
from ..kit._numerics.geometry import quadrature_with
from ..kit._numerics.integration import Integrator

Estimate = tuple[float, float]
"""A value, and the size of its error."""


def mean_of(process: Process, window: Window, f: Field | None = None) -> Estimate:
    """∫ f ρ, where None stands for f = 1."""
    if f is None and (isinstance(process, Poisson) or is_stationary(process)):
        return float(process.intensity(window.bounds[:, :1].T)[0] * window.volume), 0.0
    return Integrator(window)(lambda x: process.intensity(x) * (f(x) if f else 1))


def pairs_of(process: Process, window: Window, f: Field | None, goal: float) -> Estimate:
    """∬ f(x) f(y) |C(x, y)|², refined until its error is under `goal` or the budget is spent."""
    base, retention = thinned_form(process)
    if isinstance(getattr(base, "base", base), Poisson):
        return 0.0, 0.0
    factors = [factor for factor in (f, retention) if factor]

    def weight(x: Array) -> Array:
        return np.prod(np.array([factor(x) for factor in factors]), axis=0)

    methods = [_by_lags(base, window, weight if factors else None)] if is_stationary(base) else []
    # Nodes are quicker and finer where they resolve both the kernel and the weight.
    if not methods or (factors and mean_of(base, window)[0] < 150):
        methods.insert(0, _by_nodes(base, window, weight if factors else None, bool(methods)))
    best = (math.inf, math.inf)
    for values in methods:
        for coarse, fine in itertools.pairwise(values):
            best = min((abs(fine - coarse), fine), (2 * best[0], best[1]))
            if best[0] <= goal:
                return best[::-1]
    return best[::-1]


def is_stationary(process: Process) -> bool:
    """Whether its moments are, though its kernel may be no function of the lag."""
    return hasattr(process, "repulsiveness")


def over_pairs(process: Process, nodes: Array, weights: Array) -> Array:
    """Σ w(x) |C(x, y)|² w(y) over the nodes; a matrix, for several columns of weights."""
    blocks = np.array_split(nodes, len(nodes) ** 2 // 2**21 + 1)
    return weights.T @ np.concatenate(
        [abs(process.kernel(x, nodes)) ** 2 @ weights for x in blocks]
    )


def _by_nodes(
    process: Process, window: Window, weight: Field | None, brief: bool
) -> Iterator[float]:
    for count in (400, 1000, 2500, 6000, 14_000)[: 3 if brief else None]:
        nodes, weights = quadrature_with(window, count)
        yield float(over_pairs(process, nodes, weights * (weight(nodes) if weight else 1)))


def _by_lags(model: Any, window: Window, weight: Field | None) -> Iterator[float]:
    """∫ |C(h)|² ∫ w(x) w(x + h) dx dh, along rays from the origin."""
    sides, dim = side_lengths(window), window.dim
    square = Integrator(window)(lambda x: np.square(weight(x)))[0] if weight else 0.0
    scales = _scales(model, sides)
    for level in range(4 if weight or dim > 2 else 6):
        rays, shares = _half_sphere(dim, 6 * 2**level)
        rays, radial = rays * scales, special.roots_sh_legendre(6 + 2 * level)
        ends = (sides / np.maximum(abs(rays), 1e-300)).min(axis=1)
        # Panels widen with the distance, to where each ray leaves the window's bounds.
        span = max(math.log(20 * ends.max()), 2)
        edges = np.append(0, np.exp(np.linspace(-span, 0, round((1.2 + level) * span))))
        t = (edges[:-1, None] + np.diff(edges)[:, None] * radial[0]).ravel()
        masses = np.outer(shares * ends**dim, np.outer(np.diff(edges), radial[1]).ravel())
        lags = (rays[:, None] * np.outer(ends, t)[..., None]).reshape(-1, dim)
        masses = (masses * t ** (dim - 1)).ravel() * scales.prod()
        masses *= abs(model.kernel(np.zeros((1, dim)), lags)[0]) ** 2
        felt = masses > 1e-11 * masses.max()
        lags, masses = lags[felt], masses[felt]
        overlaps = window.overlap(lags)
        if weight:
            overlaps = _products(window, weight, square, 2 ** (17 + level * 1.5), lags, overlaps)
        yield float(masses @ overlaps)


def _scales(model: Any, sides: Array) -> Array:
    """Along each axis, the lesser of the window's side and the lag at which |C| halves."""
    shares, origin = np.geomspace(1e-9, 1, 90), np.zeros((1, len(sides)))
    sizes = [abs(model.kernel(origin, np.outer(shares, step))[0]) for step in np.diag(sides)]
    return sides * [shares[size < model.rho / 2].min(initial=1) for size in sizes]


def _half_sphere(dim: int, count: int) -> tuple[Array, Array]:
    """Directions, one of each opposite pair, by Gauss rules between the axes; and their areas."""
    nodes, weights = special.roots_sh_legendre(max(count // max(dim - 1, 1), 2))
    rays, shares = np.ones((1, 1)), np.ones(1)
    angles, weights = np.pi / 2 * np.append(-nodes, nodes), np.tile(weights, 2)
    for power in range(dim - 1):
        rays = np.vstack([np.insert(rays * np.cos(a), 0, np.sin(a), axis=1) for a in angles])
        shares = np.outer(weights * np.cos(angles) ** power, shares).ravel()
    return rays, shares * dim * ball_volume(dim) / shares.sum()


def _products(
    window: Window, weight: Field, square: float, cells: float, lags: Array, overlaps: Array
) -> Array:
    """∫ w(x) w(x + h) from a grid, put right at h = 0 and for the steps in its edge."""
    from scipy import fft, ndimage

    counts = np.full(window.dim, fft.next_fast_len(round(cells ** (1 / window.dim))))
    cell, index = side_lengths(window) / counts, np.indices(tuple(counts))
    centres = window.bounds[:, 0] + cell * (np.moveaxis(index, 0, -1) + 0.5)
    inside = window.contains(centres.reshape(-1, window.dim)).reshape(counts)
    values, places = np.zeros(inside.shape), np.vstack([lags / cell, 0 * cell]).T
    values[inside] = weight(centres[inside])
    products, pairs = (
        ndimage.map_coordinates(
            fft.irfftn(abs(fft.rfftn(grid, 2 * counts)) ** 2), places, order=1, mode="grid-wrap"
        )
        * cell.prod()
        for grid in (values, inside.astype(float))
    )
    rim = np.mean(values[inside & ~ndimage.binary_erosion(inside)] ** 2)
    products += rim * (np.append(overlaps, window.volume) - pairs)
    return products[:-1] * square / max(products[-1], 1e-300)
