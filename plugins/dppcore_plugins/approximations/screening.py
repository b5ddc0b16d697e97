"""How well a point's nearest neighbours screen it from the rest, which `local` relies on."""

import functools

import numpy as np

from dppcore.kit import Array, lengths

from . import dense
from .bulk import Bulk

NEAR_BOUNDARY = 0.95


def leak(bulk: Bulk, neighbours: int) -> float:
    """By what share the conditional intensity falls when four times the neighbours are used.

    It is a mean over a few fixed patterns. Within a few times, it is the sampler's relative error
    in intensity, and what the log-likelihood gains in error for each point.
    """
    model, drops = bulk.form.model, []
    distances = _distances(model.dim, min(4 * neighbours, neighbours + 200))
    for matrix in bulk.unthinned(distances * model.rho ** (-1 / model.dim)):
        matrix.ravel()[:: len(matrix) + 1] *= 1 + 1e-7  # the table's own error
        if (factor := dense.cholesky(matrix)) is None:
            return 1.0
        drops.append(np.log1p((factor[-1, neighbours:-1] ** 2).sum() / factor[-1, -1] ** 2))
    return float(np.mean(drops))


def caveat(bulk: Bulk, fault: str, near_boundary: float = NEAR_BOUNDARY) -> str:
    """What to warn of: the fault that a leak causes, if any, or else nearness to the boundary."""
    advice = "raise Local(neighbours=...), or use a dense approximation"
    if fault:
        return (
            f"this model's correlations reach beyond the nearest points, so the local {fault}; "
            f"{advice}"
        )
    if (saturation := bulk.form.saturation) > near_boundary:
        return (
            f"the local approximation degrades near the existence boundary, and rho is "
            f"{saturation:.3g} of rho_max; to check it, {advice}"
        )
    return ""


@functools.cache
def _distances(dim: int, count: int) -> Array:
    """Among the points of loose grids of unit intensity, nearest the origin first, and then it."""
    half = int(count ** (1 / dim)) + 1
    cells = np.indices([2 * half] * dim).reshape(dim, -1).T - half
    rng = np.random.default_rng(0)
    points = cells + rng.random((6, 1, dim)) + 0.7 * rng.random((6, *cells.shape))
    nearest = np.argsort(lengths(points), axis=1)[:, :count, None]
    points = np.hstack([np.take_along_axis(points, nearest, axis=1), np.zeros((6, 1, dim))])
    return lengths(points[:, :, None] - points[:, None])
