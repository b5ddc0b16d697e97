"""What the dense likelihoods share: the factor of the matrix [C̃], and what follows from it."""

import math

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, require_memory

SINGULAR = dpp.LogLikelihood(
    -math.inf,
    math.inf,
    "the kernel matrix is singular to working precision, so the likelihood is taken for zero; "
    "some points are too close together for this model",
)


def require_matrix_memory(n: int) -> None:
    """Refuse a dense likelihood that would not fit in memory."""
    require_memory(
        48.0 * n * n, f"a dense likelihood of {n} points", "use an approximation for large patterns"
    )


def gram(rows: Array) -> Array:
    """The lower triangle of rowsᵀ conj(rows), by the BLAS that will factor it."""
    from scipy.linalg import get_blas_funcs

    update = get_blas_funcs("herk" if np.iscomplexobj(rows) else "syrk", [rows])
    return update(1.0, rows.conj().T).T


def cholesky(matrix: Array) -> Array | None:
    """The lower factor, from the lower triangle, which is overwritten; None if it is singular."""
    from scipy.linalg import get_lapack_funcs

    if not np.isfinite(matrix.diagonal()).all():
        return None
    upper, info = get_lapack_funcs("potrf", [matrix])(matrix.T, lower=0, overwrite_a=1)
    return upper.T if info == 0 and np.isfinite(upper.diagonal()).all() else None


def solve_lower(factor: Array, columns: Array) -> Array:
    """factor⁻¹ columns."""
    from scipy.linalg import solve_triangular

    if not (len(factor) and columns.size):
        return columns
    return solve_triangular(factor, columns, lower=True, check_finite=False)


def log_determinant(factor: Array) -> float:
    """log det of the matrix with this Cholesky factor."""
    return 2 * float(np.log(factor.diagonal().real).sum())


def rounding_error(factor: Array) -> float:
    """The error that nearly coincident points bring, through the cancellation in their pivots."""
    squares = np.einsum("ij,ij->i", factor, factor.conj()).real
    return float((1e-13 * squares / factor.diagonal().real ** 2).sum())


def conditional_intensity(factor: Array | None, columns: Array, diagonal: Array) -> Array:
    """C̃(u, u) − C̃(u, x) [C̃]⁻¹ C̃(x, u) for each candidate u."""
    if factor is None:
        raise dpp.InputError(SINGULAR.caveat)
    explained = solve_lower(factor, columns)
    return np.maximum(diagonal.real - np.einsum("ij,ij->j", explained, explained.conj()).real, 0.0)
