"""A pattern on a tiling, at one resolution."""

import collections
import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, ball_volume, directions

from .. import dense
from .basis import AnySolution, Basis, Series
from .tiling import Index, Integers, Region, Tiling

_STORED = 4e8  # bytes of P that are kept between evaluations
_BATCH = 512  # points whose features are held at once


@attrs.frozen
class Resolution:
    """Lengths are in mean spacings: the step between tiles, their overlap, a cell's side."""

    modes: float
    step: float
    overlap: float
    cell: float
    padding: float


class Layout:
    """Regions with their points, and all else that does not depend on the model's parameters."""

    def __init__(self, pattern: dpp.Pattern, unit: Array, resolution: Resolution) -> None:
        self.points, self.modes, self.padding = pattern.points, resolution.modes, resolution.padding
        step, overlap, cell = np.outer(attrs.astuple(resolution)[1:4], unit)
        self.tiling, self.unit = Tiling(pattern.window, step, overlap, cell), unit
        self.members = self.tiling.members(self.points)
        self.reach = np.ceil(overlap / self.tiling.cell).astype(np.int64)
        self.groups: list[_Group] = []

    def thin(self, thinning: Field | None) -> None:
        """Prepare for models with this retention probability."""
        alike = collections.defaultdict(list)
        for index, region in self.tiling.regions.items():
            alike[index if thinning else region.cover].append(index)
        self.groups = [_Group(self, indices, thinning) for indices in alike.values()]
        self.groups.sort(key=lambda group: -len(group.indices))
        self.roots = np.sqrt(thinning(self.points)) if thinning else None
        self.thinning, self.mass, products = thinning, 0.0, 0.0
        for group in self.groups:
            weights, volume = group.basis.weights(), group.count * self.tiling.cell.prod()
            self.mass += volume * weights.sum()
            products += volume * _autocorrelation(weights, self.reach)
        self._lags, self._lost = _lost_pairs(np.asarray(products), self.tiling.cell)

    def loglik(self, series: Series) -> float:
        """ℓ, but for Σ log p and for the terms of D that are integrals over the window.

        The remainder ignores the edge. To second order that raises the points' term by a sum whose
        mean is ∫(C² − C_band²)(|W| − γ), and D by half as much; the difference is taken off.
        """
        value = series.mass * self.mass - series.squares(self._lags) @ self._lost / 2
        for group, solution in self._solutions(series):
            value += group.count * solution.log_void
            for rows, corners, signs in group.batches:
                factors = self._factors(rows, corners, solution, series)[1]
                value += 2 * signs @ np.log(factors.diagonal(axis1=1, axis2=2).real).sum(axis=1)
        return float(value)

    def papangelou(self, series: Series, candidates: Array) -> Array:
        """The product of each region's conditional intensity, to the power of its sign."""
        places, logs = self.tiling.members(candidates), np.zeros(len(candidates))
        p = np.asarray(self.thinning(candidates)) if self.thinning else None
        for group, solution in self._solutions(series):
            for index in filter(places.__contains__, group.indices):
                region, at = self.tiling.regions[index], places[index]
                rows = self.members.get(index, at[:0])
                (known,), (factor,) = self._factors(
                    rows[None], region.corner[None], solution, series
                )
                own, u = solution.features(candidates[at] - region.corner), candidates[at]
                kept = None if p is None else p[at]
                mean = None if p is None else np.outer(self.roots[rows], np.sqrt(p[at]))  # type: ignore[index]
                columns = known @ own.conj().T + series(self.points[rows, None] - u, mean)
                diagonal = (np.einsum("ij,ij->i", own, own.conj()) + series(0 * u, kept)).real
                values = dense.conditional_intensity(factor, columns, diagonal)
                logs[at] += region.sign * np.log(np.maximum(values, 1e-13 * diagonal))
        return np.exp(logs) * (1.0 if p is None else p)

    def _solutions(self, series: Series) -> Iterator[tuple["_Group", AnySolution]]:
        room = _STORED
        for group in self.groups:
            solution = series.solve(group.basis, keep=room > 0)
            room -= group.basis.nbytes
            yield group, solution

    def _factors(
        self, rows: Integers, corners: Array, solution: AnySolution, series: Series
    ) -> tuple[Array, Array]:
        """For regions with equally many points: their features, and the factors of [C̃/p]."""
        x, (first, second) = self.points[rows] - corners[:, None], _pairs(rows.shape[1])
        features = solution.features(x)
        matrices = features @ features.conj().transpose(0, 2, 1)
        roots = None if self.roots is None else self.roots[rows]
        mean = None if roots is None else roots.take(first, axis=1) * roots.take(second, axis=1)
        lags = x.take(first, axis=1) - x.take(second, axis=1)
        matrices[:, first, second] += series(lags, mean)
        return features, np.linalg.cholesky(matrices)


class _Group:
    """Regions that share a basis, in batches with equally many points.

    Attributes:
        count: The sum of their signs.
    """

    def __init__(self, layout: Layout, indices: list[Index], thinning: Field | None) -> None:
        regions, cell = layout.tiling.regions, layout.tiling.cell
        self.indices, self.count = indices, sum(regions[index].sign for index in indices)
        weights: Callable[[], Array] = functools.partial(
            _weights, regions[indices[0]], cell, thinning
        )
        if thinning and len(regions) < 200:  # a few are worth keeping
            weights = functools.cache(weights)
        self.basis = Basis(weights, cell, layout.padding * layout.unit)
        by_size = collections.defaultdict(list)
        for index in filter(layout.members.__contains__, indices):
            by_size[len(layout.members[index])].append(index)
        self.batches = [
            (
                np.array([layout.members[index] for index in batch]),
                np.array([regions[index].corner for index in batch]),
                np.array([regions[index].sign for index in batch], dtype=float),
            )
            for size, listed in by_size.items()
            for most in [math.ceil(_BATCH / size)]
            for batch in (listed[first : first + most] for first in range(0, len(listed), most))
        ]


def _weights(region: Region, cell: Array, thinning: Field | None) -> Array:
    cover = region.cover
    return cover.weighted(thinning, region.corner, cell) if thinning else cover.shares.astype(float)


@functools.lru_cache(maxsize=256)
def _pairs(count: int) -> tuple[Integers, ...]:
    return np.tril_indices(count)


def _autocorrelation(weights: Array, reach: Integers) -> Array:
    """Σ w(i) w(i + h), for |h| ≤ reach along each axis."""
    from scipy import fft

    shape = [fft.next_fast_len(n, real=True) for n in np.maximum(weights.shape, reach + 1) + reach]
    products = fft.irfftn(np.abs(fft.rfftn(weights, shape)) ** 2, shape)
    return products[np.ix_(*[np.arange(-r, r + 1) for r in reach])]


def _lost_pairs(products: Array, cell: Array) -> tuple[Array, Array]:
    """Lags h on a polar rule, with weights that hold ∫p² − ∫ p(x) p(x + h), or |W| − γ(h)."""
    from scipy import ndimage, special

    dim, reach = len(cell), np.array(products.shape) // 2
    rays, shares = directions(dim)
    every = 4 if dim == 2 else 1
    rays, shares = rays[::every], shares[::every] * every
    nodes, weights = special.roots_sh_legendre(24 if dim < 3 else 14)
    steps = (nodes[:, None, None] * rays * reach).reshape(-1, dim)
    lost = products[tuple(reach)] - ndimage.map_coordinates(products, (steps + reach).T, order=1)
    shells = dim * ball_volume(dim) * nodes ** (dim - 1) * weights * (reach * cell).prod()
    return steps * cell, lost * np.outer(shells, shares).ravel()
