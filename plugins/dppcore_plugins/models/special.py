"""Bessel functions normalised to 1 at the origin, safe at every order and argument."""

import functools
import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from dppcore.kit import Array, RadialTable

# The table of the Matérn function has log s from −10 to 8. At this step it is good to 1e-9; a finer
# one would take longer to build, which is done for each ν that a fit tries.
_TABLE_START = -10.0
_TABLE_STEP = 0.01
_TABLE_SIZE = 1800

# K_ν overflows at high orders, so from this one on Debye's expansion is used. It improves with the
# order, and with so many terms is good to 1e-11.
_DEBYE_ORDER = 30
_DEBYE_TERMS = 7

# Terms of the power series of `radial_wave`. Where it is used the kth is below 1/k!, so the rest
# are lost in rounding.
_SERIES_TERMS = 20


def matern_function(nu: float, s: Array) -> Array:
    """The Matérn correlation 2^(1−ν)/Γ(ν) · s^ν K_ν(s).

    K_ν is slow, so long arrays go through a table of the logarithm, good to 1e-9.
    """
    s = np.asarray(s, dtype=float)
    if nu == 0.5:
        return np.exp(-s)
    if s.size < 2 * _TABLE_SIZE:  # too few to repay building a table
        return np.exp(_log_matern(nu, s))
    logarithm = _table(nu)(s)
    small = s < math.exp(_TABLE_START + 2 * _TABLE_STEP)
    logarithm[small] = _log_matern(nu, s[small])
    return np.exp(logarithm)


@functools.lru_cache(maxsize=16)
def _table(nu: float) -> RadialTable:
    s = np.exp(_TABLE_START + _TABLE_STEP * np.arange(_TABLE_SIZE))
    return RadialTable(_TABLE_START, _TABLE_STEP, _log_matern(nu, s), 0.0)


def _log_matern(nu: float, s: Array) -> Array:
    """The logarithm of `matern_function`, computed without a table."""
    s = np.minimum(s, 1e5)  # the function is long since 0, and kve turns NaN far out
    if nu >= _DEBYE_ORDER:
        return _log_matern_by_debye(nu, s)
    with np.errstate(all="ignore"):
        value = np.log(2 * special.kve(nu, s)) + nu * np.log(s / 2) - s - math.lgamma(nu)
    return np.where(np.isfinite(value), np.minimum(value, 0.0), 0.0)  # overflow means s ≈ 0


def _log_matern_by_debye(nu: float, s: Array) -> Array:
    """The log Matérn correlation, by Debye's expansion of K_ν(νz) for large ν (DLMF 10.41.4).

    The expansion is divided by its own limit at z = 0.
    """
    z = s / nu
    root = np.hypot(1, z)
    excess = z**2 / (1 + root)  # root − 1, without cancellation
    series = ((-1 / nu) ** np.arange(_DEBYE_TERMS) @ _debye_coefficients())[::-1]
    ratio = np.polyval(series, 1 / root) / series.sum()
    return nu * (np.log1p(excess / 2) - excess) + np.log(ratio / np.sqrt(root))


@functools.cache
def _debye_coefficients() -> Array:
    """Debye's polynomials u₀, u₁, … as rows of coefficients, by their recurrence (DLMF 10.41.9)."""
    p = Polynomial([0.0, 1.0])
    terms = [Polynomial([1.0])]
    for _ in range(_DEBYE_TERMS - 1):
        u = terms[-1]
        terms.append(p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8)
    width = len(terms[-1].coef)
    return np.array([np.pad(u.coef, (0, width - len(u.coef))) for u in terms])


def radial_wave(order: float, z: Array) -> Array:
    """Γ(m+1) (2/z)^m J_m(z), for the order m.

    At m = d/2 it is the Fourier transform of a ball. Near 0, where the factors overflow and
    underflow, it is summed as the series Σ (−z²/4)^k / (k! (m+1)…(m+k)).
    """
    z = np.asarray(z, dtype=float)
    near = z * z < 4 * (order + 1)
    k = np.arange(_SERIES_TERMS)
    series = 1 / (special.factorial(k) * special.poch(order + 1, k))
    result = np.empty_like(z)
    result[near] = np.polynomial.polynomial.polyval(-(z[near] ** 2) / 4, series)
    far = z[~near]
    bessel = special.j1(far) if order == 1 else special.jv(order, far)
    result[~near] = bessel * np.exp(math.lgamma(order + 1) - order * np.log(far / 2))
    return result
