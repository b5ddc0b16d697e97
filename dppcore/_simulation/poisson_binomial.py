"""The law of a DPP's count, from its kernel's eigenvalues (Lavancier et al. 2015, §2.4).

The count is a sum of independent Bernoulli variables, whose means are the eigenvalues λ of the
kernel on the window. An approximation offers successively finer estimates of them. Σλ = ∫ρ and
Σλ² = ∬|C|² are known apart from it, and matching those makes up for most of what a rough kernel
leaves unresolved.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import attrs
import numpy as np

from .._approximating.choice import by_preference
from .._approximating.moments import mean_of, pairs_of
from .._contract.arrays import Array
from .._contract.errors import warn
from .._contract.messages import Job
from .._contract.process import Process
from .._contract.protocols import Window
from .._output.progress import progress

TOLERANCE = 1e-4
"""The relative accuracy that every prediction aims at, and warns if it misses."""
PAIRS_TOLERANCE = TOLERANCE / 20
"""The share of that which is allowed to ∬|C|²."""
_TOLERANCE_SLACK = 1.5
"""An error is only estimated, so within this factor it meets the tolerance."""


def warn_if_inaccurate(what: str, error: float) -> None:
    """Warn of a relative error that is over the tolerance."""
    if not error <= _TOLERANCE_SLACK * TOLERANCE:
        accuracy = f"to about {error:.1g}, relative" if error < 1 else "only in its order of size"
        warn(f"{what} is good {accuracy}, short of {TOLERANCE:g}")


@attrs.frozen
class PoissonBinomial:
    """A sum of independent Bernoulli variables, and of a Poisson count.

    Attributes:
        chances: The Bernoulli variables' means.
        rest: The Poisson count's mean. Matching moments may leave it slightly negative.
        times: If over 1, the law is binomial: the one chance is taken so many times.
    """

    chances: Array
    rest: float
    times: int = 1

    def log_void(self) -> float:
        """log P(N = 0)."""
        with np.errstate(divide="ignore"):
            return float(self.times * np.log1p(-np.minimum(self.chances, 1)).sum() - self.rest)

    def pmf(self, size: int) -> Array:
        """P(N = k) for k below `size`."""
        from scipy import stats

        if self.times > 1:
            return stats.binom.pmf(np.arange(size), self.times, self.chances[0])
        if self.rest > 100:  # the product below would start from an underflow
            masses = stats.poisson.pmf(np.arange(size), self.rest)
        else:  # unlike SciPy's, this takes a negative mean
            masses = np.cumprod(np.append(math.exp(-self.rest), self.rest / np.arange(1, size)))
        for chance in np.minimum(self.chances, 1):
            masses[1:] += chance * (masses[:-1] - masses[1:])
            masses[0] *= 1 - chance
        return np.maximum(masses, 0.0)


Measure: TypeAlias = Callable[[PoissonBinomial], Array]
"""The logarithms of the probabilities that are wanted of a law."""
_Candidate: TypeAlias = tuple[float, PoissonBinomial]
"""The estimated error of a law, and the law."""


@progress("Eigenvalues")
def count_law(process: Process, window: Window, measure: Measure, what: str) -> PoissonBinomial:
    """The count's law, refined until the logarithms that `measure` gives meet the tolerance.

    If they do not, there is a warning that calls them `what`.
    """
    mean, mean_error = mean_of(process, window)
    pairs, pairs_error = pairs_of(process, window, None, PAIRS_TOLERANCE)
    best: _Candidate = (math.inf if pairs else 0.0, PoissonBinomial(np.empty(0), mean))
    if pairs:
        spectra = _eigenvalues(Job("simulate", process, window, mean))
        for candidates in _refinements(spectra, mean, pairs, pairs_error, measure):
            best = min([best, *candidates], key=_error)
            if _error(best) <= TOLERANCE / 2:
                break
    if _error(best) > TOLERANCE:
        best = min(best, _binomial(mean, pairs, measure), key=_error)
    warn_if_inaccurate(what, _error(best) + mean_error)
    return best[1]


def _error(candidate: _Candidate) -> float:
    return candidate[0]


def _eigenvalues(job: Job) -> Iterable[Array]:
    """The estimates of the most preferred approximation that has any."""
    offers = (each.eigenvalues(job.process, job.window) for each in by_preference(job))
    return next((offer for offer in offers if offer is not None), ())


def _refinements(
    spectra: Iterable[Array], mean: float, pairs: float, pairs_error: float, measure: Measure
) -> Iterator[list[_Candidate]]:
    """For each estimate of the eigenvalues, the laws whose error can be told by then.

    There are two laws, since a smooth kernel's eigenvalues are better left as they are: matching
    moments would bring in the error of ∬|C|².
    """
    before = None
    for values in spectra:
        plain = PoissonBinomial(values, mean - values.sum())
        matched = _match_moments(values, mean, pairs)
        now = measure(plain), measure(matched)
        squares_gap, candidates = abs(values @ values - pairs), []
        # An error shows first in Σλ², and reaches log(1 − λ) magnified by 1/(1 − λ).
        if values.max() < 0.95:
            candidates.append(((squares_gap + pairs_error) / (1 - values.max()), plain))
        if before is not None:
            plain_step, matched_step = map(_largest_change, now, before)
            candidates.append((max(plain_step, squares_gap - pairs_error), plain))
            candidates.append((matched_step + pairs_error, matched))
        yield candidates
        before = now


def _largest_change(now: Array, before: Array) -> float:
    with np.errstate(invalid="ignore"):  # −∞ may stay −∞
        return float(np.where(now == before, 0, abs(now - before)).max(initial=0))


def _match_moments(values: Array, mean: float, pairs: float) -> PoissonBinomial:
    """Shift the eigenvalues by one constant, so that Σλ² = ∬|C|².

    The mean that they then lack becomes a Poisson count.
    """
    count, total = len(values), values.sum()
    new_total = math.sqrt(max(total**2 + count * (pairs - values @ values), 0))
    return PoissonBinomial(values + (new_total - total) / count, mean - new_total)


def _binomial(mean: float, pairs: float, measure: Measure) -> _Candidate:
    """The binomial law with the right mean and variance, for a window too large for eigenvalues.

    Its error comes from the third cumulant, which it gets wrong.
    """
    times = max(round(mean**2 / pairs), math.ceil(mean), 2)
    chance = mean / times
    law = PoissonBinomial(np.array([chance]), 0.0, times)
    # Σλ³ is at most Σλ² times the largest eigenvalue, for which 3 times their mean will do.
    third = pairs * (min(3 * chance, 1) - chance) / 2
    if len(measure(law)) > 1:  # probabilities near the mean, whose error is the skewness
        return third * (mean - pairs + 1e-9) ** -1.5, law
    return third / 3 / max(1 - chance, 0.01) + abs(times * chance**2 - pairs) / 2, law
