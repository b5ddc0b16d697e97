"""Splitting the periodic C̃ and D into a small lattice sum and a short-range remainder.

With φ̃ = φ/(1 − φ) and a smooth cut-off w, the part φ̃w is summed over the lattice. The part
φ̃(1 − w) has no structure at low frequency, so its transform dies out within half the box, and
Poisson summation turns its lattice sum into one term: the nearest periodic image.
"""

import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, Rays, ball_volume, lengths, radial_density, radial_transform

CAP = 100.0
"""φ̃ enters the matrix up to this size; the excess of an eigenvalue near 1 is handled apart."""

_FEW, _BUDGET = 1500, 300_000  # frequencies
_TABLE, _STEP = 2**14, 2.0**-11
_PROBES = np.geomspace(2.0**-11, 2, 97)  # distances, in halves of the shortest side


@attrs.frozen
class Aim:
    """How much a split may neglect, as a share of ρ.

    Attributes:
        error: Of the remainder at half the box. Far pairs hardly interact, so ℓ suffers far less.
        tail: Of C₀ there, if there is no lattice: a heavy tail's images reach near pairs too.
        middle: The least that usually meets it, in waves along the shortest side.
        size: The most frequencies, for a model that is not isotropic.
    """

    error: float
    tail: float
    middle: float
    size: int


FULL = Aim(error=2e-7, tail=2e-7, middle=9.3, size=250_000)
DRAFT = Aim(error=5e-4, tail=1e-5, middle=5.0, size=60_000)
"""Leaves ℓ within about 1e-4, on a lattice a third the size."""


def capped_odds(phi: Array) -> Array:
    """min(φ̃, CAP)."""
    return phi / np.maximum(1 - phi, phi / CAP + 1e-300)


@attrs.frozen
class Split:
    """One way to split.

    Attributes:
        radius: The lattice holds the frequencies up to this norm; None for no lattice.
        middle: Where w falls through 1/2; infinite if the lattice takes everything.
        diagonal: The remainder's value at distance 0.
        density: The remainder's share of D, for each unit of volume.
        remainder: Its value at other distances, out to `reach`; None if it is taken for 0.
        error: What is neglected, as a share of ρ.
    """

    radius: float | None
    middle: float = math.inf
    diagonal: float = 0.0
    density: float = 0.0
    remainder: Callable[[Array], Array] | None = None
    reach: float = 0.0
    error: float = 0.0


def cutoff(k: Array, middle: float) -> Array:
    """w(k): within 1e-8 of 1 at 0, and of 0 at twice the middle."""
    if middle in (0, math.inf):
        return np.full_like(k, middle > 0)
    return special.erfc(4 * (k / middle - 1)) / 2


def isotropic_split(model: dpp.StationaryModel, sides: Array, aim: Aim) -> Split:
    """The cheapest split that meets the aim, or else the best within the budget."""
    best = Split(None, error=math.inf)
    for split in _attempts(model, sides, aim):
        # A derived φ has a floor of noise, which no larger lattice lowers.
        stalled = split.middle > 0 < best.middle and best.error / 2 < split.error < 30 * FULL.error
        best = min(best, split, key=lambda split: split.error)
        if best.error <= aim.error or stalled:
            break
    return best


def _attempts(model: dpp.StationaryModel, sides: Array, aim: Aim) -> Iterator[Split]:
    base, matrix = model.isotropic_form() or (None, None)
    assert base is not None and matrix is not None
    # The shortest way round the box, as the isotropic model measures it.
    shortest = float((sides / lengths(matrix)).min())
    jacobian = 1 / abs(np.linalg.det(matrix))
    # A spectrum that ends early needs no remainder, and so no C₀, which may be slow to derive.
    few = (_FEW / sides.prod() / jacobian / ball_volume(base.dim)) ** (1 / base.dim)
    ends_early = radial_density(base, few * np.array([1.0, 1.5, 4])).max() < 1e-12
    if ends_early and (support := Rays(model).reach(1e-10)) < few:
        yield Split(support, error=1e-10)
    tail = np.abs(base.correlation(shortest / 2 * _PROBES[-9:] / base.alpha)).max()
    if tail <= aim.tail and base.rho <= base.rho_max * CAP / (1 + CAP):
        yield _radial_split(base, 0.0, shortest, jacobian, aim)
    rays = Rays(model)
    support, middle = rays.reach(1e-10), aim.middle / shortest
    whole = Split(support, error=1e-10)
    size = rays.volume(support) * sides.prod()
    middle = max(middle, 2 * rays.radii[capped_odds(rays.highest) >= CAP].max(initial=0))
    if support <= 2 * middle:
        yield whole
    while True:
        yield _radial_split(base, middle, shortest, jacobian, aim)
        middle *= 1.7
        next_size = rays.volume(2 * middle) * sides.prod()
        if size <= min(2 * next_size, _BUDGET):
            yield whole
        if next_size > _BUDGET:
            return


def _radial_split(
    base: dpp.IsotropicModel, middle: float, shortest: float, jacobian: float, aim: Aim
) -> Split:
    """The remainder is C₀ plus the transform of φ̃(1 − w) − φ, which has no heavy tail."""
    density = math.nan

    def difference(k: Array) -> Array:
        nonlocal density
        phi = radial_density(base, k)
        odds, kept = capped_odds(phi), 1 - cutoff(k, middle)
        # Far out both differences are lost to rounding, which the volume would then magnify.
        excess = np.where(phi < 0.5, phi * odds, odds - phi)
        log_excess = np.where(phi < 1e-6, excess / 2, np.log1p(odds) - phi)
        dropped = phi * (1 - kept)
        volumes = base.dim * ball_volume(base.dim) * k**base.dim * math.log(k[1] / k[0])
        density = base.rho + float((log_excess * kept - dropped) @ volumes)
        return excess * kept - dropped

    scale = base.rho ** (1 / base.dim)
    table = radial_transform(
        difference, base.dim, scale, rtol=0, atol=aim.tail * base.rho, thorough=False
    )

    def remainder(r: Array) -> Array:
        return jacobian * (base.rho * base.correlation(r / base.alpha) + table(r))

    probes = shortest / 2 * _PROBES
    sizes = np.abs(remainder(probes)) / (jacobian * base.rho)
    visible = np.flatnonzero(sizes > aim.tail / 100).max(initial=0)
    return Split(
        radius=1.93 * middle or None,
        middle=middle,
        diagonal=jacobian * (base.rho + table.origin),
        density=jacobian * density,
        remainder=functools.partial(_tabulated, remainder),
        reach=probes[visible + 1] if visible + 1 < len(probes) else math.inf,
        error=max(sizes[-9:].max(), table.error / base.rho),
    )


def _tabulated(function: Callable[[Array], Array], r: Array) -> Array:
    """At very many distances, a function is read off a table in log distance, good to 1e-7."""
    if len(r) < 2 * _TABLE:
        return function(r)
    last = math.ceil(math.log(r.max()) / _STEP) + 1
    values = function(np.exp(np.arange(last - _TABLE, last + 1) * _STEP))
    values[1:-1] -= np.diff(values, 2) / 12  # so that the chords are right on average
    slopes, parts = np.diff(values), []
    for part in np.array_split(r, len(r) // 2**14):
        position = np.log(part + 1e-300) / _STEP - (last - _TABLE)
        index = np.maximum(position, 0).astype(np.intp)
        parts.append(values.take(index) + slopes.take(index) * (position - index))
        if position.min() < 0:
            parts[-1][position < 0] = function(part[position < 0])
    return np.concatenate(parts)


def general_split(rays: Rays, sides: Array, size: float) -> Split:
    """For a model that is not isotropic: a lattice of up to `size` frequencies.

    The remainder is kept on the diagonal and in D, and is missed only by very close pairs.
    """
    radius = float(size / sides.prod() / rays.volume(1.0)) ** (1 / rays.dim)
    if (support := rays.reach(1e-10)) <= radius:
        return Split(support)
    kept = 1 - cutoff(rays.radii, radius / 2)
    diagonal = rays.integral(lambda phi: capped_odds(phi) * kept)
    density = rays.integral(lambda phi: np.log1p(capped_odds(phi)) * kept)
    return Split(radius, radius / 2, diagonal, density)
