"""What every process has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .public import public


@public
class Process(ABC):
    """A DPP, stationary or composed. Locations are (n, dim) arrays.

    For a kernel of your own, write `dim`, `kernel` and `intensity`. Simulation and the likelihood
    raise `ExistenceError` if an eigenvalue on the window leaves [0, 1]. `kit.Traits` lists the
    optional members: with `rho_max`, for one, a fit can reach the existence boundary.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> @attrs.frozen(kw_only=True)
        ... class Fading(dpp.Process):
        ...     name = "fading"
        ...     dim = 1
        ...     rho: float = dpp.parameter()
        ...     alpha: float = dpp.parameter(scale=True)
        ...
        ...     @property
        ...     def rho_max(self):
        ...         return 1 / (np.sqrt(np.pi) * self.alpha)
        ...
        ...     def kernel(self, x, y):
        ...         x, y = np.reshape(x, (-1, 1)), np.ravel(y)
        ...         return self.rho * np.exp(-(((x - y) / self.alpha) ** 2) - (x + y) / 2)
        ...
        ...     def intensity(self, x):
        ...         return self.rho * np.exp(-np.ravel(x))
        >>> dpp.fit(dpp.simulate(Fading(rho=200, alpha=0.0025), [(0, 1)], rng=0), Fading)
        <Fit of fading by mle: rho=204.43, alpha=0.0026381>
    """

    _independent: ClassVar[bool] = False  # true of the Poisson process alone

    if TYPE_CHECKING:

        @property
        def dim(self) -> int: ...

    @abstractmethod
    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The n×m matrix C(xᵢ, yⱼ): real and symmetric, or complex and Hermitian."""

    @abstractmethod
    def intensity(self, x: ArrayLike) -> Array:
        """ρ(x) = C(x, x) at each location."""

    def pair_correlation(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The n×m matrix g(xᵢ, yⱼ) = 1 − |C(x, y)|² / (ρ(x) ρ(y)); 0 where an intensity is."""
        scale = np.outer(np.sqrt(self.intensity(x)), np.sqrt(self.intensity(y)))
        ratio = np.divide(abs(self.kernel(x, y)), scale, out=np.ones_like(scale), where=scale > 0)
        return np.maximum(1 - ratio**2, 0.0)

    def product_density(self, points: ArrayLike) -> float:
        """ρ⁽ⁿ⁾(x₁, …, xₙ) = det[C(xᵢ, xⱼ)]."""
        return max(float(np.linalg.det(self.kernel(points, points)).real), 0.0)

    def _before_transforms(self) -> Process:
        return self


def base_of(process: Any) -> Any:
    """The process before all transforms, which is itself if there are none."""
    return process._before_transforms() if isinstance(process, Process) else process


if TYPE_CHECKING:

    class Model(Process):
        """For type checkers: a process whose family, known by name, adds members of its own."""

        name: str
        rho: float

        def kernel(self, x: ArrayLike, y: ArrayLike) -> Array: ...

        def intensity(self, x: ArrayLike) -> Array: ...

        def __getattr__(self, name: str) -> Any: ...

    class Composition(Process):
        """For type checkers: what `compose` gives."""

        base: Model

        def kernel(self, x: ArrayLike, y: ArrayLike) -> Array: ...

        def intensity(self, x: ArrayLike) -> Array: ...

else:
    Model = Composition = Process
