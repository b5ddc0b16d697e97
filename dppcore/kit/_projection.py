"""Algorithm 1, the draw from a projection DPP, arranged as matrix products.

A proposal x with features v(x) is accepted if the part of v(x) outside the span of the accepted
features has a squared length above the proposal's threshold. Proposals come in rounds. One product
projects them on the directions still unused, which rejects most; a Cholesky factorisation that
skips low pivots decides the rest, in order; and a QR removes the accepted directions. This is
sequential rejection sampling, with no cap on rejections.

The algebra is in single precision, which moves an acceptance probability by about 1e-6.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array
from ._resources import one_thread, require_memory

Singles: TypeAlias = NDArray[np.float32]
Propose: TypeAlias = Callable[[int], tuple[Array, Singles, Singles]]

_BLOCK = 128


def require_projection_memory(n: float) -> None:
    """Refuse a dense draw of about n points that would not fit in memory."""
    require_memory(
        14.0 * n * n,
        f"a dense draw of {n:.3g} points",
        "use a smaller window, or an approximation for large patterns",
    )


def sample_projection(n: int, dim: int, propose: Propose, overhead: float = 1.0) -> Array:
    """Draw the n points of the DPP with kernel v(x)·v(y), for n orthonormal functions v.

    Args:
        n: The number of functions.
        dim: The dimension of the points.
        propose: `propose(count)` gives independent points from a density q, their features as a
            (count, n) float32 array, and thresholds uniform on (0, b(x)), where b ∝ q and
            b(x) ≥ ‖v(x)‖².
        overhead: ∫b / n, by which the number of proposals grows.
    """
    found: list[Array] = [np.empty((0, dim))]
    unused: Singles | None = None
    left = n
    with one_thread(n < 1500):
        while left:
            # n·t proposals use up all but exp(−t) of what is left.
            t = 0.7 if left > 200 else 1.3 if left > 12 else math.log(left) + 1.5
            points, rows, thresholds = _screen(propose, math.ceil(t * n * overhead), n, unused)
            accepted = _accept_in_order(rows, thresholds, left)
            found.append(points[accepted])
            left -= len(accepted)
            if left and accepted:
                rest = _complement(rows[accepted])
                unused = rest if unused is None else unused @ rest
    return np.concatenate(found)


def _screen(
    propose: Propose, count: int, n: int, unused: Singles | None
) -> tuple[Array, Singles, Singles]:
    """The proposals that survive the earlier rounds, in coordinates of the unused directions."""
    batch = max(2**18 // n, 256 if unused is None else min(unused.shape[1], 1024), 32)
    parts = []
    for first in range(0, count, batch):
        points, rows, thresholds = propose(min(batch, count - first))
        if unused is not None:
            rows = rows @ unused
        alive = np.einsum("ij,ij->i", rows, rows) > thresholds
        parts.append((points[alive], rows[alive], thresholds[alive]))
    if len(parts) == 1:
        return parts[0]
    points, rows, thresholds = (np.concatenate(part) for part in zip(*parts, strict=True))
    return points, rows, thresholds


def _accept_in_order(rows: Singles, thresholds: Singles, limit: int) -> list[int]:
    """A blocked Cholesky factorisation of the Gram matrix that keeps pivots above threshold."""
    from scipy.linalg import blas, lapack

    accepted: list[int] = []
    factor = np.empty((min(limit, len(rows)), len(rows)), dtype=np.float32)
    for first in range(0, len(rows), _BLOCK):
        block, rest = slice(first, first + _BLOCK), slice(first + _BLOCK, None)
        done = factor[: len(accepted)]
        gram = rows[block] @ rows[block].T
        if accepted:
            gram -= done[:, block].T @ done[:, block]
        gram = gram.T
        pivots, columns, room = [], [], limit - len(accepted)
        for j, threshold in enumerate(thresholds[block].tolist()):
            pivot = gram.item(j, j)
            if pivot > threshold:
                pivots.append(j)
                if len(pivots) == room:
                    return accepted + [first + j for j in pivots]
                columns.append(gram[:, j].copy())
                blas.ssyr(-1 / pivot, columns[-1], 1, 1, 0, len(gram), gram, 1)
        chosen = [first + j for j in pivots]
        if chosen and first + _BLOCK < len(rows):
            lower = np.tril(np.array(columns)[:, pivots].T)
            inverse = lapack.strtri(lower / np.sqrt(lower.diagonal()), lower=1)[0]
            update = rows[chosen] @ rows[rest].T - done[:, chosen].T @ done[:, rest]
            factor[len(accepted) : len(accepted) + len(chosen), rest] = inverse @ update
        accepted += chosen
    return accepted


def _complement(rows: Singles) -> Singles:
    """Orthonormal columns that span the directions orthogonal to the rows."""
    from scipy.linalg import lapack

    count, size = rows.shape
    reflectors, t, _ = lapack.sgeqrt(min(count, 32 if size < 500 else 128), rows.T, overwrite_a=1)
    tail = np.eye(size, size - count, -count, dtype=np.float32, order="F")
    return lapack.sgemqrt(reflectors, t, tail, overwrite_c=1)[0]
