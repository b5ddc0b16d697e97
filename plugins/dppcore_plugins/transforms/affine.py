"""Affine maps, which make a stationary model anisotropic."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, as_floats, as_vectors, frozen_copy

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

    def _back(self, x: Array) -> Array:
        return (x - self.offset) @ np.linalg.inv(self.matrix).T

    def _jacobian(self, x: Array, u: Array, spacing: float) -> Array:
        return np.full(len(x), 1 / abs(np.linalg.det(self.matrix)))

    def absorb(self, inner: Any) -> dpp.Process | None:
        matrix, dim = self.matrix, len(self.matrix)
        if inner.dim != dim:
            raise dpp.InputError(f"a {dim}×{dim} Affine cannot act in dimension {inner.dim}")
        if not isinstance(inner, dpp.StationaryModel | dpp.Poisson):
            return None
        if isinstance(inner, Stretched):
            inner, matrix = inner.base, matrix @ inner.matrix
        volume = abs(float(np.linalg.det(matrix)))
        if isinstance(inner, dpp.Poisson):
            return dpp.Poisson(rho=inner.rho / volume, dim=dim)
        unit = matrix / volume ** (1 / dim)
        if isinstance(inner, dpp.IsotropicModel) and np.allclose(
            unit @ unit.T, np.eye(dim), 0, 1e-14
        ):
            alpha = {"alpha": inner.alpha * volume ** (1 / dim)}
            changes: Any = alpha if attrs.fields(type(inner)).alpha.init else {}
            return attrs.evolve(inner, rho=inner.rho / volume, **changes)
        return Stretched(rho=inner.rho / volume, dim=dim, base=inner, matrix=matrix)

    @classmethod
    def examples(cls) -> list["Affine"]:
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
        return self.base.repulsiveness

    def spectral_density(self, k: ArrayLike) -> Array:
        return self.base.spectral_density(as_vectors(k, self.dim, "k") @ self.matrix)

    def covariance(self, lag: ArrayLike) -> Array:
        back = as_vectors(lag, self.dim, "lag") @ np.linalg.inv(self.matrix).T
        return self.base.covariance(back) * (self.rho / self.base.rho)

    def isotropic_form(self) -> tuple[dpp.IsotropicModel, Array] | None:
        form = self.base.isotropic_form()
        return (form[0], self.matrix @ form[1]) if form else None

    def saved_composition(self) -> tuple[dpp.Process, Affine]:
        """What `save` keeps."""
        return self.base, Affine(self.matrix)

    def __attrs_post_init__(self) -> None:
        """It exists, since its base does."""

    def __repr__(self) -> str:
        return f"compose({self.base!r}, Affine({self.matrix.tolist()}))"
