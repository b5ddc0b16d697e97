"""The base class of families that are given by their eigenvalues and eigenfunctions.

This is the kernel's spectral representation, by Mercer's theorem. The process exists if every
eigenvalue lies in [0, 1] (Lavancier et al. 2015, Section 2.3).
"""

from __future__ import annotations

import functools
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array, as_floats
from ..._contract.errors import ExistenceError, PluginError
from ..._contract.process import Process
from ..._contract.protocols import Window
from ..._contract.public import public
from ..._contract.traits import Traits
from ..._data.locations import as_points
from ..._data.windows import as_window


class EigenvalueError(ExistenceError):
    """An eigenvalue outside [0, 1].

    `check_model` reports it, whereas it takes any other `ExistenceError` for a constraint that the
    family puts on its parameters.
    """


@public
@attrs.frozen(kw_only=True, slots=False)
class MercerModel(Process):
    """C(x, y) = Σ λₖ φₖ(x) conj φₖ(y) in a window, and 0 beyond it.

    A subclass writes `window`, which is a window or its bounds, `eigenvalues` and `eigenfunctions`.

    The functions must be orthonormal on the window. The likelihood then has a closed form, also
    where eigenvalues are 1.

    Examples:
        >>> import attrs, numpy as np, dppcore as dpp
        >>> @attrs.frozen(kw_only=True)
        ... class Legendre(dpp.MercerModel):
        ...     name = "legendre"
        ...     window = ((-1, 1),)
        ...     order: int = dpp.parameter(low=1, high=30, default=10, integer=True)
        ...     level: float = dpp.parameter(low=0.05, high=1, default=0.9)
        ...
        ...     def eigenvalues(self):
        ...         return np.full(self.order, self.level)
        ...
        ...     def eigenfunctions(self, x):
        ...         values = np.polynomial.legendre.legvander(x[:, 0], self.order - 1)
        ...         return values * np.sqrt(np.arange(self.order) + 0.5)
        >>> dpp.fit(dpp.simulate(Legendre(order=12, level=1), Legendre.window, rng=0), Legendre)
        <Fit of legendre by mle: order=12, level=1>
    """

    name: ClassVar[str]
    if TYPE_CHECKING:

        @property
        def window(self) -> Any: ...

    def __attrs_post_init__(self) -> None:
        values = as_floats(self.eigenvalues(), "the eigenvalues")
        if values.ndim != 1 or Traits(self).window is None:
            raise PluginError(
                f"{type(self).__name__} needs a window, and a flat array of eigenvalues"
            )
        excess = np.abs(values - 0.5)
        if excess.max(initial=0) > 0.5 + 1e-12:
            raise EigenvalueError(
                f"{self!r} is not a DPP: eigenvalue {excess.argmax()} is "
                f"{values[excess.argmax()]:.6g}, outside [0, 1]"
            )

    @abstractmethod
    def eigenvalues(self) -> Array:
        """The λₖ, each in [0, 1]. If all are 0 or 1, the number of points is fixed."""

    @abstractmethod
    def eigenfunctions(self, x: Array) -> Array:
        """The φₖ at each row of `x`, a column for each k: orthonormal on the window."""

    @property
    def dim(self) -> int:
        """The dimension d."""
        return self._window.dim

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        return (self._functions(x) * self.eigenvalues()) @ self._functions(y).conj().T

    def intensity(self, x: ArrayLike) -> Array:
        return np.abs(self._functions(x)) ** 2 @ self.eigenvalues()

    @functools.cached_property
    def _window(self) -> Window:
        return as_window(Traits(self).window)

    def _functions(self, x: ArrayLike) -> Array:
        """The eigenfunctions at any points, with rows of zeros for those outside the window."""
        points = as_points(x, self.dim, "x")
        inside = self._window.contains(points)
        count = len(self.eigenvalues())
        if not inside.any():
            return np.zeros((len(points), count))
        values = np.asarray(self.eigenfunctions(points[inside]))
        if values.shape != (inside.sum(), count):
            raise PluginError(
                f"{type(self).__name__}.eigenfunctions gave shape {values.shape}, not a row for "
                f"each of {inside.sum()} points and a column for each of {count} eigenvalues"
            )
        result = np.zeros((len(points), count), dtype=np.result_type(values, float))
        result[inside] = values
        return result
