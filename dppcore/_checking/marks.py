"""Do types keep apart, and do the sizes of neighbours go together?"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, Seed, as_choice, as_count, as_generator
from .._contract.defaults import original
from .._contract.errors import InputError, warn
from .._contract.extensions import Summary
from .._contract.registry import construct, resolve
from .._data.labels import find_mark, sizes_of, types_of
from .._data.pattern import Pattern, trusted
from .._data.replicates import as_patterns
from .._output.progress import progress
from ..kit._numerics.resources import require_memory
from ..kit._procedures.curves import checked_r, mean_curve, pick_correction
from ..kit._procedures.monte_carlo import replicate
from ..kit._procedures.trends import without_interaction
from .ranks import band, p_values_of_parts, require_enough_curves
from .results import MarkEnvelope
from .shifts import RandomShift

_DISTANCES = 50
"""By default. The curves are smooth, and the test's memory grows with the distances."""
_SPACINGS = (0.1, 5)
"""The default distances, in mean spacings. Shorter ones have next to no pairs, and longer ones add
more time than power."""
_MOST_CODES = 10
"""Whole numbers with up to so many distinct values are taken for the codes of types."""
_MOST_TYPES = 20
"""They make 190 pairs, beyond which no pair could stand out, and no plot be read."""
_ALIKE = 0.5
"""Two types are taken to share an uneven density if their smooth trends correlate this well."""

_NULLS = {
    "labelling": "random labelling of {!r}",
    "independence": "independence of the types of {!r}",
}
_UNEVEN = (
    "the density is uneven, or the points cluster widely; types that merely favour the same "
    "places, or different ones, then pass for dependent, so trust a rejection only within an even "
    "part of the window, or test the null 'labelling'"
)


@progress("Testing")
def mark_test(
    pattern: Pattern | Sequence[Pattern],
    mark: str,
    *,
    null: str = "labelling",
    kind: str | None = None,
    statistic: str | Summary | None = None,
    r: ArrayLike | None = None,
    correction: str | None = None,
    n_sim: int = 999,
    level: float = 0.95,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> MarkEnvelope:
    """Test by a global envelope how a mark is arranged, with no model for the points.

    With over two types, all their pairs are tested together, and `pairs` has a p-value for each.

    Args:
        pattern: The data, or replicates, whose curves are then averaged.
        mark: The name of the types or the sizes.
        null: "labelling": the marks were dealt to the points at random, as by a disease that
            strikes any tree alike. Or "independence": each type has a pattern of its own that
            ignores the others, as two species may; this needs an even density.
        kind: "types" or "sizes". By default text, and whole numbers with up to ten values, are
            types.
        statistic: For types, "L" by default, or "K", "pcf" or "G"; for sizes, "mark_correlation".
            Or an object, such as `PairCorrelation(bandwidth=2)`.
        r: The distances; by default 50, from a tenth of the mean spacing up to five of them, or a
            quarter of the window.
        correction: The edge correction.
        n_sim: The number of permutations or shifts.
        level: The coverage.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        An `Envelope`, with the `p_value` of the whole test. Its `pairs` has one for each two types,
        which allows for the number of pairs.

    Examples:
        >>> import dppcore as dpp
        >>> pines = dpp.example("pines")
        >>> state = ["dead" if x < 4 else "alive" for x, y in pines.points]
        >>> marked = dpp.Pattern(pines.points, pines.window, {"state": state})
        >>> dpp.mark_test(marked, "state", n_sim=99, rng=0).p_value
        0.01
    """
    as_choice(null, _NULLS, "null")
    require_enough_curves(as_count(n_sim, "n_sim"), "erl", level)
    patterns = _with_pairs(as_patterns(pattern))
    mark = find_mark(patterns[0].marks, mark)
    kind, notes = _settle_kind(patterns, mark, kind, null)
    if kind == "types":
        types = _types(patterns, mark)
        if blank := [key for key in types if str(key).upper() in ("NA", "N/A", "NAN")]:
            notes.append(f"{blank[0]!r} was taken for a type; if it means none, leave those out")
            warn(notes[-1])
        pairs = list(itertools.combinations(types, 2))
        statistics = [_with_options(statistic or "L", between=(mark, *p)) for p in pairs]
    else:
        pairs, statistics = [], [_with_options(statistic or "mark_correlation", mark=mark)]
    distances = (
        _default_distances(statistics[0], patterns) if r is None else np.unique(checked_r(r))
    )
    entries = np.tile(distances, len(statistics))
    require_memory(100.0 * n_sim * len(entries), f"an envelope of {n_sim} curves")

    scheme = _Relabelling if null == "labelling" else _Shifting
    schemes = [scheme(each, mark, statistics, distances, correction) for each in patterns]
    task = functools.partial(_curve, schemes)
    simulated = replicate(task, n_sim, rng=as_generator(rng), n_jobs=n_jobs, label="Marks")
    table = np.vstack([task(None), *simulated.successes])
    found = band(table, "erl", level, entries)

    assert found.p_value is not None
    doubts = (_density_may_mislead(each, mark, found._rejected) for each in patterns)
    if null == "independence" and any(doubts):
        notes.append(_UNEVEN)
        warn(_UNEVEN)
    name = statistics[0].name
    p_values = p_values_of_parts(table, len(pairs)) if len(pairs) > 1 else [found.p_value]
    labelled = attrs.evolve(
        found,
        statistics=tuple(f"{name} ({a} to {b})" for a, b in pairs) or (name,),
        null=_NULLS[null].format(mark),
        notes=tuple(notes),
    )
    adjusted = dict(zip(pairs, p_values, strict=False))
    return MarkEnvelope(**attrs.asdict(labelled, recurse=False), pairs=adjusted)


def _with_options(statistic: str | Summary, **options: Any) -> Summary:
    """A statistic from its name or its object, with these options set."""
    chosen = original(resolve("summary", statistic))
    own = attrs.asdict(chosen, recurse=False) if attrs.has(type(chosen)) else {}
    return resolve("summary", construct(type(chosen), **own | options))


def _with_pairs(patterns: list[Pattern]) -> list[Pattern]:
    if not (usable := [pattern for pattern in patterns if len(pattern) > 1]):
        raise InputError(f"too few points for a test of marks: there are {sum(map(len, patterns))}")
    return usable


def _looks_like_sizes(values: Array) -> bool:
    """Whether a mark holds measurements, and not the names or the codes of types."""
    try:
        numbers = np.array([v for v in values.tolist() if v is not None and v == v], dtype=float)
    except (TypeError, ValueError):
        return False
    distinct = np.unique(numbers)
    if len(distinct) > _MOST_CODES:
        return True
    is_text = any(isinstance(value, str) for value in values.tolist())
    return not is_text and bool((distinct % 1).any() or 2 * len(distinct) > len(numbers) > 4)


def _settle_kind(
    patterns: list[Pattern], mark: str, kind: str | None, null: str
) -> tuple[str, list[str]]:
    """Whether the mark holds "types" or "sizes", and a note if that could be doubted."""
    notes = []
    if kind is None:
        values = np.concatenate([p.marks[find_mark(p.marks, mark)] for p in patterns])
        kind = "sizes" if _looks_like_sizes(values) else "types"
        if kind == "types" and values.dtype.kind in "iuf":
            notes.append(
                f"the numbers in {mark!r} were taken for the codes of types; if they are sizes, "
                "say kind='sizes'"
            )
        elif kind == "sizes" and len(set(map(str, values.tolist()))) <= _MOST_TYPES < len(values):
            notes.append(
                f"the few numbers in {mark!r} were taken for sizes; if they are the codes of "
                "types, say kind='types'"
            )
    if as_choice(kind, ("types", "sizes"), "kind") == "sizes":
        if null == "independence":
            raise InputError(
                f"{mark!r} is taken for sizes, which have no patterns of their own to be "
                "independent; test null='labelling', or if it holds types, say kind='types'"
            )
        if not any(np.ptp(sizes_of(pattern, mark)) for pattern in patterns):
            raise InputError(f"the size {mark!r} is the same for every point of a pattern")
    return kind, notes


def _types(patterns: list[Pattern], mark: str) -> list[Any]:
    """The types in order. There must be two or more, and each must have two points or more."""
    counts: dict[Any, int] = {}
    first_spellings: dict[str, Any] = {}  # one file may give the code 1, and another the text "1"
    for pattern in patterns:
        for key, rows in types_of(pattern, mark).items():
            same = key if key is None else first_spellings.setdefault(str(key), key)
            counts[same] = counts.get(same, 0) + len(rows)
    if None in counts:
        raise InputError(
            f"{counts[None]} point(s) have no {mark!r}; fill that in, or leave them out with "
            "pattern.subset"
        )
    if not 2 <= len(counts) <= _MOST_TYPES:
        raise InputError(
            f"{mark!r} has {len(counts)} distinct value(s), and a test of types needs from 2 to "
            f"{_MOST_TYPES}"
        )
    if lone := [repr(key) for key, count in counts.items() if count < 2]:
        raise InputError(
            f"the type {' and '.join(lone)} of {mark!r} has only one point; merge it with another, "
            "or leave it out with pattern.subset"
        )
    return sorted(counts, key=lambda key: (isinstance(key, str), key))


def _default_distances(statistic: Summary, patterns: list[Pattern]) -> Array:
    """Up to the statistic's reach or `_SPACINGS`, in the replicate where that is shortest.

    They grow by a constant factor. Even steps would give most of the test's weight to the long
    distances, at which the curve changes slowly, and miss a hard core of 0.3 spacings among 200
    points a third of the time.
    """
    spacings = [(p.window.volume / len(p)) ** (1 / p.dim) for p in patterns]
    reach = min(*map(statistic.reach, patterns), _SPACINGS[1] * min(spacings))
    return np.geomspace(_SPACINGS[0] * min(*spacings, reach), reach, _DISTANCES)


class _Scheme:
    """One pattern's curves: as observed, or given a generator, as drawn under the null."""

    def __init__(
        self,
        pattern: Pattern,
        mark: str,
        statistics: list[Summary],
        r: Array,
        correction: str | None,
    ) -> None:
        self.pattern, self.mark, self.statistics, self.r = pattern, mark, statistics, r
        self.values = pattern.marks[find_mark(pattern.marks, mark)]
        self.correction = pick_correction(statistics[0], pattern.window, correction, False)

    def __call__(self, rng: np.random.Generator | None) -> Array:
        raise NotImplementedError

    def _estimates(self, points: Array, values: Array) -> Array:
        pattern = trusted(points, self.pattern.window, {self.mark: values})
        curves = [s.estimate(pattern, self.r, self.correction, None) for s in self.statistics]
        return np.concatenate(curves)


class _Relabelling(_Scheme):
    """The points stay, and their marks are permuted."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        first = self.statistics[0]
        self._quick = first.permuting(self.statistics, self.pattern, self.r, self.correction)

    def __call__(self, rng: np.random.Generator | None) -> Array:
        rows = np.arange(len(self.values)) if rng is None else rng.permutation(len(self.values))
        if self._quick:
            return self._quick(rows)
        return self._estimates(self.pattern.points, self.values[rows])


class _Shifting(_Scheme):
    """The commonest type stays, and each of the others is shifted as a whole."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._types = sorted(types_of(self.pattern, self.mark).values(), key=len, reverse=True)
        self._shift = RandomShift(self.pattern.window)

    def __call__(self, rng: np.random.Generator | None) -> Array:
        parts = [self.pattern.points[rows] for rows in self._types]
        if rng is not None:
            parts[1:] = [self._shift(part, rng) for part in parts[1:]]
        labels = self.values[[rows[0] for rows in self._types]]
        return self._estimates(np.concatenate(parts), np.repeat(labels, list(map(len, parts))))


def _curve(schemes: Sequence[_Scheme], rng: np.random.Generator | None) -> Array:
    return mean_curve([scheme(rng) for scheme in schemes], [s.pattern for s in schemes])


def _density_may_mislead(pattern: Pattern, mark: str, rejected: bool) -> bool:
    """Whether two types have uneven densities that are alike, or that may explain a rejection."""
    smooth = resolve("inhomogeneity", "smooth")
    trends = [smooth.estimate(part) for part in pattern.split(mark).values()]
    uneven = [trend for trend in trends if trend.n_params > 1]
    if rejected and (len(uneven) > 1 or smooth.estimate(pattern).n_params > 1):
        return True
    densities = [without_interaction(t, pattern.dim).intensity(pattern.points) for t in uneven]
    return any(np.corrcoef(a, b)[0, 1] > _ALIKE for a, b in itertools.combinations(densities, 2))
