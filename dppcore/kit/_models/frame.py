"""The coordinates in which a spectral density is round and centred, whatever each axis's unit."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..._contract.arrays import Array, lengths
from .._numerics.hankel import sample
from .derived import half_mass_radius

if TYPE_CHECKING:
    from .stationary import StationaryModel

_RADII = np.exp(np.arange(-14, 14, 0.125))


@attrs.frozen(eq=False)
class Frame:
    """φ(centre + k) depends on little but ‖Aᵀk‖. A shift of φ changes C, but not the process.

    Attributes:
        matrix: A, with determinant 1.
        even: Whether φ is even, so that C is real; the centre is then 0.
        elliptical: Whether φ was seen to depend on ‖Aᵀk‖ alone, so that a few rays tell all.
    """

    matrix: Array
    centre: Array
    even: bool
    elliptical: bool = False

    @classmethod
    def of(cls, model: Any) -> Frame:
        dim = model.dim
        rays = _rays(dim)
        widths = [math.sqrt(_width(model, u) * _width(model, -u)) for u in np.eye(dim)]
        matrix, centre, even = np.diag(1 / np.array(widths)), np.zeros(dim), True
        for turn in range(12):
            steps = rays @ np.linalg.inv(matrix)
            phi = along(model, centre + steps[:, None] * _RADII[:, None])
            if not turn:
                ahead, behind = np.split(phi, 2)
                even = np.allclose(ahead, behind, rtol=1e-9, atol=1e-12 * np.abs(phi).max())
            masses = phi * phi * _RADII**dim
            if not 0 < masses.sum() < np.inf:
                break
            width = float(np.exp(masses.sum(axis=0) @ np.log(_RADII) / masses.sum()))
            shift = (masses @ _RADII) @ rays / masses.sum() * (not even)
            centre = centre + shift @ np.linalg.inv(matrix)
            if lengths(shift) < 0.2 * width:
                stretch = _rounding(rays, masses.sum(axis=1))
                matrix = matrix @ stretch / width
                if np.linalg.cond(stretch) < 1 + 1e-5 * 8**turn and lengths(shift) < 1e-3 * width:
                    break
        return cls(_tidy(matrix), centre, even, np.ptp(phi, axis=0).max() < 1e-4 * phi.max())


@functools.cache
def _rays(dim: int) -> Array:
    """Unit vectors spread over the sphere; the second half are the first's opposites."""
    if dim == 2:
        angles = np.pi * np.arange(16) / 16
        half = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        half = np.random.default_rng(0).normal(size=(1 if dim == 1 else 20 * dim, dim))
    return np.vstack([half, -half]) / np.tile(lengths(half), 2)[:, None]


def along(model: StationaryModel, k: Array) -> Array:
    """φ on rays of frequencies, a row for each, allowing for a formula that overflows far out."""
    with np.errstate(all="ignore"):
        phi = np.asarray(model.spectral_density(k.reshape(-1, model.dim)), dtype=float)
    if phi.size * model.dim == k.size and np.isfinite(phi).all():
        return phi.reshape(k.shape[:-1])
    return np.array([_on_ray(model, ray) for ray in k])


def _on_ray(model: StationaryModel, k: Array) -> Array:
    return sample(lambda _: model.spectral_density(k), lengths(k))


def _width(model: StationaryModel, axis: Array) -> float:
    return half_mass_radius(lambda s: model.spectral_density(s[:, None] * axis), model.dim)


def _rounding(rays: Array, masses: Array) -> Array:
    """The stretch that evens out the masses on the rays.

    If φ is elliptical, mass^(−2/d) is a quadratic form in the ray, and one step is exact. Otherwise
    the step is Tyler's, which makes the rays' scatter round.
    """
    dim = rays.shape[1]
    products = (rays[:, :, None] * rays[:, None]).reshape(len(rays), -1)
    scaled = products * (masses / masses.max())[:, None] ** (2 / dim)
    form = np.linalg.lstsq(scaled, np.ones(len(rays)), rcond=None)[0]
    sizes, vectors = np.linalg.eigh(form.reshape(dim, dim))
    if sizes[0] <= 0 or np.abs(scaled @ form - 1).max() > 0.3:
        even = np.linalg.inv(np.linalg.cholesky(products.mean(axis=0).reshape(dim, dim)))
        sizes, vectors = np.linalg.eigh(even @ (masses @ products).reshape(dim, dim) @ even.T)
        sizes = 1 / np.maximum(sizes, 1e-2 * sizes[-1])
    return vectors * np.sqrt(sizes / np.exp(np.log(sizes).mean())) @ vectors.T


def _tidy(matrix: Array) -> Array:
    """Triangular, of determinant 1 and rounded, so that models of one shape share it exactly."""
    norms = lengths(matrix)
    unit = matrix / norms[:, None]
    lower = np.linalg.cholesky(unit @ unit.T)
    lower = np.round(lower / lower.diagonal()[:, None], 3) + 0.0
    logs = np.log(norms / lengths(lower))
    logs = np.round(logs - logs.mean(), 3)
    return lower * np.exp(logs - logs.mean())[:, None]
