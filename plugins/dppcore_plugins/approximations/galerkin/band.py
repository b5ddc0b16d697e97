"""The low frequencies of a stationary model, which Galerkin's method resolves."""

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Rays, lengths

_FLAT = 0.6  # the share of the band's radius within which nothing is tapered
_NOTHING = 1e-7  # a mode with less of φ's peak is left out


def spacings(model: dpp.StationaryModel, rays: Rays) -> Array:
    """How far one mean spacing reaches along each axis, by the model's own measure."""
    return lengths(rays.matrix) * (model.rho * abs(np.linalg.det(rays.matrix))) ** (-1 / model.dim)


def reaches_far(model: dpp.StationaryModel, rays: Rays) -> bool:
    """Whether φ is high and ends abruptly. Its correlations then ring on, but need few modes."""
    return bool(rays.volume(_last_above(rays, 0.02 * rays.highest.max())) < 2.2 * model.rho)


class Band:
    """`modes` for each point; or more, if φ is still large there, or has a sharp edge just beyond.

    Args:
        gain: How many times as many to take, for a finer level.

    Attributes:
        matrix: A, which makes ‖Aᵀk‖ the model's own measure of a frequency.
        radius: Where the taper ends, by that measure.
        extent: Where the modes end, which is sooner if φ does.
        upright: Whether φ is even along each axis on its own.
    """

    def __init__(self, model: dpp.StationaryModel, rays: Rays, modes: float, gain: float) -> None:
        self.model, self.rays, self.matrix = model, rays, rays.matrix
        diagonal = np.count_nonzero(self.matrix) == np.count_nonzero(self.matrix.diagonal())
        self.upright = diagonal and model.isotropic_form() is not None
        nominal, gain = self.radius_of(modes * model.rho), gain ** (1 / model.dim)
        large = max(_last_above(rays, 0.5) / (_FLAT + 0.05), _last_above(rays, 0.2) / 0.8)
        radius, self._peak = min(max(nominal, large), 2.5 * nominal), rays.highest.max()
        # An edge under the taper would leave a remainder that reaches far, and feels the window.
        half, edge, end = (_last_above(rays, level * self._peak) for level in (0.5, 0.02, _NOTHING))
        self._sharpness = float(np.interp(edge / (half or 1), [1.25, 1.45], [1, 0]))
        within = float(np.interp(edge / nominal / gain, [1.3, 1.6], [1, 0]))
        self.radius = gain * (radius + self._sharpness * within * max(edge / _FLAT - radius, 0))
        self.extent = min(self.radius, 1.06 * end) if end else self.radius

    def holds(self, other: "Band") -> bool:
        """Whether the other's modes are the first of this one's."""
        alike = (self.rays.even, self.upright) == (other.rays.even, other.upright)
        return alike and np.array_equal(self.matrix, other.matrix) and self.extent >= other.extent

    def radius_of(self, volume: float) -> float:
        return float(volume / self.rays.volume(1.0)) ** (1 / self.model.dim)

    def taper(self, norms: Array) -> Array:
        shares = np.clip((1 - norms / self.radius) / (1 - _FLAT), 0, 1)
        return np.sin(np.pi / 2 * shares, out=shares, where=(shares > 0) & (shares < 1)) ** 2

    def roots(self, k: Array, total: float) -> Array:
        """√φ, tapered, at as many of the first frequencies as matter.

        A lattice miscounts the modes within a sharp edge, which would change the intensity. So it
        is dilated a little, until φ adds up to the right `total`.
        """
        from scipy import optimize

        def excess(dilation: float) -> float:
            return self._density(dilation * k).sum() - total

        if self._sharpness and excess(0.9) > 0 > excess(1.1):
            k = k * optimize.brentq(excess, 0.9, 1.1, xtol=1e-11)
        phi = self._density(k)
        return np.sqrt(phi[: np.flatnonzero(phi > _NOTHING * self._peak).max(initial=0) + 1])

    def _density(self, k: Array) -> Array:
        return np.minimum(self.rays.density(k), 1 - 1e-9) * self.taper(lengths(k @ self.matrix))


def _last_above(rays: Rays, level: float) -> float:
    """The radius beyond which φ stays under a level, interpolated so that it moves smoothly."""
    index = np.flatnonzero(rays.highest[:-1] > level).max(initial=-1)
    pair = [index + 1, index]
    return float(np.interp(level, rays.highest[pair], rays.radii[pair])) if index >= 0 else 0.0
