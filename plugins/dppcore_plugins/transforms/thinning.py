"""Independent thinning: each point x is kept with probability p(x).

The result is a DPP with the kernel √p(x) C(x, y) √p(y) (Lavancier et al. 2015, Appendix A).
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, as_floats, covering_points, crs_of, evaluate, format_point

# Before a draw, p is tried at so many points of the window. A bad value is then refused whether or
# not a random point falls on it. More would find a smaller fault, and cost more calls of p.
_TRIAL_POINTS = 400


class Retaining(dpp.Transform):
    """The base of the independent thinnings. A subclass writes only `retention`."""

    @abstractmethod
    def retention(self, x: Array) -> Array:
        """The probability p(x) that a point at each location is kept."""

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        return inner.kernel(x, y) * np.sqrt(self.retention(x))[:, None] * np.sqrt(self.retention(y))

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        return inner.intensity(x) * self.retention(x)

    def source(self, window: dpp.Window) -> dpp.Window:
        self.retention(covering_points(window, _TRIAL_POINTS))
        return window

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return points[rng.random(len(points)) < self.retention(points)]


@attrs.frozen
class Thinning(Retaining):
    """Keep each point with probability `p`: a number, a function of location, or a raster."""

    name = "thinning"

    p: float | Field

    def __attrs_post_init__(self) -> None:
        if isinstance(self.p, dpp.Raster):
            values = self.p.values[~np.isnan(self.p.values)]
        elif callable(self.p):
            return
        else:
            values = as_floats(self.p, "a retention probability")
            if values.ndim:
                raise dpp.InputError(
                    "an array of probabilities needs its extent: Raster(values, extent)"
                )
        bad = values[(values < 0) | (values > 1)]
        if bad.size:
            raise dpp.InputError(f"a retention probability must lie in [0, 1], not be {bad[0]:g}")

    def source(self, window: dpp.Window) -> dpp.Window:
        raster_crs, window_crs = crs_of(self.p), crs_of(window)
        if raster_crs and window_crs and raster_crs != window_crs:
            raise dpp.InputError(
                f"{self.p!r} and the window are in different reference systems; give "
                "raster.covering(window)"
            )
        return super().source(window)

    def retention(self, x: Array) -> Array:
        if not callable(self.p):
            return np.full(len(x), float(self.p))
        values = evaluate(self.p, x, "the retention probability")
        excess = np.abs(values - 0.5) - 0.5  # the distance beyond [0, 1]
        if excess.max(initial=0) > 1e-12:
            worst = excess.argmax()
            raise dpp.InputError(
                f"a retention probability must lie in [0, 1], but is {values[worst]:.6g} at "
                f"{format_point(x[worst])}; scale it down, and raise rho to match"
            )
        return np.clip(values, 0, 1)

    def absorb(self, inner: Any) -> dpp.Process | None:
        """A constant only lowers ρ, in a family whose shape does not depend on ρ."""
        if callable(self.p) or not self.p:
            return None
        if not isinstance(inner, dpp.IsotropicModel | dpp.Poisson):
            return None
        thinned = attrs.evolve(inner, rho=inner.rho * self.p)
        is_linear = isinstance(inner, dpp.Poisson) or thinned.rho_max == inner.rho_max < math.inf
        return thinned if is_linear else None

    @classmethod
    def examples(cls) -> list[Thinning]:
        return [cls(0.4), cls(lambda x: x[:, 0] * x[:, 1])]
