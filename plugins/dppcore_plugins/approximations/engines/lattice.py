"""The frequencies of a torus: k = j/sides for the integer vectors j (§4.1)."""

import numpy as np
from numpy.typing import NDArray

from dppcore.kit import Array, Rays, integer_grid, lengths

Indices = NDArray[np.int64]


def lattice_within(radius: float, sides: Array, matrix: Array) -> tuple[Indices, Array]:
    """The integer vectors j whose frequency k has ‖Aᵀk‖ ≤ radius, and those norms.

    They come in order of the norm, so a smaller lattice is the start of a larger one.

    Args:
        matrix: A, which makes the model's spectral density round; see `Rays`.
    """
    indices = integer_grid((radius * lengths(np.linalg.inv(matrix).T) * sides).astype(np.int64))
    norms = lengths(indices / sides @ matrix)
    order = np.argsort(norms, kind="stable")[: np.count_nonzero(norms <= radius)]
    return indices[order], norms[order]


def radius_holding(count: float, volume: float, rays: Rays) -> float:
    """The norm within which a torus of this volume has about so many frequencies."""
    return float(count / volume / rays.volume(1.0)) ** (1 / rays.dim)
