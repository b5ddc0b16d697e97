"""The draw from a projection DPP: Algorithm 1 of Lavancier et al. 2015, Section 2.4.2.

The kernel is v(x)·conj v(y), for n orthonormal functions v, the features. Points are drawn one by
one. The density of each is proportional to the squared length of the part of v(x) outside the span
of the earlier points' features, so a proposal is accepted if that exceeds its random threshold.

This is sequential rejection sampling, with no cap on rejections, arranged in rounds of matrix
products. Each round has three steps:

1. `_screen` projects the proposals on the directions that no point has used, which rejects most.
2. `_accept_in_order` decides the rest, by a Cholesky factorisation that skips low pivots.
3. `_null_space` removes the accepted points' directions from the unused ones.

The algebra is in single precision, which moves an acceptance probability by about 1e-5.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._contract.arrays import Array
from ..._contract.errors import InputError
from .resources import Mapper, own_threads

Singles: TypeAlias = NDArray[Any]
"""An array of float32 or complex64."""
Propose: TypeAlias = Callable[[int, np.random.Generator], tuple[Array, Singles, Singles]]

_BLOCK = 128
"""Proposals that are decided together. A larger block makes the matrix products more efficient, and
each accepted point's rank-one update dearer."""
_MAX_IDLE_ROUNDS = 1000
"""A round finds a point over half of the time, unless the functions span too few dimensions."""
_THREADS_ABOVE = 400
"""The number of points above which the work is shared among threads, which cost time to start."""
_BATCH_ENTRIES = 2**19
"""Features in one batch of proposals. Fewer stay in cache; more save calls to NumPy."""
_DOUBLE_ABOVE = 1200
"""The number of unused directions above which their Gram matrix is factored in double precision.
That is slower, but the matrix's condition number grows with its size."""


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

    Returns:
        The points, as an (n, dim) array.

    Examples:
        >>> from dppcore import kit
        >>> import numpy as np
        >>> def propose(count, rng):  # five waves on the unit interval, so ‖v‖² = 5
        ...     x = rng.uniform(size=(count, 1))
        ...     waves = np.exp(2j * np.pi * x * np.arange(5)).astype(np.complex64)
        ...     return x, waves, rng.uniform(0, 5, count)
        >>> kit.sample_projection(5, 1, propose, np.random.default_rng(0)).shape
        (5, 1)
    """
    found: list[Array] = [np.empty((0, dim))]
    unused: Singles | None = None  # orthonormal columns; None stands for the identity
    left, idle_rounds = n, 0
    with own_threads(n > _THREADS_ABOVE) as each:
        while left:
            count = math.ceil(_round_length(left, n) * n * overhead)
            points, rows, thresholds = _screen(propose, count, n, unused, rng, each)
            accepted = _accept_in_order(rows, thresholds, left, each)
            found.append(points[accepted])
            left -= len(accepted)
            idle_rounds = 0 if accepted else idle_rounds + 1
            if idle_rounds > _MAX_IDLE_ROUNDS:
                raise InputError(
                    f"no proposal was accepted for the last {left} of {n} points, so the functions "
                    "are not orthonormal on this window; try another approximation"
                )
            if left and accepted:
                unused = _null_space(rows[accepted], unused, each)
    return np.concatenate(found)


def _round_length(left: int, n: int) -> float:
    """t, such that a round of n·t proposals finds all but a share exp(−t) of the points left.

    A longer round saves a call of `_null_space`, but more of its proposals pass the screening only
    to be rejected by points of the same round.
    """
    if left * n < 5000:  # so little work is left that one round should finish it
        return math.log(left) + 1
    return 0.8 if left > 200 else 1.2


@functools.cache
def _lapack(dtype: np.dtype[Any], *names: str) -> list[Any]:
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs(names, dtype=dtype)


@functools.cache
def _blas(dtype: np.dtype[Any], name: str) -> Any:
    from scipy.linalg import get_blas_funcs

    return get_blas_funcs(name, dtype=dtype)


def _pieces(start: int, stop: int, size: int) -> list[slice]:
    """A range cut into equal slices of about `size`: one, or an even number of them.

    The cuts do not depend on the number of threads, so neither does a seeded draw.
    """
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
    """Draw `count` proposals, and keep those that the points of earlier rounds do not reject.

    Returns their points, their features in the basis `unused`, and their thresholds.
    """

    def batch(piece: slice, stream: np.random.Generator) -> tuple[Array, Singles, Singles]:
        points, rows, thresholds = propose(piece.stop - piece.start, stream)
        if unused is None:
            return points, rows, thresholds
        rows = rows @ unused
        parts = rows.view(np.float32)  # real and imaginary, side by side
        alive = np.einsum("ij,ij->i", parts, parts) > thresholds
        return points[alive], rows[alive], thresholds[alive]

    size = max(_BATCH_ENTRIES // n, 128)
    if unused is not None:  # each batch reads the whole basis, so a wide one needs longer batches
        size = max(size, min(unused.shape[1], 1024))
    if count <= size:
        return batch(slice(0, count), rng)
    pieces = _pieces(0, count, size)
    streams = map(np.random.default_rng, rng.integers(2**63, size=len(pieces)))
    parts = each(batch, pieces, streams)
    points, rows, thresholds = (np.concatenate(part) for part in zip(*parts, strict=True))
    return points, rows, thresholds


def _accept_in_order(rows: Singles, thresholds: Singles, limit: int, each: Mapper) -> list[int]:
    """The indices of the proposals that are accepted when taken in order, at most `limit` of them.

    In a Cholesky factorisation of the rows' Gram matrix, a pivot is the squared length of a row
    outside the span of the earlier ones. So this is a blocked factorisation that skips each pivot
    which is not above its threshold. `factor` gains a row for each accepted proposal.
    """
    pack, unpack, invert = _lapack(rows.dtype, "trttp", "tpttr", "trtri")
    accepted: list[int] = []
    factor = np.empty((min(limit, len(rows)), len(rows)), dtype=rows.dtype)
    for first in range(0, len(rows), _BLOCK):
        block = slice(first, first + _BLOCK)
        gram = rows[block] @ rows[block].conj().T
        if accepted:
            done = factor[: len(accepted), block]
            gram -= done.T @ done.conj()
        # Backwards and packed, the part that a pivot has to update is a prefix of the storage.
        packed = pack(gram[::-1, ::-1].T)[0]
        last = len(gram) - 1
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
    """Up to `room` pivots that exceed their thresholds, each eliminated in place as it is found.

    `packed` is an upper triangle in LAPACK's packed storage. Its last column comes first.
    """
    rank_one_update = _blas(packed.dtype, "hpr" if np.iscomplexobj(packed) else "spr")
    entries = packed.real.data  # a memoryview gives Python floats, faster than NumPy's indexing
    pivots = []
    for j, threshold in zip(range(len(thresholds) - 1, -1, -1), thresholds, strict=True):
        start = j * (j + 1) // 2
        pivot = entries[start + j]
        if pivot > threshold:
            pivots.append(j)
            if len(pivots) == room or j == 0:
                break
            # The arguments are n, alpha, x, ap, incx, offx, lower and overwrite_ap.
            rank_one_update(j, -1 / pivot, packed, packed, 1, start, 0, 1)
    return pivots


def _extend(
    factor: Singles, rows: Singles, done: int, chosen: list[int], inverse: Singles, piece: slice
) -> None:
    """Write the rows of `factor` for the `chosen` pivots, in the columns `piece`.

    `done` rows are there already, and `inverse` is that of the chosen pivots' own triangle.
    """
    update = rows[chosen].conj() @ rows[piece].T
    update -= factor[:done, chosen].conj().T @ factor[:done, piece]
    factor[done : done + len(chosen), piece] = inverse @ update


def _null_space(rows: Singles, unused: Singles | None, each: Mapper) -> Singles:
    """Orthonormal columns for the directions in `unused` that are orthogonal to these rows.

    An LU factorisation gives a basis [Xᵀ; I] of them, at a third of the cost of a QR. The Cholesky
    factor of its Gram matrix I + XXᵀ then makes that basis orthonormal.
    """
    eliminate, invert, swap = _lapack(rows.dtype, "getrf", "trtri", "laswp")
    solve = _blas(rows.dtype, "trsm")
    count, size = rows.shape
    eliminated, swaps, _ = eliminate(rows.T, overwrite_a=1)
    x = solve(-1, eliminated[:count], eliminated[count:], side=1, lower=1, diag=1)
    precise = x.astype(np.result_type(x, float)) if size > _DOUBLE_ABOVE else x
    (cholesky,) = _lapack(precise.dtype, "potrf")
    halves = _pieces(0, count, max(count // 2 + 1, 300))
    squares = each(lambda piece: precise[:, piece] @ precise[:, piece].conj().T, halves)
    gram = functools.reduce(operator.iadd, squares)
    gram.ravel()[:: len(gram) + 1] += 1  # the diagonal
    inverse = invert(cholesky(gram.T, overwrite_a=1)[0], overwrite_c=1)[0]
    result = np.empty((size if unused is None else len(unused), len(x)), rows.dtype, order="F")

    def write_columns(piece: slice) -> None:
        part = np.empty((size, piece.stop - piece.start), dtype=rows.dtype, order="F")
        part[count:] = inverse[:, piece]
        np.matmul(inverse[: piece.stop, piece].T, x[: piece.stop], out=part[:count].T)
        part = swap(part, swaps, inc=-1, overwrite_a=1)  # undo the LU's pivoting
        if unused is None:
            result[:, piece] = part
        else:
            np.matmul(part.T, unused.T, out=result[:, piece].T)

    each(write_columns, _pieces(0, len(x), 200))
    return result
