"""Integrals over a window of functions that may be smooth, or may jump as rasters do."""

from __future__ import annotations

import functools

import numpy as np

from ..._contract.arrays import Array, Field
from ..._contract.protocols import Window
from ..._data.windows import side_lengths
from .geometry import quadrature_with

_GAUSS_NODES = (700, 1500)
"""Nodes of the coarse and the fine Gauss rule, times 2^d. With more, a wavier integrand still
counts as smooth, but every integral pays for both."""
_AGREEMENT = 1e-6
"""The share of ∫|f| to which the Gauss rules must agree. A looser one lets small jumps pass."""
_COARSE_LATTICE, _FINE_LATTICE = 50_000, 200_000
"""Nodes inside the window. The integrand is evaluated at each, and a jump's error falls slowly."""
_MAX_OVERHEAD = 20
"""Nodes in the bounding box for each one wanted. A window that fills less of it gets fewer."""


class Integrator:
    """Chooses a quadrature on one window to suit each integrand.

    A Gauss rule misplaces a jump by the gap between its rows of nodes. Where two such rules
    disagree, a lattice takes over in which every node has a row and a column of its own.
    """

    def __init__(self, window: Window) -> None:
        self._window = window

    def rule(self, integrand: Field | None) -> tuple[Array, Array]:
        """Nodes and weights for a function of location, or several as columns; None is constant."""
        if integrand is None:
            return self._gauss[0]
        return self._gauss[1] if self._by_gauss(integrand) else self.lattice

    def __call__(self, integrand: Field) -> tuple[float, float]:
        """The integral, and an estimate of its error."""
        coarse, fine = self._by_gauss(integrand) or self._by_lattice(integrand)
        return float(fine), float(abs(fine - coarse))

    def _by_gauss(self, integrand: Field) -> tuple[Array, Array] | None:
        """The integral by the coarse Gauss rule and by the fine one, if they agree."""
        (coarse_nodes, coarse_weights), (nodes, weights) = self._gauss
        coarse = coarse_weights @ np.asarray(integrand(coarse_nodes))
        values = np.asarray(integrand(nodes))
        fine = weights @ values
        agree = np.all(np.abs(coarse - fine) <= _AGREEMENT * (weights @ np.abs(values)))
        return (coarse, fine) if agree else None

    def _by_lattice(self, integrand: Field) -> list[Array]:
        """The integral by the coarse lattice and by the fine one."""
        rules = (self._coarse_lattice, self.lattice)
        return [weights @ integrand(nodes) for nodes, weights in rules]

    @functools.cached_property
    def lattice(self) -> tuple[Array, Array]:
        """Nodes and weights for a function that jumps."""
        return _lattice(self._window, _FINE_LATTICE)

    @functools.cached_property
    def _coarse_lattice(self) -> tuple[Array, Array]:
        return _lattice(self._window, _COARSE_LATTICE)

    @functools.cached_property
    def _gauss(self) -> list[tuple[Array, Array]]:
        return [quadrature_with(self._window, n * 2**self._window.dim) for n in _GAUSS_NODES]


def _lattice(window: Window, inside: int) -> tuple[Array, Array]:
    """About `inside` nodes of a Kronecker lattice in the window, and their equal weights.

    In the unit cube, node i of n is (i + ½)·(1/n, g⁻¹, …, g^(1−d)) modulo 1, where g^d = g + 1.
    """
    sides = side_lengths(window)
    count = int(inside * min(sides.prod() / window.volume, _MAX_OVERHEAD))
    ratio = 2.0
    for _ in range(40):  # converges to g, which in the plane is the golden ratio
        ratio = (1 + ratio) ** (1 / max(window.dim, 2))
    steps = np.append(1 / count, ratio ** -np.arange(1, window.dim))
    nodes = window.bounds[:, 0] + sides * (np.outer(np.arange(count) + 0.5, steps) % 1)
    nodes = nodes[window.contains(nodes)]
    return nodes, np.full(len(nodes), window.volume / len(nodes))
