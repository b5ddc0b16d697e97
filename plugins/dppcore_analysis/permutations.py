"""Permutation tests in which whole patterns change groups."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array

TableStatistic: TypeAlias = Callable[[Sequence[Array]], float]
"""Takes a table for each group, with a row for each of its patterns."""

_ALWAYS_EXHAUSTIVE = 200
"""So few labellings are all tried, whatever `n_sim` is, so that p never falls below its floor."""


def permutation_test(
    name: str,
    tables: dict[Any, Array],
    statistic: TableStatistic,
    n_sim: int,
    rng: np.random.Generator,
) -> dpp.MonteCarloTest:
    """The test of all the groups, with that of each pair of them.

    The pairs' p-values are adjusted by Holm's method, and are never below that of all the groups.
    """
    whole = _test(name, list(tables.values()), statistic, n_sim, rng)
    pairs = list(itertools.combinations(tables, 2))
    adjusted = dict.fromkeys(pairs, whole.p_value)
    if len(pairs) > 1:
        plain = {
            (a, b): _test(name, [tables[a], tables[b]], statistic, n_sim, rng).p_value
            for a, b in pairs
        }
        least = whole.p_value
        for rank, pair in enumerate(sorted(pairs, key=lambda pair: plain[pair])):
            least = adjusted[pair] = min(max(least, (len(pairs) - rank) * plain[pair]), 1.0)
    notes = _too_few([len(table) for table in tables.values()])
    return attrs.evolve(whole, notes=notes, pairs=adjusted)


def studentised_difference(tables: Sequence[Array]) -> float:
    """The squared differences of the groups' mean rows, each over its variance.

    Dividing by the variance keeps the test's level where one group's patterns vary more.
    """
    means = [table.mean(axis=0) for table in tables]
    variances = [table.var(axis=0, ddof=1) / len(table) for table in tables]
    total = 0.0
    for a, b in itertools.combinations(range(len(tables)), 2):
        floor = 1e-6 * (means[a] ** 2 + means[b] ** 2) + 1e-300  # within a hard core, all K are 0
        total += np.mean((means[a] - means[b]) ** 2 / (variances[a] + variances[b] + floor))
    return float(total)


def _test(
    name: str, tables: list[Array], statistic: TableStatistic, n_sim: int, rng: np.random.Generator
) -> dpp.MonteCarloTest:
    sizes, rows = [len(table) for table in tables], np.vstack(tables)

    def value(labels: Array) -> float:
        found = statistic([rows[labels == label] for label in range(len(sizes))])
        return max(float(f"{round(found, 9):.10g}"), 0.0) + 0.0  # so that renamed groups tie

    observed = np.repeat(range(len(sizes)), sizes)
    if _count_labellings(sizes) <= max(n_sim + 1, _ALWAYS_EXHAUSTIVE):
        others = list(_labellings(sizes))[1:]  # the first is the observed one
    else:
        others = [rng.permutation(observed) for _ in range(n_sim)]
    simulated = np.array([value(labels) for labels in others])
    return dpp.MonteCarloTest(name=name, statistic=value(observed), simulated=simulated)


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


def _too_few(sizes: list[int]) -> tuple[str, ...]:
    """A note if the test cannot reject at 5%. Swapping two groups of one size changes nothing."""
    swaps = math.prod(math.factorial(sizes.count(size)) for size in set(sizes))
    ways = _count_labellings(sizes) // swaps
    if ways >= 20:
        return ()
    return (
        f"these patterns can be grouped in only {ways} ways, so p is never under {1 / ways:.2g}",
    )
