"""The checks of a model that has a kernel and no spectral density.

A Hermitian kernel gives a DPP if its eigenvalues on the window lie in [0, 1] (Lavancier et al.
2015, Section 2.3). The first line of each check's docstring is its name in a failure.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._contract.arrays import Array
from .._contract.protocols import Window
from .._contract.traits import Traits
from .._data.windows import as_window
from ..kit._models.mercer import MercerModel
from ..kit._numerics.geometry import quadrature_with
from ._assertions import TOLERANCE, require, require_close
from ._closed_forms import moments_follow_from_the_kernel

_NODE_COUNTS = (60, 130, 400, 1200)
"""Quadrature rules of growing size. The cost is cubic, so the first that decides is the last."""
_GRAM_TOLERANCE = 2e-3
"""The error allowed in a product of eigenfunctions, which must leave room for the quadrature's."""


class WindowedModel:
    """A model on its `window` if it names one, and otherwise on a cube from the origin.

    The cube's side is three times the range of correlation, or 1 if that is not known.

    Args:
        quadrature: `quadrature_with` behind a cache, which the models of one search share.
    """

    def __init__(self, model: Any, quadrature: Callable[[Any, int], tuple[Array, Array]]) -> None:
        self.model = model
        self._quadrature = quadrature
        traits = Traits(model)
        window = traits.window
        if window is None:
            reach = traits.correlation_range
            window = [(0, 1.0 if reach is None else 3 * reach)] * model.dim
        self.window: Window = as_window(window)

    def rule(self, count: int) -> tuple[Array, Array]:
        """About `count` quadrature nodes in the window, and their weights."""
        try:
            return self._quadrature(self.window, count)
        except TypeError:  # a window that cannot be hashed
            return quadrature_with(self.window, count)

    def eigenvalues(self, count: int) -> Array:
        """The kernel's eigenvalues in ascending order, by Nyström's method on `count` nodes."""
        nodes, weights = self.rule(count)
        roots = np.sqrt(weights)
        return np.linalg.eigvalsh(roots[:, None] * self.model.kernel(nodes, nodes) * roots)


def hermitian(subject: WindowedModel) -> None:
    """The kernel is Hermitian, and the intensity is its diagonal."""
    model = subject.model
    x, _ = subject.rule(30)
    require(model.kernel(x[:3], x[:2]).shape == (3, 2), "the kernel must be n×m")
    matrix = model.kernel(x, x)
    require_close("C(x, y)", matrix, matrix.conj().T)
    require_close("intensity", model.intensity(x), matrix.diagonal().real)


def orthonormal(subject: WindowedModel) -> None:
    """The eigenfunctions are orthonormal."""
    model = subject.model
    if not isinstance(model, MercerModel):
        return
    count = len(model.eigenvalues())
    for refinement in (1, 8, 40):  # a failure may be the rule's, so finer ones get their turn
        nodes, weights = subject.rule(refinement * (3 * count + 50))
        values = np.asarray(model.eigenfunctions(nodes))
        gram = values.conj().T * weights @ values
        gaps = np.abs(gram - np.eye(count))
        if gaps.max(initial=0) < _GRAM_TOLERANCE:
            return
    j, k = np.unravel_index(gaps.argmax(), gaps.shape)
    raise AssertionError(f"numbers {j} and {k} have the product {gram[j, k]:.6g}")


def eigenvalues_in_unit_interval(subject: WindowedModel) -> None:
    """The eigenvalues lie in [0, 1]."""
    if isinstance(subject.model, MercerModel):
        values = np.asarray(subject.model.eigenvalues())
        lowest, highest = values.min(initial=0), values.max(initial=0)
    else:
        lowest, highest = _extreme_eigenvalues(subject)
    require(lowest > -TOLERANCE, f"one is {lowest:.6g}")
    require(highest < 1 + TOLERANCE, f"one is at least {highest:.4g}, in {subject.window!r}")


def _extreme_eigenvalues(subject: WindowedModel) -> tuple[float, float]:
    """The lowest eigenvalue, and a cautious lower bound on the highest.

    Too few nodes overstate the highest, so four times its last change is taken off it.
    """
    previous = np.inf
    for count in _NODE_COUNTS:
        lowest, *_, highest = subject.eigenvalues(count)
        error = 4 * abs(highest - previous)
        clearly_below = highest < (0.9 if count == _NODE_COUNTS[0] else 1.0)
        clearly_above = error < highest - 1
        if clearly_below or clearly_above:
            break
        previous = highest
    return lowest, highest - min(error, highest)


def moments(subject: WindowedModel) -> None:
    """Each closed form agrees with the kernel."""
    moments_follow_from_the_kernel(subject.model)


CHECKS = (hermitian, orthonormal, eigenvalues_in_unit_interval, moments)
