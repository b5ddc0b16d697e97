"""How finely the tiles resolve a model: their size and overlap, their cells, and their modes.

Every number here trades time against the error in ℓ. A tile costs the cube of its modes, so small
tiles are cheap, but they need an overlap that the correlations do not cross. All were set by trial;
test_tiles.py holds them to closed forms and to Nyström's method. Level 0 is for a search, and each
further level is finer in every respect, so that the change between two levels shows the error.
"""

import functools
import math

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, is_box, require_memory, side_lengths


@attrs.frozen
class Resolution:
    """The sizes of a tiling. Lengths are in the model's mean spacings.

    Attributes:
        modes: The nominal number of Fourier modes for each point.
        step: The distance from one tile to the next.
        overlap: By how much neighbouring tiles overlap.
        cell: The side of the cells on which the window and a thinning are sampled.
        padding: By how much the period of the modes exceeds a tile.
        gain_per_level: By what share the modes grow with each level.
        may_be_one_tile: Whether a small window is left whole.
        weak_share: The share of the modes that a model with weak repulsion gets.
    """

    modes: float
    step: float
    overlap: float
    cell: float
    padding: float
    gain_per_level: float
    may_be_one_tile: bool = True
    weak_share: float = 1.0

    def modes_for(self, saturation: float) -> float:
        """The nominal number of modes for each point, for a model at this ρ/ρ_max."""
        return self.modes * float(np.interp(saturation, _WEAK_TO_STRONG, [self.weak_share, 1]))

    def gain(self, level: int) -> float:
        """How many times as many modes a level has as level 0."""
        return 1 + level * self.gain_per_level


USUAL = {
    1: Resolution(modes=8, step=24, overlap=6, cell=1 / 8, padding=4, gain_per_level=0.35),
    2: Resolution(modes=2.5, step=6, overlap=2, cell=1 / 8, padding=2, gain_per_level=0.55),
    3: Resolution(modes=4.5, step=3, overlap=1.25, cell=1 / 4, padding=1.25, gain_per_level=0.35),
}
"""Level 0 in each dimension."""
LONG_RANGE = {
    1: attrs.evolve(USUAL[1], step=48, overlap=24, padding=24),
    2: attrs.evolve(USUAL[2], step=12, overlap=5, padding=6),
    3: attrs.evolve(USUAL[3], step=4, overlap=2, padding=2.5),
}
"""Level 0 for a spectrum that ends abruptly, whose kernel decays slowly."""
LANDAU = Resolution(
    modes=1, step=10, overlap=3.5, cell=1 / 8, padding=0, gain_per_level=0, may_be_one_tile=False
)
"""Level 0 for a Landau level, which brings its own modes and needs no padding."""

_ONE_TILE_MODES = 900  # up to so many modes, one tile is both faster and more accurate than several
# The edge's error falls with φ, so on one tile a weak model gets only this share of the modes,
_WEAK_SHARE = 0.5
_WEAK_TO_STRONG = (0.1, 0.5)  # rising to all of them between these values of ρ/ρ_max,
_LEAST_WEAK_DEPTH = 0.5  # unless the mean distance to the edge is under so many spacings
_CELLS_PER_LEVEL = 1 / 4  # the share by which a level adds cells along each axis,
_PADDING_PER_LEVEL = 1 / 8  # and padding
# The edge's error grows with its share of the window. So a thin window gets up to so many times
# the modes and finer cells, and if it is no box, tiles that are up to so many times shorter.
_MOST_THINNESS = 3
_MOST_SHORTENING = 1.7
# A tile's slight bias is the same in every tile, so it adds up in a large pattern. These give
# log₁₀ of two numbers of points, and the factors at each, which are interpolated.
_PADDING_BY_SIZE = ((3, 4), (1, 1.5))
_MODES_BY_SIZE = ((5, 6), (1, 1.3))
_BYTES_PER_POINT = 600


class WindowScale:
    """Adapts a resolution to the size and the thinness of one window.

    Args:
        reach: A factor on the tiles' step, overlap and padding.
    """

    def __init__(self, window: dpp.Window, reach: float) -> None:
        self._window = window
        self._reach = reach

    def adapt(self, base: Resolution, level: int, spacings: Array) -> Resolution:
        """The resolution at a level, for a model with this spacing along each axis."""
        window = self._window
        points = window.volume / spacings.prod()
        require_memory(
            _BYTES_PER_POINT * points, f"the likelihood of a model with {points:.3g} points"
        )
        depth = self._depth(spacings)
        thinness = float(np.clip(depth ** (-1 / 3), 1, _MOST_THINNESS))
        modes = base.modes * thinness * float(np.interp(math.log10(points), *_MODES_BY_SIZE))
        padding = base.padding * float(np.interp(math.log10(points), *_PADDING_BY_SIZE))
        cell = float(np.clip(depth, base.cell / _MOST_THINNESS, base.cell))
        sides = side_lengths(window) / spacings
        is_one_tile = base.may_be_one_tile and modes * (sides + padding).prod() < _ONE_TILE_MODES
        if is_one_tile:
            step = sides.max()
        elif is_box(window):
            step = base.step * self._reach
        else:
            step = base.step * self._reach / min(thinness, _MOST_SHORTENING)
        return attrs.evolve(
            base,
            modes=modes,
            weak_share=_WEAK_SHARE if is_one_tile and depth > _LEAST_WEAK_DEPTH else 1.0,
            step=step,
            overlap=base.overlap * self._reach * (1 + level / window.dim),
            cell=cell / (1 + level * _CELLS_PER_LEVEL),
            padding=padding * self._reach * (1 + level * _PADDING_PER_LEVEL),
        )

    def _depth(self, spacings: Array) -> float:
        """About the mean distance to the edge, in spacings. In a square, a sixth of a side."""
        if is_box(self._window):
            return 1 / (3 * spacings / side_lengths(self._window)).sum()
        return self._mean_distance_to_edge / spacings.min()

    @functools.cached_property
    def _mean_distance_to_edge(self) -> float:
        """The mean distance to the edge, from a few hundred nodes: ample for a resolution."""
        window = self._window
        nodes, weights = window.quadrature(2 * (window.volume / 200) ** (1 / window.dim))
        some = slice(None, None, len(nodes) // 500 + 1)
        return float(np.average(window.distance_to_edge(nodes[some]), weights=weights[some]))
