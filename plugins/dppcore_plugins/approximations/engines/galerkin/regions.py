"""A window's regions under one thinning, and what a model gives on them before any point is seen.

Nothing here depends on a pattern, so replicates and pooled patterns share all of it.

The remainder ignores the window's edge. To second order, that raises log det by a sum whose mean is
E = ∫ (|C|² − |C_modes|²)(h) (|W| − γ(h)) dh, where γ(h) is the volume of W ∩ (W + h), and it raises
D by E/2. So the edge correction is E/2.
"""

import collections
import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, ball_volume, directions, reused

from .basis import Basis, Solution
from .gram import Quadrature
from .kernels import SplitKernel
from .resolution import Resolution
from .tiling import Index, Integers, Region, Tiling

# These trade memory against time, and change no result. They were set by trial.
_STORED_BYTES = 4e8  # of Gram matrices that are kept from one model to the next
_STORED_WEIGHTS = 200  # with fewer regions than this, a thinning's values on them are kept too
_SHARED_GROUPS = 30  # with more groups, a model's solutions are never all held at once

# The polar rule of the edge correction, by dimension: its radii, and one in how many directions of
# `directions` it takes. The correction is small, so the rule is coarse; set by trial.
_RADII = {1: 24, 2: 24, 3: 14}
_DIRECTION_STRIDE = {1: 1, 2: 4, 3: 1}


class Layout:
    """A tiling of a window at one resolution. It depends on neither the model nor its thinning.

    Args:
        spacings: The unit of the resolution's lengths, along each axis.

    Attributes:
        overlap_cells: The tiles' overlap, in cells; the remainder is negligible beyond it.
    """

    def __init__(self, window: dpp.Window, spacings: Array, resolution: Resolution) -> None:
        self.resolution = resolution
        self.padding = resolution.padding * spacings
        overlap = resolution.overlap * spacings
        self.tiling = Tiling(
            window, resolution.step * spacings, overlap, resolution.cell * spacings
        )
        self.overlap_cells = np.ceil(overlap / self.tiling.cell).astype(np.int64)


class Regions:
    """A layout under one thinning, ready for any model. A singular matrix raises `LinAlgError`.

    Args:
        quadrature: For a layout of one tile, a rule that replaces its cells in the Gram matrix.

    Attributes:
        groups: The congruent regions, the most numerous first.
        weighted_volume: ∫p, as the Gram matrices measure it.
    """

    def __init__(
        self, layout: Layout, thinning: Field | None, quadrature: Quadrature | None = None
    ) -> None:
        self.layout = layout
        self._latest: tuple[SplitKernel, _Solutions] | None = None
        tiling = layout.tiling
        congruent = collections.defaultdict(list)
        for index, region in tiling.regions.items():
            congruent[index if thinning else region.cover].append(index)
        self.groups = [Group(layout, each, thinning, quadrature) for each in congruent.values()]
        self.groups.sort(key=lambda group: -len(group.indices))  # the most used are stored first
        self.weighted_volume = 0.0
        covariogram = 0.0
        for group in self.groups:
            weights = group.basis.weights()
            signed_cell_volume = group.total_sign * tiling.cell.prod()
            self.weighted_volume += signed_cell_volume * weights.sum()
            covariogram += signed_cell_volume * _autocorrelation(weights, layout.overlap_cells)
        if quadrature:
            self.weighted_volume = quadrature.masses.sum()
        self._edge_lags, self._edge_weights = _edge_rule(np.asarray(covariogram), tiling.cell)

    @property
    def nbytes(self) -> int:
        """The size of the Gram matrices that it keeps."""
        return sum(group.basis.stored_bytes for group in self.groups)

    def correction(self, kernel: SplitKernel) -> float:
        """What to add to ℓ: the modes' estimate of D's first term, minus the edge correction.

        That term, ρ∫p, is added back because the caller subtracts its exact value.
        """
        edge = kernel.squared_remainder(self._edge_lags) @ self._edge_weights / 2
        return kernel.resolved_intensity * self.weighted_volume - edge

    def solutions(self, kernel: SplitKernel) -> Iterable[Solution]:
        """The kernel's modes solved on each group."""
        if len(self.groups) > _SHARED_GROUPS:
            return self._solve(kernel)
        if self._latest is None or self._latest[0] is not kernel:
            key = (_Solutions, self, kernel.key)
            self._latest = kernel, reused(key, lambda: _Solutions(self._solve(kernel)))
        return self._latest[1]

    def _solve(self, kernel: SplitKernel) -> Iterator[Solution]:
        room = _STORED_BYTES
        for group in self.groups:
            yield kernel.solve(group.basis, store=room > 0)
            room -= group.basis.stored_bytes


class _Solutions(list[Solution]):
    @property
    def nbytes(self) -> int:
        return sum(solution.nbytes for solution in self)


class Group:
    """Regions that have the same weights on their cells, and so share a basis and a solution."""

    def __init__(
        self,
        layout: Layout,
        indices: list[Index],
        thinning: Field | None,
        quadrature: Quadrature | None,
    ) -> None:
        regions = layout.tiling.regions
        cell = layout.tiling.cell
        first = regions[indices[0]]
        self.indices = indices
        self.total_sign = sum(regions[index].sign for index in indices)
        weights: Callable[[], Array] = functools.partial(_cell_weights, first, cell, thinning)
        if thinning and len(regions) < _STORED_WEIGHTS:
            weights = functools.cache(weights)
        if quadrature:
            quadrature = Quadrature(quadrature.nodes - first.corner, quadrature.masses)
        self.basis = Basis(weights, cell, layout.padding, quadrature)


def _cell_weights(region: Region, cell: Array, thinning: Field | None) -> Array:
    """Each cell's share within the window, times the retention probability there."""
    cover = region.cover
    return cover.weighted(thinning, region.corner, cell) if thinning else cover.shares.astype(float)


def _autocorrelation(weights: Array, reach: Integers) -> Array:
    """Σᵢ w(i) w(i + h), for |h| ≤ reach along each axis."""
    from scipy import fft

    shape = [fft.next_fast_len(n, real=True) for n in np.maximum(weights.shape, reach + 1) + reach]
    products = fft.irfftn(np.abs(fft.rfftn(weights, shape)) ** 2, shape)
    return products[np.ix_(*[np.arange(-r, r + 1) for r in reach])]


def _edge_rule(covariogram: Array, cell: Array) -> tuple[Array, Array]:
    """Lags h and weights that integrate a function of the lag against γ(0) − γ(h).

    Args:
        covariogram: γ(h) = ∫ p(x) p(x + h) dx over the window, at whole cells around h = 0.
    """
    from scipy import ndimage, special

    dim = len(cell)
    reach = np.array(covariogram.shape) // 2
    stride = _DIRECTION_STRIDE[dim]
    rays, ray_weights = directions(dim)
    radii, radial_weights = special.roots_sh_legendre(_RADII[dim])
    lags = (radii[:, None, None] * rays[::stride] * reach).reshape(-1, dim)  # in cells
    at_lags = ndimage.map_coordinates(covariogram, (lags + reach).T, order=1)
    shells = dim * ball_volume(dim) * radii ** (dim - 1) * radial_weights * (reach * cell).prod()
    volumes = np.outer(shells, ray_weights[::stride] * stride).ravel()
    return lags * cell, (covariogram[tuple(reach)] - at_lags) * volumes
