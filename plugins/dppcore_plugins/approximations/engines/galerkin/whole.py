"""The likelihood by Galerkin's method on the whole window, for more accuracy than the tiles have.

The window is one tile, and a quadrature replaces its cells, so the edge is followed exactly. What
remains is mostly the edge's effect on the frequencies beyond the band, which is in proportion to φ
there. So φ alone tells which band a tolerance needs, and a second, wider band checks the result.
The cost is the cube of the modes, so this serves up to a few hundred points.
"""

import math

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Integrator, is_box, one_thread, side_lengths, thinned_form

from .. import dense
from .band import Band, last_radius_above, survey
from .gram import quadrature_for
from .kernels import FourierKernel
from .regions import Layout, Regions
from .resolution import USUAL
from .retention import Retention
from .tile_sum import TileSum

# The edge's error is under this times √n, times φ at the middle of the taper. It was measured
# against Nyström's method, for smooth and rough kernels in boxes, discs and polygons.
_EDGE_ERROR = 0.12

# These trade time against accuracy, and were set by trial on the same cases.
_UNTAPERED_SHARE = 0.8  # of the band; φ is small beyond, so a short taper will do
_FIRST_TOLERANCE_SHARE = 0.7  # the first band aims at this share of the tolerance,
_CHECK_GAIN = 1.25  # and the second has so many times its modes for each point
_PADDINGS = (1.2, 1.5)  # of the two, as multiples of the tiles' padding
_REACH = 4  # in spacings, of the edge correction


class WholeWindow:
    """One stationary model, perhaps thinned, on one pattern. Nothing is costly before `solve`.

    Args:
        max_modes: The budget. The band is narrower than the tolerance needs, if that exceeds it.

    Attributes:
        expected_error: What the band promises; infinite if the budget cannot beat the tiles.
    """

    def __init__(
        self, pattern: dpp.Pattern, process: dpp.Process, tolerance: float, max_modes: float
    ) -> None:
        self._pattern = pattern
        self._process = process
        model, self._thinning = thinned_form(process)
        assert isinstance(model, dpp.StationaryModel)
        self._model = model
        self._rays, self._base, self._spacings = survey(model)
        self._error_per_phi = _EDGE_ERROR * math.sqrt(len(pattern) + 1)

        plain = self._band(gain=1)
        needed = last_radius_above(
            self._rays, _FIRST_TOLERANCE_SHARE * tolerance / self._error_per_phi
        )
        wanted = max(needed / _middle_of_taper(plain), 1) ** model.dim
        self._gain = min(wanted, max_modes / self._cost(plain) / _CHECK_GAIN)
        # A kernel that decays slowly feels the padding, whose error φ does not foretell.
        if self._gain < 1 or self._base != USUAL[model.dim]:
            self.expected_error = math.inf
        else:
            self.expected_error = self._edge_error(self._band(self._gain))

    def solve(self) -> dpp.LogLikelihood:
        """ℓ on the second band. Its error is the change from the first, and what φ foretells."""
        retention = Retention(self._process, self._pattern, Integrator(self._pattern.window))
        values = []
        for gain, padding in zip((1, _CHECK_GAIN), _PADDINGS, strict=True):
            band = self._band(gain * self._gain)
            regions = self._one_tile(band, padding)
            self._sum = TileSum(regions, self._pattern.points, retention)
            self._kernel = FourierKernel(band, thinned=self._thinning is not None)
            try:
                with one_thread():
                    values.append(self._sum.loglik(self._kernel))
            except np.linalg.LinAlgError:
                return dense.SINGULAR
        if not np.isfinite(values).all():
            return dense.SINGULAR
        # A quadrature misplaces a jump of the thinning, and that shows in ∫p.
        missed = self._model.rho * abs(regions.weighted_volume - retention.power_integrals[0])
        error = abs(values[1] - values[0]) + self._edge_error(band) + missed / 2
        return dpp.LogLikelihood(values[1], error + self._kernel.doubt(len(self._pattern)))

    def papangelou(self, candidates: Array) -> Array:
        """The conditional intensity, after `solve`."""
        return self._sum.papangelou(self._kernel, candidates)

    def _band(self, gain: float) -> Band:
        return Band(self._model, self._rays, self._base.modes, gain, _UNTAPERED_SHARE)

    def _edge_error(self, band: Band) -> float:
        beyond = self._rays.highest[self._rays.radii >= _middle_of_taper(band)]
        return self._error_per_phi * float(beyond.max(initial=0))

    def _cost(self, band: Band) -> float:
        """The order of one dense matrix whose Cholesky factor costs as much as this band's."""
        window = self._pattern.window
        period = side_lengths(window) + self._base.padding * _PADDINGS[-1] * self._spacings
        modes = float(self._rays.volume(band.radius) * period.prod())
        if self._is_bare_box and band.mirror_symmetric:  # it has 2^d blocks
            return modes / 2 ** (2 * window.dim / 3)
        return modes

    @property
    def _is_bare_box(self) -> bool:
        return self._thinning is None and is_box(self._pattern.window)

    def _one_tile(self, band: Band, padding: float) -> Regions:
        window = self._pattern.window
        resolution = attrs.evolve(
            self._base,
            step=(side_lengths(window) / self._spacings).max() + _REACH,
            overlap=_REACH,
            padding=padding * self._base.padding,
        )
        rule = None
        if not self._is_bare_box:  # whose cells are exact
            rule = quadrature_for(window, self._thinning, band.matrix, band.extent)
        return Regions(Layout(window, self._spacings, resolution), self._thinning, rule)


def _middle_of_taper(band: Band) -> float:
    return band.radius * (1 + _UNTAPERED_SHARE) / 2
