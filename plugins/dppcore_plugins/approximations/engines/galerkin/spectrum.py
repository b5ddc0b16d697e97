"""A stationary kernel, perhaps thinned, as a finite sum of waves; and its eigenvalues on a window.

Take a torus so large that the window's periodic copies are uncorrelated, with the Fourier modes e,
S = diag √φ and the retention probability p. Then C(x, y) = F(x)·conj F(y), where F = √p S e. With
the highest frequencies left out, the eigenvalues on a window are those of the Gram matrix
G = ∫ conj F Fᵀ. That takes about a third of the rows that Nyström's method needs, unless the window
fills little of its torus.
"""

from collections.abc import Iterator

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Rays, side_lengths, thinned_form

from ..lattice import lattice_within, radius_holding
from ..samplers.padding import padded_sides
from .band import MAX_EIGENVALUE, survey
from .basis import fourier_waves
from .gram import Quadrature, gram_by_nodes, quadrature_for
from .resolution import USUAL

# Modes number π k² for each unit of the torus's area, and nodes π² k² for each of the window's. So
# beyond about this ratio of the two areas, Nyström's method is the cheaper.
_MOST_AREA_RATIO = 3.0
_FEWEST_MODES = 3  # for each point of the torus; fewer cannot resolve the eigenvalues

# From one estimate of the eigenvalues to the next. Slower growth lets two agree too easily, and
# faster growth overshoots, at the cube of the modes. These were set by trial.
_MODE_GROWTH = 1.4  # the factor on the modes for each point
_MORE_PADDING = 0.25  # in spacings
_WRAP_TOLERANCE = 1e-6  # for g across the wrap, at the first


class Waves:
    """F, for the frequencies within a radius on the torus with these sides.

    Attributes:
        unresolved_share: The share of the intensity that the higher frequencies hold.
    """

    def __init__(self, process: dpp.Process, corner: Array, period: Array, radius: float) -> None:
        model, self._thinning = thinned_form(process)
        assert isinstance(model, dpp.StationaryModel)
        rays = Rays(model)
        self._even = rays.even
        self._matrix = rays.matrix
        self._corner = corner
        self._period = period
        self._radius = radius
        self._indices, _ = lattice_within(radius, period, rays.matrix)
        self._roots = np.sqrt(np.minimum(rays.density(self._indices / period), MAX_EIGENVALUE))
        self.unresolved_share = max(1 - self._roots @ self._roots / period.prod() / model.rho, 0.0)

    def __len__(self) -> int:
        return len(self._roots)

    def __call__(self, x: Array) -> Array:
        """F at each row of x."""
        angular = (2 * np.pi * (self._indices / self._period).T).astype(np.float32)
        norm = self._period.prod() / (2 if self._even else 1)
        values = fourier_waves(angular, self._even, x - self._corner) * (self._roots / norm**0.5)
        return values * np.sqrt(self._thinning(x))[:, None] if self._thinning else values

    def gram(self, window: dpp.Window) -> Array:
        """G, on any part of the torus."""
        nodes, masses = quadrature_for(window, self._thinning, self._matrix, self._radius)
        rule = Quadrature(nodes - self._corner, masses)
        gram = gram_by_nodes(rule, self._period, self._indices, self._even).conj()
        gram *= self._roots
        gram *= self._roots[:, None]
        return gram


def waves_on(
    process: dpp.Process, window: dpp.Window, tolerance: float, max_modes: int
) -> Waves | None:
    """The waves that meet a tolerance in g and in the intensity, or else the most that are allowed.

    It is None where Nyström's method would do better.
    """
    torus = _torus(process, window, tolerance)
    if torus is None:
        return None
    rays, period, _ = torus
    radius = min(rays.reach(tolerance), radius_holding(max_modes, period.prod(), rays))
    return Waves(process, window.bounds[:, 0], period, radius)


def eigenvalues_by_waves(
    process: dpp.Process, window: dpp.Window, max_modes: int
) -> Iterator[Array] | None:
    """The eigenvalues for ever more waves; None where Nyström's method would do better."""
    from scipy import linalg

    torus = _torus(process, window, _WRAP_TOLERANCE)
    if torus is None:
        return None
    rays, period, spacings = torus
    count = _FEWEST_MODES * (period / spacings).prod()
    radius = radius_holding(count, period.prod(), rays)
    radius = max(radius, min(rays.reach(0.05), _MODE_GROWTH * radius))
    levels = []
    while rays.volume(radius) * period.prod() <= max_modes:
        levels.append((period, min(radius, rays.reach(1e-12))))
        period = period + _MORE_PADDING * spacings
        radius *= _MODE_GROWTH ** (1 / window.dim)
    if len(levels) < 2:  # an error is estimated from two
        return None
    grams = (Waves(process, window.bounds[:, 0], *level).gram(window) for level in levels)
    return (linalg.eigvalsh(gram, overwrite_a=True, check_finite=False) for gram in grams)


def _torus(
    process: dpp.Process, window: dpp.Window, tolerance: float
) -> tuple[Rays, Array, Array] | None:
    """φ's rays, the sides of a torus that hides its wrap, and the spacing along each axis.

    It is None if there is no spectrum, or the kernel decays slowly, or the torus is wasteful.
    """
    model = thinned_form(process)[0]
    if not isinstance(model, dpp.StationaryModel) or model.dim not in USUAL:
        return None
    rays, resolution, spacings = survey(model)
    if resolution != USUAL[model.dim]:
        return None
    period = padded_sides(model, side_lengths(window), tolerance)
    return (rays, period, spacings) if period.prod() <= _MOST_AREA_RATIO * window.volume else None
