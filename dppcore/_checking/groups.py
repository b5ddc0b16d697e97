"""Do groups of replicated patterns differ in their interaction?"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._contract.arrays import Array, Seed, as_count, as_generator
from .._contract.errors import ExistenceError, InputError
from .._contract.protocols import Approximation, Estimator
from .._contract.values.pattern import Pattern
from .._fitting.fit import announce, pose, refit, solve
from .._fitting.pooled import Pooled, as_patterns
from .._fitting.results import Fit
from .results import MonteCarloTest


def group_test(
    groups: Mapping[Any, Sequence[Pattern]],
    family: str | type,
    *,
    n_sim: int = 999,
    fixed: Mapping[str, float] | None = None,
    estimator: str | Estimator | None = None,
    approximation: str | Approximation | None = None,
    inhomogeneity: Any = None,
    rng: Seed = None,
) -> MonteCarloTest:
    """Test whether groups of patterns differ in their scale of repulsion.

    The statistic is twice the gain in the criterion when each group has a scale of its own, with
    any shape held at its estimate from all patterns. In a family with no scale, the first free
    parameter takes its place. Whole patterns are permuted among the groups, so the test keeps its
    level when the patterns of one group differ among themselves. If there are few ways to do so,
    each is tried once.

    The result's `fits` are that of all patterns, and then each group's. The other arguments are
    those of `fit`.
    """
    if not isinstance(groups, Mapping) or len(groups) < 2:
        raise InputError("give at least two groups by name, as in {'control': [a, b], ...}")
    listed = {
        name: as_patterns(patterns) if len(patterns) else [] for name, patterns in groups.items()
    }
    for name, patterns in listed.items():
        if len(patterns) < 2:
            raise InputError(
                f"the group {name!r} has {len(patterns)} pattern(s); each needs at least 2, since "
                "the test weighs differences between groups against those within them"
            )
    every = as_patterns([pattern for patterns in listed.values() for pattern in patterns])
    (problem,) = pose(every, [family], estimator, approximation, fixed, False, [inhomogeneity])
    assert isinstance(problem, Pooled)
    whole, labels = (
        announce(solve(problem)),
        np.repeat(range(len(listed)), [*map(len, listed.values())]),
    )
    name, table = _criteria(problem, whole)

    def gain(dealt: Array) -> float:
        apart = sum(table[dealt == label].sum(axis=0).min() for label in range(len(listed)))
        return round(2 * float(table.sum(axis=0).min() - apart), 9)

    sizes, generator = [*map(len, listed.values())], as_generator(rng)
    if _deals(sizes) <= max(as_count(n_sim, "n_sim") + 1, 200):
        deals = list(_every_deal(sizes))[1:]  # the first is the observed one
    else:
        deals = [generator.permutation(labels) for _ in range(n_sim)]
    return MonteCarloTest(
        name=f"Permutation test of {name} among the groups {', '.join(map(str, listed))}",
        statistic=gain(labels),
        simulated=np.array([*map(gain, deals)]),
        fits=(whole, *(_own_fit(name, patterns, whole) for name, patterns in listed.items())),
        notes=_too_few(sizes),
    )


def _own_fit(name: Any, patterns: list[Pattern], whole: Fit) -> Fit:
    try:
        return announce(refit(patterns, whole.recipe)[0])
    except InputError as error:
        raise InputError(f"the group {name!r}: {error}") from None


def _criteria(problem: Pooled, whole: Fit) -> tuple[str, Array]:
    """The parameter that is compared, and each pattern's criterion on a fine grid of it."""
    from scipy import interpolate

    space = problem.space()
    if not (name := space.scale or next(iter(space.shapes), None)):
        raise InputError(f"{whole.family} has no free parameter here in which groups could differ")
    space = problem.space({other: whole.params[other] for other in space.shapes if other != name})
    (axis,), rows = space.axes, {}
    for x in axis.starts if axis.discrete else np.linspace(axis.at(0), axis.at(1), 17).tolist():
        try:
            model, _, excess = space.locate(np.array([x]))
        except ExistenceError:
            continue
        if not excess and np.isfinite(values := problem.criteria(model)).all():
            rows[x] = values
    if axis.discrete or len(rows) < 4:
        return name, np.transpose(list(rows.values()))
    curves = interpolate.CubicSpline(list(rows), list(rows.values()))
    return name, curves(np.linspace(min(rows), max(rows), 400)).T


def _deals(sizes: list[int]) -> int:
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def _every_deal(sizes: list[int]) -> Iterator[Array]:
    """Each way to label the patterns with groups of these sizes."""
    if len(sizes) == 1:
        yield np.zeros(sizes[0], dtype=int)
        return
    for first in itertools.combinations(range(sum(sizes)), sizes[0]):
        for rest in _every_deal(sizes[1:]):
            labels = np.zeros(sum(sizes), dtype=int)
            labels[np.delete(np.arange(len(labels)), first)] = rest + 1
            yield labels


def _too_few(sizes: list[int]) -> tuple[str, ...]:
    ways = _deals(sizes) // math.prod(math.factorial(sizes.count(size)) for size in set(sizes))
    if ways >= 20:
        return ()
    return (
        f"these patterns can be grouped in only {ways} ways, so p is never under {1 / ways:.2g}",
    )
