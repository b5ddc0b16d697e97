"""Overlapping tiles of a window, with the signs that count each place exactly once.

Along one axis, tiles have the sign +1 and their overlaps −1. They are numbered together, so that
tile t has the index 2t, and its overlap with the next has 2t + 1:

    tiles       0 ──────────      4 ──────────
                       2 ──────────────
    overlaps           1 ───      3 ───

A region is a product of one such interval from each axis, and its sign is the product of theirs. It
is divided into small cells, and the window is known only by the share of each cell that it covers.
"""

import functools
import itertools
from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, Field, is_box, lengths, side_lengths

Integers = NDArray[np.int64]
Index = tuple[int, ...]

# A cell that the edge crosses is sampled at so many places, on a rank-1 lattice with this
# generator. More would measure its share better, at more calls of `contains`. Set by trial.
_SAMPLES = 16
_GENERATOR = (1, 7, 3)
# Tiles are stretched by up to this share of a step in all, to avoid adding a tile for a sliver.
_MOST_STRETCH = 0.2
_FEW_TILES = 30  # so few are all examined, which is faster than finding those near the window


@attrs.frozen(eq=False)
class Cover:
    """The part of a box of cells that is in the window. Congruent regions share one.

    Attributes:
        shares: The share of each cell that is inside.
        cut_cells: The flat indices of the cells that the edge crosses.
        inner_places: A place within the window in each of those, in cells from the box's corner.
    """

    shares: NDArray[np.float32]
    cut_cells: Integers = attrs.Factory(lambda: np.empty(0, dtype=np.int64))
    inner_places: Array | None = None

    def weighted(self, field: Field, corner: Array, cell: Array) -> Array:
        """The shares times a function of location, which is evaluated only within the window."""
        places = _centres(self.shares.shape)
        if self.inner_places is not None:
            places[self.cut_cells] = self.inner_places
        values = self.shares.astype(float).ravel()
        covered = np.flatnonzero(self.shares)
        values[covered] *= field(corner + cell * places[covered])
        return values.reshape(self.shares.shape)


@attrs.frozen(eq=False)
class Region:
    """A tile or an overlap, cropped to the cells that meet the window."""

    sign: int
    corner: Array
    cover: Cover


class Tiling:
    """The regions that meet a window.

    Args:
        step: The distance between tiles along each axis. It is adjusted to fit the window.
        overlap: The least by which they overlap.
        cell: The largest sides of a cell.

    Attributes:
        cell: The sides of a cell.
        regions: The regions, by their index along each axis.
    """

    def __init__(self, window: dpp.Window, step: Array, overlap: Array, cell: Array) -> None:
        self._window = window
        self._origin = window.bounds[:, 0]
        sides = side_lengths(window)
        self._counts = np.maximum(np.ceil((sides - overlap) / step - _MOST_STRETCH), 1).astype(
            np.int64
        )
        # From here on, the overlap and the step are whole numbers of cells.
        self._overlap = np.where(self._counts > 1, np.ceil(overlap / cell), 0).astype(np.int64)
        self._step = np.ceil((sides / cell - self._overlap) / self._counts).astype(np.int64)
        self.cell = sides / (self._counts * self._step + self._overlap)
        self._covers: dict[tuple[Index, bytes], Cover] = {}  # by their shape and their shares
        self.regions = dict(self._regions(list(self._indices_near_window())))

    def members(self, points: Array) -> dict[Index, Integers]:
        """The rows of the points in each region that holds any."""
        position = (points - self._origin) / self.cell
        last_tile = np.clip(position // self._step, 0, self._counts - 1).astype(np.int64)
        in_overlap = (last_tile > 0) & (position - last_tile * self._step < self._overlap)
        # Along an axis, a point is in the interval 2t. If in an overlap, also in 2t − 1 and 2t − 2.
        shape = tuple(2 * self._counts - 1)
        rows = []
        codes = []
        for back in itertools.product(range(3), repeat=len(shape)):
            chosen = np.flatnonzero(in_overlap[:, np.flatnonzero(back)].all(axis=1))
            rows.append(chosen)
            codes.append(np.ravel_multi_index(tuple((2 * last_tile[chosen] - back).T), shape))
        all_codes = np.concatenate(codes)
        order = np.argsort(all_codes, kind="stable")
        distinct, starts = np.unique(all_codes[order], return_index=True)
        indices = np.transpose(np.unravel_index(distinct, shape)).tolist()
        groups = np.split(np.concatenate(rows)[order], starts)[1:]
        return dict(zip(map(tuple, indices), groups, strict=True))

    def _indices_near_window(self) -> Iterator[Index]:
        """The regions near a coarse quadrature's nodes, so that empty space costs nothing."""
        last = 2 * self._counts - 2
        if is_box(self._window) or self._counts.prod() < _FEW_TILES:
            return itertools.product(*map(range, last + 1))
        step = self._step * self.cell
        nodes, _ = self._window.quadrature(float(step.min()) / 2)
        tiles = np.unique((nodes - self._origin) // step, axis=0)
        around = np.array(list(itertools.product(range(-2, 3), repeat=len(last))))
        near = np.clip(2 * tiles[:, None] + around, 0, last).reshape(-1, len(last))
        return map(tuple, np.unique(near.astype(np.int64), axis=0).tolist())

    def _regions(self, indices: list[Index]) -> Iterator[tuple[Index, Region]]:
        tiles, is_overlap = np.divmod(indices, 2)
        corners = self._origin + (tiles + is_overlap) * self._step * self.cell
        shapes = np.where(is_overlap, self._overlap, self._overlap + self._step)
        signs = ((-1) ** is_overlap.sum(axis=1)).tolist()
        inside = self._surely_inside(corners, shapes * self.cell)
        for index, sign, corner, shape, whole in zip(
            indices, signs, corners, shapes, inside, strict=True
        ):
            if whole:
                yield index, Region(sign, corner, self._full_cover(tuple(shape.tolist())))
            elif region := self._cropped(sign, corner, shape):
                yield index, region

    def _surely_inside(self, corners: Array, sides: Array) -> NDArray[np.bool_]:
        """For each box, whether the window is a box too, or holds the ball around it."""
        if is_box(self._window):
            return np.ones(len(corners), dtype=bool)
        centres = corners + sides / 2
        inside = np.array(self._window.contains(centres))
        if inside.any():
            radii = lengths(sides[inside] / 2)
            inside[inside] = self._window.distance_to_edge(centres[inside]) >= radii
        return inside

    def _full_cover(self, shape: Index) -> Cover:
        if (shape, b"") not in self._covers:
            self._covers[shape, b""] = Cover(np.broadcast_to(np.float32(1), shape))
        return self._covers[shape, b""]

    def _cropped(self, sign: int, corner: Array, shape: Integers) -> Region | None:
        """The region within the least box of cells that holds its part of the window, if any."""
        shares, places = self._sample(corner, shape)
        if not shares.any():
            return None
        spans = [(int(axis.min()), int(axis.max()) + 1) for axis in np.nonzero(shares)]
        crop = tuple(slice(*span) for span in spans)
        first = np.array(spans)[:, 0]
        shares = shares[crop].copy()
        places = places[crop].reshape(-1, len(shape))
        cut_cells = np.flatnonzero((shares > 0) & (shares < 1))
        key = (shares.shape, b"" if shares.min() == 1 else shares.tobytes())
        cover = self._covers.setdefault(key, Cover(shares, cut_cells, places[cut_cells] - first))
        return Region(sign, corner + first * self.cell, cover)

    def _sample(self, corner: Array, shape: Integers) -> tuple[NDArray[np.float32], Array]:
        """The share of each cell that is in the window, and a place in that part of the cell.

        A cell is judged by its centre, unless a neighbouring centre disagrees. Then it is sampled.
        """
        from scipy import ndimage

        dim = len(shape)
        with_margin = tuple(shape + 2)
        core = (slice(1, -1),) * dim
        centres = _centres(with_margin) - 1
        inside = self._window.contains(corner + self.cell * centres).reshape(with_margin)
        near_edge = (ndimage.maximum_filter(inside, 3) != ndimage.minimum_filter(inside, 3))[core]
        shares = inside[core].astype(np.float32)
        places = centres.reshape(*with_margin, -1)[core]
        samples = places[near_edge][:, None] + _sample_offsets(dim)
        hits = self._window.contains(corner + self.cell * samples.reshape(-1, dim))
        hits = hits.reshape(-1, _SAMPLES)
        # A cell whose centre is outside must count as cut, so that its centre is never used.
        most = np.where(inside[core][near_edge], 1, 1 - 1e-6)
        shares[near_edge] = np.minimum(hits.mean(axis=1), most)
        places[near_edge] = samples[np.arange(len(hits)), hits.argmax(axis=1)]
        return shares, places


def _centres(shape: Index) -> Array:
    """The centre of each cell of a box, in cells from its corner."""
    return np.indices(shape).reshape(len(shape), -1).T + 0.5


@functools.cache
def _sample_offsets(dim: int) -> Array:
    """Places in the centred unit cell, no two of which share a coordinate."""
    return (np.outer(np.arange(_SAMPLES), _GENERATOR[:dim]) % _SAMPLES + 0.5) / _SAMPLES - 0.5
