"""Overlapping tiles of a window, with the signs that count each place once.

Along an axis, tiles alternate with the overlaps between them, which count negatively. A region is a
product of these, and is held as the share of each small cell that the window covers.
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

_SAMPLES = 16  # in each cell that the edge crosses


@attrs.frozen(eq=False)
class Cover:
    """The part of a box of cells that is in the window. Congruent regions share one.

    Attributes:
        shares: Of each cell.
        rim: The flat indices of the cells that the edge crosses.
        anchors: A place within the window in each of those, in cells from the box's corner.
    """

    shares: NDArray[np.float32]
    rim: Integers = attrs.Factory(lambda: np.empty(0, dtype=np.int64))
    anchors: Array | None = None

    def weighted(self, field: Field, corner: Array, cell: Array) -> Array:
        """The shares times a function, which is evaluated only within the window."""
        places = _centres(self.shares.shape)
        if self.anchors is not None:
            places[self.rim] = self.anchors
        values, used = self.shares.astype(float).ravel(), np.flatnonzero(self.shares)
        values[used] *= field(corner + cell * places[used])
        return values.reshape(self.shares.shape)


@attrs.frozen(eq=False)
class Region:
    """A tile or an overlap, cropped to the window."""

    sign: int
    corner: Array
    cover: Cover


class Tiling:
    """The regions that meet a window.

    Args:
        step: The distance between tiles along each axis, at most.
        overlap: By how much they overlap.
        cell: The sides of a cell, at most.
    """

    def __init__(self, window: dpp.Window, step: Array, overlap: Array, cell: Array) -> None:
        self.window, self.origin, sides = window, window.bounds[:, 0], side_lengths(window)
        self.counts = np.maximum(np.ceil((sides - overlap) / step - 0.2), 1).astype(np.int64)
        self.overlap = np.where(self.counts > 1, np.ceil(overlap / cell), 0).astype(np.int64)
        self.step = np.ceil((sides / cell - self.overlap) / self.counts).astype(np.int64)
        self.cell = sides / (self.counts * self.step + self.overlap)
        self._covers: dict[tuple[Index, bytes], Cover] = {}
        self._fills = is_box(window)
        self.regions = dict(self._regions(list(self._candidates())))

    def members(self, points: Array) -> dict[Index, Integers]:
        """The rows of the points in each region that holds any."""
        position = (points - self.origin) / self.cell
        tile = np.clip(position // self.step, 0, self.counts - 1).astype(np.int64)
        shared = (tile > 0) & (position - tile * self.step < self.overlap)
        rows, codes, shape = [], [], tuple(2 * self.counts - 1)
        for back in itertools.product(range(3), repeat=len(shape)):
            rows.append(np.flatnonzero(shared[:, np.flatnonzero(back)].all(axis=1)))
            codes.append(np.ravel_multi_index(tuple((2 * tile[rows[-1]] - back).T), shape))
        order = np.argsort(code := np.concatenate(codes), kind="stable")
        found, starts = np.unique(code[order], return_index=True)
        indices = np.transpose(np.unravel_index(found, shape)).tolist()
        groups = np.split(np.concatenate(rows)[order], starts)[1:]
        return dict(zip(map(tuple, indices), groups, strict=True))

    def _candidates(self) -> Iterator[Index]:
        """The regions near a coarse rule's nodes, so that empty space costs nothing."""
        last = 2 * self.counts - 2
        if self._fills or self.counts.prod() < 30:
            return itertools.product(*map(range, last + 1))
        nodes, _ = self.window.quadrature(float((self.step * self.cell).min()) / 2)
        tiles = np.unique((nodes - self.origin) // (self.step * self.cell), axis=0)
        around = np.array(list(itertools.product(range(-2, 3), repeat=len(last))))
        near = np.clip(2 * tiles[:, None] + around, 0, last).reshape(-1, len(last))
        return map(tuple, np.unique(near.astype(np.int64), axis=0).tolist())

    def _regions(self, indices: list[Index]) -> Iterator[tuple[Index, Region]]:
        tiles, between = np.divmod(indices, 2)
        corners = self.origin + (tiles + between) * self.step * self.cell
        shapes, signs = self.overlap + (1 - between) * self.step, (-1) ** between.sum(axis=1)
        halves = shapes * self.cell / 2
        whole = np.ones(len(indices), dtype=bool)
        if not self._fills:  # whether the window holds the ball around each
            whole = np.array(self.window.contains(centres := corners + halves))
            if whole.any():
                whole[whole] = self.window.distance_to_edge(centres[whole]) >= lengths(
                    halves[whole]
                )
        for index, sign, corner, shape, full in zip(
            indices, signs.tolist(), corners, shapes, whole, strict=True
        ):
            if full:
                yield index, Region(sign, corner, self._full_cover(tuple(shape.tolist())))
            elif region := self._cropped(sign, corner, shape):
                yield index, region

    def _full_cover(self, shape: Index) -> Cover:
        if (shape, b"") not in self._covers:
            self._covers[shape, b""] = Cover(np.broadcast_to(np.float32(1), shape))
        return self._covers[shape, b""]

    def _cropped(self, sign: int, corner: Array, shape: Integers) -> Region | None:
        shares, anchors = self._sample(corner, shape)
        if not shares.any():
            return None
        spans = [(int(axis.min()), int(axis.max()) + 1) for axis in np.nonzero(shares)]
        crop, first = tuple(slice(*span) for span in spans), np.array(spans)[:, 0]
        shares, anchors = shares[crop].copy(), anchors[crop].reshape(-1, len(shape))
        rim = np.flatnonzero((shares > 0) & (shares < 1))
        key = (shares.shape, b"" if shares.min() == 1 else shares.tobytes())
        cover = self._covers.setdefault(key, Cover(shares, rim, anchors[rim] - first))
        return Region(sign, corner + first * self.cell, cover)

    def _sample(self, corner: Array, shape: Integers) -> tuple[NDArray[np.float32], Array]:
        """The share of each cell that is inside, and a place inside it."""
        from scipy import ndimage

        wider, core = tuple(shape + 2), (slice(1, -1),) * len(shape)
        places = _centres(wider) - 1
        inside = self.window.contains(corner + self.cell * places).reshape(wider)
        mixed = (ndimage.maximum_filter(inside, 3) != ndimage.minimum_filter(inside, 3))[core]
        shares, places = inside[core].astype(np.float32), places.reshape(*wider, -1)[core]
        samples = places[mixed][:, None] + _offsets(len(shape))
        hits = self.window.contains(corner + self.cell * samples.reshape(-1, len(shape)))
        hits = hits.reshape(-1, _SAMPLES)
        # A cell whose centre is outside is never taken for full, so that it gets an anchor.
        shares[mixed] = np.minimum(hits.mean(axis=1), 1 - 1e-6 * ~inside[core][mixed])
        places[mixed] = samples[np.arange(len(hits)), hits.argmax(axis=1)]
        return shares, places


def _centres(shape: Index) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T + 0.5


@functools.cache
def _offsets(dim: int) -> Array:
    """A lattice in the centred unit cell, each of whose nodes has a row and column of its own."""
    return (np.outer(np.arange(_SAMPLES), [1, 7, 3][:dim]) % _SAMPLES + 0.5) / _SAMPLES - 0.5
