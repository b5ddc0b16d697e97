"""How well a point's nearest neighbours screen it from the others, as kriging calls it.

The conditional intensity is a conditional variance under the covariance C̃, so leaving out far
points can only raise it. The screening error is by how much:

    log λ(u; the m nearest points) − log λ(u; the 4m nearest points),

averaged over a few fixed patterns. To within a factor of a few, it is the relative error in the
intensity of the birth-and-death sampler, and the error for each point in Vecchia's log-likelihood.
"""

import functools

import numpy as np

from dppcore.kit import Array, lengths

from . import dense
from .bulk import Bulk

# More reference points and patterns give a steadier estimate, but a search pays for them at every
# value. These were set by trial.
_REFERENCE_FACTOR = 4  # the reference has so many times the neighbours,
_MOST_EXTRA_NEIGHBOURS = 200  # but at most so many more
_PATTERNS = 6
_JITTER = 0.7  # of a grid's points, in spacings: irregular, yet with no close pairs
_NUGGET = 1e-7  # added to the diagonal, in proportion, to cover the error in the table of C̃


def screening_error(bulk: Bulk, neighbours: int) -> float:
    """The share by which so few neighbours overstate the conditional intensity; 1 if unknown."""
    model = bulk.form.model
    count = min(_REFERENCE_FACTOR * neighbours, neighbours + _MOST_EXTRA_NEIGHBOURS)
    distances = _reference_distances(model.dim, count) * model.rho ** (-1 / model.dim)
    errors = []
    for matrix in bulk.unthinned(distances):
        matrix.ravel()[:: len(matrix) + 1] *= 1 + _NUGGET
        factor = dense.cholesky(matrix)
        if factor is None:
            return 1.0
        explained_by_far_points = (factor[-1, neighbours:-1] ** 2).sum()
        errors.append(np.log1p(explained_by_far_points / factor[-1, -1] ** 2))
    return float(np.mean(errors))


@functools.cache
def _reference_distances(dim: int, count: int) -> Array:
    """A matrix of distances for each of some jittered grids of unit intensity.

    Its rows are the `count` points nearest the origin, in that order, and last the origin itself.
    """
    half = int(count ** (1 / dim)) + 1
    cells = np.indices([2 * half] * dim).reshape(dim, -1).T - half
    rng = np.random.default_rng(0)
    shifts = rng.random((_PATTERNS, 1, dim))
    points = cells + shifts + _JITTER * rng.random((_PATTERNS, *cells.shape))
    nearest = np.argsort(lengths(points), axis=1)[:, :count, None]
    origins = np.zeros((_PATTERNS, 1, dim))
    points = np.hstack([np.take_along_axis(points, nearest, axis=1), origins])
    return lengths(points[:, :, None] - points[:, None])
