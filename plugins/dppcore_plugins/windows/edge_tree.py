"""Nested discs around a long outline's edges, so that a question visits only the edges near it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dppcore.kit import Array, Mask

from .planar import circle_fraction

Index = NDArray[np.intp]
_FAN = 4
_BLOCK = 2048  # questions at a time


class EdgeTree:
    """Points are complex numbers here."""

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.levels: list[tuple[Array, Array]] = []
        ends = edges @ [1, 1j]
        self.first, self.last = ends.T
        size = _FAN
        while size < len(edges):
            padded = np.pad(ends, [(0, -len(ends) % (size * _FAN)), (0, 0)], mode="edge")
            groups = padded.reshape(-1, 2 * size)
            centres = groups.mean(axis=1)
            radii = abs(groups - centres[:, None]).max(axis=1) * (1 + 1e-9)
            radii[-(-len(edges) // size) :] = np.nan  # padding, which no test keeps
            self.levels.insert(0, (centres.reshape(-1, _FAN), radii.reshape(-1, _FAN)))
            size *= _FAN

    def _near(self, z: Array, keep: Callable[[Index, Array, Array], Mask]) -> tuple[Index, Index]:
        """Pairs of a point and an edge, where `keep` holds for each disc around the edge."""
        who, node = np.arange(len(z)), np.zeros(len(z), dtype=np.intp)
        for centres, radii in self.levels:
            gaps = centres.take(node, axis=0) - z.take(who)[:, None]
            distances = np.sqrt(gaps.real**2 + gaps.imag**2)
            rows, children = np.nonzero(keep(who, distances, radii.take(node, axis=0)))
            who, node = who.take(rows), _FAN * node.take(rows) + children
        edge = (_FAN * node[:, None] + np.arange(_FAN)).ravel()
        return who.repeat(_FAN)[edge < len(self.edges)], edge[edge < len(self.edges)]

    def distances(self, points: Array) -> Array:
        """From each point to the nearest edge."""
        blocks = np.array_split(points @ [1, 1j], len(points) // _BLOCK + 1)
        return np.concatenate([self._distances(block) for block in blocks])

    def _distances(self, z: Array) -> Array:
        least = np.full(len(z), np.inf)

        def keep(who: Index, distances: Array, radii: Array) -> Mask:
            np.minimum.at(least, who, np.nanmin(distances + radii, axis=1))
            return distances - radii <= least[who, None]

        who, edge = self._near(z, keep)
        start, along = self.first[edge] - z[who], self.last[edge] - self.first[edge]
        np.minimum.at(least, who, abs(start + along * np.clip(-(start / along).real, 0, 1)))
        return least

    def circle_fraction(self, centres: Array, radii: Array) -> Array:
        """The share of each circle inside, which its crossings give but for a whole turn."""
        blocks = np.array_split(np.arange(len(radii)), len(radii) // _BLOCK + 1)
        shares = np.concatenate([self._turns(centres[b] @ [1, 1j], radii[b]) for b in blocks]) % 1
        unsure = abs(shares - 0.5) > 0.5 - 1e-6
        shares[unsure] = circle_fraction(self.edges, centres[unsure], radii[unsure])
        return shares

    def _turns(self, z: Array, r: Array) -> Array:
        who, edge = self._near(z, lambda who, gaps, radii: abs(gaps - r[who, None]) <= radii)
        start, end, squares = self.first[edge] - z[who], self.last[edge] - z[who], r[who] ** 2
        enters, leaves = (x.real**2 + x.imag**2 > squares for x in (start, end))
        ratio = start / (along := end - start)
        room = squares / (along.real**2 + along.imag**2) - ratio.imag**2
        cut = (enters != leaves) | (enters & (room > 0) & (abs(ratio.real + 0.5) < 0.5))
        half, turns = np.sqrt(np.maximum(room[cut], 0)), np.zeros(len(z))
        for sign, crosses in (1, enters[cut]), (-1, leaves[cut]):
            angles = np.angle(along[cut] * (1j * ratio[cut].imag - sign * half)) * crosses
            turns += sign * np.bincount(who[cut], angles, len(z))
        return turns / (2 * np.pi)
