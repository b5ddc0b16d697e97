"""The Fourier transform of a radial function on R^d, which is a Hankel transform:

    F(r) = 2π r^(1−d/2) ∫₀^∞ f(k) J_(d/2−1)(2πkr) k^(d/2) dk

In log r this is a convolution, so one FFT gives it at all scales (Talman 1978, Journal of
Computational Physics 29). `scipy.fft.fht` does the same, but recomputes its coefficients at each
call, and can neither taper them, which keeps a kink's error local, nor upsample.

The grid is refined until it resolves f. Two kinds of f defeat even the finest: one that oscillates
for ever is damped, and one that jumps is replaced by its local averages.
"""

from __future__ import annotations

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

SPAN = 48.0
"""f is sampled on scale·exp(±SPAN). A wider span holds heavier tails, in longer steps."""
_DISCARDED_SPAN = 8.0
"""F is kept on all but so much of each end of the span, which the FFT's wrap-around spoils."""
_BIAS = 0.35
"""The FFT gives F(r)·r^_BIAS. A larger power decays faster towards r = 0, so less wraps around,
but rounding errors grow like r^(−_BIAS) when it is divided out."""
_SIZES = (2**12, 2**14, 2**16, 2**18)
"""The grids that are tried in turn. Smooth formulas stop at the first; kinks need later ones."""
_QUICK_SIZE = 1280
"""A grid on half the span, which takes a third of the time. It is tried first, if the tolerance is
as loose as a search's: `_QUICK_TOLERANCE` of scale^d, which is the usual size of ∫|f|."""
_QUICK_TOLERANCE = 1e-6
_EIGHTH_DIFFERENCE = np.array([1, -8, 28, -56, 70, -56, 28, -8, 1]) / 256
"""A high-pass filter: what it leaves of the samples is what the grid does not resolve."""

_TAPER_MIDDLE, _TAPER_WIDTH = 0.72, 0.05
"""The low-pass filter in log r, as shares of the Nyquist frequency. A higher middle resolves more,
and a wider edge rings less; it must have fallen to nothing by 1."""
_NOISE = 1e-13
"""The share of an FFT's largest output below which a value is taken for rounding error."""

_RINGING = 3e-4
"""Where two dampings differ by this share of the peak, F has an edge. A lower share catches fainter
ringing, and gives more of F to the less accurate damping."""
_MAX_PANELS = 200_000
"""The most panels that bisection examines, which bounds its time on a formula with many jumps."""
_GAUSS_ORDER = 6
"""Nodes in a panel. More need fewer bisections where f is smooth, and cost more at a jump."""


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
        rtol: The grid is refined until the error is this share of ∫|f|, or meets `atol`.
        atol: An absolute error that is small enough.
        thorough: Whether to spend tens of milliseconds on jumps and endless oscillation, and to
            keep the far tail of F accurate relative to its own size.

    Returns:
        F, as a function of an array of distances, with an estimate of its `error`.

    Examples:
        >>> from dppcore import kit
        >>> import numpy as np
        >>> transform = kit.radial_transform(lambda k: np.exp(-np.pi * k**2), dim=2, scale=1)
        >>> transform(np.array([0.0, 1.0])).round(4)  # this Gaussian is its own transform
        array([1.    , 0.0432])
    """
    sizes: tuple[int, ...] = _SIZES if thorough else _SIZES[:3]
    if not thorough and atol >= _QUICK_TOLERANCE * scale**dim:
        sizes = (_QUICK_SIZE, *sizes)
    for size in sizes:
        k = scale * unit_grid(size)
        f = sample(function, k)
        volume = _shell_volumes(size, dim) * scale**dim
        error = _sampling_error(f * volume)
        allowed = max(float(rtol * np.abs(f) @ volume), atol)
        if error <= allowed:
            break
    if error <= allowed or not thorough:
        origin, values = _transform(f, volume, dim, far_tail=thorough)
    elif cut := _unresolved_oscillation(k, f):
        origin, values = _damped_transform(f, volume, dim, k / cut)
    else:
        averages = _local_averages(function, k, f, volume)
        origin, values = _transform(averages, volume, dim, far_tail=True)
    step = 2 * _span(size) / _output_size(size)
    start = -(len(values) // 2) * step - math.log(2 * math.pi * scale)
    return RadialTable(start, step, values * scale**dim, origin, error)


def radial_integral(values: Array, dim: int, scale: float) -> float:
    """The integral of a smooth radial function f over the space of `dim` dimensions.

    Args:
        values: f on the logarithmic grid of radii that `Rays` uses.
        dim: The dimension d.
        scale: The radius in the middle of that grid.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> model = dpp.model("gaussian", rho=4, alpha=0.2)
        >>> rays = kit.Rays(model)  # its grid has rho ** (1 / dim) in the middle
        >>> round(kit.radial_integral(rays.highest, dim=2, scale=2), 6)  # ∫φ = ρ
        4.0
    """
    return _sum_with_tail(values * _shell_volumes(len(values), dim)) * scale**dim


@functools.cache
def unit_grid(size: int) -> Array:
    """`size` arguments, evenly spaced in their logarithm on either side of 1."""
    return np.exp((np.arange(size) - size // 2) * (2 * _span(size) / size))


def _span(size: int) -> float:
    return SPAN / 2 if size == _QUICK_SIZE else SPAN


def _sampling_error(masses: Array) -> float:
    """What a grid misses of an integrand: its roughness and, on the short span, its far ends."""
    error = np.abs(np.convolve(masses, _EIGHTH_DIFFERENCE, "valid")).sum()
    if len(masses) == _QUICK_SIZE:
        sizes, end = np.abs(masses), len(masses) // 8
        wrapped_around = math.exp(-_BIAS * SPAN) * sizes.sum()
        error += sizes[:end].sum() + sizes[-end:].sum() + wrapped_around
    return error


def sample(function: Radial, k: Array) -> Array:
    """f at increasing arguments, allowing for a formula that overflows at the far ends.

    A leading run of NaN or ∞ takes the first finite value, and a trailing run becomes 0. Any other
    such value is an `InputError`.
    """
    try:
        with np.errstate(all="ignore"):
            f = np.array(function(k), dtype=float)
    except TypeError as error:
        raise InputError(f"a formula must take a NumPy array, but raised {error!r}") from error
    if f.shape != k.shape:
        raise InputError(f"a radial function gave shape {f.shape} for arguments of shape {k.shape}")
    finite = np.isfinite(f)
    if not finite.all():
        first = finite.argmax()
        last = len(f) - finite[::-1].argmax()
        f[:first] = f[first]
        f[last:] = 0.0
        if not finite[first:last].all():
            where = k[first + finite[first:last].argmin()]
            raise InputError(f"a radial function is NaN or infinite at {where:.6g}")
    return f


def _sum_with_tail(masses: Array) -> float:
    """The sum of an integrand's masses on a logarithmic grid, continued past the grid's end.

    There a power-law tail is a geometric series, whose ratio is read from the last two sixteenths.
    """
    width = len(masses) // 16
    before = masses[-2 * width : -width].sum()
    last = masses[-width:].sum()
    tail = last**2 / (before - last) if 0 < last < before else 0.0
    return float(masses.sum() + tail)


@functools.cache
def _shell_volumes(size: int, dim: int) -> Array:
    """The volume in R^d that each node of `unit_grid(size)` stands for."""
    return dim * ball_volume(dim) * unit_grid(size) ** dim * (2 * _span(size) / size)


def _output_size(size: int) -> int:
    """F is tabulated more finely than f was sampled, since a cubic has to interpolate it."""
    return 4 * size if size <= _SIZES[0] else 2 * size


def _transform(f: Array, volume: Array, dim: int, *, far_tail: bool) -> tuple[float, Array]:
    """F(0), and F on the kept part of the output grid.

    An FFT's rounding error is a share of its largest output. So `far_tail` takes the upper half
    from a second one, with a power of r that lifts the tail clear of that error.
    """
    biased, unbias = _convolve(f, dim, _BIAS)
    values = biased * unbias
    if far_tail:
        biased, unbias = _convolve(f, dim, dim - _BIAS)
        shells = _shell_volumes(len(f), dim)
        mass_below_grid = f[0] * shells[0] / (shells[1] / shells[0] - 1)
        biased += mass_below_grid / unbias
        sizes = np.abs(biased)
        last = np.flatnonzero(sizes >= _NOISE * sizes.max())[-1]
        middle = len(values) // 2
        values[middle:] = biased[middle:] * unbias[middle:]
        values[min(last + 1, len(values) - 4) :] = 0.0  # four zeros make the table 0 past its end
    return _sum_with_tail(f * volume), values


def _convolve(f: Array, dim: int, bias: float) -> tuple[Array, Array]:
    """F(r)·r^bias, which decays at both ends and so can be periodic in log r; and r^−bias."""
    weight, multiplier, kept, unbias = _plan(len(f), dim, bias)
    spectrum = np.conj(np.fft.rfft(f * weight)) * multiplier
    return np.fft.irfft(spectrum, _output_size(len(f)))[kept], unbias


@functools.lru_cache(maxsize=24)
def _plan(size: int, dim: int, bias: float) -> tuple[Array, NDArray[np.complex128], slice, Array]:
    """The parts of `_convolve` that do not depend on f.

    They are the weights k^(d−bias), the multiplier, the outputs to keep, and r^−bias at those. The
    multiplier is the Mellin transform of the radial wave Γ(d/2)(2/x)^(d/2−1) J_(d/2−1)(x), tapered.
    """
    index = np.arange(size // 2 + 1)
    s = bias + 1j * index * (math.pi / _span(size))
    mellin = np.exp(s * math.log(2) + special.loggamma(s / 2) - special.loggamma((dim - s) / 2))
    taper = special.erfc((index / index[-1] - _TAPER_MIDDLE) / _TAPER_WIDTH) / 2
    out = _output_size(size)
    half = int(out * (1 - _DISCARDED_SPAN / _span(size)) / 2)
    kept = slice(out // 2 - half, out // 2 + half)
    multiplier = math.pi ** (dim / 2) * np.conj(mellin) * taper * (out / size)
    log_r = np.arange(-half, half) * (2 * _span(size) / out)
    return unit_grid(size) ** (dim - bias), multiplier, kept, np.exp(-bias * log_r)


def _unresolved_oscillation(k: Array, f: Array) -> float | None:
    """The argument from which f changes sign too fast for the grid; None if it never keeps that up.

    Too fast is 8 changes within 32 steps, and it must happen over 100 times.
    """
    crossings = np.flatnonzero(f[:-1] * f[1:] < 0)
    dense = crossings[8:][crossings[8:] - crossings[:-8] < 32]
    return float(k[dense[0]]) if len(dense) > 100 else None


def _damped_transform(f: Array, volume: Array, dim: int, x: Array) -> tuple[float, Array]:
    """The transform of an endlessly oscillating f, which is damped to 1e-10 by the time x = 1.

    Such an F has an edge. A flat-topped damping keeps F's smooth parts but rings at the edge.
    There a Gaussian one takes over, which smooths with a positive kernel and cannot overshoot.
    """
    x = np.minimum(x, 4.0)
    origin, flat = _transform(f * np.exp(-((2.2 * x) ** 4)), volume, dim, far_tail=True)
    _, soft = _transform(f * np.exp(-((4.8 * x) ** 2)), volume, dim, far_tail=True)
    edge = _widen(np.abs(flat - soft) > _RINGING * np.abs(flat).max(), 64)
    return origin, np.where(edge | (flat < 0), soft, flat)


def _widen(mask: Mask, steps: int) -> Mask:
    """True within so many steps of a true entry."""
    from scipy import ndimage

    return ndimage.maximum_filter1d(mask, 2 * steps + 1)


def _local_averages(function: Radial, k: Array, f: Array, volume: Array) -> Array:
    """Samples that stand for f where the finest grid does not resolve it, as at a jump.

    Each is the integral of f against its node's cubic cardinal function, by adaptive bisection.
    Where f is smooth that is the sample itself; elsewhere it keeps the quadrature of high order.
    """
    step = 2 * SPAN / len(k)
    importance = volume / (np.abs(f) @ volume)
    # An aliased wave looks smooth in places, hence the wide margin.
    rough = _widen(np.abs(np.convolve(f * importance, _EIGHTH_DIFFERENCE, "same")) > 1e-12, 256)
    rough[:8] = rough[-8:] = False

    # A panel is split if the polynomial through its Gauss nodes misses f at its ends. Sampling the
    # ends keeps a jump from hiding beyond the outermost node.
    order = _GAUSS_ORDER
    nodes, weights = np.polynomial.legendre.leggauss(order)
    places = np.concatenate([(nodes + 1) / 2, [0, 1]])
    basis = np.polynomial.legendre.legvander(2 * places - 1, order - 1)
    extrapolate = basis[order:] @ np.linalg.inv(basis[:order])

    # Panel i spans left[i] to left[i] + width, in steps of the grid, from the node cells[i].
    cells = np.flatnonzero(_widen(rough, 2))
    left = np.zeros(len(cells))
    width = 1.0
    budget = _MAX_PANELS
    averages = np.zeros(len(k))
    while len(cells):
        u = left[:, None] + width * places
        with np.errstate(all="ignore"):
            v = np.nan_to_num(function((k[cells, None] * np.exp(step * u)).ravel()), posinf=0.0)
        inner, ends = np.hsplit(v.reshape(u.shape), [order])
        miss = np.abs(inner @ extrapolate.T - ends).sum(axis=1) * importance[cells] * width
        budget -= len(cells)
        tolerance = 1e-11 if len(cells) < 1000 else 1e-9  # as a share of ∫|f|
        may_split = budget > 0 and width > 1e-9
        split = (miss > tolerance) & may_split
        mass = inner[~split] * weights * (width / 2)
        for shift, weight in enumerate(cubic_weights(u[~split, :order]), start=-1):
            averages += np.bincount(cells[~split] + shift, (mass * weight).sum(axis=1), len(k))
        width /= 2
        cells = np.tile(cells[split], 2)
        left = np.concatenate([left[split], left[split] + width])
    return np.where(rough, averages, f)
