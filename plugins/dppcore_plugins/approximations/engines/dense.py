"""Dense linear algebra on [C̃]: its Cholesky factor L, and what follows from that.

    log det[C̃] = 2 Σ log Lᵢᵢ,    λ(u; x) = C̃(u, u) − ‖L⁻¹ C̃(x, u)‖²,

where λ(u; x) is the Papangelou conditional intensity at u, given the pattern x (§2.5).
"""

import math

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array

SINGULAR = dpp.LogLikelihood(
    -math.inf,
    math.inf,
    "the kernel matrix is singular to working precision, so the likelihood is taken for zero; "
    "some points are too close together for this model",
)

# The relative error assumed in an entry of [C̃]. A larger one warns of close points sooner; it was
# set by trial, at some 500 times the machine's precision.
_ENTRY_ERROR = 1e-13


def gram(rows: Array) -> Array:
    """The lower triangle of rowsᵀ conj(rows), by SciPy's BLAS, which will also factor it."""
    from scipy.linalg import get_blas_funcs

    update = get_blas_funcs("herk" if np.iscomplexobj(rows) else "syrk", [rows])
    return update(1.0, rows.conj().T).T


def cholesky(matrix: Array) -> Array | None:
    """The lower Cholesky factor, or None if the matrix is not positive definite.

    Only the matrix's lower triangle is read, and the matrix is overwritten.
    """
    from scipy.linalg import get_lapack_funcs

    if not np.isfinite(matrix.diagonal()).all():
        return None
    upper, info = get_lapack_funcs("potrf", [matrix])(matrix.T, lower=0, overwrite_a=1)
    return upper.T if info == 0 and np.isfinite(upper.diagonal()).all() else None


def pivoted_cholesky(matrix: Array, least_pivot: float) -> tuple[Array, NDArray[np.int32]]:
    """The Cholesky factor's first columns, until no pivot is this large; and its rows' order.

    Only the matrix's lower triangle is read, and the matrix is overwritten.
    """
    from scipy.linalg import get_lapack_funcs

    factorise = get_lapack_funcs("pstrf", [matrix])
    upper, order, rank, _ = factorise(matrix.T, least_pivot, overwrite_a=1)
    return np.triu(upper[:rank]).T, order - 1  # LAPACK counts from 1


def solve_lower(factor: Array, columns: Array) -> Array:
    """factor⁻¹ columns, for a lower triangular factor. Either may be empty."""
    from scipy.linalg import solve_triangular

    if not (len(factor) and columns.size):
        return columns
    return solve_triangular(factor, columns, lower=True, check_finite=False)


def log_determinant(factor: Array) -> float:
    """log det of the matrix that has this Cholesky factor."""
    return 2 * float(np.log(factor.diagonal().real).sum())


def rounding_error(factor: Array) -> float:
    """The rounding error of `log_determinant`.

    It is large if two points nearly coincide, since a pivot is then a difference of near equals.
    """
    diagonal = np.einsum("ij,ij->i", factor, factor.conj()).real
    return float((_ENTRY_ERROR * diagonal / factor.diagonal().real ** 2).sum())


def conditional_intensity(factor: Array | None, columns: Array, diagonal: Array) -> Array:
    """C̃(u, u) − C̃(u, x) [C̃]⁻¹ C̃(x, u) for each candidate u.

    Args:
        factor: The Cholesky factor of [C̃]. None, for a singular matrix, is refused.
        columns: C̃(x, u), with a column for each candidate.
        diagonal: C̃(u, u).
    """
    if factor is None:
        raise dpp.InputError(SINGULAR.caveat)
    explained = solve_lower(factor, columns)
    return np.maximum(diagonal.real - np.einsum("ij,ij->j", explained, explained.conj()).real, 0.0)
