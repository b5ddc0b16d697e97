"""Algorithm 1, the draw from a projection DPP, arranged as matrix products.

A proposal x with features v(x) is accepted if the part of v(x) outside the span of the accepted
features has a squared length above the proposal's threshold. Proposals come in rounds. One product
projects them on the directions still unused, which rejects most; a Cholesky factorisation that
skips low pivots decides the rest, in order; and elimination removes the accepted directions. This
is sequential rejection sampling, with no cap on rejections.

The algebra is in single precision, which moves an acceptance probability by about 1e-5.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._contract.arrays import Array
from .resources import Mapper, own_threads

Singles: TypeAlias = NDArray[Any]
"""An array of float32 or complex64."""
Propose: TypeAlias = Callable[[int, np.random.Generator], tuple[Array, Singles, Singles]]

_BLOCK = 128


def sample_projection(
    n: int, dim: int, propose: Propose, rng: np.random.Generator, overhead: float = 1.0
) -> Array:
    """Draw the n points of the DPP with kernel v(x)·conj v(y), for n orthonormal functions v.

    Args:
        n: The number of functions.
        dim: The dimension of the points.
        propose: `propose(count, rng)` gives independent points from a density q, their features
            as a (count, n) array of float32 or complex64, and thresholds uniform on (0, b(x)),
            where b ∝ q and b(x) ≥ ‖v(x)‖². It may be called from several threads at once.
        rng: The source of randomness.
        overhead: ∫b / n, by which the number of proposals grows.
    """
    found: list[Array] = [np.empty((0, dim))]
    unused: Singles | None = None
    left = n
    with own_threads(n > 400) as each:
        while left:
            # n·t proposals use up all but exp(−t) of what is left.
            t = math.log(left) + 1 if left * n < 5000 else 0.8 if left > 200 else 1.2
            count = math.ceil(t * n * overhead)
            points, rows, thresholds = _screen(propose, count, n, unused, rng, each)
            accepted = _accept_in_order(rows, thresholds, left, each)
            found.append(points[accepted])
            left -= len(accepted)
            if left and accepted:
                unused = _remove(rows[accepted], unused, each)
    return np.concatenate(found)


@functools.cache
def _routines(dtype: np.dtype[Any], *names: str) -> list[Any]:
    """The BLAS and LAPACK routines for this type."""
    from scipy.linalg import blas, lapack

    prefix = blas.find_best_blas_type(dtype=dtype)[0]
    return [getattr(lapack, prefix + name, None) or getattr(blas, prefix + name) for name in names]


def _pieces(start: int, stop: int, size: int) -> list[slice]:
    """Equal slices of about this size: one, or an even number. The threads do not affect them."""
    count = 2 * math.ceil((stop - start) / size / 2) if stop - start > size else 1
    ends = [start + (stop - start) * piece // count for piece in range(count + 1)]
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def _screen(
    propose: Propose,
    count: int,
    n: int,
    unused: Singles | None,
    rng: np.random.Generator,
    each: Mapper,
) -> tuple[Array, Singles, Singles]:
    """The proposals that survive the earlier rounds, in coordinates of the unused directions."""

    def batch(piece: slice, stream: np.random.Generator) -> tuple[Array, Singles, Singles]:
        points, rows, thresholds = propose(piece.stop - piece.start, stream)
        if unused is None:
            return points, rows, thresholds
        parts = (rows := rows @ unused).view(np.float32)
        alive = np.einsum("ij,ij->i", parts, parts) > thresholds
        return points[alive], rows[alive], thresholds[alive]

    size = max(2**19 // n, 128, 0 if unused is None else min(unused.shape[1], 1024))
    if count <= size:
        return batch(slice(0, count), rng)
    pieces = _pieces(0, count, size)
    parts = each(batch, pieces, map(np.random.default_rng, rng.integers(2**63, size=len(pieces))))
    points, rows, thresholds = (np.concatenate(part) for part in zip(*parts, strict=True))
    return points, rows, thresholds


def _accept_in_order(rows: Singles, thresholds: Singles, limit: int, each: Mapper) -> list[int]:
    """A blocked Cholesky factorisation of the Gram matrix that keeps pivots above threshold."""
    pack, unpack, invert = _routines(rows.dtype, "trttp", "tpttr", "trtri")
    accepted: list[int] = []
    factor = np.empty((min(limit, len(rows)), len(rows)), dtype=rows.dtype)
    for first in range(0, len(rows), _BLOCK):
        block = slice(first, first + _BLOCK)
        gram = rows[block] @ rows[block].conj().T
        if accepted:
            done = factor[: len(accepted), block]
            gram -= done.T @ done.conj()
        # Backwards and packed, the part that a pivot has to update is a prefix of the storage.
        packed, last = pack(gram[::-1, ::-1].T)[0], len(gram) - 1
        pivots = _eliminate(packed, thresholds[block].tolist(), limit - len(accepted))
        chosen = [first + last - j for j in pivots]
        if len(accepted) + len(chosen) == limit:
            return accepted + chosen
        if chosen and first + _BLOCK < len(rows):
            lower = unpack(len(gram), packed)[0][pivots][:, pivots]
            inverse = invert(lower / np.sqrt(lower.diagonal()), lower=1)[0]
            extend = functools.partial(_extend, factor, rows, len(accepted), chosen, inverse)
            each(extend, _pieces(first + _BLOCK, len(rows), 512))
        accepted += chosen
    return accepted


def _eliminate(packed: Singles, thresholds: list[float], room: int) -> list[int]:
    """The pivots above threshold, from the last column of a packed upper triangle to the first."""
    (update,) = _routines(packed.dtype, "hpr" if np.iscomplexobj(packed) else "spr")
    pivots, entries = [], packed.real.data
    for j, threshold in zip(range(len(thresholds) - 1, -1, -1), thresholds, strict=True):
        start = j * (j + 1) // 2
        if (pivot := entries[start + j]) > threshold:
            pivots.append(j)
            if len(pivots) == room or not j:
                break
            update(j, -1 / pivot, packed, packed, 1, start, 0, 1)
    return pivots


def _extend(
    factor: Singles, rows: Singles, done: int, chosen: list[int], inverse: Singles, piece: slice
) -> None:
    """Write the newly chosen pivots' rows of the factor, for some of the later proposals."""
    update = rows[chosen].conj() @ rows[piece].T
    update -= factor[:done, chosen].conj().T @ factor[:done, piece]
    factor[done : done + len(chosen), piece] = inverse @ update


def _remove(rows: Singles, unused: Singles | None, each: Mapper) -> Singles:
    """Orthonormal columns for the unused directions that are orthogonal to these rows.

    Pivoted elimination gives a basis [Xᵀ; I] of them, at a third of the cost of a QR. The condition
    number of its Gram matrix I + XXᵀ grows with the size, so a large one gets double precision.
    """
    eliminate, solve, invert, swap = _routines(rows.dtype, "getrf", "trsm", "trtri", "laswp")
    count, size = rows.shape
    eliminated, swaps, _ = eliminate(rows.T, overwrite_a=1)
    x = solve(-1, eliminated[:count], eliminated[count:], side=1, lower=1, diag=1)
    precise = x.astype(np.result_type(x, float)) if size > 1200 else x
    (cholesky,) = _routines(precise.dtype, "potrf")
    halves = _pieces(0, count, max(count // 2 + 1, 300))
    squares = each(lambda piece: precise[:, piece] @ precise[:, piece].conj().T, halves)
    gram = functools.reduce(operator.iadd, squares)
    gram.ravel()[:: len(gram) + 1] += 1
    inverse = invert(cholesky(gram.T, overwrite_a=1)[0], overwrite_c=1)[0]
    result = np.empty((size if unused is None else len(unused), len(x)), rows.dtype, order="F")

    def columns(piece: slice) -> None:
        part = np.empty((size, piece.stop - piece.start), dtype=rows.dtype, order="F")
        part[count:] = inverse[:, piece]
        np.matmul(inverse[: piece.stop, piece].T, x[: piece.stop], out=part[:count].T)
        part = swap(part, swaps, inc=-1, overwrite_a=1)
        if unused is None:
            result[:, piece] = part
        else:
            np.matmul(part.T, unused.T, out=result[:, piece].T)

    each(columns, _pieces(0, len(x), 200))
    return result
