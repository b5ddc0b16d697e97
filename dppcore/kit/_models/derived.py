"""What follows numerically from one side of a Fourier pair, cached by shape parameters."""

import functools
import threading
from collections import OrderedDict
from collections.abc import Hashable

import attrs
import numpy as np

from ..._contract.arrays import Array, ball_volume
from ..._contract.errors import InputError
from .._numerics.hankel import Radial, radial_transform, sample, unit_grid
from .._numerics.interpolation import RadialTable

ACCURACY = 1e-6
"""The error of a derived function, as a share of its peak."""


class Derived:
    """The transform of a model's one formula, at α = 1."""

    def __init__(self, formula: Radial, dim: int, owner: str) -> None:
        self.formula, self.dim, self.owner = formula, dim, owner

    @functools.cached_property
    def transform(self) -> RadialTable:
        try:
            scale = half_mass_radius(self.formula, self.dim)
            table = radial_transform(self.formula, self.dim, scale)
        except InputError as error:
            raise InputError(f"{self.owner}: {error}") from None
        if not np.abs(table.values).max() > 0:
            raise InputError(f"{self.owner} is zero everywhere")
        return table

    @functools.cached_property
    def spectrum(self) -> RadialTable:
        """The transform of a correlation, cleared of what is only rounding noise."""
        table = self.transform
        with np.errstate(all="ignore"):
            at_zero = float(self.formula(np.zeros(1))[0])
        if abs(at_zero - 1) > 1e-9:
            raise InputError(f"{self.owner} must be 1 at s = 0, not {at_zero:.9g}")
        values = table.values.copy()
        shells = self.dim * ball_volume(self.dim) * table.radii**self.dim * table.step
        # Once the mass has stayed complete for an e-fold of frequency, nothing real is left.
        incomplete = np.cumsum(np.abs(np.cumsum(values * shells) - 1) > ACCURACY / 10)
        fold = round(1 / table.step)
        settled = np.flatnonzero(incomplete[fold:] == incomplete[:-fold])
        if len(settled):
            values[settled[0] + fold :] = 0.0
        return attrs.evolve(table, values=values, origin=max(table.origin, 0.0))

    @functools.cached_property
    def spectrum_peak(self) -> float:
        """sup of `spectrum`."""
        table = self.spectrum
        return _refine_peak(table, table.radii, table.values)

    @functools.cached_property
    def formula_peak(self) -> float:
        """sup of the formula itself."""
        scale = half_mass_radius(self.formula, self.dim)
        s = scale * np.union1d(unit_grid(1024), np.exp(np.linspace(-5, 5, 8001)))
        return _refine_peak(self.formula, s, sample(self.formula, s))


def half_mass_radius(function: Radial, dim: int) -> float:
    """Roughly where a radial function lives: the median of f² over R^d."""
    s = unit_grid(512)
    mass = np.cumsum(sample(function, s) ** 2 * s**dim)
    return float(s[np.searchsorted(mass, mass[-1] / 2)]) if mass[-1] > 0 else 1.0


def _refine_peak(function: Radial, s: Array, values: Array) -> float:
    """The highest value: at zero, or found by zooming in on the best sample."""
    with np.errstate(all="ignore"):
        at_zero = float(function(np.zeros(1))[0])
    best = at_zero if not np.isnan(at_zero) else -np.inf
    if values.max() <= best * (1 + 1e-12):
        return best
    for _ in range(6):
        index = int(values.argmax())
        best = max(best, float(values[index]))
        s = np.linspace(s[max(index - 1, 0)], s[min(index + 1, len(s) - 1)], 33)
        values = sample(function, s)
    return max(best, float(values.max()))


_cache: OrderedDict[Hashable, Derived] = OrderedDict()
_lock = threading.Lock()


def shared(key: Hashable, fresh: Derived) -> Derived:
    """The recent `Derived` with this key, or else `fresh`, which is then remembered."""
    with _lock:
        try:
            found = _cache.setdefault(key, fresh)
        except TypeError:  # a field that cannot be hashed
            return fresh
        _cache.move_to_end(key)
        if len(_cache) > 48:
            _cache.popitem(last=False)
        return found
