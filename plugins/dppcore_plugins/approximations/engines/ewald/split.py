"""Ewald's split of the periodic C̃ and D into a small lattice sum and a short-range remainder.

With the odds φ̃ = φ/(1 − φ) and a smooth low-pass filter w,

    Σₖ φ̃(k) exp(2πi k·h) / |W| = Σₖ φ̃w(k) exp(2πi k·h) / |W| + Σₘ R(h + m·sides),

by Poisson summation, where R is the Fourier transform of φ̃(1 − w). That has no structure at low
frequency, so R dies out within half the box, and only the nearest periodic image m counts. In the
same way, the high frequencies' part of D becomes an integral.
"""

import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, Rays, Traits, ball_volume, lengths, radial_density

from ..isotropic import transform_of_spectrum
from ..lattice import radius_holding
from ..log_table import LogGrid, LogTable, index_and_fraction

MAX_ODDS = 100.0
"""φ̃ is capped at this in [C̃], and `likelihood` adds the excess exactly, as a term of low rank.

A higher cap costs digits in the factorisation, and a lower one raises that rank.
"""

# The numbers below trade the size of the lattice, and so time, against the error of a split, which
# is always measured. Those with no derivation were set by trial.
_NEGLIGIBLE = 1e-10  # the share of ∫φ that may lie beyond a lattice that is taken to hold it all
_SMALL_LATTICE = 1500  # so many frequencies cost less than a remainder does
_LARGEST_LATTICE = 300_000
_CUTOFF_GROWTH = 1.7  # from one attempt to the next
_STEEPNESS = 4  # of the filter: erfc(4)/2 < 1e-8, so w is that near 1 at 0, and 0 at 2 cut-offs
_LATTICE_RADIUS = 1.93  # in cut-offs: where w has fallen below 1e-7
_NOISE_FLOOR = 6e-6  # an error below this that stops falling is put down to noise in φ itself

_PROBES = np.geomspace(2.0**-11, 2, 97)  # where R is measured, in halves of the shortest side
_FAR_PROBES = slice(-9, None)  # those at half the side or more, where R should have died out

# A table of R spans the 8 units of log r below the largest distance, and is good to 1e-7.
_TABLE_STEPS = 2**14
_TABLE_STEP = 2.0**-11


@attrs.frozen
class Accuracy:
    """What a split may neglect, and where the search for it starts.

    Attributes:
        error: The largest R/ρ at half the box. Far pairs hardly interact, so ℓ suffers far less.
        tail: The largest C₀/ρ there, for a split with no lattice. It is the stricter in a draft,
            since the periodic images of a heavy tail reach near pairs too.
        first_cutoff: The least cut-off that usually suffices, in waves along the shortest side.
        frequencies: The size of the lattice for a model that is not isotropic.
    """

    error: float
    tail: float
    first_cutoff: float
    frequencies: int


FULL = Accuracy(error=2e-7, tail=2e-7, first_cutoff=9.3, frequencies=250_000)
"""For a reported value. The tests hold it to 1e-4 in ℓ, against reference values."""
DRAFT = Accuracy(error=5e-4, tail=1e-5, first_cutoff=5.0, frequencies=60_000)
"""For a search: a third of the lattice leaves ℓ within about 1e-4, or 1e-3 if φ is sharp."""


@attrs.frozen
class Split:
    """One way to divide the sums between the lattice and the remainder.

    Attributes:
        radius: The lattice holds the frequencies up to this norm; None for no lattice.
        cutoff: Where w falls through 1/2; infinite if the lattice takes everything.
        diagonal: R(0).
        d_per_volume: The remainder's part of D, for each unit of volume.
        remainder: R at other distances; None if it is taken for 0.
        reach: The distance beyond which R is negligible.
        error: What is neglected, as a share of ρ.
    """

    radius: float | None
    cutoff: float = math.inf
    diagonal: float = 0.0
    d_per_volume: float = 0.0
    remainder: Callable[[Array], Array] | None = None
    reach: float = 0.0
    error: float = 0.0


def capped_odds(phi: Array) -> Array:
    """min(φ/(1 − φ), MAX_ODDS)."""
    return phi / np.maximum(1 - phi, phi / MAX_ODDS + 1e-300)


def low_pass(k: Array, cutoff: float) -> Array:
    """The filter w(k). A cut-off of 0 passes nothing, and one of ∞ passes everything."""
    if cutoff == 0:
        return np.zeros_like(k)
    if cutoff == math.inf:
        return np.ones_like(k)
    return special.erfc(_STEEPNESS * (k / cutoff - 1)) / 2


def anisotropic_split(rays: Rays, sides: Array, accuracy: Accuracy) -> Split:
    """The split for a model with no isotropic form, whose R would be too costly to transform.

    R is kept on the diagonal and in D, and is otherwise taken for 0. With a large lattice it is so
    short-ranged that only very close pairs miss it.
    """
    radius = radius_holding(accuracy.frequencies, sides.prod(), rays)
    support = rays.reach(_NEGLIGIBLE)
    if support <= radius:
        return Split(support)
    high_pass = 1 - low_pass(rays.radii, radius / 2)
    diagonal = rays.integral(lambda phi: capped_odds(phi) * high_pass)
    d_per_volume = rays.integral(lambda phi: np.log1p(capped_odds(phi)) * high_pass)
    return Split(radius, radius / 2, diagonal, d_per_volume)


def isotropic_split(model: dpp.StationaryModel, sides: Array, accuracy: Accuracy) -> Split:
    """The cheapest split that is accurate enough, or else the best that can be afforded.

    The model is an isotropic one, or a linear image of one.
    """
    best = Split(None, error=math.inf)
    for split in _attempts(model, sides, accuracy):
        # A φ that is derived numerically has a floor of noise, which no larger lattice lowers.
        both_have_lattices = split.cutoff > 0 and best.cutoff > 0
        stalled = both_have_lattices and best.error / 2 < split.error < _NOISE_FLOOR
        if split.error < best.error:
            best = split
        if best.error <= accuracy.error or stalled:
            break
    return best


def _attempts(model: dpp.StationaryModel, sides: Array, accuracy: Accuracy) -> Iterator[Split]:
    """Splits in order of cost: no lattice, then ever larger ones, and last the whole of it."""
    form = model.isotropic_form()
    assert form is not None
    base, stretch = form
    shortest = float((sides / lengths(stretch)).min())  # as the isotropic model measures the box
    jacobian = 1 / abs(np.linalg.det(stretch))
    split_at = functools.partial(_split_at, base, shortest, jacobian, accuracy)

    # A spectrum that ends early needs no remainder, and so no C₀, which may be slow to derive.
    small = (_SMALL_LATTICE / sides.prod() / jacobian / ball_volume(base.dim)) ** (1 / base.dim)
    ends_early = radial_density(base, small * np.array([1.0, 1.5, 4])).max() < _NEGLIGIBLE / 100
    if not ends_early and _needs_no_lattice(base, shortest, accuracy):
        yield split_at(0.0)

    rays = Rays(model)
    support = rays.reach(_NEGLIGIBLE)
    whole_size = rays.volume(support) * sides.prod()
    capped_radius = rays.radii[capped_odds(rays.highest) >= MAX_ODDS].max(initial=0)
    cutoff = max(accuracy.first_cutoff / shortest, 2 * capped_radius)
    whole_is_cheap = support <= 2 * cutoff or (ends_early and support < small)
    while not whole_is_cheap:
        yield split_at(cutoff)
        cutoff *= _CUTOFF_GROWTH
        next_size = rays.volume(2 * cutoff) * sides.prod()
        if min(whole_size, next_size) > _LARGEST_LATTICE:
            return
        whole_is_cheap = whole_size <= min(2 * next_size, _LARGEST_LATTICE)
    yield Split(support, error=_NEGLIGIBLE)


def _needs_no_lattice(model: dpp.IsotropicModel, shortest: float, accuracy: Accuracy) -> bool:
    """Whether C₀ dies out within half the box, and no odds are capped."""
    far = shortest / 2 * _PROBES[_FAR_PROBES]
    tail = np.abs(model.correlation(far / model.alpha)).max()
    return bool(tail <= accuracy.tail and Traits(model).saturation <= MAX_ODDS / (1 + MAX_ODDS))


def _split_at(
    model: dpp.IsotropicModel, shortest: float, jacobian: float, accuracy: Accuracy, cutoff: float
) -> Split:
    """The split with this cut-off, and its error as measured.

    R is computed as C₀ plus the transform of φ̃(1 − w) − φ, which has no heavy tail.
    """
    spectra = functools.partial(_later_terms, cutoff)
    table, k, integrand = transform_of_spectrum(model, spectra, accuracy.tail * model.rho)
    shells = model.dim * ball_volume(model.dim) * k**model.dim * math.log(k[1] / k[0])

    def remainder(r: Array) -> Array:
        return jacobian * (model.rho * model.correlation(r / model.alpha) + table(r))

    probes = shortest / 2 * _PROBES
    sizes = np.abs(remainder(probes)) / (jacobian * model.rho)
    last_felt = np.flatnonzero(sizes > accuracy.tail / 100).max(initial=0)
    return Split(
        radius=_LATTICE_RADIUS * cutoff if cutoff else None,
        cutoff=cutoff,
        diagonal=jacobian * (model.rho + table.origin),
        d_per_volume=jacobian * (model.rho + float(integrand @ shells)),
        remainder=functools.partial(_tabulated, remainder),
        reach=probes[last_felt + 1] if last_felt + 1 < len(probes) else math.inf,
        error=max(sizes[_FAR_PROBES].max(), table.error / model.rho),
    )


def _later_terms(cutoff: float, k: Array, phi: Array) -> tuple[Array, Array]:
    """The spectra of R and of its part of D, each less φ: φ̃(1 − w) − φ and log(1 + φ̃)(1 − w) − φ.

    Where φ is small, φ̃ − φ is computed as φφ̃, and log(1 + φ̃) − φ as half of that. The differences
    would be lost to rounding there, and the volume of high frequencies would magnify the loss.
    """
    odds = capped_odds(phi)
    high_pass = 1 - low_pass(k, cutoff)
    excess = np.where(phi < 0.5, phi * odds, odds - phi)
    log_excess = np.where(phi < 1e-6, excess / 2, np.log1p(odds) - phi)
    low_part = phi * (1 - high_pass)
    return excess * high_pass - low_part, log_excess * high_pass - low_part


def _tabulated(function: Callable[[Array], Array], r: Array) -> Array:
    """`function(r)`, read off a table in log distance if the distances far outnumber its nodes."""
    if len(r) < 2 * _TABLE_STEPS:
        return function(r)
    last = math.ceil(math.log(r.max()) / _TABLE_STEP) + 1
    grid = LogGrid((last - _TABLE_STEPS) * _TABLE_STEP, _TABLE_STEP, _TABLE_STEPS + 1)
    values = function(grid.distances())
    values[1:-1] -= np.diff(values, 2) / 12  # so that each chord is right on average
    table = LogTable(values)
    results = []
    for block in np.array_split(r, len(r) // _TABLE_STEPS):  # small blocks stay in the cache
        positions = grid.positions(block * block)
        result = table(*index_and_fraction(positions))
        if positions.min() == 0:  # some are too short for the table
            result[positions == 0] = function(block[positions == 0])
        results.append(result)
    return np.concatenate(results)
