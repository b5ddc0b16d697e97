"""Affine maps u → Au + b, which make a stationary model anisotropic.

The image of a stationary DPP is stationary, with the covariance C₀(A⁻¹x)/|det A| and the spectral
density φ(Aᵀk). This is the map of Lavancier et al. 2015, Appendix A, with a constant Jacobian.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, Traits, as_floats, as_vectors, frozen_copy

from .moving import Moving


def _as_matrix(value: Any) -> Array:
    matrix = np.atleast_2d(as_floats(value, "the matrix of an Affine"))
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise dpp.InputError(f"an Affine needs a square matrix, not one of shape {matrix.shape}")
    if np.linalg.matrix_rank(matrix) < len(matrix):
        raise dpp.InputError(f"an Affine needs an invertible matrix, unlike {matrix.tolist()}")
    return frozen_copy(matrix)


def _as_offset(value: Any) -> Array:
    return frozen_copy(as_floats(value, "the offset of an Affine"))


def _is_orthogonal(matrix: Array) -> bool:
    return np.allclose(matrix @ matrix.T, np.eye(len(matrix)), rtol=0, atol=1e-14)


@attrs.frozen
class Affine(Moving):
    """Move each point u to `matrix @ u + offset`. A stationary model stays a stationary model."""

    name = "affine"

    matrix: Array = attrs.field(converter=_as_matrix, eq=np.ndarray.tobytes)
    offset: Array = attrs.field(default=0.0, converter=_as_offset, eq=np.ndarray.tobytes)

    def __attrs_post_init__(self) -> None:
        if self.offset.shape not in ((), (len(self.matrix),)):
            raise dpp.InputError(f"the offset must have {len(self.matrix)} coordinates")

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return points @ self.matrix.T + self.offset

    def _inverse(self, x: Array) -> Array:
        return (x - self.offset) @ np.linalg.inv(self.matrix).T

    def _jacobian(self, x: Array, u: Array, spacing: float) -> Array:
        return np.full(len(x), 1 / abs(np.linalg.det(self.matrix)))

    def absorb(self, inner: Any) -> dpp.Process | None:
        matrix = self.matrix
        dim = len(matrix)
        if inner.dim != dim:
            raise dpp.InputError(f"a {dim}×{dim} Affine cannot act in dimension {inner.dim}")
        if not isinstance(inner, dpp.StationaryModel | dpp.Poisson):
            return None
        if isinstance(inner, Stretched):
            matrix = matrix @ inner.matrix
            inner = inner.base
        volume = abs(float(np.linalg.det(matrix)))
        if isinstance(inner, dpp.Poisson):
            return dpp.Poisson(rho=inner.rho / volume, dim=dim)
        scale = volume ** (1 / dim)
        if isinstance(inner, dpp.IsotropicModel) and _is_orthogonal(matrix / scale):
            if not attrs.fields(type(inner)).alpha.init:  # α follows from ρ, as in the jinc model
                return attrs.evolve(inner, rho=inner.rho / volume)
            return attrs.evolve(inner, rho=inner.rho / volume, alpha=inner.alpha * scale)
        return Stretched(rho=inner.rho / volume, dim=dim, base=inner, matrix=matrix)

    @classmethod
    def examples(cls) -> list[Affine]:
        return [cls([[1.5, 0.4], [0, 0.8]], (0.2, -1))]


@attrs.frozen(kw_only=True, repr=False)
class Stretched(dpp.StationaryModel):
    """A stationary model after the linear map A: φ(k) = φ_base(Aᵀk)."""

    name = "stretched"

    base: dpp.StationaryModel
    matrix: Array = attrs.field(converter=_as_matrix, eq=np.ndarray.tobytes)

    @property
    def rho_max(self) -> float:
        return self.base.rho_max * self.rho / self.base.rho

    @property
    def repulsiveness(self) -> float:
        repulsiveness = Traits(self.base).repulsiveness
        assert repulsiveness is not None
        return repulsiveness

    def spectral_density(self, k: ArrayLike) -> Array:
        return self.base.spectral_density(as_vectors(k, self.dim, "k") @ self.matrix)

    def covariance(self, lag: ArrayLike) -> Array:
        preimage = as_vectors(lag, self.dim, "lag") @ np.linalg.inv(self.matrix).T
        return self.base.covariance(preimage) * (self.rho / self.base.rho)

    def isotropic_form(self) -> tuple[dpp.IsotropicModel, Array] | None:
        form = self.base.isotropic_form()
        if form is None:
            return None
        isotropic, matrix = form
        return isotropic, self.matrix @ matrix

    def saved_composition(self) -> tuple[dpp.Process, Affine]:
        """The model and the transform that `save` keeps, and that `load` composes again."""
        return self.base, Affine(self.matrix)

    def __attrs_post_init__(self) -> None:
        """Skip the check of existence: the map leaves sup φ as it is, and the base has passed."""

    def __repr__(self) -> str:
        return f"compose({self.base!r}, Affine({self.matrix.tolist()}))"
