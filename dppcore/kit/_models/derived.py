"""The half of a Fourier pair that an isotropic model does not write, and the spectrum's peak.

At α = 1 the correlation R₀ and the spectrum f / ∫f are each other's radial Fourier transform, and
the model exists if ρ ≤ ∫f / sup f (Lavancier et al. 2015, Sections 3.2 and 3.4).

A fit builds many models that differ only in ρ and α, so they share results through `shared`.
A formula may read anything, such as `self.rho` or a global, so results are stored with samples of
the formula that gave them, and serve only a formula that gives exactly the same samples.
What goes unseen is a narrow feature that appears between the samples while no field changes.
"""

import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from ..._contract.arrays import Array, ball_volume
from ..._contract.errors import InputError
from .._numerics.hankel import SPAN, Radial, radial_transform, sample, unit_grid
from .._numerics.interpolation import RadialTable

Derivation: TypeAlias = Callable[[Radial, int, str], Any]
"""`transform_of`, `spectrum_of` or `peak_of`."""

ACCURACY = 1e-6
"""The error of a derived function, as a share of its peak."""

_CACHE_SIZE = 48
"""Formulas that are remembered. More spare a search that returns to a shape, and cost megabytes."""
_PROBES = np.exp(np.sinh(np.linspace(-1, 1, 128) * np.arcsinh(SPAN)))
"""Where every formula is compared: 7% apart around s = 1, and ever wider out to exp(±SPAN).
More would see a narrower change, but every model pays for them."""
_STEEP_STEPS = 12
"""How many steep steps are compared too, from each array on which a formula was evaluated.
More would pin down a formula with more jumps, and add to what every model pays."""


def half_mass_radius(function: Radial, dim: int) -> float:
    """The scale of a radial function: roughly, the radius of the ball that holds half of ∫f²."""
    s = unit_grid(512)
    mass = np.cumsum(sample(function, s) ** 2 * s**dim)
    return float(s[np.searchsorted(mass, mass[-1] / 2)]) if mass[-1] > 0 else 1.0


def transform_of(formula: Radial, dim: int, label: str) -> RadialTable:
    """The Fourier transform of a model's formula, which `label` names in messages."""
    try:
        table = radial_transform(formula, dim, half_mass_radius(formula, dim))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if not np.abs(table.values).max() > 0:
        raise InputError(f"{label} is zero everywhere")
    return table


class Spectrum(NamedTuple):
    """A spectrum f that was derived from a correlation, and sup f."""

    table: RadialTable
    peak: float


def spectrum_of(correlation: Radial, dim: int, label: str) -> Spectrum:
    """The transform of a correlation, set to 0 in the far tail that is only rounding noise."""
    table = transform_of(correlation, dim, label)
    at_zero = _at_zero(correlation)
    if abs(at_zero - 1) > 1e-9:
        raise InputError(f"{label} must be 1 at s = 0, not {at_zero:.9g}")
    values = table.values.copy()
    shells = dim * ball_volume(dim) * table.radii**dim * table.step
    # ∫f = 1. The noise begins once the running integral has been 1 for an e-fold of frequency.
    incomplete = np.cumsum(np.abs(np.cumsum(values * shells) - 1) > ACCURACY / 10)
    e_fold = round(1 / table.step)
    settled = np.flatnonzero(incomplete[e_fold:] == incomplete[:-e_fold])
    if len(settled):
        values[settled[0] + e_fold :] = 0.0
    table = attrs.evolve(table, values=values, origin=max(table.origin, 0.0))
    return Spectrum(table, _refine_peak(table, table.radii, table.values))


def peak_of(formula: Radial, dim: int, label: str) -> float:
    """The supremum of a formula, searched coarsely at all scales and finely around its own."""
    s = half_mass_radius(formula, dim) * _peak_grid()
    return _refine_peak(formula, s, sample(formula, s))


@functools.cache
def _peak_grid() -> Array:
    return np.union1d(unit_grid(1024), np.exp(np.linspace(-5, 5, 8001)))


def _at_zero(function: Radial) -> float:
    with np.errstate(all="ignore"):
        return float(function(np.zeros(1))[0])


def _refine_peak(function: Radial, s: Array, values: Array) -> float:
    """The highest value: at zero, or found by zooming in on the best of the `values` at `s`."""
    at_zero = _at_zero(function)
    best = -np.inf if np.isnan(at_zero) else at_zero
    if values.max() <= best * (1 + 1e-12):
        return best
    for _ in range(6):  # each round makes the grid 16 times finer
        index = int(values.argmax())
        best = max(best, float(values[index]))
        s = np.linspace(s[max(index - 1, 0)], s[min(index + 1, len(s) - 1)], 33)
        values = sample(function, s)
    return max(best, float(values.max()))


class _Entry(NamedTuple):
    """Results that hold for a formula which has these values at these arguments."""

    arguments: Array
    values: bytes
    results: dict[Derivation, Any]


_cache: OrderedDict[Hashable, _Entry] = OrderedDict()
_lock = threading.Lock()


def shared(
    derive: Derivation, formula: Radial, dim: int, label: str, slot: Hashable
) -> dict[Derivation, Any]:
    """All that is known of a formula as it is now, including `derive(formula, dim, label)`.

    Args:
        slot: Where to look: the family and its shape. It must keep no object of the user's alive.
    """
    key = (dim, slot)
    with _lock:
        entry = _cache.get(key)
    if entry is None or _values(formula, entry.arguments) != entry.values:
        entry = _Entry(_PROBES, b"", {})
    if derive not in entry.results:
        result, steep = _derive_and_watch(derive, formula, dim, label)
        arguments = np.union1d(entry.arguments, steep)
        entry = _Entry(arguments, _values(formula, arguments), {**entry.results, derive: result})
    with _lock:
        _cache[key] = entry
        _cache.move_to_end(key)
        if len(_cache) > _CACHE_SIZE:
            _cache.popitem(last=False)
    return entry.results


def _derive_and_watch(
    derive: Derivation, formula: Radial, dim: int, label: str
) -> tuple[Any, Array]:
    """The result, and the ends of the steepest steps among the samples that it was derived from.

    A jump or a narrow peak can move between two `_PROBES` unseen. The derivation zooms in on such
    a place, so these arguments pin it down.
    """
    steep = []

    def watched(s: Array) -> Array:
        values = formula(s)
        if len(s) <= _STEEP_STEPS + 1:
            steep.append(s)
        elif np.shape(values) == s.shape:
            steps = np.abs(np.diff(np.asarray(values, dtype=float)))
            starts = np.argpartition(-steps, _STEEP_STEPS)[:_STEEP_STEPS]  # NaN sorts last
            steep.extend([s[starts], s[starts + 1]])
        return values

    result = derive(watched, dim, label)
    return result, np.concatenate(steep)


def _values(formula: Radial, s: Array) -> bytes:
    with np.errstate(all="ignore"):
        return np.asarray(formula(s.copy()), dtype=float).tobytes()
