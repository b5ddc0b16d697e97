"""A model's spectral density φ: evaluated with a check, and tabulated along rays.

A stationary DPP exists if and only if 0 ≤ φ ≤ 1 (Lavancier et al. 2015, Section 3.2). A family may
state a wrong ρ_max, so the values are checked where they are used.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..._contract.arrays import Array, ball_volume, format_point, lengths
from ..._contract.errors import ExistenceError
from .._numerics.hankel import radial_integral, sample, unit_grid
from .derived import ACCURACY
from .frame import Frame, density_on_rays

if TYPE_CHECKING:
    from .stationary import StationaryModel

_RADII_OF_ONE_RAY, _RADII_OF_MANY = 4096, 1024
"""Radii on each ray. More place a cut-off more finely, and each costs a value of φ on every ray."""
_DIRECTIONS = {2: 96, 3: 24}
"""Angles over half a circle, by dimension. More see a narrower lobe of φ, and each is a ray; in
space, each is a ray at every height."""
_RANDOM_DIRECTIONS = 1024
"""Rays beyond three dimensions, where a grid of angles would be too large."""


def checked_density(model: StationaryModel, k: Array) -> Array:
    """The spectral density φ of `model` at the frequencies `k`, an array of shape (..., dim).

    It raises `ExistenceError` if φ is outside [0, 1] by more than rounding.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> import numpy as np
        >>> kit.checked_density(dpp.model("jinc", rho=1), np.array([(0, 0), (1, 0)]))
        array([1., 0.])
    """
    with np.errstate(all="ignore"):
        return _checked(model, k, np.asarray(model.spectral_density(k), dtype=float))


def radial_density(model: StationaryModel, k: Array, direction: Array | None = None) -> Array:
    """The checked spectral density of `model` at increasing radial frequencies `k`.

    They lie along the unit vector `direction`, which is the first axis by default.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> import numpy as np
        >>> kit.radial_density(dpp.model("jinc", rho=1), np.array([0.1, 0.5, 0.9]))
        array([1., 1., 0.])
    """
    if direction is None:
        phi = sample(model._density_on_first_axis, k)
        direction = np.eye(model.dim)[0]
    else:
        phi = sample(lambda k: model.spectral_density(k[:, None] * direction), k)
    return _checked(model, k[:, None] * direction, phi)


def _checked(model: StationaryModel, k: Array, phi: Array) -> Array:
    """The values `phi` at `k`, clipped to [0, 1] if only rounding takes them outside it."""
    if phi.shape != k.shape[:-1]:
        raise ExistenceError(f"{model!r}: φ has shape {phi.shape} for frequencies of {k.shape}")
    if phi.size and not (phi.min() >= 0 and phi.max() <= 1):
        # A negative value is measured against φ's peak, which is ρ/ρ_max if there is a bound.
        peak = model.rho / model.rho_max or 1.0
        excess = np.nan_to_num(np.maximum(phi - 1, -phi / peak), nan=np.inf)
        if excess.max() > 2 * ACCURACY:
            worst = np.unravel_index(excess.argmax(), phi.shape)
            raise ExistenceError(
                f"{model!r} is not a DPP: its spectral density is {phi[worst]:.6g} at frequency "
                f"{format_point(k[worst])}, outside [0, 1]; dppcore.testing.check_model "
                "finds such faults in a family"
            )
        return np.clip(phi, 0, 1)
    return phi


class Rays:
    """φ along rays, on a logarithmic grid of radii.

    An image of an isotropic model needs one ray. For any other, the rays start from φ's centre, in
    the coordinates that make it roundest. In both, the radii are ‖Aᵀk‖.

    Attributes:
        matrix: A.
        even: Whether φ is even, so that the kernel is real.
        radii: The grid.
        highest: The largest φ over the directions at each radius.
    """

    def __init__(self, model: StationaryModel) -> None:
        self._model = model
        self.dim = model.dim
        form = model.isotropic_form()
        frame = Frame(form[1], np.zeros(self.dim), even=True) if form else Frame.of(model)
        self.matrix: Array = frame.matrix
        self.even = frame.even
        self._centre = frame.centre
        self._scale = (form[0] if form else model).rho ** (1 / self.dim)
        self.radii = self._scale * unit_grid(_RADII_OF_ONE_RAY if form else _RADII_OF_MANY)
        vectors, self._weights = directions(self.dim, isotropic=form is not None)
        if frame.elliptical and self.dim > 1:  # all rays are alike, so about eight will do
            vectors = vectors[:: len(vectors) // 8 + 1]
            self._weights = np.full(len(vectors), 1 / len(vectors))
        if not self.even:
            vectors = np.vstack([vectors, -vectors])
            self._weights = np.tile(self._weights, 2) / 2
        if form:
            self._values = radial_density(form[0], self.radii)[None]
        else:
            steps = vectors @ np.linalg.inv(self.matrix)
            k = self._centre + steps[:, None] * self.radii[:, None]
            self._values = _checked(model, k, density_on_rays(model, k))
        self._jacobian = 1 / abs(np.linalg.det(self.matrix))
        self.highest: Array = self._values.max(axis=0)

    def density(self, k: Array) -> Array:
        """`checked_density` at k from φ's centre, which gives the same process as φ itself."""
        return checked_density(self._model, k if self.even else k + self._centre)

    def integral(self, integrand: Callable[[Array], Array]) -> float:
        """∫ integrand(φ(k)) dk. The last axis of the integrand's argument runs along `radii`."""
        mean = self._weights @ integrand(self._values)
        return radial_integral(mean, self.dim, self._scale) * self._jacobian

    def reach(self, neglect: float) -> float:
        """A radius beyond which lies at most the share `neglect` of ∫φ; ∞ if there is none."""
        tail = np.cumsum((self._weights @ self._values * self.radii**self.dim)[::-1])[::-1]
        index = int(np.count_nonzero(tail > neglect * tail[0]))
        # A tail that lasts into the grid's last 64 radii may well go on beyond it.
        return float(self.radii[index]) if 0 < index < len(tail) - 64 else math.inf

    def volume(self, radius: Array | float) -> Array:
        """The volume of frequencies within each radius."""
        return ball_volume(self.dim) * np.asarray(radius) ** self.dim * self._jacobian


def directions(dim: int, isotropic: bool = False) -> tuple[Array, Array]:
    """Unit vectors over half the sphere in `dim` dimensions, and weights that sum to one.

    For the mean of an `isotropic` function, one vector is enough.

    Examples:
        >>> from dppcore import kit
        >>> kit.directions(2, isotropic=True)
        (array([[1., 0.]]), array([1.]))
    """
    if isotropic or dim == 1:
        return np.eye(dim)[:1], np.ones(1)
    if dim > 3:
        vectors = np.random.default_rng(0).normal(size=(_RANDOM_DIRECTIONS, dim))
        return vectors / lengths(vectors)[:, None], np.full(len(vectors), 1 / len(vectors))
    count = _DIRECTIONS[dim]
    angles = np.pi * np.arange(count) / count
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if dim == 2:
        return circle, np.full(count, 1 / count)
    heights, weights = np.polynomial.legendre.leggauss(count + 1)
    rings = [np.column_stack([circle * math.sqrt(1 - z * z), np.full(count, z)]) for z in heights]
    return np.concatenate(rings), np.repeat(weights / 2 / count, count)
