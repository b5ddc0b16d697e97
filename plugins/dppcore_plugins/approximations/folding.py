"""Drawing a stationary model on the least tori that hold a window with room around it.

Parts that lie out of each other's reach get a torus each. A long planar part is wound round a short
torus, like a bandage, so that its turns stay out of each other's reach.
"""

import math
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Sampler, side_lengths

from ..transforms.affine import Affine
from .torus import PeriodicDraw, count_caveat
from .wrapping import padded_sides, reaches

_GRID = 600  # the most cells along a side, in the search for a fold


@attrs.frozen(eq=False)
class _Torus:
    """A box in turned coordinates, whose draw is repeated `turns` times along the first axis."""

    rotation: Array
    corner: Array
    sides: Array
    turns: int = 1

    def unroll(self, points: Array) -> Array:
        shifts = np.outer(np.arange(self.turns), np.eye(len(self.sides))[0] * self.sides)
        return (points + shifts[:, None]).reshape(-1, len(self.sides)) @ self.rotation


class Tori:
    """A torus for each part of a window, on which g and the intensity meet a tolerance.

    Attributes:
        largest: The mean number of points on the largest.
    """

    def __init__(self, model: dpp.StationaryModel, window: dpp.Window, tolerance: float) -> None:
        self.model, self.window, self.tolerance = model, window, tolerance
        self.tori, self.tree = [self._around(window.bounds.T, np.eye(window.dim))], None
        if model.rho * (side_lengths(window).prod() - 2 * window.volume) > 200:
            self._split()
        self.largest = model.rho * max(torus.sides.prod() for torus in self.tori)

    def sampler(self) -> Sampler:
        self.draws = [
            PeriodicDraw(_turned(self.model, torus.rotation), torus.corner, torus.sides)
            for torus in self.tori
        ]
        return Sampler(self, count_caveat(self.draws[0], self.window, "use a larger window"))

    def __call__(self, rng: np.random.Generator) -> Array:
        if self.tree is None:
            return self.draws[0](rng)
        parts = []
        for label, (torus, draw) in enumerate(zip(self.tori, self.draws, strict=True)):
            points = torus.unroll(draw(rng))
            points = points[self.window.contains(points)]
            parts.append(points[self.labels[self.tree.query(points)[1]] == label])
        return rng.permutation(np.concatenate(parts))

    def _around(self, places: Array, rotation: Array, slack: float = 0.0) -> _Torus:
        turned = places @ rotation.T
        sides = np.ptp(turned, axis=0) + 2 * slack
        padded = padded_sides(_turned(self.model, rotation), sides, self.tolerance)
        return _Torus(rotation, turned.min(axis=0) - slack - (padded - sides) / 2, padded)

    def _split(self) -> None:
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        model, dim = self.model, self.window.dim
        spacing, reach = model.rho ** (-1 / dim), reaches(model, self.tolerance)
        slack = spacing / (8 if dim < 3 else 3)  # no place is further from a node
        nodes, _ = self.window.quadrature(2 * slack)
        isotropic = isinstance(model, dpp.IsotropicModel)
        gap = 2 * slack + (reach[0] if isotropic else math.hypot(*reach))
        cells, cell_of = np.unique(nodes // max(gap, spacing), axis=0, return_inverse=True)
        links = KDTree(cells).sparse_distance_matrix(KDTree(cells), 1.5, p=np.inf)
        labels = connected_components(links, directed=False)[1][cell_of.ravel()]
        tori = [self._least(nodes[labels == part], gap, slack) for part in range(labels.max() + 1)]
        if sum(torus.sides.prod() ** 2 for torus in tori) < self.tori[0].sides.prod() ** 2:
            self.tori, self.tree, self.labels = tori, KDTree(nodes), labels

    def _least(self, nodes: Array, gap: float, slack: float) -> _Torus:
        plain = self._around(nodes, np.eye(self.window.dim), slack)
        filled = len(nodes) * slack**2 * 1.6 > plain.sides.prod() / 2
        if self.window.dim != 2 or filled or self.model.rho * plain.sides.prod() < 200:
            return plain
        # A narrow torus must also be wide enough to keep the intensity right.
        line = np.array([0, plain.sides.max()])
        gap = max(gap, padded_sides(self.model, line, self.tolerance)[0])
        narrowest = math.atan2(*np.linalg.eigh(np.cov(nodes.T))[1][::-1, 0])
        folds = [_fold(nodes, angle, gap) for angle in narrowest + np.arange(12) * math.pi / 12]
        area, period, rotation = min(folds, key=lambda fold: fold[0])
        if area > 0.8 * plain.sides.prod():
            return plain
        full = self._around(nodes, rotation, slack)
        sides = np.array([min(period, full.sides[0]), full.sides[1]])
        return _Torus(rotation, full.corner, sides, math.ceil(full.sides[0] / period))


def _turned(model: dpp.StationaryModel, rotation: Array) -> Any:
    still = isinstance(model, dpp.IsotropicModel) or np.array_equal(rotation, np.eye(model.dim))
    return model if still else dpp.compose(model, Affine(rotation))


def _fold(nodes: Array, angle: float, gap: float) -> tuple[float, float, Array]:
    """In one direction: the torus's area, its least period, and the rotation that makes it first.

    No multiple of the period may bring the nodes within `gap` of each other.
    """
    from scipy import fft, ndimage

    cos, sin = math.cos(angle), math.sin(angle)
    rotation = np.array([[cos, sin], [-sin, cos]])
    turned = nodes @ rotation.T
    cell = max(gap / 4, np.ptp(turned, axis=0).max() / _GRID)
    margin = math.ceil(gap / cell - 1e-9)
    index = ((turned - turned.min(axis=0)) / cell).astype(np.int64) + margin
    grid = np.zeros(index.max(axis=0) + margin + 1, dtype=bool)
    grid[tuple(index.T)] = True
    wide, size = ndimage.distance_transform_edt(~grid) <= margin + 0.5, 2 * len(grid)
    products = fft.rfft(grid, size, axis=0) * fft.rfft(wide, size, axis=0).conj()
    meets = fft.irfft(products.sum(axis=1))
    meets = (meets + np.roll(meets[::-1], 1))[: len(grid)] > 0.5
    period = cell * next(step for step in range(1, size) if not meets[step::step].any())
    return period * (cell * grid.shape[1] - gap), period, rotation
