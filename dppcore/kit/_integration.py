"""Integrals over a window of functions that may be smooth, or may jump as rasters do."""

import functools

import numpy as np

from .._contract.arrays import Array, Field
from .._contract.protocols import Window
from ._geometry import quadrature_with, side_lengths


class Integrator:
    """Chooses a quadrature on one window to suit each integrand.

    A Gauss rule misplaces a jump by the gap between its rows of nodes. Where two such rules
    disagree, a lattice takes over in which every node has a row and a column of its own.
    """

    def __init__(self, window: Window) -> None:
        self._window = window

    def rule(self, integrand: Field | None) -> tuple[Array, Array]:
        """Nodes and weights for a function of location, or several as columns; None is constant."""
        coarse, fine = self._gauss
        if integrand is None:
            return coarse
        first, second = (np.asarray(integrand(nodes)) for nodes, _ in self._gauss)
        gap = np.abs(coarse[1] @ first - fine[1] @ second)
        return fine if np.all(gap <= 1e-6 * (fine[1] @ np.abs(second))) else self.lattice

    def __call__(self, integrand: Field) -> tuple[float, float]:
        """The integral, and an estimate of its error."""
        rule = self.rule(integrand)
        other = self._gauss[0] if rule is self._gauss[1] else self._coarse_lattice
        value, check = (float(weights @ integrand(nodes)) for nodes, weights in (rule, other))
        return value, abs(value - check)

    @functools.cached_property
    def lattice(self) -> tuple[Array, Array]:
        """Nodes and weights for a function that jumps."""
        return _lattice(self._window, 200_000)

    @functools.cached_property
    def _coarse_lattice(self) -> tuple[Array, Array]:
        return _lattice(self._window, 50_000)

    @functools.cached_property
    def _gauss(self) -> list[tuple[Array, Array]]:
        return [quadrature_with(self._window, n * 2**self._window.dim) for n in (700, 1500)]


def _lattice(window: Window, inside: int) -> tuple[Array, Array]:
    sides, ratio = side_lengths(window), 2.0
    count = int(inside * min(sides.prod() / window.volume, 20))
    for _ in range(40):  # the golden ratio in the plane, and its like beyond
        ratio = (1 + ratio) ** (1 / max(window.dim, 2))
    steps = np.append(1 / count, ratio ** -np.arange(1, window.dim))
    nodes = window.bounds[:, 0] + sides * (np.outer(np.arange(count) + 0.5, steps) % 1)
    nodes = nodes[window.contains(nodes)]
    return nodes, np.full(len(nodes), window.volume / len(nodes))
