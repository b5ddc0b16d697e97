"""What a model predicts of counts and voids (§2.4 and §2.5).

The count is a sum of independent coins, whose chances are the kernel's eigenvalues on the window.
An approximation offers ever better ones. Their sum and their sum of squares are known apart from
it, and putting those right mends most of what a rough kernel leaves unresolved.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, Field, as_floats, evaluate, format_point
from .._contract.errors import InputError, warn
from .._contract.messages import Job
from .._contract.protocols import Transform, Window
from .._contract.values.pattern import trusted
from .._contract.values.process import Composed, Process
from .._contract.values.windows import as_window
from ..kit._models.stationary import as_process
from .choice import offered, require_same_dim
from .moments import mean_of, pairs_of

_TOLERANCE = 1e-4


def count_distribution(process: Any, window: Any) -> "CountDistribution":
    """The law of the number of points in a window, with the methods of a frozen SciPy law."""
    return CountDistribution(*_posed(process, window, None)[:2])


def void_probability(process: Any, window: Any) -> float:
    """The chance that a window holds no point."""
    return _void(*_posed(process, window, None)[:2], "the void probability")


def laplace_functional(process: Any, f: Field, window: Any) -> float:
    """E exp(−Σ f(x)) over the points in a window, for a function f ≥ 0 of an (n, d) array."""
    process, window, moved = _posed(process, window, f, finite=False)
    assert moved is not None
    return _void(Composed(process, _Fading(moved)), window, "the Laplace functional")


def sum_variance(process: Any, f: Field, window: Any) -> float:
    """Var Σ f(x) over the points in a window, for a function f of an (n, d) array."""
    return _variance(*_posed(process, window, f))


def _posed(
    process: Any, window: Any, f: Any, finite: bool = True
) -> tuple[Process, Window, Callable[[Array], Array] | None]:
    """The question, carried back through any last one-to-one maps."""
    process, window = as_process(process), as_window(window)
    require_same_dim(process, window)
    maps: list[Transform] = []
    while isinstance(process, Composed) and (
        pulled := process.transform.pull_back(trusted(np.empty((0, window.dim)), window))
    ):
        maps.insert(0, process.transform)
        process, window = process.inner, pulled[0].window

    def moved(x: Array) -> Array:
        for transform in maps:
            x = transform.realise(x, np.random.default_rng(0))
        if finite:
            return evaluate(f, x, "f")
        values = evaluate(lambda x: np.minimum(f(x), 1e300), x, "f")
        if (values < 0).any():
            where = format_point(x[values.argmin()])
            raise InputError(f"f must not be negative, and is {values.min():.3g} at {where}")
        return values

    if not (callable(f) or (f is None and finite)):
        raise InputError(f"f must be a function of an (n, d) array of locations, not {f!r}")
    return process, window, None if f is None else moved


@attrs.frozen
class _Fading(Transform):
    """The thinning by 1 − exp(−f), whose void probability is the Laplace functional."""

    name = "fading"
    f: Callable[[Array], Array]

    def retention(self, x: Array) -> Array:
        return -np.expm1(-self.f(x)) if len(x) else np.empty(0)

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return points[rng.random(len(points)) < self.retention(points)]

    def intensity(self, inner: Process, x: Array) -> Array:
        return self.retention(x) * inner.intensity(x)

    def kernel(self, inner: Process, x: Array, y: Array) -> Array:
        return np.sqrt(np.outer(self.retention(x), self.retention(y))) * inner.kernel(x, y)


def _variance(process: Process, window: Window, f: Field | None) -> float:
    poisson, first = mean_of(process, window, f and (lambda x: np.square(f(x))))
    pairs, second = pairs_of(process, window, f, _TOLERANCE * poisson / 20)
    value = max(poisson - pairs, 0.0)
    if first + second > 1e-9 * poisson:  # a projection's is 0
        _judge("the variance", (first + second) / max(value, 1e-300))
    return value


def _judge(what: str, error: float) -> None:
    if not error <= _TOLERANCE:
        accuracy = f"to about {error:.1g}, relative" if error < 1 else "only in its order of size"
        warn(f"{what} is good {accuracy}, short of {_TOLERANCE:g}")


@attrs.frozen
class _Coins:
    """Independent coins, each tossed `times` times, and a Poisson count with mean `rest`."""

    chances: Array
    rest: float
    times: int = 1

    def log_void(self) -> float:
        with np.errstate(divide="ignore"):
            return float(self.times * np.log1p(-np.minimum(self.chances, 1)).sum() - self.rest)

    def pmf(self, size: int) -> Array:
        from scipy import stats

        if self.times > 1:
            return stats.binom.pmf(np.arange(size), self.times, self.chances[0])
        if self.rest > 100:
            masses = stats.poisson.pmf(np.arange(size), self.rest)
        else:  # the mending may leave it slightly negative
            masses = np.cumprod(np.append(math.exp(-self.rest), self.rest / np.arange(1, size)))
        for chance in np.minimum(self.chances, 1):
            masses[1:] += chance * (masses[:-1] - masses[1:])
            masses[0] *= 1 - chance
        return np.maximum(masses, 0.0)


def _settled(
    process: Process, window: Window, measure: Callable[[_Coins], Array], what: str
) -> Array:
    """The logarithms that `measure` gives, from coins that are refined until they agree."""
    mean, unsure = mean_of(process, window)
    pairs, error = pairs_of(process, window, None, _TOLERANCE / 20)
    if not pairs:
        _judge(what, unsure)
        return measure(_Coins(np.empty(0), mean))
    job = Job("simulate", process, window, mean)
    spectra = offered(
        job, lambda a: a.eigenvalues(process, window) if hasattr(a, "eigenvalues") else None
    )
    best, before = (math.inf, np.empty(0)), None
    for values in spectra or ():
        # A smooth kernel needs no mending, and is better without its errors.
        plain = _Coins(values, mean - values.sum())
        mended = _mended(values, mean, pairs)
        found = [measure(plain), measure(mended)]
        if values.max() < 0.95:  # a rule's error shows first in the sum of squares
            gap = (abs(values @ values - pairs) + error) / (1 - values.max())
            best = min(best, (gap, found[0]), key=lambda pair: pair[0])
        if before is not None:
            for now, then, extra in zip(found, before, (0, error), strict=True):
                with np.errstate(invalid="ignore"):
                    step = np.where(now == then, 0, abs(now - then)).max(initial=0)
                unseen = 0 if extra else abs(values @ values - pairs) - error
                best = min(best, (max(step + extra, unseen), now), key=lambda pair: pair[0])
        if best[0] <= _TOLERANCE / 2:
            break
        before = found
    if best[0] > _TOLERANCE:
        best = min(best, _binomial(process, window, mean, pairs, measure), key=lambda pair: pair[0])
    _judge(what, best[0] + unsure)
    return best[1]


def _mended(values: Array, mean: float, pairs: float) -> _Coins:
    """All moved alike to the right sum of squares, with what is left of the mean as Poisson's."""
    count, total = len(values), values.sum()
    room = max(total**2 + count * (pairs - values @ values), 0)
    return _Coins(values + (math.sqrt(room) - total) / count, mean - math.sqrt(room))


def _binomial(
    process: Process, window: Window, mean: float, pairs: float, measure: Callable[[_Coins], Array]
) -> tuple[float, Array]:
    """Equal coins with the right mean and variance, and their error: for a window that is large."""
    times = max(round(mean**2 / pairs), math.ceil(mean), 2)
    chance = mean / times
    found = measure(_Coins(np.array([chance]), 0.0, times))
    # Σλ³ is at most Σλ² times the largest eigenvalue, for which 3 times their mean will do.
    third = pairs * (min(3 * chance, 1) - chance) / 2
    voids = third / 3 / max(1 - chance, 0.01) + abs(times * chance**2 - pairs) / 2
    return (voids if len(found) == 1 else third * (mean - pairs + 1e-9) ** -1.5), found


def _void(process: Process, window: Window, what: str) -> float:
    if mean_of(process, window)[0] > 750:  # Poisson's is an upper bound, and underflows
        return 0.0
    return math.exp(_settled(process, window, lambda coins: np.array([coins.log_void()]), what)[0])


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
        _judge("the mean", error / max(value, 1e-300))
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
        known = (k >= 0) & (k < len(self._masses)) & (k == np.floor(k))
        return np.where(known, self._masses[np.where(known, k, 0).astype(int)], 0.0)[()]

    def cdf(self, k: ArrayLike) -> Any:
        """P(N ≤ k)."""
        return np.minimum(np.append(0, np.cumsum(self._masses))[self._above(k)], 1)

    def sf(self, k: ArrayLike) -> Any:
        """P(N > k)."""
        return np.minimum(np.append(np.cumsum(self._masses[::-1])[::-1], 0)[self._above(k)], 1)

    def ppf(self, q: ArrayLike) -> Any:
        """The least k with P(N ≤ k) ≥ q."""
        if not (((q := as_floats(q, "q")) >= 0) & (q <= 1)).all():
            raise InputError("a probability must lie between 0 and 1")
        sums = np.cumsum(self._masses)
        return np.searchsorted(sums / sums[-1], q)

    def interval(self, confidence: float = 0.95) -> tuple[int, int]:
        """The ends of the central range that holds the count with at least this probability."""
        if not 0 <= confidence <= 1:
            raise InputError("a probability must lie between 0 and 1")
        low, high = self.ppf([(1 - confidence) / 2, (1 + confidence) / 2])
        return int(low), int(high)

    def _above(self, k: ArrayLike) -> Any:
        floors = np.floor(as_floats(k, "k", finite=False))
        return np.clip(floors + 1, 0, len(self._masses)).astype(int)

    @functools.cached_property
    def _variance(self) -> float:
        return _variance(self.process, self.window, None)

    @functools.cached_property
    def _masses(self) -> Array:
        mean = mean_of(self.process, self.window)[0]
        spread = mean - pairs_of(self.process, self.window, None, 0.01 * mean)[0]
        size = math.ceil(mean + 14 * math.sqrt(mean) + 40)
        central = abs(np.arange(size) - mean) <= max(3 * math.sqrt(max(spread, 0)), 1)
        seen: dict[bytes, Array] = {}

        def measure(coins: _Coins) -> Array:
            logs = np.log(np.maximum((masses := coins.pmf(size))[central], 1e-6))
            seen[logs.tobytes()] = masses
            return logs

        return seen[_settled(self.process, self.window, measure, "the count's law").tobytes()]

    def __repr__(self) -> str:
        return f"<the law of a count with mean {self.mean():.6g} and variance {self.var():.6g}>"
