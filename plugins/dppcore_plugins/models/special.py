"""Bessel functions normalised to 1 at the origin, safe at every order and argument."""

import functools
import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from dppcore.kit import Array, RadialTable

_TABLE_START, _TABLE_STEP, _TABLE_SIZE = -10.0, 0.01, 1800


def matern_function(nu: float, s: Array) -> Array:
    """2^(1−ν)/Γ(ν) · s^ν K_ν(s).

    K_ν is slow, so long arrays go through a table of the logarithm, good to 1e-9.
    """
    s = np.asarray(s, dtype=float)
    if nu == 0.5:
        return np.exp(-s)
    if s.size < 2 * _TABLE_SIZE:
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
    s = np.minimum(s, 1e5)  # the function is long since 0, and kve turns NaN far out
    if nu >= 30:  # K_ν overflows; Debye's expansion is good to 1e-11 (DLMF 10.41.4)
        root = np.hypot(1, s / nu)
        excess = (s / nu) ** 2 / (1 + root)
        series = ((-1 / nu) ** np.arange(7) @ _debye_coefficients())[::-1]
        ratio = np.polyval(series, 1 / root) / series.sum()
        return nu * (np.log1p(excess / 2) - excess) + np.log(ratio / np.sqrt(root))
    with np.errstate(all="ignore"):
        value = np.log(2 * special.kve(nu, s)) + nu * np.log(s / 2) - s - math.lgamma(nu)
    return np.where(np.isfinite(value), np.minimum(value, 0.0), 0.0)  # overflow means s ≈ 0


@functools.cache
def _debye_coefficients() -> Array:
    """The polynomials u₀ … u₆ as rows, by their recurrence (DLMF 10.41.9)."""
    terms, p = [Polynomial([1.0])], Polynomial([0.0, 1.0])
    for _ in range(6):
        u = terms[-1]
        terms.append(p**2 * (1 - p**2) * u.deriv() / 2 + ((1 - 5 * p**2) * u).integ() / 8)
    return np.array([np.pad(u.coef, (0, 19 - len(u.coef))) for u in terms])


def radial_wave(order: float, z: Array) -> Array:
    """Γ(m+1) (2/z)^m J_m(z), for the order m."""
    z = np.asarray(z, dtype=float)
    near = z * z < 4 * (order + 1)
    terms = np.arange(20)
    series = 1 / (special.factorial(terms) * special.poch(order + 1, terms))
    result = np.empty_like(z)
    result[near] = np.polynomial.polynomial.polyval(-(z[near] ** 2) / 4, series)
    far = z[~near]
    bessel = special.j1(far) if order == 1 else special.jv(order, far)
    result[~near] = bessel * np.exp(math.lgamma(order + 1) - order * np.log(far / 2))
    return result
