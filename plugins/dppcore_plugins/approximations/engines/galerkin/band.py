"""The band of low frequencies of a stationary model that Galerkin's method resolves.

φ is divided into φt, on the band, and the remainder φ(1 − t). The taper t is 1 near 0, and falls as
sin² to 0 at the band's radius. The remainder is treated as if the window had no edge, which is
accurate if it is small and smooth, so the band widens for a φ that is large or has a sharp edge.

A frequency's norm is ‖Aᵀk‖, for the matrix A that makes φ round; see `Rays`.
"""

import functools

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Rays, lengths, radial_density

from ..lattice import radius_holding
from .resolution import LONG_RANGE, USUAL, Resolution

MAX_EIGENVALUE = 1 - 1e-9
"""φ is held under this, so that rounding cannot make a model on the existence boundary singular."""

# A wider band has a smaller error at the window's edge, and costs the cube of its number of modes.
# These balance the two. They were set by trial; test_tiles.py holds them to closed forms.
_UNTAPERED_SHARE = 0.6  # the share of the band's radius within which t = 1
_NEGLIGIBLE = 1e-7  # a mode with less than this share of φ's peak is left out
_END_MARGIN = 1.06  # modes go this far beyond where φ ends, in case the lattice is dilated
# Pairs (level, share): φ must be under the level from that share of the radius on,
_LARGE_PHI = ((0.5, _UNTAPERED_SHARE + 0.05), (0.2, 0.8))
_MOST_WIDENING = 2.5  # unless that takes more than so many times the nominal radius
_EDGE_HEIGHT = 0.02  # φ's edge is where it last exceeds this share of its peak
# The band starts and finishes adapting to an edge between these ratios, so that ℓ has no jump.
_SHARP_EDGE = (1.25, 1.45)  # the edge's radius over that of half the peak: sharp, and not sharp
_NEAR_EDGE = (1.3, 1.6)  # the edge's radius over the nominal one: within reach, and not
_DILATIONS = (0.9, 1.1)  # the least and the most by which the lattice is dilated
_TABLE_SIZE = 8192  # of φt, for finding that dilation; the sharpest edge spans some 70 entries
_FEW_MODES = 2.2  # for each point; if φ's edge encloses fewer, φ must be high up to the edge


def spacings(model: dpp.StationaryModel, rays: Rays) -> Array:
    """The length of one mean spacing along each axis, allowing for the model's anisotropy."""
    return lengths(rays.matrix) * (model.rho * abs(np.linalg.det(rays.matrix))) ** (-1 / model.dim)


def _has_long_range(model: dpp.StationaryModel, rays: Rays) -> bool:
    """Whether φ is high and ends abruptly. The kernel then oscillates and decays slowly."""
    edge = last_radius_above(rays, _EDGE_HEIGHT * rays.highest.max())
    return bool(rays.volume(edge) < _FEW_MODES * model.rho)


def survey(model: dpp.StationaryModel) -> tuple[Rays, Resolution, Array]:
    """A model's φ along rays, the resolution that suits it, and its spacing along each axis."""
    rays = Rays(model)
    base = (LONG_RANGE if _has_long_range(model, rays) else USUAL)[model.dim]
    return rays, base, spacings(model, rays)


class Band:
    """The frequencies that are resolved for one model, and their taper.

    Args:
        modes: The nominal number of modes for each point.
        gain: How many times as many modes to take, after any widening, for a finer level.
        flat: The share of the radius within which t = 1.

    Attributes:
        matrix: A.
        radius: The norm at which the taper reaches 0.
        extent: The norm at which the modes end, which is less if φ ends sooner.
        mirror_symmetric: Whether φ is even along each axis on its own.
    """

    def __init__(
        self,
        model: dpp.StationaryModel,
        rays: Rays,
        modes: float,
        gain: float,
        flat: float = _UNTAPERED_SHARE,
    ) -> None:
        self._flat = flat
        self.model = model
        self.rays = rays
        self.matrix = rays.matrix
        diagonal = np.count_nonzero(self.matrix) == np.count_nonzero(self.matrix.diagonal())
        self._isotropic = model.isotropic_form()
        self.mirror_symmetric = diagonal and self._isotropic is not None
        self._peak = rays.highest.max()
        self._roots: dict[tuple[float, bytes], Array] = {}

        nominal = radius_holding(modes, 1 / model.rho, rays)
        needed = max(last_radius_above(rays, level) / share for level, share in _LARGE_PHI)
        radius = min(max(nominal, needed), _MOST_WIDENING * nominal)

        # A sharp edge under the taper would leave a remainder of long range, which feels the
        # window. So the band widens until such an edge is in its flat part, if that is affordable.
        radial_gain = gain ** (1 / model.dim)
        half_peak = last_radius_above(rays, 0.5 * self._peak)
        edge = last_radius_above(rays, _EDGE_HEIGHT * self._peak)
        self._sharpness = float(np.interp(edge / (half_peak or 1), _SHARP_EDGE, [1, 0]))
        nearness = float(np.interp(edge / nominal / radial_gain, _NEAR_EDGE, [1, 0]))
        radius += self._sharpness * nearness * max(edge / _UNTAPERED_SHARE - radius, 0)
        self.radius = radial_gain * radius

        end = last_radius_above(rays, _NEGLIGIBLE * self._peak)
        self.extent = min(self.radius, _END_MARGIN * end) if end else self.radius

    def includes(self, other: "Band") -> bool:
        """Whether the other band's modes are the first of this one's."""
        return (
            self.rays.even == other.rays.even
            and self.mirror_symmetric == other.mirror_symmetric
            and np.array_equal(self.matrix, other.matrix)
            and self.extent >= other.extent
        )

    def taper(self, norms: Array) -> Array:
        """t at each norm."""
        ramp = (1 - norms / self.radius) / (1 - self._flat)
        taper = (ramp >= 1).astype(float)
        falling = np.flatnonzero((ramp > 0) & (ramp < 1))
        taper[falling] = np.sin(np.pi / 2 * ramp[falling]) ** 2
        return taper

    def root_density(self, k: Array, norms: Array, total: float) -> Array:
        """√(φt) at the frequencies k, in order of their `norms`, but for the last if they are tiny.

        A lattice miscounts the modes within a sharp edge, which would change the intensity. So for
        such a φ the lattice is dilated a little, until φt adds up to the right `total`.
        """
        key = total, k.tobytes()  # a window's many regions have only a few lattices among them
        if key not in self._roots:
            self._roots[key] = self._dilated_roots(k, norms, total)
        return self._roots[key]

    def _dilated_roots(self, k: Array, norms: Array, total: float) -> Array:
        from scipy import optimize

        @functools.cache
        def excess(dilation: float) -> float:
            if self._isotropic:  # each lattice needs this search, so it reads φt from a table
                return np.interp(dilation * norms, *self._table).sum() - total
            return self._tapered_density(dilation * k, dilation * norms).sum() - total

        dilation = 1.0
        least, most = _DILATIONS
        if self._sharpness and excess(least) > 0 > excess(most):
            dilation = optimize.brentq(excess, least, most, xtol=1e-11)
        phi = self._tapered_density(dilation * k, dilation * norms)
        last = np.flatnonzero(phi > _NEGLIGIBLE * self._peak).max(initial=0)
        return np.sqrt(phi[: last + 1])

    def _tapered_density(self, k: Array, norms: Array) -> Array:
        phi = radial_density(self._isotropic[0], norms) if self._isotropic else self.rays.density(k)
        return np.minimum(phi, MAX_EIGENVALUE) * self.taper(norms)

    @functools.cached_property
    def _table(self) -> tuple[Array, Array]:
        """Evenly spaced norms, and an isotropic φt at each."""
        norms = np.linspace(0, _DILATIONS[1] * self.extent, _TABLE_SIZE)
        return norms, self._tapered_density(norms, norms)


def last_radius_above(rays: Rays, level: float) -> float:
    """The radius beyond which φ stays under a level, interpolated so that it moves smoothly."""
    index = np.flatnonzero(rays.highest[:-1] > level).max(initial=-1)
    if index < 0:
        return 0.0
    pair = [index + 1, index]
    return float(np.interp(level, rays.highest[pair], rays.radii[pair]))
