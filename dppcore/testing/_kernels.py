"""What must hold for a family that has a kernel and no spectral density."""

import functools
from typing import Any

import numpy as np

from .._contract.arrays import Array
from .._contract.protocols import Window
from .._contract.values.windows import as_window
from ..kit._models.mercer import MercerModel
from ..kit._numerics.geometry import quadrature_with
from ._overrides import moments_follow_from_the_kernel, require_close
from ._specimen import require


class Kernel:
    """A process on its `window` if it names one, and otherwise on a cube from the origin."""

    def __init__(self, model: Any) -> None:
        self.model, side = model, 3 * getattr(model, "correlation_range", 1 / 3)
        self.window: Window = as_window(getattr(model, "window", [(0, side)] * model.dim))

    def operator(self, count: int) -> Array:
        nodes, weights = _rule(self.window, count)
        return np.sqrt(weights)[:, None] * self.model.kernel(nodes, nodes) * np.sqrt(weights)


def _rule(window: Any, count: int) -> tuple[Array, Array]:
    try:
        return _remembered_rule(window, count)
    except TypeError:  # a window that cannot be hashed
        return quadrature_with(window, count)


_remembered_rule = functools.lru_cache(maxsize=8)(quadrature_with)


def hermitian(s: Kernel) -> None:
    """The kernel is Hermitian, and the intensity is its diagonal."""
    x = _rule(s.window, 30)[0]
    require(s.model.kernel(x[:3], x[:2]).shape == (3, 2), "the kernel must be n×m")
    matrix = s.model.kernel(x, x)
    require_close("C(x, y)", matrix, matrix.conj().T)
    require_close("intensity", s.model.intensity(x), matrix.diagonal().real)


def orthonormal(s: Kernel) -> None:
    """The eigenfunctions are orthonormal."""
    if isinstance(s.model, MercerModel):
        count = len(s.model.eigenvalues())
        for size in (1, 8, 40):
            nodes, weights = _rule(s.window, size * (3 * count + 50))
            values = np.asarray(s.model.eigenfunctions(nodes))
            gram = values.conj().T * weights @ values
            if (gaps := np.abs(gram - np.eye(count))).max(initial=0) < 2e-3:
                return
        j, k = np.unravel_index(gaps.argmax(), gaps.shape)
        require(False, f"numbers {j} and {k} have the product {gram[j, k]:.6g}")


def eigenvalues_in_unit_interval(s: Kernel) -> None:
    """The eigenvalues lie in [0, 1]."""
    if isinstance(s.model, MercerModel):
        values = np.asarray(s.model.eigenvalues())
        lowest, highest = values.min(initial=0), values.max(initial=0)
    else:
        highest = np.inf
        for count in (60, 130, 400, 1200):  # too few nodes overstate the largest
            before, (lowest, *_, highest) = highest, np.linalg.eigvalsh(s.operator(count))
            if highest < 0.9 + 0.1 * (count > 60) or abs(highest - before) < (highest - 1) / 4:
                break
        highest -= min(4 * abs(highest - before), highest)
    require(lowest > -1e-5, f"one is {lowest:.6g}")
    require(highest < 1 + 1e-5, f"one is at least {highest:.4g}, in {s.window!r}")


def moments(s: Kernel) -> None:
    """Each closed form agrees with the kernel."""
    moments_follow_from_the_kernel(s.model)


PROPERTIES = (hermitian, orthonormal, eigenvalues_in_unit_interval, moments)
