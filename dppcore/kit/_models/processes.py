"""The two processes that the core itself needs: a composed one, and the Poisson process."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NoReturn

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array, as_distances, ball_volume, whole
from ..._contract.defaults import with_defaults
from ..._contract.parameters import parameter
from ..._contract.process import Process, base_of
from ..._contract.protocols import Transform, Window
from ..._contract.public import public
from ..._data.locations import as_planar_points, as_points


@attrs.frozen
class Composed(Process):
    """A process with a transform applied; `compose` makes these.

    Attributes:
        inner: The process before the last transform.
        transform: The last transform.
    """

    inner: Process
    transform: Transform

    @property
    def dim(self) -> int:
        return self.inner.dim

    @property
    def base(self) -> Process:
        """The process before all transforms."""
        return base_of(self.inner)

    def _before_transforms(self) -> Process:
        """The hook by which `base_of`, in a lower layer, finds the base."""
        return self.base

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        x, y = (as_planar_points(places, self.dim, "locations") for places in (x, y))
        return self.transform.kernel(self.inner, x, y)

    def intensity(self, x: ArrayLike) -> Array:
        return self.transform.intensity(self.inner, as_planar_points(x, self.dim, "locations"))

    if not TYPE_CHECKING:  # a type checker would take any name for a member

        def __getattr__(self, name: str) -> NoReturn:
            raise AttributeError(
                f"a composed process has no {name!r}; `.base` is the model before its transforms"
            )


@public
@attrs.frozen(kw_only=True)
class Poisson(Process):
    """The process with no interaction: the null that every family is held against."""

    name: ClassVar[str] = "poisson"
    rho_max: ClassVar[float] = np.inf
    repulsiveness: ClassVar[float] = 0.0
    _independent: ClassVar[bool] = True

    rho: float = parameter()
    dim: int = attrs.field(default=2, validator=whole)

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        x, y = as_points(x, self.dim, "x"), as_points(y, self.dim, "y")
        return self.rho * (x[:, None] == y).all(axis=2).astype(float)

    def intensity(self, x: ArrayLike) -> Array:
        return np.full(len(as_points(x, self.dim, "x")), self.rho)

    def pcf(self, r: ArrayLike) -> Array:
        """g(r) = 1."""
        return np.ones_like(as_distances(r))

    def k_function(self, r: ArrayLike) -> Array:
        """K(r): the volume of the ball of radius r."""
        return ball_volume(self.dim) * as_distances(r) ** self.dim

    def l_function(self, r: ArrayLike) -> Array:
        """L(r) = r."""
        return as_distances(r)


def extended_to(process: Process, window: Window) -> Process:
    """A process with each fitted trend in it extended to the places that a window needs."""
    if not isinstance(process, Composed) or process.dim != window.dim:
        return process
    inner, transform = process.inner, with_defaults(process.transform, Transform)
    if isinstance(inner, Composed):
        # Only a thinning has a retention, and it moves no points. A map takes them from its source.
        thins = transform.retention(np.empty((0, window.dim))) is not None
        source = None if thins else transform.source(window)
        inner = extended_to(inner, source or window)
    if (extended := transform.extended_to(inner, window)) is not None:
        return extended
    return process if inner is process.inner else Composed(inner, process.transform)
