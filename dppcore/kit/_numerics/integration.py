"""Integrals over a window of functions that may be smooth, or may jump as rasters do."""

import functools

import numpy as np

from ..._contract.arrays import Array, Field
from ..._contract.protocols import Window
from ..._contract.values.windows import side_lengths
from .geometry import quadrature_with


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
        check, value = self._by_gauss(integrand) or (
            weights @ integrand(nodes) for nodes, weights in (self._coarse_lattice, self.lattice)
        )
        return float(value), float(abs(value - check))

    def _by_gauss(self, integrand: Field) -> tuple[Array, Array] | None:
        """The integral by the coarse Gauss rule and by the fine one, if they agree."""
        (_, coarse), (_, fine) = self._gauss
        first, second = (np.asarray(integrand(nodes)) for nodes, _ in self._gauss)
        check, value = coarse @ first, fine @ second
        agree = np.all(np.abs(check - value) <= 1e-6 * (fine @ np.abs(second)))
        return (check, value) if agree else None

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
