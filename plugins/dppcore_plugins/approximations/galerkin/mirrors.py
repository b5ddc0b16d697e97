"""Galerkin's method on a whole box, whose mirror symmetries split P into 2^d small blocks.

A mode is a product of a cosine or a sine along each axis, about the box's middle. Frequencies are
odd multiples of half the lattice's step, so that every block has the same ones.
"""

import functools
import math

import numpy as np

from dppcore.kit import Array, lengths

from .. import dense
from .band import Band


class MirroredModes:
    """The frequencies of a band, in order of their norms, and the blocks of P."""

    def __init__(self, band: Band, sides: Array, period: Array) -> None:
        limits = np.ceil(band.extent / lengths(band.matrix) * period).astype(np.int64)
        odd = 2 * np.indices(tuple(limits)).reshape(len(sides), -1).T + 1
        norms = lengths(odd / (2 * period) @ band.matrix)
        order = np.argsort(norms, kind="stable")[: np.count_nonzero(norms < band.extent)]
        self.norms, self.k, self.ranks = norms[order], odd[order] / (2 * period), odd[order].T // 2
        self.angles = [
            (np.pi * np.arange(1, 2 * limit, 2) / side).astype(np.float32)
            for limit, side in zip(limits, period, strict=True)
        ]
        self.middle, self.norm = sides / 2, period.prod() / 2 ** len(sides)
        axes = []
        for j, share in zip(odd[order].T, sides / period, strict=True):
            table = share * np.sinc(share * np.arange(j.max(initial=0) + 1))
            near, far = table[abs(j[:, None] - j) // 2], table[(j[:, None] + j) // 2]
            axes.append(np.array([near + far, near - far]))
        self.gram = _every_product(axes)

    def waves(self, x: Array, count: int) -> Array:
        """The first modes of each block, as rows. Single precision rounds alike for every model."""
        places, axes = (x - self.middle).T.astype(np.float32), []
        for along, angles, ranks in zip(places, self.angles, self.ranks, strict=True):
            phases = np.outer(angles, along)
            table = np.array([np.cos(phases), np.sin(phases)], dtype=float)
            axes.append(table.take(ranks[:count], axis=1))
        return _every_product(axes)

    def solve(self, band: Band, mass: float) -> "MirroredSolution":
        k = self.k[: np.searchsorted(self.norms, band.extent)]
        return MirroredSolution(self, band.roots(k, mass * self.norm))


class MirroredSolution:
    """One model on the box.

    Attributes:
        log_void: −D.
    """

    def __init__(self, modes: MirroredModes, roots: Array) -> None:
        from scipy.linalg.lapack import dtrtri

        count, self.modes = len(roots), modes
        self.inverses = modes.gram[:, :count, :count] * -np.outer(roots, roots)
        self.inverses += np.eye(count)
        self.log_void = 0.0
        for block in self.inverses if count else ():
            if (factor := dense.cholesky(block)) is None:
                raise np.linalg.LinAlgError
            self.log_void += dense.log_determinant(factor)
            block[:] = dtrtri(factor.T, overwrite_c=1)[0].T
        self.inverses *= roots / math.sqrt(modes.norm)

    def features(self, x: Array) -> Array:
        """Vectors whose products are C̃, for places relative to the box's corner."""
        waves = self.modes.waves(x.reshape(-1, x.shape[-1]), self.inverses.shape[1])
        size = len(waves) * waves.shape[1]
        return (self.inverses @ waves).reshape(size, waves.shape[2]).T.reshape(*x.shape[:-1], size)


def _every_product(axes: list[Array]) -> Array:
    """Of one matrix from each axis's pair."""
    return functools.reduce(lambda a, b: (a[:, None] * b).reshape(2 * len(a), *b.shape[1:]), axes)
