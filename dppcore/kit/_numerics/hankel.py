"""The Fourier transform of a radial function on R^d.

In log r the transform is a convolution, so one FFT gives it at all scales (Talman 1978, Journal of
Computational Physics 29). `scipy.fft.fht` does the same, but recomputes its coefficients at each
call, and can neither taper them, which keeps a kink's error local, nor upsample.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._contract.arrays import Array, Mask, ball_volume
from ..._contract.errors import InputError
from .interpolation import RadialTable, cubic_weights

Radial = Callable[[Array], Array]

SPAN = 48.0  # the grid covers scale·exp(±SPAN)
_KEPT = 40.0  # and the result exp(±_KEPT)/scale, clear of wrap-around
_BIAS = 0.35  # rounding errors grow like r^(±_BIAS) away from the middle
_SIZES = (2**12, 2**14, 2**16, 2**18)
_EIGHTH_DIFFERENCE = np.array([1, -8, 28, -56, 70, -56, 28, -8, 1]) / 256


def radial_transform(
    function: Radial,
    dim: int,
    scale: float,
    *,
    rtol: float = 2e-7,
    atol: float = 0.0,
    thorough: bool = True,
) -> RadialTable:
    """F(r) = ∫ f(‖k‖) exp(2πi k·x) dk at r = ‖x‖. The transform is its own inverse.

    Args:
        function: f, for an array of positive arguments.
        dim: The dimension d.
        scale: An argument within a few orders of magnitude of where f has its mass.
        rtol: The grid is refined until the error is this share of ∫|f|,
        atol: or this much.
        thorough: Whether to spend tens of milliseconds on jumps and endless oscillation, and to
            keep the far tail of F accurate relative to its own size.
    """
    for size in _SIZES if thorough else _SIZES[:3]:
        k = scale * unit_grid(size)
        f = sample(function, k)
        volume = _shell_volumes(size, dim) * scale**dim
        roughness = np.abs(np.convolve(f * volume, _EIGHTH_DIFFERENCE, "valid"))
        error, allowed = roughness.sum(), max(rtol * np.abs(f) @ volume, atol)
        if error <= allowed:
            break
    if error <= allowed or not thorough:
        origin, values = _transform(f, volume, dim, thorough)
    elif cut := _unresolved_oscillation(k, f):
        origin, values = _damped_transform(f, volume, dim, k / cut)
    else:
        origin, values = _transform(_local_averages(function, k, f, volume), volume, dim, True)
    step = 2 * SPAN / _output_size(size)
    start = -(len(values) // 2) * step - math.log(2 * math.pi * scale)
    return RadialTable(start, step, values * scale**dim, origin, error)


def radial_integral(values: Array, dim: int, scale: float) -> float:
    """∫ f(‖k‖) dk from the values of a smooth f at `scale * unit_grid(len(values))`."""
    return _integral(values * _shell_volumes(len(values), dim)) * scale**dim


@functools.cache
def unit_grid(size: int) -> Array:
    """The arguments at which a function of unit scale is sampled."""
    return np.exp((np.arange(size) - size // 2) * (2 * SPAN / size))


def sample(function: Radial, k: Array) -> Array:
    """f at increasing arguments, allowing for a formula that overflows at the far ends."""
    try:
        with np.errstate(all="ignore"):
            f = np.array(function(k), dtype=float)
    except TypeError as error:
        raise InputError(f"a formula must take a NumPy array, but raised {error!r}") from error
    if f.shape != k.shape:
        raise InputError(f"a radial function gave shape {f.shape} for arguments of shape {k.shape}")
    finite = np.isfinite(f)
    if not finite.all():
        first, last = finite.argmax(), len(f) - finite[::-1].argmax()
        f[:first], f[last:] = f[first], 0.0
        if not finite[first:last].all():
            where = k[first + finite[first:last].argmin()]
            raise InputError(f"a radial function is NaN or infinite at {where:.6g}")
    return f


@functools.cache
def _shell_volumes(size: int, dim: int) -> Array:
    return dim * ball_volume(dim) * unit_grid(size) ** dim * (2 * SPAN / size)


def _integral(masses: Array) -> float:
    """The sum over the grid, with a power-law tail continued past its end."""
    width = len(masses) // 16
    before, last = masses[-2 * width : -width].sum(), masses[-width:].sum()
    return float(masses.sum() + (last**2 / (before - last) if 0 < last < before else 0.0))


def _output_size(size: int) -> int:
    return 16384 if size == _SIZES[0] else 2 * size


def _transform(f: Array, volume: Array, dim: int, far_tail: bool) -> tuple[float, Array]:
    """F(0), and F on the kept part of the output grid."""
    periodic, unweight = _convolve(f, dim, _BIAS)
    values = periodic * unweight
    if far_tail:
        periodic, unweight = _convolve(f, dim, dim - _BIAS)
        shells = _shell_volumes(len(f), dim)
        periodic += f[0] * shells[0] / (shells[1] / shells[0] - 1) / unweight  # below the grid
        last = np.flatnonzero(np.abs(periodic) >= 1e-13 * np.abs(periodic).max()).max()
        middle = len(values) // 2
        values[middle:] = (periodic * unweight)[middle:]
        values[min(last + 1, len(values) - 4) :] = 0.0  # only rounding noise is left
    return _integral(f * volume), values


def _convolve(f: Array, dim: int, bias: float) -> tuple[Array, Array]:
    """F(r)·r^bias, which decays at both ends and so can be periodic in log r; and r^−bias."""
    weight, multiplier, kept, unweight = _plan(len(f), dim, bias)
    spectrum = np.conj(np.fft.rfft(f * weight)) * multiplier
    return np.fft.irfft(spectrum, _output_size(len(f)))[kept], unweight


@functools.lru_cache(maxsize=24)
def _plan(size: int, dim: int, bias: float) -> tuple[Array, NDArray[np.complex128], slice, Array]:
    """The Mellin transform of the radial wave Γ(d/2)(2/x)^(d/2−1) J_(d/2−1)(x), tapered."""
    index = np.arange(size // 2 + 1)
    s = bias + 1j * index * (math.pi / SPAN)
    mellin = np.exp(s * math.log(2) + special.loggamma(s / 2) - special.loggamma((dim - s) / 2))
    taper = special.erfc((index / index[-1] - 0.72) / 0.05) / 2
    out = _output_size(size)
    half = int(out * _KEPT / (2 * SPAN))
    kept = slice(out // 2 - half, out // 2 + half)
    multiplier = math.pi ** (dim / 2) * np.conj(mellin) * taper * (out / size)
    return unit_grid(size) ** (dim - bias), multiplier, kept, unit_grid(out)[kept] ** -bias


def _unresolved_oscillation(k: Array, f: Array) -> float | None:
    """Where an endless change of sign becomes too fast for the grid."""
    crossings = np.flatnonzero(f[:-1] * f[1:] < 0)
    dense = crossings[8:][crossings[8:] - crossings[:-8] < 32]
    return float(k[dense[0]]) if len(dense) > 100 else None


def _damped_transform(f: Array, volume: Array, dim: int, x: Array) -> tuple[float, Array]:
    """The transform of a function damped before x = 1, whose own transform has an edge.

    A flat-topped factor leaves the smooth parts alone but rings at the edge. There a Gaussian one
    takes over, which smooths with a positive kernel and cannot overshoot.
    """
    x = np.minimum(x, 4.0)
    origin, flat = _transform(f * np.exp(-((2.2 * x) ** 4)), volume, dim, True)
    _, soft = _transform(f * np.exp(-((4.8 * x) ** 2)), volume, dim, True)
    edge = _widen(np.abs(flat - soft) > 3e-4 * np.abs(flat).max(), 64)
    return origin, np.where(edge | (flat < 0), soft, flat)


def _widen(mask: Mask, steps: int) -> Mask:
    from scipy import ndimage

    return ndimage.maximum_filter1d(mask, 2 * steps + 1)


def _local_averages(function: Radial, k: Array, f: Array, volume: Array) -> Array:
    """Samples that stand for f where the finest grid does not resolve it, as at a jump.

    Each is the integral of f against its node's cubic cardinal function, by adaptive bisection.
    Where f is smooth that is the sample itself; elsewhere it keeps the quadrature of high order.
    """
    step, importance = 2 * SPAN / len(k), volume / (np.abs(f) @ volume)
    # An aliased wave looks smooth in places, hence the wide margin.
    rough = _widen(np.abs(np.convolve(f * importance, _EIGHTH_DIFFERENCE, "same")) > 1e-12, 256)
    rough[:8] = rough[-8:] = False
    cells = np.flatnonzero(_widen(rough, 2))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    # Panel ends are sampled too, so that a jump cannot hide beyond the outermost node.
    probes = np.concatenate([(nodes + 1) / 2, [0, 1]])
    basis = np.polynomial.legendre.legvander(2 * probes - 1, 5)
    extrapolate = basis[6:] @ np.linalg.inv(basis[:6])
    averages = np.zeros(len(k))
    left, width, budget = np.zeros(len(cells)), 1.0, 200_000
    while len(cells):
        u = left[:, None] + width * probes
        with np.errstate(all="ignore"):
            v = np.nan_to_num(function((k[cells, None] * np.exp(step * u)).ravel()), posinf=0.0)
        v = v.reshape(u.shape)
        miss = np.abs(v[:, :6] @ extrapolate.T - v[:, 6:]).sum(axis=1) * importance[cells] * width
        budget -= len(cells)
        split = miss > (1e-11 if len(cells) < 1000 else 1e-9)
        split &= budget > 0 and width > 1e-9
        mass = v[~split, :6] * weights * (width / 2)
        for shift, weight in enumerate(cubic_weights(u[~split, :6]), start=-1):
            averages += np.bincount(cells[~split] + shift, (mass * weight).sum(axis=1), len(k))
        width /= 2
        cells = np.tile(cells[split], 2)
        left = np.concatenate([left[split], left[split] + width])
    return np.where(rough, averages, f)
