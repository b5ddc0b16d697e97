"""Preparing the birth-and-death chain of the local approximation."""

import itertools
import math

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, ball_volume, import_extra, lengths, require_memory

from ..bulk import Bulk
from ..wrapping import padded_sides, shape_fault

_TABLE = 4096


class LocalDraw:
    """A prepared draw on a torus around the window, in the isotropic model's own space."""

    def __init__(self, bulk: Bulk, window: dpp.Window, neighbours: int, lifetimes: float) -> None:
        form, dim = bulk.form, window.dim
        self.form, self.neighbours, self.lifetimes, self.dim = form, neighbours, lifetimes, dim
        rho = form.model.rho
        self.radius = (neighbours / rho / ball_volume(dim)) ** (1 / dim)
        corners = (
            np.array(list(itertools.product(*window.bounds - window.bounds[:, :1]))) @ form.back
        )
        self.origin, self.corner = window.bounds[:, 0], corners.min(axis=0)
        sides = np.ptp(corners, axis=0)
        if shape_fault(window):
            sides = padded_sides(form.model, sides, 1e-3)
        sides = np.maximum(sides, 3.2 * self.radius)
        count = rho * window.volume * form.jacobian
        require_memory(400 * count + 8 * rho * sides.prod(), f"a draw of {count:.3g} points")
        import_extra("numba", "large")
        self.cells = np.ones(3, dtype=np.int64)
        self.cells[:dim] = sides // (self.radius / 2)
        self.widths = np.zeros(3)
        self.widths[:dim] = sides / self.cells[:dim]
        self.slots = self._slots(window, sides)
        # The table runs evenly in the fourth root of distance, which resolves a cusp at 0.
        r = 2 * self.radius * (np.arange(_TABLE + 2) / _TABLE) ** 4
        profile = bulk.unthinned(r) / form.jacobian
        self.table = profile / profile[0]
        self.births = float(profile[0] * self.widths[:dim].prod())
        self.start = rho * float(self.widths[:dim].prod())
        steps = np.array(
            list(itertools.product(*[range(-2, 3) if a < dim else [0] for a in range(3)]))
        )
        self.steps = steps[lengths(np.maximum(np.abs(steps) - 1, 0) * self.widths) < self.radius]

    def _slots(self, window: dpp.Window, sides: Array) -> Array:
        """Cells far from the window stay empty, so that it costs what its parts cost."""
        from scipy import ndimage

        if window.volume * self.form.jacobian > sides.prod() / 2:
            return np.arange(self.cells.prod())
        cells, widths = self.cells[: self.dim], self.widths[: self.dim]
        nodes, _ = window.quadrature(self.radius / 4 / float(np.linalg.norm(self.form.back, 2)))
        index = ((nodes - self.origin) @ self.form.back - self.corner) // widths % cells
        used = np.zeros(cells, dtype=bool)
        used[tuple(index.astype(np.int64).T)] = True
        used = ndimage.maximum_filter(used, 3, mode="wrap").ravel()
        return np.where(used, np.cumsum(used) - 1, -1)

    def __call__(self, rng: np.random.Generator) -> Array:
        from .birth_and_death import run

        capacity = math.ceil(self.start + 8 * math.sqrt(self.start) + 8)
        sweeps = math.ceil(self.lifetimes)
        points = run(
            rng,
            self.cells,
            self.slots,
            self.widths,
            self.steps,
            capacity,
            self.table,
            self.radius,
            2 * self.neighbours,
            self.start,
            self.births,
            sweeps,
            self.lifetimes / sweeps,
        )
        points = self.origin + (self.corner + points[:, : self.dim]) @ np.linalg.inv(self.form.back)
        return rng.permutation(points)
