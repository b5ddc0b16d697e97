"""Galerkin's method on a whole box, whose mirror symmetries split P into 2^d small blocks.

The formulas are those of `basis`. Here a mode is a product of a cosine or a sine along each axis,
about the box's middle. A cosine and a sine are orthogonal on the box, so each choice of them is a
block of its own. Along one axis, whose side is the share s of the period, the block of P is

    s sinc(s (m − m′)/2) ± s sinc(s (m + m′)/2),    + for cosines, and − for sines,

for the frequencies m/(2·period). Every m is odd, so that all the blocks have the same frequencies.
"""

import functools
import math

import numpy as np

from dppcore.kit import Array, lengths

from .. import dense
from .band import Band


class MirroredModes:
    """The frequencies of a band, in order of their norms, and the blocks of P.

    Attributes:
        gram: The blocks, on a first axis.
        norm: The squared norm of a mode, over one period.
    """

    def __init__(self, band: Band, sides: Array, period: Array) -> None:
        limits = np.ceil(band.extent / lengths(band.matrix) * period).astype(np.int64)
        odd = 2 * np.indices(tuple(limits)).reshape(len(sides), -1).T + 1
        norms = lengths(odd / (2 * period) @ band.matrix)
        order = np.argsort(norms, kind="stable")[: np.count_nonzero(norms < band.extent)]
        odd = odd[order]
        self._norms = norms[order]
        self._k = odd / (2 * period)
        self._middle = sides / 2
        # For each axis, its distinct angular frequencies, and which of them each mode has.
        self._angular = [
            (np.pi * np.arange(1, 2 * limit, 2) / side).astype(np.float32)
            for limit, side in zip(limits, period, strict=True)
        ]
        self._which = odd.T // 2
        self.norm = period.prod() / 2 ** len(sides)
        axes = []
        for m, share in zip(odd.T, sides / period, strict=True):
            table = share * np.sinc(share * np.arange(m.max(initial=0) + 1))
            of_difference = table[abs(m[:, None] - m) // 2]
            of_sum = table[(m[:, None] + m) // 2]
            axes.append(np.array([of_difference + of_sum, of_difference - of_sum]))
        self.gram = _products_over_axes(axes)

    def waves(self, x: Array, count: int) -> Array:
        """The first `count` modes at the rows of x, with the axes (block, mode, place).

        Single precision rounds alike for every model, so a search sees no noise from it.
        """
        coordinates = (x - self._middle).T.astype(np.float32)
        axes = []
        for along, angular, which in zip(coordinates, self._angular, self._which, strict=True):
            phases = np.outer(angular, along)
            table = np.array([np.cos(phases), np.sin(phases)], dtype=float)
            axes.append(table.take(which[:count], axis=1))
        return _products_over_axes(axes)

    def solve(self, band: Band, band_intensity: float) -> "_BlockSolution":
        """Solve for this band, or for any that it includes."""
        within = slice(np.searchsorted(self._norms, band.extent))
        total = band_intensity * self.norm
        return _BlockSolution(self, band.root_density(self._k[within], self._norms[within], total))


class _BlockSolution:
    """A `basis.Solution` that holds L⁻¹S for each block, where L Lᵀ = I − S P S.

    Args:
        roots: The diagonal of S, which is the same in every block.
    """

    def __init__(self, modes: MirroredModes, roots: Array) -> None:
        from scipy.linalg.lapack import dtrtri

        count = len(roots)
        blocks = modes.gram[:, :count, :count] * -np.outer(roots, roots)
        blocks += np.eye(count)
        self.log_void = 0.0
        for block in blocks if count else ():
            factor = dense.cholesky(block)
            if factor is None:
                raise np.linalg.LinAlgError
            self.log_void += dense.log_determinant(factor)
            block[:] = dtrtri(factor.T, overwrite_c=1)[0].T
        blocks *= roots / math.sqrt(modes.norm)
        self.nbytes = blocks.nbytes
        self._blocks = blocks
        self._modes = modes

    def features(self, x: Array) -> Array:
        waves = self._modes.waves(x.reshape(-1, x.shape[-1]), self._blocks.shape[1])
        blocks, modes, places = waves.shape
        features = (self._blocks @ waves).reshape(blocks * modes, places)
        return features.T.reshape(*x.shape[:-1], blocks * modes)


def _products_over_axes(axes: list[Array]) -> Array:
    """Given a pair of matrices for each axis, the 2^d entrywise products of one from each pair."""
    return functools.reduce(lambda a, b: (a[:, None] * b).reshape(2 * len(a), *b.shape[1:]), axes)
