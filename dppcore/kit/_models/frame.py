"""Coordinates in which a spectral density is centred and round, whatever each axis's unit.

φ is sampled along rays, and a grid of rays suits only a φ that is about as wide in every direction.
So `Frame.of` whitens it: treating φ² as a mass, it moves the origin to the centre of that mass and
stretches the axes until every ray carries the same share, and repeats until neither step matters.
"""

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
"""Where each ray is sampled, in units of φ's width. Every round pays for all, on every ray."""
_MAX_ROUNDS = 12
"""This bounds the time spent on a φ that no stretch makes round."""
_ELLIPSE_TOLERANCE = 1e-4
"""The share of φ's peak to which all rays must agree, for a few of them to stand for the rest."""
_MAX_MISFIT = 0.3
"""The relative error up to which an ellipse is taken to fit the rays' masses. Its step is exact for
an ellipse, and Tyler's is safe for any shape."""
_DECIMALS = 3
"""A's entries are rounded to these. Fewer let more models share an A; more leave φ rounder."""


@attrs.frozen(eq=False)
class Frame:
    """A centre and a matrix A, such that φ(centre + k) is nearly a function of ‖Aᵀk‖.

    Shifting φ multiplies the kernel by a phase, which leaves the process as it is.

    Attributes:
        matrix: A, with determinant 1.
        centre: The frequency around which φ lies.
        even: Whether φ is even, so that C is real; the centre is then 0.
        elliptical: Whether φ was seen to depend on ‖Aᵀk‖ alone, so that a few rays suffice.
    """

    matrix: Array
    centre: Array
    even: bool
    elliptical: bool = False

    @classmethod
    def of(cls, model: Any) -> Frame:
        """The frame of a model's spectral density."""
        dim = model.dim
        rays = _rays(dim)
        widths = [math.sqrt(_width(model, u) * _width(model, -u)) for u in np.eye(dim)]
        matrix = np.diag(1 / np.array(widths))
        centre = np.zeros(dim)
        even = True
        for turn in range(_MAX_ROUNDS):
            inverse = np.linalg.inv(matrix)
            phi = density_on_rays(model, centre + (rays @ inverse)[:, None] * _RADII[:, None])
            if turn == 0:
                ahead, behind = np.split(phi, 2)
                even = np.allclose(ahead, behind, rtol=1e-9, atol=1e-12 * np.abs(phi).max())
            masses = phi * phi * _RADII**dim
            total = masses.sum()
            if not 0 < total < np.inf:
                break
            width = float(np.exp(masses.sum(axis=0) @ np.log(_RADII) / total))
            shift = np.zeros(dim) if even else (masses @ _RADII) @ rays / total
            centre = centre + shift @ inverse
            if lengths(shift) < 0.2 * width:  # the masses show φ's shape only from near its centre
                stretch = _whitening_step(rays, masses.sum(axis=1))
                matrix = matrix @ stretch / width
                # The tolerance grows with each round, since only an ellipse converges exactly.
                is_round = np.linalg.cond(stretch) < 1 + 1e-5 * 8**turn
                if is_round and lengths(shift) < 1e-3 * width:
                    break
        elliptical = np.ptp(phi, axis=0).max() < _ELLIPSE_TOLERANCE * phi.max()
        return cls(_canonical(matrix), centre, even, elliptical)


@functools.cache
def _rays(dim: int) -> Array:
    """Unit vectors spread over the sphere; the second half are the first's opposites."""
    if dim == 2:
        angles = np.pi * np.arange(16) / 16
        half = np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        half = np.random.default_rng(0).normal(size=(1 if dim == 1 else 20 * dim, dim))
    return np.vstack([half, -half]) / np.tile(lengths(half), 2)[:, None]


def density_on_rays(model: StationaryModel, k: Array) -> Array:
    """φ at `k` of shape (rays, radii, dim), allowing for a formula that overflows far out."""
    with np.errstate(all="ignore"):
        phi = np.asarray(model.spectral_density(k.reshape(-1, model.dim)), dtype=float)
    if phi.size * model.dim == k.size and np.isfinite(phi).all():
        return phi.reshape(k.shape[:-1])
    return np.array([_on_ray(model, ray) for ray in k])


def _on_ray(model: StationaryModel, k: Array) -> Array:
    return sample(lambda _: model.spectral_density(k), lengths(k))


def _width(model: StationaryModel, axis: Array) -> float:
    """How far φ extends from the origin along a unit vector."""
    return half_mass_radius(lambda s: model.spectral_density(s[:, None] * axis), model.dim)


def _whitening_step(rays: Array, masses: Array) -> Array:
    """The symmetric matrix of determinant 1 that evens out the masses on the rays.

    If φ is elliptical, mass^(−2/d) is a quadratic form in the ray, and one step is exact. Otherwise
    it is a step of Tyler's M-estimator of scatter, which makes the rays' weighted scatter round.
    """
    dim = rays.shape[1]
    products = (rays[:, :, None] * rays[:, None]).reshape(len(rays), -1)
    scaled = products * (masses / masses.max())[:, None] ** (2 / dim)
    form = np.linalg.lstsq(scaled, np.ones(len(rays)), rcond=None)[0]
    sizes, vectors = np.linalg.eigh(form.reshape(dim, dim))
    if sizes[0] <= 0 or np.abs(scaled @ form - 1).max() > _MAX_MISFIT:
        # The rays themselves are not quite evenly spread, so their own scatter is divided out.
        whiten = np.linalg.inv(np.linalg.cholesky(products.mean(axis=0).reshape(dim, dim)))
        sizes, vectors = np.linalg.eigh(whiten @ (masses @ products).reshape(dim, dim) @ whiten.T)
        sizes = 1 / np.maximum(sizes, 1e-2 * sizes[-1])  # no step stretches over tenfold
    return vectors * np.sqrt(sizes / np.exp(np.log(sizes).mean())) @ vectors.T


def _canonical(matrix: Array) -> Array:
    """A lower triangular matrix of determinant 1 that gives nearly the same ellipses ‖Aᵀk‖ = r.

    It is rounded, so that models of one shape get exactly the same.
    """
    norms = lengths(matrix)
    unit = matrix / norms[:, None]
    lower = np.linalg.cholesky(unit @ unit.T)
    lower = np.round(lower / lower.diagonal()[:, None], _DECIMALS) + 0.0  # no −0.0
    logs = np.log(norms / lengths(lower))
    logs = np.round(logs - logs.mean(), _DECIMALS)
    return lower * np.exp(logs - logs.mean())[:, None]
