"""Geometry of polygons that shapely does not offer."""

import itertools
from typing import Any

import numpy as np

from dppcore.kit import Array, require_memory

from .common import gauss_legendre, node_count, unit_rule


def rings_of(geometry: Any) -> list[Array]:
    """Closed rings, with the inside on their left."""
    import shapely
    from shapely.geometry.polygon import orient

    parts = [orient(part) for part in shapely.get_parts(geometry)]
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def edges_of(geometry: Any) -> Array:
    """An (edges, 2 ends, 2 coordinates) array, with the inside on the left."""
    edges = np.concatenate([np.stack([r[:-1], r[1:]], axis=1) for r in rings_of(geometry)])
    return edges[(edges[:, 0] != edges[:, 1]).any(axis=1)]


def circle_fraction(edges: Array, centres: Array, radii: Array) -> Array:
    """The share of each circle inside: the angle that the edges subtend from beyond it."""
    ends = edges @ [1, 1j]
    along = ends[:, 1] - ends[:, 0]
    result = np.empty(len(radii))
    size = max(2**16 // len(edges), 1)
    for first in range(0, len(radii), size):
        block = slice(first, first + size)
        start = ends[:, 0] - (centres[block] @ [1, 1j])[:, None]
        # On each edge's line, start + t·along is within the circle between two roots.
        ratio = start / along
        half = np.sqrt(np.maximum((radii[block, None] / np.abs(along)) ** 2 - ratio.imag**2, 0))
        enter, leave = np.clip(-ratio.real - half, 0, 1), np.clip(-ratio.real + half, 0, 1)
        before = np.angle((ratio + enter) * np.conj(ratio)) * (enter > 0)
        after = np.angle((ratio + 1) * np.conj(ratio + leave)) * (leave < 1)
        result[block] = (before + after).sum(axis=1) / (2 * np.pi)
    return np.clip(result, 0, 1)


def slab_rule(geometry: Any, spacing: float) -> tuple[Array, Array]:
    """Gauss rules along vertical lines, which are placed by a Gauss rule between vertices.

    Between two vertices the region is a set of trapezoids, so convergence is exponential. An
    outline with detail finer than the spacing has its slabs cut only at the larger corners.
    """
    left, bottom, right, top = geometry.bounds
    require_memory(300 * geometry.area / spacing**2, "so fine a quadrature")
    edges = corners = edges_of(geometry)
    tolerance = spacing / 200
    while len(np.unique(corners[:, :, 0])) > 24 + (right - left) / spacing and tolerance < spacing:
        corners, tolerance = edges_of(geometry.simplify(tolerance)), 2 * tolerance
    cuts = np.unique([left, right, *corners[:, 0, 0]])
    nodes, weights = [], []
    for low, high in itertools.pairwise(cuts):
        if high - low < 1e-12 * (right - left):
            continue
        # A slanted edge shears the lines, which shortens the waves between them.
        rise = np.abs(_slopes(_crossed(corners, (low + high) / 2))).max(initial=0) * (high - low)
        unit, shares = unit_rule(node_count(high - low + min(rise, top - bottom) / 2, spacing))
        for x, share in zip(low + (high - low) * unit, (high - low) * shares, strict=True):
            crossed = _crossed(edges, x)
            heights = np.sort(crossed[:, 0, 1] + _slopes(crossed) * (x - crossed[:, 0, 0]))
            for start, end in heights.reshape(-1, 2).tolist():
                if end > start:
                    y, masses = gauss_legendre(start, end, spacing)
                    nodes.append(np.column_stack([np.full(len(y), x), y]))
                    weights.append(share * masses)
    total = np.concatenate(weights)
    return np.concatenate(nodes), total * (geometry.area / total.sum())


def _crossed(edges: Array, x: float) -> Array:
    return edges[(edges[:, 0, 0] <= x) != (edges[:, 1, 0] <= x)]


def _slopes(edges: Array) -> Array:
    run, rise = (edges[:, 1] - edges[:, 0]).T
    return rise / run
