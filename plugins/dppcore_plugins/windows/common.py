"""What the built-in windows share."""

import functools
import math

import numpy as np
from scipy import special

from dppcore.kit import Array


def edge_tolerance(bounds: Array) -> float:
    """How far outside a point may seem, through rounding, and still be on the edge."""
    return float(1e-12 * np.ptp(bounds, axis=1).min() + 4 * np.spacing(np.abs(bounds).max()))


def node_count(length: float, spacing: float) -> int:
    """The Gauss nodes that resolve a wave: π/2 for each wavelength, and a margin."""
    waves = length / spacing
    return math.ceil(math.pi / 2 * waves + waves ** (1 / 3) + 0.5)


def gauss_legendre(low: float, high: float, spacing: float) -> tuple[Array, Array]:
    """A rule on an interval that resolves waves as short as `spacing`; long ones come in panels."""
    panels = math.ceil((high - low) / spacing / 200)
    width = (high - low) / panels
    nodes, weights = unit_rule(node_count(width, spacing))
    positions = low + width * (np.arange(panels)[:, None] + nodes)
    return positions.ravel(), np.tile(width * weights, panels)


@functools.lru_cache(maxsize=512)
def unit_rule(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2
