"""The cells in which a birth-and-death chain keeps its points.

They cover a torus around the window, in the space where the model is isotropic. The compiled loop
always has three axes, so an unused axis has one cell, of width 0.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, Mask, lengths

Integers = NDArray[np.int64]

CELLS_PER_RADIUS = 2
"""Smaller cells list fewer points beyond the radius, but more must be visited. Set by trial."""
_LEAST_SIDE = 3.2  # in radii, so that the five cells within reach along an axis are all different


def isotropic_box(window: dpp.Window, to_isotropic: Array) -> tuple[Array, Array]:
    """The lowest corner and the sides of the box around a window, measured from its own corner."""
    corners = np.array(list(itertools.product(*window.bounds - window.bounds[:, :1])))
    corners = corners @ to_isotropic
    return corners.min(axis=0), np.ptp(corners, axis=0)


class Cells:
    """The cells of one torus, all of them in use until `keep` says otherwise.

    Args:
        corner: The torus's lowest corner, as `isotropic_box` measures it.
        radius: The distance within which points interact.

    Attributes:
        shape: The number of cells along each of three axes.
        widths: The sides of a cell.
        offsets: From a cell to each of those that come within the radius of it.
        slots: For each cell its place in storage; −1 for one that stays empty, and costs nothing.
    """

    def __init__(
        self, window: dpp.Window, to_isotropic: Array, corner: Array, sides: Array, radius: float
    ) -> None:
        self._dim = dim = window.dim
        self._origin = window.bounds[:, 0]
        self._to_isotropic = to_isotropic
        self._corner = corner
        sides = np.maximum(sides, _LEAST_SIDE * radius)
        self.shape = np.ones(3, dtype=np.int64)
        self.shape[:dim] = sides // (radius / CELLS_PER_RADIUS)
        self.widths = np.zeros(3)
        self.widths[:dim] = sides / self.shape[:dim]
        self.cell_volume = float(self.widths[:dim].prod())
        self.slots = np.arange(self.shape.prod())

        along = range(-CELLS_PER_RADIUS, CELLS_PER_RADIUS + 1)
        axes = [along if axis < dim else range(1) for axis in range(3)]
        offsets = np.array(list(itertools.product(*axes)))
        gaps = np.maximum(np.abs(offsets) - 1, 0) * self.widths
        self.offsets = offsets[lengths(gaps) < radius]

    def nodes_of(self, window: dpp.Window) -> Array:
        """Places in a window that are about half a cell apart."""
        return window.quadrature(self._half_a_cell)[0]

    def along(self, window: dpp.Window) -> Iterator[Array]:
        """For each ring of a planar window's outline, places on it about half a cell apart."""
        for ring in window.outline():
            reached = np.append(0, np.cumsum(lengths(np.diff(ring, axis=0))))
            stops = np.arange(0, reached[-1], self._half_a_cell)
            yield np.column_stack([np.interp(stops, reached, axis) for axis in ring.T])

    @property
    def _half_a_cell(self) -> float:
        """Half a cell's side in the window's own units, along the axis where it is shortest."""
        stretch = np.linalg.norm(self._to_isotropic, 2)
        return float(self.widths[: self._dim].min() / 2 / stretch)

    def around(self, x: Array, steps: int) -> Mask:
        """Which cells lie within so many steps of one that holds a row of x."""
        from scipy import ndimage

        holds = np.zeros(self.shape.prod(), dtype=bool)
        holds[self.locate(x)[0]] = True
        return ndimage.maximum_filter(holds.reshape(self.shape), 2 * steps + 1, mode="wrap").ravel()

    def keep(self, used: Mask) -> None:
        """Give a place in storage to these cells only."""
        self.slots = np.where(used, np.cumsum(used) - 1, -1)

    def locate(self, x: Array) -> tuple[Integers, Array]:
        """The cell of each row of x, and its three coordinates from that cell's corner."""
        places = (x - self._origin) @ self._to_isotropic - self._corner
        index, within = np.divmod(places, self.widths[: self._dim])
        padding = [(0, 0), (0, 3 - self._dim)]
        index = np.pad(index.astype(np.int64), padding)
        return np.ravel_multi_index(tuple(index.T), self.shape, "wrap"), np.pad(within, padding)

    def places(self, slots: Integers, within: Array) -> Array:
        """The window's own coordinates, from places in storage and coordinates within the cells."""
        index = np.unravel_index(np.flatnonzero(self.slots >= 0)[slots], self.shape)
        places = (np.transpose(index) * self.widths + within)[:, : self._dim] + self._corner
        return self._origin + places @ np.linalg.inv(self._to_isotropic)
