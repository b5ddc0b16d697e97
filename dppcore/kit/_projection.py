"""Algorithm 1, the draw from a projection DPP, arranged as matrix products.

A proposal x with features v(x) is accepted if the part of v(x) outside the span of the accepted
features has a squared length above the proposal's threshold. Proposals come in rounds. One product
projects them on the directions still unused, which rejects most; a Cholesky factorisation that
skips low pivots decides the rest, in order; and a QR removes the accepted directions. This is
sequential rejection sampling, with no cap on rejections.

The algebra is in single precision, which moves an acceptance probability by about 1e-5.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array
from ._resources import Mapper, own_threads

Singles: TypeAlias = NDArray[np.float32]
Propose: TypeAlias = Callable[[int, np.random.Generator], tuple[Array, Singles, Singles]]

_BLOCK = 128


def sample_projection(
    n: int, dim: int, propose: Propose, rng: np.random.Generator, overhead: float = 1.0
) -> Array:
    """Draw the n points of the DPP with kernel v(x)·v(y), for n orthonormal functions v.

    Args:
        n: The number of functions.
        dim: The dimension of the points.
        propose: `propose(count, rng)` gives independent points from a density q, their features
            as a (count, n) float32 array, and thresholds uniform on (0, b(x)), where b ∝ q and
            b(x) ≥ ‖v(x)‖². It may be called from several threads at once.
        rng: The source of randomness.
        overhead: ∫b / n, by which the number of proposals grows.
    """
    found: list[Array] = [np.empty((0, dim))]
    unused: Singles | None = None
    left = n
    with own_threads(n > 400) as each:
        while left:
            # n·t proposals use up all but exp(−t) of what is left.
            t = 0.7 if left > 200 else 1.3 if left > 12 else math.log(left) + 1.5
            count = math.ceil(t * n * overhead)
            points, rows, thresholds = _screen(propose, count, n, unused, rng, each)
            accepted = _accept_in_order(rows, thresholds, left, each)
            found.append(points[accepted])
            left -= len(accepted)
            if left and accepted:
                unused = _remove(rows[accepted], unused, each)
    return np.concatenate(found)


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
        rows = rows @ unused
        alive = np.einsum("ij,ij->i", rows, rows) > thresholds
        return points[alive], rows[alive], thresholds[alive]

    pieces = _pieces(
        0, count, max(2**19 // n, 128 if unused is None else min(unused.shape[1], 1024), 128)
    )
    seeds = rng.integers(2**63, size=len(pieces)) if len(pieces) > 1 else [rng]
    parts = each(batch, pieces, map(np.random.default_rng, seeds))
    if len(parts) == 1:
        return parts[0]
    points, rows, thresholds = (np.concatenate(part) for part in zip(*parts, strict=True))
    return points, rows, thresholds


def _accept_in_order(rows: Singles, thresholds: Singles, limit: int, each: Mapper) -> list[int]:
    """A blocked Cholesky factorisation of the Gram matrix that keeps pivots above threshold."""
    from scipy.linalg import blas, lapack

    accepted: list[int] = []
    factor = np.empty((min(limit, len(rows)), len(rows)), dtype=np.float32)
    for first in range(0, len(rows), _BLOCK):
        block = slice(first, first + _BLOCK)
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
            extend = functools.partial(_extend, factor, rows, len(accepted), chosen, inverse)
            each(extend, _pieces(first + _BLOCK, len(rows), 512))
        accepted += chosen
    return accepted


def _extend(
    factor: Singles, rows: Singles, done: int, chosen: list[int], inverse: Singles, piece: slice
) -> None:
    """Write the newly chosen pivots' rows of the factor, for some of the later proposals."""
    update = rows[chosen] @ rows[piece].T - factor[:done, chosen].T @ factor[:done, piece]
    factor[done : done + len(chosen), piece] = inverse @ update


def _remove(rows: Singles, unused: Singles | None, each: Mapper) -> Singles:
    """Orthonormal columns for the unused directions that are orthogonal to these rows."""
    from scipy.linalg import lapack

    count, size = rows.shape
    width = min(count, 32 if size < 400 else 128)
    reflectors, t, _ = lapack.sgeqrt(width, rows.T, overwrite_a=1)
    steps = []
    if size >= 400:  # SciPy's own product holds the interpreter's lock, and NumPy's does not
        for first in reversed(range(0, count, width)):
            v = np.tril(reflectors[first:, first : first + width], -1)
            np.fill_diagonal(v, 1)
            steps.append((first, v, np.triu(t[: v.shape[1], first : first + width])))

    def columns(piece: slice) -> Singles:
        part = np.eye(size, piece.stop - piece.start, -piece.start, dtype=np.float32)
        for first, v, triangle in steps:
            part[first:] -= v @ (triangle @ (v.T @ part[first:]))
        part = part if steps else lapack.sgemqrt(reflectors, t, part)[0]
        return part if unused is None else unused @ part

    return np.hstack(each(columns, _pieces(count, size, 400)))
