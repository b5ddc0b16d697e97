"""What the built-in windows share."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from scipy import special

from dppcore.kit import Array, as_crs, frozen_copy


def crs_field() -> Any:
    """The reference system, such as "EPSG:32632". It is a label, and no part of the shape."""
    return attrs.field(default=None, kw_only=True, converter=as_crs, eq=False)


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
    return frozen_copy((nodes + 1) / 2), frozen_copy(weights / 2)
