"""Drawing in linear time, by a spatial birth-and-death chain on a torus around the window.

Each point dies at rate 1, and points are born at the Papangelou conditional intensity

    λ(u; x) = C̃(u, u) − C̃(u, x) [C̃]⁻¹ C̃(x, u),

so the chain is reversible, and the DPP is its stationary law. C̃ is that of the bulk series, and x
is cut down to the points within a radius of u. The chain starts from a Poisson process, and runs in
the isotropic model's own space. This module prepares it, and `birth_and_death_loop` runs it.

Given all the points in a part of the window, those are held still, and no others are born there. If
the process is thinned, the chain runs on the points before thinning. The deleted ones were not
seen, so in that part they are born at 1 − p times the usual rate.
"""

import math

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, ball_volume, covering_points, import_extra, require_memory

from ..bulk import Bulk
from .cells import CELLS_PER_RADIUS, Cells, Integers, isotropic_box
from .padding import padded_sides

# Those of these that have no derivation were set by trial.
_TABLE_STEPS = 4096  # of C̃: accuracy against staying in the processor's cache
# A cell has room for its mean count, so many Poisson standard deviations, and so many points more.
_SPARE_ROOM = 8
_NEIGHBOUR_ROOM = 2  # at most so many times the mean number of neighbours are conditioned on
_BYTES_PER_POINT = 600  # an allowance for the cells' storage, the offers and the result
# Beside a seen part, the chain also runs in so many cells around the unseen one. That is more than
# a radius, so that cutting the chain off there does not bias the draw.
_MARGIN = CELLS_PER_RADIUS + 1
_ROUNDING = 1e-12  # a place this near the edge, as a share of its coordinates, is on it
_OUTLINE_PLACES = 4000  # along the window's edge, where a quadrature might miss a narrow unseen rim


class _Chain:
    """What every draw by the chain has. A subclass sets the cells, and may hold points in them."""

    _cells: Cells

    def __init__(self, bulk: Bulk, window: dpp.Window, neighbours: int, lifetimes: float) -> None:
        self._form = form = bulk.form
        self._window = window
        self._neighbours = neighbours
        self._lifetimes = lifetimes
        self._radius = (neighbours / form.model.rho / ball_volume(window.dim)) ** (1 / window.dim)
        # The table runs evenly in the fourth root of distance, which resolves a cusp at 0.
        r = 2 * self._radius * (np.arange(_TABLE_STEPS + 2) / _TABLE_STEPS) ** 4
        kernel = bulk.unthinned(r) / form.jacobian
        self._table = kernel / kernel[0]
        self._offer_rate = float(kernel[0])
        self._held: tuple[Integers, Array] = np.empty(0, dtype=np.int64), np.empty((0, 3))

    def _make_cells(self, corner: Array, sides: Array) -> Cells:
        form = self._form
        count = form.model.rho * self._window.volume * form.jacobian
        memory = _BYTES_PER_POINT * count + 8 * form.model.rho * sides.prod()
        require_memory(memory, f"a draw of {count:.3g} points")
        import_extra("numba", "large")
        return Cells(self._window, form.to_isotropic, corner, sides, self._radius)

    def _offers(self, intensity: float, rng: np.random.Generator) -> tuple[Integers, Array]:
        """A Poisson process of places at which a point may be born: their slots, in order."""
        cells = self._cells
        counts = rng.poisson(intensity * cells.cell_volume, cells.slots.max() + 1)
        slots = np.repeat(np.arange(len(counts)), counts)
        return slots, cells.widths * rng.random((len(slots), 3))

    def _run(self, rng: np.random.Generator) -> Array:
        """The points that are alive at the end, without the held ones."""
        from .birth_and_death_loop import sweep

        cells = self._cells
        size = cells.slots.max() + 1
        held = np.bincount(self._held[0], minlength=size)
        mean = self._form.model.rho * cells.cell_volume
        capacity = held.max(initial=0) + math.ceil(
            mean + _SPARE_ROOM * math.sqrt(mean) + _SPARE_ROOM
        )
        stored, counts = np.empty((size, capacity, 3)), np.zeros(size, dtype=np.int64)
        _store(*self._held, stored, counts)
        _store(*self._offers(self._form.model.rho, rng), stored, counts)
        sweeps = math.ceil(self._lifetimes)
        duration = self._lifetimes / sweeps
        for _ in range(sweeps):
            slots, offers = self._offers(self._offer_rate * duration, rng)
            sweep(
                rng,
                cells.shape,
                cells.slots,
                cells.widths,
                cells.offsets,
                stored,
                counts,
                held,
                offers,
                np.bincount(slots, minlength=size),
                self._table,
                self._radius,
                _NEIGHBOUR_ROOM * self._neighbours,
                duration,
            )
        ranks = np.arange(capacity)
        alive = (held[:, None] <= ranks) & (ranks < counts[:, None])
        return rng.permutation(cells.places(np.nonzero(alive)[0], stored[alive]))


def _store(slots: Integers, places: Array, stored: Array, counts: Integers) -> None:
    """Add points, which are in order of their slots, to the cells that have room for them."""
    ranks = counts[slots] + np.arange(len(slots)) - np.searchsorted(slots, slots)
    fits = ranks < stored.shape[1]
    stored[slots[fits], ranks[fits]] = places[fits]
    counts += np.bincount(slots[fits], minlength=len(counts))


class BirthAndDeathDraw(_Chain):
    """A prepared draw of a model that is not thinned.

    Args:
        neighbours: The mean number of points within the radius.
        lifetimes: How long the chain runs, in mean lifetimes of a point.
        wrap_tolerance: The torus is padded until g meets this; None to wrap the bounding box as is.
    """

    def __init__(
        self,
        bulk: Bulk,
        window: dpp.Window,
        neighbours: int,
        lifetimes: float,
        wrap_tolerance: float | None,
    ) -> None:
        super().__init__(bulk, window, neighbours, lifetimes)
        corner, sides = isotropic_box(window, bulk.form.to_isotropic)
        if wrap_tolerance is not None:
            sides = padded_sides(bulk.form.model, sides, wrap_tolerance)
        self._cells = cells = self._make_cells(corner, sides)
        if window.volume * bulk.form.jacobian <= cells.cell_volume * len(cells.slots) / 2:
            cells.keep(cells.around(cells.nodes_of(window), 1))  # as for a ring, or distant plots

    def __call__(self, rng: np.random.Generator) -> Array:
        return self._run(rng)


class FillingDraw(_Chain):
    """A prepared draw of the rest of a window, given all the points in a part of it.

    It costs only what the unseen part and its surroundings hold. See `BirthAndDeathDraw`.
    """

    def __init__(
        self, bulk: Bulk, window: dpp.Window, neighbours: int, lifetimes: float, given: dpp.Pattern
    ) -> None:
        super().__init__(bulk, window, neighbours, lifetimes)
        self._seen = given.window
        corner, sides = isotropic_box(window, bulk.form.to_isotropic)
        padding = (_MARGIN + 1) * self._radius / CELLS_PER_RADIUS
        self._cells = cells = self._make_cells(corner - padding, sides + 2 * padding)

        places = np.vstack([cells.nodes_of(window), covering_points(window, _OUTLINE_PLACES)])
        # A hole or a crack in the seen part may hold none of those, but it has an outline.
        rounding = _ROUNDING * np.abs(window.bounds).max()
        seams = (x[window.distance_to_edge(x) > rounding] for x in cells.along(self._seen))
        unseen = np.vstack([places[~self._seen.contains(places)], *seams])
        in_use = cells.around(unseen, _MARGIN + CELLS_PER_RADIUS)  # the outer ones hold seen points
        self._is_running = cells.around(unseen, _MARGIN)[in_use]
        cells.keep(in_use)
        index, within = cells.locate(given.points)
        order = np.argsort(index, kind="stable")
        order = order[in_use[index[order]]]
        self._held = cells.slots[index[order]], within[order]

    def __call__(self, rng: np.random.Generator) -> Array:
        x = self._run(rng)
        x = x[self._window.contains(x) & ~self._seen.contains(x)]
        return x[self._is_kept(x, rng)]

    def _offers(self, intensity: float, rng: np.random.Generator) -> tuple[Integers, Array]:
        """The offers outside the seen part, and those within it that the thinning deletes."""
        slots, within = super()._offers(intensity, rng)
        allowed = self._is_running[slots]
        slots, within = slots[allowed], within[allowed]
        x = self._cells.places(slots, within)
        hidden = ~self._seen.contains(x)
        hidden[~hidden] = ~self._is_kept(x[~hidden], rng)
        return slots[hidden], within[hidden]

    def _is_kept(self, x: Array, rng: np.random.Generator) -> Mask:
        return rng.random(len(x)) < self._form.retention(x)
