"""The base class of stationary models, isotropic or not."""

from __future__ import annotations

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array, as_vectors, whole
from ..._contract.defaults import absent
from ..._contract.errors import ExistenceError, InputError, warn
from ..._contract.parameters import parameter, ranges
from ..._contract.process import Process
from ..._contract.protocols import SpectralModel
from ..._contract.public import public
from ..._contract.traits import Traits
from ..._data.locations import as_points
from .plot import plot_model
from .processes import Composed
from .spectrum import Rays

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .isotropic import IsotropicModel


class _UnstatedDim(int):
    """The default dimension, which gives way to a family's own `dims`."""


def _dimension_field() -> Any:
    def settled(dim: Any, model: Any) -> Any:
        if not isinstance(dim, _UnstatedDim):
            return dim
        dims = Traits(type(model)).dims
        return int(dim) if not dims or dim in dims else dims[0]

    converter = attrs.Converter(settled, takes_self=True)
    return attrs.field(default=_UnstatedDim(2), converter=converter, validator=whole)


@public
@attrs.frozen(kw_only=True, slots=False)
class StationaryModel(Process):
    """A stationary DPP. A subclass writes `spectral_density` and `rho_max`.

    The axes may have any units, as space and time do. A φ that is not even makes a complex kernel,
    and needs nothing more. The covariance is derived on a grid, with a warning if that is worse
    than 1e-4; write `covariance` to do better.

    Attributes:
        rho: The intensity ρ.
        dim: The dimension d. By default 2, or the first of `dims` if those leave out 2.
        dims: The dimensions in which the family exists; None for all.
        compared: Whether `compare` includes the family by default.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> @attrs.frozen(kw_only=True)
        ... class Elliptic(dpp.StationaryModel):
        ...     name = "elliptic"
        ...     dims = (2,)
        ...     alpha: float = dpp.parameter(scale=True)
        ...     aspect: float = dpp.parameter(low=0.2, high=5, default=1)
        ...
        ...     @property
        ...     def rho_max(self):
        ...         return 1 / (np.pi * self.alpha**2 * self.aspect)
        ...
        ...     def spectral_density(self, k):
        ...         scaled = np.pi * self.alpha * np.asarray(k) * [1, self.aspect]
        ...         return self.rho / self.rho_max * np.exp(-(scaled**2).sum(axis=-1))
        >>> dpp.fit(dpp.example("towns"), Elliptic)
        <Fit of elliptic by mle: rho=0.043125, alpha=2.137, aspect=1.3574>
    """

    name: ClassVar[str]
    dims: ClassVar[tuple[int, ...] | None] = None
    compared: ClassVar[bool] = False

    rho: float = parameter()
    dim: int = _dimension_field()  # it gives a field

    def __attrs_post_init__(self) -> None:
        dims = Traits(self).dims
        if dims is not None and self.dim not in dims:
            raise InputError(
                f"{type(self).__name__} exists in dimension "
                f"{' or '.join(map(str, dims))}, not {self.dim}"
            )
        self._check_existence()

    @abstractmethod
    def spectral_density(self, k: ArrayLike) -> Array:
        """φ(k), for `k` of shape (..., dim)."""

    @property
    @abstractmethod
    def rho_max(self) -> float:
        """The intensity at which sup φ = 1, the other parameters held; ∞ if it never is."""

    def covariance(self, lag: ArrayLike) -> Array:
        """C₀(x) = ∫ φ(k) exp(2πi k·x) dk, for `lag` of shape (..., dim); real if φ is even."""
        lag = as_vectors(lag, self.dim, "lag")
        table = self._covariance_grid
        if table.error > 1e-4 * self.rho:
            warn(
                f"{type(self).__name__}: the covariance is derived from φ only to about "
                f"{table.error / self.rho:.1g} of its peak; define covariance(lag) to do better"
            )
        return table(lag.reshape(-1, self.dim)).reshape(lag.shape[:-1])

    @property
    def repulsiveness(self) -> float:
        """μ = ∫φ² / ρ: 0 for a Poisson process, and at most 1."""
        return Rays(self).integral(np.square) / self.rho

    def isotropic_form(self) -> tuple[IsotropicModel, Array] | None:
        """An isotropic model and a matrix A such that this is its image under x → Ax; or None."""
        return None

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        x, y = as_points(x, self.dim, "x"), as_points(y, self.dim, "y")
        blocks = np.array_split(x, len(x) * len(y) // 2**18 + 1)
        return np.concatenate([self.covariance(block[:, None] - y) for block in blocks])

    def intensity(self, x: ArrayLike) -> Array:
        return np.full(len(as_points(x, self.dim, "x")), self.rho)

    def plot(self, ax: Any = None) -> tuple[Axes, Axes]:
        """Draw g and φ, side by side or on a pair of axes."""
        return plot_model(self, ax)

    @property
    def _highest_density(self) -> float:
        """sup φ, for `Traits.saturation` in a family that has no bound to tell it."""
        return float(Rays(self).highest.max())

    def _density_on_first_axis(self, norms: Array) -> Array:
        return self.spectral_density(norms[:, None] * np.eye(self.dim)[0])

    @functools.cached_property
    def _covariance_grid(self) -> Any:
        from .covariance_grid import CovarianceGrid

        return CovarianceGrid(self)

    def _check_existence(self) -> None:
        if not self.rho <= self.rho_max * (1 + 1e-10):
            raise ExistenceError(
                f"{type(self).__name__}: rho={self.rho:.10g} exceeds rho_max={self.rho_max:.6g} "
                "for these parameters; lower rho, or shorten the range"
            )


@attrs.frozen(kw_only=True, slots=False, repr=False)
class Adapted(StationaryModel):
    """A `SpectralModel` with no base class, given the moments that every process has."""

    name = "adapted"
    model: SpectralModel

    def spectral_density(self, k: ArrayLike) -> Array:
        return np.asarray(self.model.spectral_density(as_vectors(k, self.dim, "k")), dtype=float)

    @property
    def rho_max(self) -> float:
        return self.model.rho_max

    def covariance(self, lag: ArrayLike) -> Array:
        own = Traits(self.model).covariance
        return own(as_vectors(lag, self.dim, "lag")) if own else super().covariance(lag)

    def __getattr__(self, name: str) -> Any:
        """The model's own members, such as its parameters."""
        if name.startswith("_") or name == "model":
            raise AttributeError(name)
        return getattr(self.model, name)

    def __repr__(self) -> str:
        return repr(self.model)


def as_process(value: Any) -> Process:
    """A process from a process or a bare `SpectralModel`."""
    if isinstance(value, Process):
        return value
    if isinstance(value, type) or set(absent(value, SpectralModel)) - set(ranges(type(value))):
        raise InputError(
            "expected a model, such as fit.model or dppcore.model(NAME, rho=..., ...), not "
            f"{value!r:.200}"
        )
    return Adapted(rho=value.rho, dim=value.dim, model=value)


def unadapted(process: Any) -> Any:
    """The user's own model, from what `as_process` gave for it."""
    return process.model if isinstance(process, Adapted) else process


def thinned_form(process: Process) -> tuple[Process, Callable[[Array], Array] | None]:
    """Split `process` into the one beneath its last thinnings, and their retention probability.

    That probability is a function of location; it is None if the process ends with no thinning.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> from dppcore_plugins import Gaussian, Thinning
        >>> process = dpp.compose(Gaussian(rho=100, alpha=0.05), Thinning(lambda x: x[:, 0]))
        >>> beneath, retention = kit.thinned_form(process)
        >>> beneath.rho, retention(kit.as_points((0.25, 0), dim=2))
        (100.0, array([0.25]))
    """
    thinnings = []
    nowhere = np.empty((0, process.dim))
    while isinstance(process, Composed) and process.transform.retention(nowhere) is not None:
        thinnings.append(process.transform)
        process = process.inner

    def retention(x: Array) -> Array:
        return np.prod(np.array([thinning.retention(x) for thinning in thinnings]), axis=0)

    return process, retention if thinnings else None
