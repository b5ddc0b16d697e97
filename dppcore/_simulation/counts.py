"""What a model predicts of counts, voids and sums (Lavancier et al. 2015, §2.4 and §2.5)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._approximating.choice import require_same_dim
from .._approximating.moments import mean_of, pairs_of
from .._contract.arrays import Array, Field, as_floats, evaluate, format_point
from .._contract.errors import InputError
from .._contract.process import Process
from .._contract.protocols import Transform, Window
from .._contract.public import public
from .._data.windows import as_window
from .._output.progress import progress
from ..kit._models.preimage import Preimage, pull_back_window
from ..kit._models.processes import Composed, extended_to
from ..kit._models.stationary import as_process
from .poisson_binomial import PAIRS_TOLERANCE, PoissonBinomial, count_law, warn_if_inaccurate

_UNDERFLOW = 750
"""exp(−x) is 0 in double precision beyond this."""


def count_distribution(process: Any, window: Any) -> CountDistribution:
    """The law of the number of points in a window.

    Args:
        process: A model, or the result of `compose`.
        window: A window, or its bounds.

    Returns:
        A law with the methods `mean`, `var`, `std`, `pmf`, `cdf`, `sf`, `ppf` and `interval`, as
        in SciPy. Within three standard deviations of the mean, its probabilities have a relative
        error under 1e-4, or else the first use warns.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=100, alpha=0.05)
        >>> counts = dpp.count_distribution(model, [(0, 0.5), (0, 0.4)])
        >>> counts
        <the law of a count with mean 20 and variance 12.8354>
        >>> counts.interval(0.95)
        (13, 27)
    """
    before = _preimage(process, window)
    return CountDistribution(before.process, before.window)


@progress("Integrating")
def void_probability(process: Any, window: Any) -> float:
    """The chance that a window holds no point.

    Args:
        process: A model, or the result of `compose`.
        window: A window, or its bounds.

    Returns:
        The probability, with a relative error under 1e-4, or else a warning.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=100, alpha=0.05)
        >>> round(dpp.void_probability(model, [(0, 0.1), (0, 0.1)]), 3)  # Poisson: 0.368
        0.311
    """
    before = _preimage(process, window)
    return _void(before.process, before.window, "the void probability")


@progress("Integrating")
def laplace_functional(process: Any, f: Field, window: Any) -> float:
    """The mean of exp(−Σ f(x)), where the sum is over the points in a window.

    Args:
        process: A model, or the result of `compose`.
        f: Takes an (n, d) array, and gives n values, none negative.
        window: A window, or its bounds.

    Returns:
        The mean, with a relative error under 1e-4, or else a warning.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=5, alpha=0.2)
        >>> round(dpp.laplace_functional(model, lambda x: x[:, 0], [(0, 1), (0, 1)]), 4)
        0.1403
    """
    before = _preimage(process, window)
    _require_function(f)

    def exponent(u: Array) -> Array:
        x = before.forward(u)
        values = evaluate(lambda x: np.minimum(f(x), 1e300), x, "f")  # f may be infinite
        if (values < 0).any():
            where = format_point(x[values.argmin()])
            raise InputError(f"f must not be negative, and is {values.min():.3g} at {where}")
        return values

    thinned = Composed(before.process, _LaplaceThinning(exponent))
    return _void(thinned, before.window, "the Laplace functional")


def sum_variance(process: Any, f: Field, window: Any) -> float:
    """The variance of Σ f(x), where the sum is over the points in a window.

    Args:
        process: A model, or the result of `compose`.
        f: Takes an (n, d) array, and gives n values.
        window: A window, or its bounds.

    Returns:
        The variance, with a relative error under 1e-4, or else a warning.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=100, alpha=0.05)
        >>> round(dpp.sum_variance(model, lambda x: x[:, 0], [(0, 1), (0, 1)]), 1)  # Poisson: 33.3
        20.9
    """
    before = _preimage(process, window)
    if f is None:
        return _variance(before.process, before.window, None)
    _require_function(f)
    return _variance(before.process, before.window, lambda u: evaluate(f, before.forward(u), "f"))


def _preimage(process: Any, window: Any) -> Preimage:
    process, window = as_process(process), as_window(window)
    require_same_dim(process, window)
    return pull_back_window(extended_to(process, window), window)


def _require_function(f: Any) -> None:
    if not callable(f):
        raise InputError(f"f must be a function of an (n, d) array of locations, not {f!r}")


@attrs.frozen
class _LaplaceThinning(Transform):
    """The thinning by 1 − exp(−f), whose void probability is the Laplace functional."""

    name = "laplace"
    f: Callable[[Array], Array]

    def retention(self, x: Array) -> Array:
        return -np.expm1(-self.f(x)) if len(x) else np.empty(0)

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return points[rng.random(len(points)) < self.retention(points)]

    def intensity(self, inner: Process, x: Array) -> Array:
        return self.retention(x) * inner.intensity(x)

    def kernel(self, inner: Process, x: Array, y: Array) -> Array:
        return np.sqrt(np.outer(self.retention(x), self.retention(y))) * inner.kernel(x, y)


@progress("Integrating")
def _variance(process: Process, window: Window, f: Field | None) -> float:
    """∫ f² ρ − ∬ f f |C|², where None stands for f = 1."""
    poisson, poisson_error = mean_of(process, window, f and (lambda x: np.square(f(x))))
    pairs, pairs_error = pairs_of(process, window, f, PAIRS_TOLERANCE * poisson)
    value, error = max(poisson - pairs, 0.0), poisson_error + pairs_error
    if error > 1e-9 * poisson:  # else it is only rounding, even if the variance is 0
        warn_if_inaccurate("the variance", error / max(value, 1e-300))
    return value


def _void(process: Process, window: Window, what: str) -> float:
    if mean_of(process, window)[0] > _UNDERFLOW:  # Poisson's exp(−mean) is an upper bound
        return 0.0
    law = count_law(process, window, lambda law: np.array([law.log_void()]), what)
    return math.exp(law.log_void())


@public
@attrs.frozen(repr=False)
class CountDistribution:
    """The law of a count. Its mean and variance are cheap at any size.

    Probabilities meet 1e-4, relative, within three standard deviations of the mean, or the first
    use warns with their error.
    """

    process: Process
    window: Window

    def mean(self) -> float:
        """∫ ρ over the window."""
        value, error = mean_of(self.process, self.window)
        warn_if_inaccurate("the mean", error / max(value, 1e-300))
        return value

    def var(self) -> float:
        """The variance, which is never above the mean."""
        return self._variance

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self._variance)

    def pmf(self, k: ArrayLike) -> Any:
        """P(N = k)."""
        k = as_floats(k, "k", finite=False)
        return np.where(k > np.floor(k), 0.0, _at_floor(np.pad(self._masses, 1), k))[()]

    def cdf(self, k: ArrayLike) -> Any:
        """P(N ≤ k)."""
        return _at_floor(np.append(0, np.cumsum(self._masses)), k)

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k)."""
        return _at_floor(np.append(np.cumsum(self._masses[::-1])[::-1], 0), k)

    def ppf(self, q: ArrayLike) -> Any:
        """The least k with P(N ≤ k) ≥ q."""
        q = as_floats(q, "q")
        if ((q < 0) | (q > 1)).any():
            raise InputError("a probability must lie between 0 and 1")
        sums = np.cumsum(self._masses)
        return np.searchsorted(sums / sums[-1], q)

    def interval(self, confidence: float = 0.95) -> tuple[int, int]:
        """The ends of the central range that holds the count with at least this probability."""
        if not 0 <= confidence <= 1:
            raise InputError("a probability must lie between 0 and 1")
        low, high = self.ppf([(1 - confidence) / 2, (1 + confidence) / 2])
        return int(low), int(high)

    @functools.cached_property
    def _variance(self) -> float:
        return _variance(self.process, self.window, None)

    @functools.cached_property
    def _masses(self) -> Array:
        """P(N = k) from k = 0, to where even Poisson's tail is lost in rounding."""
        mean = mean_of(self.process, self.window)[0]
        variance = mean - pairs_of(self.process, self.window, None, 0.01 * mean)[0]
        size = math.ceil(mean + 14 * math.sqrt(mean) + 40)
        central = abs(np.arange(size) - mean) <= max(3 * math.sqrt(max(variance, 0)), 1)

        def measure(law: PoissonBinomial) -> Array:
            # The floor keeps counts that are all but impossible from setting the error.
            return np.log(np.maximum(law.pmf(size)[central], 1e-6))

        return count_law(self.process, self.window, measure, "the count's law").pmf(size)

    def __repr__(self) -> str:
        return f"<the law of a count with mean {self.mean():.6g} and variance {self.var():.6g}>"


def _at_floor(table: Array, k: ArrayLike) -> Any:
    """The probability for ⌊k⌋ in a table that starts at −1 and is constant beyond its ends.

    NaN gives NaN, as in SciPy.
    """
    k = as_floats(k, "k", finite=False)
    rows = np.clip(np.floor(np.nan_to_num(k)) + 1, 0, len(table) - 1).astype(int)
    return np.where(np.isnan(k), np.nan, np.minimum(table[rows], 1))[()]
