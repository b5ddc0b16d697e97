"""Permutation tests in which whole patterns change groups.

A test may be given several random thinnings of the same data. Each alone gives a valid p-value, or
a standard normal score z, but one that depends on the points that were dropped. Their mean does
not. By the law of total variance, that mean has the variance 1 − s², where s² is the variance of z
among the thinnings. So the p-value is that of mean(z) / √(1 − s²). With one table, it is exact.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from dppcore.kit import Array

TableStatistic: TypeAlias = Callable[[Array, Array], Array]
"""Takes a table with a row for each pattern, and memberships of the shape (groups, labellings,
patterns), which are 1 or 0. It gives a value for each labelling."""

_ALWAYS_EXHAUSTIVE = 200
"""So few labellings are all tried, whatever `n_sim` is, so that p never falls below its floor."""
_MAX_THINNING_SHARE = 0.8
"""The most of a score's variance that is put down to thinning, lest noise be divided by nothing."""
_BATCH = 1000
"""The labellings that are evaluated at once, which bounds the memory."""


class Outcome(NamedTuple):
    """A statistic against its values under other labellings.

    Attributes:
        error: The standard error that the random permutations and thinnings give the p-value.
    """

    statistic: float
    simulated: Array
    error: float

    @property
    def p_value(self) -> float:
        return float(1 + (self.simulated >= self.statistic).sum()) / (1 + len(self.simulated))


def permutation_test(
    tables: dict[Any, Array], statistic: TableStatistic, n_sim: int, rng: np.random.Generator
) -> tuple[Outcome, dict[tuple[Any, Any], float]]:
    """The test of all the groups, and the p-value of each pair of them.

    The pairs' p-values are adjusted by Holm's method, and are never below that of all the groups.

    Args:
        tables: For each group, an array of the shape (thinnings, patterns, columns).
    """
    whole = _test(list(tables.values()), statistic, n_sim, rng)
    pairs = list(itertools.combinations(tables, 2))
    adjusted = dict.fromkeys(pairs, whole.p_value)
    if len(pairs) > 1:
        plain = {
            (a, b): _test([tables[a], tables[b]], statistic, n_sim, rng).p_value for a, b in pairs
        }
        least = whole.p_value
        for rank, pair in enumerate(sorted(pairs, key=lambda pair: plain[pair])):
            least = adjusted[pair] = min(max(least, (len(pairs) - rank) * plain[pair]), 1.0)
    return whole, adjusted


def weighted_means(table: Array, members: Array) -> tuple[Array, Array]:
    """Each group's mean row, and the variance of that mean. The first column holds the weights."""
    weights, rows = table[:, :1], table[:, 1:]
    total, squares = np.maximum(members @ weights, 1e-100), members @ weights**2
    means = members @ (weights * rows) / total
    # Σ w² (y − mean)², over what its expectation is for a variance of 1, if the weights are equal.
    scatter = members @ (weights * rows) ** 2 - 2 * means * (members @ (weights**2 * rows))
    scatter += means**2 * squares
    return means, np.maximum(scatter, 0) / np.maximum(total**2 - squares, 1e-6 * total**2)


def studentised_difference(table: Array, members: Array) -> Array:
    """The squared differences of the groups' `weighted_means`, each over its variance.

    Dividing by the variance keeps the test's level where one group's patterns vary more.
    """
    means, variances = weighted_means(table, members)
    variances += 1e-6 * means**2 + 1e-300  # within a hard core, all K are 0
    pairs = itertools.combinations(range(len(members)), 2)
    terms = [(means[a] - means[b]) ** 2 / (variances[a] + variances[b]) for a, b in pairs]
    return np.sum(terms, axis=0).mean(axis=-1)


def _test(
    tables: list[Array], statistic: TableStatistic, n_sim: int, rng: np.random.Generator
) -> Outcome:
    sizes = [table.shape[1] for table in tables]
    observed = np.repeat(range(len(sizes)), sizes)
    exhaustive = _count_labellings(sizes) <= max(n_sim + 1, _ALWAYS_EXHAUSTIVE)
    if exhaustive:
        labels = np.array(list(_labellings(sizes)))  # the first is the observed one
    else:
        labels = np.array([observed, *(rng.permutation(observed) for _ in range(n_sim))])
    thinnings = np.concatenate(tables, axis=1)
    values = np.empty((len(thinnings), len(labels)))
    for start in range(0, len(labels), _BATCH):
        members = 1.0 * np.equal.outer(range(len(sizes)), labels[start : start + _BATCH])
        values[:, start : start + _BATCH] = [statistic(table, members) for table in thinnings]
    outcome = _combined(_with_ties(values))
    p = outcome.p_value
    of_permuting = 0.0 if exhaustive else math.sqrt(p * (1 - p) / n_sim)
    return Outcome(outcome.statistic, outcome.simulated, math.hypot(outcome.error, of_permuting))


def _with_ties(values: Array) -> Array:
    """Values of at least 0, to about 8 digits, so that labellings which only rename groups tie."""
    mantissas, exponents = np.frexp(np.maximum(values.round(9), 0))
    return np.ldexp(mantissas.round(8), exponents) + 0.0


def _combined(values: Array) -> Outcome:
    """One outcome from a row for each thinning, whose first column is the observed labelling's.

    The values under the null are the thinnings' mean order statistics, and the statistic is the
    one among them that has the combined p-value.
    """
    count, size = values.shape
    if (values == values[0]).all():
        return Outcome(float(values[0, 0]), values[0, 1:], 0.0)
    ordered = np.sort(values, axis=1)
    ranks = [
        np.searchsorted(each, row, "left") + np.searchsorted(each, row, "right")
        for each, row in zip(ordered, values, strict=True)
    ]
    scores = special.ndtri(np.array(ranks) / (2 * size))  # ties share their middle rank
    variance = scores.var(axis=1).mean() or 1.0  # a little under 1, since the ranks are discrete
    of_thinning = min(scores[:, 0].var(ddof=1), _MAX_THINNING_SHARE * variance)
    left = variance - of_thinning * (1 - 1 / count)  # the variance of the mean of so many scores
    z = scores[:, 0].mean() * math.sqrt(variance / left)
    # By the delta method, from the errors of the scores' mean and of their variance.
    z_error = math.sqrt((of_thinning * variance / left + (z * of_thinning / left) ** 2 / 2) / count)
    error = z_error * math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    typical, index = ordered.mean(axis=0), min(int(size * special.ndtr(z)), size - 1)
    return Outcome(float(typical[index]), np.delete(typical, index), error)


def _count_labellings(sizes: list[int]) -> int:
    """The multinomial coefficient."""
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def _labellings(sizes: list[int]) -> Iterator[Array]:
    """Each way to label the patterns with groups of these sizes."""
    if len(sizes) == 1:
        yield np.zeros(sizes[0], dtype=int)
        return
    for first in itertools.combinations(range(sum(sizes)), sizes[0]):
        for rest in _labellings(sizes[1:]):
            labels = np.zeros(sum(sizes), dtype=int)
            labels[np.delete(np.arange(len(labels)), first)] = rest + 1
            yield labels


def too_few_warning(sizes: list[int]) -> str:
    """A note if the test cannot reject at 5%. Swapping two groups of one size changes nothing."""
    swaps = math.prod(math.factorial(sizes.count(size)) for size in set(sizes))
    ways = _count_labellings(sizes) // swaps
    if ways >= 20:
        return ""
    return f"these patterns can be grouped in only {ways} ways, so p is never under {1 / ways:.2g}"
