"""Do types keep apart, and do the sizes of neighbours go together?"""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import (
    Array,
    as_count,
    as_patterns,
    component,
    replicate,
    require_memory,
    sizes_of,
    types_of,
    warn,
)

from .arguments import Seed, checked_r, in_fixed_order, mark_named, one_of, resolution_of
from .draws import rounding_note
from .mark_envelope import MarkEnvelope, is_rejected
from .mark_nulls import Relabelling, Shifting, pooled_curve
from .ranks import band, p_values_of_parts, require_enough_curves
from .trends import intensity_of

_DISTANCES = 50
"""By default. The curves are smooth, and the test's memory grows with the distances."""
_SPACINGS = (0.1, 5)
"""The default distances, in mean spacings. Shorter ones have next to no pairs, and longer ones add
more time than power."""
_MAX_CODES = 10
"""Whole numbers with up to so many distinct values are taken for the codes of types."""
_MEASUREMENT = re.compile(
    r"(.*[\W_])?(diam(eter)?|dbh|radius|girth|height|width|length|size|volume|weight|mass)s?"
    r"([\W_]+\w{1,5}\W*)?(?<!class)(?<!code)(?<!group)(?<!type)(?<!id)",
    re.IGNORECASE,
)
"""The name of a measurement, as in stem_diameter or "height (m)", and not of its classes."""
_FEWEST_SIZES = 5
"""So many whole numbers, of which an extreme stands alone, are more likely sizes than codes."""
_MAX_TYPES = 20
"""They make 190 pairs, beyond which no pair could stand out, and no plot be read."""
_SHARED_TREND_CORRELATION = 0.5
"""Two types are taken to share an uneven density if their smooth trends correlate this well."""

_NULLS = {
    "labelling": "random labelling of {!r}",
    "independence": "independence of the types of {!r}",
}
_CLUSTERED_K = 1.5
"""A type clusters if it has so many times the pairs within a spacing that chance gives. For 50
independent points that is four standard errors."""
_CLUSTER_NOTE = (
    "the types form clusters, which the shifts cut apart; if those are wide, a 5% test rejects 7 "
    "to 11% of independent types, so halve the level that you ask of p"
)
_UNEVEN_WARNING = (
    "the density is uneven, or the points cluster widely; types that merely favour the same "
    "places, or different ones, then pass for dependent, so trust a rejection only within an even "
    "part of the window, or test the null 'labelling'"
)


def mark_test(
    pattern: dpp.Pattern | Sequence[dpp.Pattern],
    mark: str,
    *,
    null: str = "labelling",
    kind: str | None = None,
    statistic: str | dpp.Summary | None = None,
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
        kind: "types" or "sizes". By default text is types. So are whole numbers with up to ten
            values, unless the mark is named as a size, or has five or more and a lone extreme.
        statistic: For types, "L" by default, or "K", "pcf" or "G"; for sizes, "mark_correlation".
            Or an object, such as `PairCorrelation(bandwidth=2)`.
        r: The distances; by default 50, from a tenth of the mean spacing, or the data's
            resolution, up to five spacings, or a quarter of the window.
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
    one_of(_NULLS, null, "null")
    require_enough_curves(as_count(n_sim, "n_sim"), "erl", level)
    patterns = _with_pairs(as_patterns(pattern))
    mark = mark_named(patterns[0], mark)
    kind, notes = _settle_kind(patterns, mark, kind, null)
    if kind == "types":
        types = _types(patterns, mark)
        if blank := [key for key in types if str(key).upper() in ("NA", "N/A", "NAN")]:
            notes.append(f"{blank[0]!r} was taken for a type; if it means none, leave those out")
            warn(notes[-1])
        pairs = list(itertools.combinations(types, 2))
        statistics = [component("summary", statistic or "L", between=(mark, *p)) for p in pairs]
    else:
        pairs, statistics = [], [component("summary", statistic or "mark_correlation", mark=mark)]
    distances = (
        _default_distances(statistics[0], patterns) if r is None else np.unique(checked_r(r))
    )
    entries = np.tile(distances, len(statistics))
    require_memory(100.0 * n_sim * len(entries), f"an envelope of {n_sim} curves")

    scheme = Relabelling if null == "labelling" else Shifting
    in_order = map(in_fixed_order, patterns)
    schemes = [scheme(each, mark, statistics, distances, correction) for each in in_order]
    task = functools.partial(pooled_curve, schemes)
    simulated = replicate(task, n_sim, rng=rng, n_jobs=n_jobs, label="Marks")
    table = np.vstack([task(None), *simulated])
    found = band(table, "erl", level, entries)

    assert found.p_value is not None
    doubts = (_density_may_mislead(each, mark, is_rejected(found)) for each in patterns)
    if null == "independence" and any(doubts):
        notes.append(_UNEVEN_WARNING)
        warn(_UNEVEN_WARNING)
    if null == "independence" and any(_types_cluster(each, mark) for each in patterns):
        notes.append(_CLUSTER_NOTE)
    name = statistics[0].name
    p_values = p_values_of_parts(table, len(pairs)) if len(pairs) > 1 else [found.p_value]
    labelled = attrs.evolve(
        found,
        statistics=tuple(f"{name} ({a} to {b})" for a, b in pairs) or (name,),
        null=_NULLS[null].format(mark),
        notes=tuple(notes) + (rounding_note(patterns) if null == "independence" else ()),
        unit=patterns[0].unit,
        arguments={name: statistics[0].argument} if statistics[0].argument else {},
    )
    adjusted = dict(zip(pairs, p_values, strict=False))
    return MarkEnvelope(**attrs.asdict(labelled, recurse=False), pairs=adjusted)


def _with_pairs(patterns: list[dpp.Pattern]) -> list[dpp.Pattern]:
    if not (usable := [pattern for pattern in patterns if len(pattern) > 1]):
        raise dpp.InputError(
            f"too few points for a test of marks: there are {sum(map(len, patterns))}"
        )
    return usable


def _looks_like_sizes(name: str, values: Array) -> bool:
    """Whether a mark holds measurements, and not the names or the codes of types."""
    try:
        numbers = np.array([v for v in values.tolist() if v is not None and v == v], dtype=float)
    except (TypeError, ValueError):
        return False
    distinct, counts = np.unique(numbers, return_counts=True)
    if len(distinct) > _MAX_CODES:
        return True
    if any(isinstance(value, str | bool) for value in values.tolist()):
        return False
    is_named_so = len(distinct) > 2 and _MEASUREMENT.fullmatch(name)
    has_a_tail = len(distinct) >= _FEWEST_SIZES and 1 in (counts[0], counts[-1])
    seldom_repeats = 2 * len(distinct) > len(numbers) > 4
    return bool((distinct % 1).any() or is_named_so or has_a_tail or seldom_repeats)


def _settle_kind(
    patterns: list[dpp.Pattern], mark: str, kind: str | None, null: str
) -> tuple[str, list[str]]:
    """Whether the mark holds "types" or "sizes", and a note if that could be doubted."""
    notes = []
    if kind is None:
        values = np.concatenate([p.marks[mark_named(p, mark)] for p in patterns])
        kind = "sizes" if _looks_like_sizes(mark, values) else "types"
        if kind == "types" and values.dtype.kind in "iuf":
            notes.append(
                f"the numbers in {mark!r} were taken for the codes of types; if they are sizes, "
                "say kind='sizes'"
            )
        elif kind == "sizes" and len(set(map(str, values.tolist()))) <= _MAX_TYPES < len(values):
            notes.append(
                f"the few numbers in {mark!r} were taken for sizes; if they are the codes of "
                "types, say kind='types'"
            )
    if one_of(("types", "sizes"), kind, "kind") == "sizes":
        if null == "independence":
            raise dpp.InputError(
                f"{mark!r} is taken for sizes, which have no patterns of their own to be "
                "independent; test null='labelling', or if it holds types, say kind='types'"
            )
        if not any(np.ptp(sizes_of(pattern, mark)) for pattern in patterns):
            raise dpp.InputError(f"the size {mark!r} is the same for every point of a pattern")
    return kind, notes


def _types(patterns: list[dpp.Pattern], mark: str) -> list[Any]:
    """The types in order. There must be two or more, and each must have two points or more."""
    counts: dict[Any, int] = {}
    first_spellings: dict[str, Any] = {}  # one file may give the code 1, and another the text "1"
    for pattern in patterns:
        for key, rows in types_of(pattern, mark).items():
            same = key if key is None else first_spellings.setdefault(str(key), key)
            counts[same] = counts.get(same, 0) + len(rows)
    if None in counts:
        raise dpp.InputError(
            f"{counts[None]} point(s) have no {mark!r}; fill that in, or leave them out with "
            "pattern.subset"
        )
    if not 2 <= len(counts) <= _MAX_TYPES:
        raise dpp.InputError(
            f"{mark!r} has {len(counts)} distinct value(s), and a test of types needs from 2 to "
            f"{_MAX_TYPES}"
        )
    if lone := [repr(key) for key, count in counts.items() if count < 2]:
        are_numbers = not any(isinstance(key, str) for key in counts)
        hint = "; or if these numbers are sizes, say kind='sizes'" if are_numbers else ""
        raise dpp.InputError(
            f"the type {' and '.join(lone)} of {mark!r} has only one point; merge it with another, "
            f"or leave it out with pattern.subset{hint}"
        )
    return sorted(counts, key=lambda key: (isinstance(key, str), key))


def _default_distances(statistic: dpp.Summary, patterns: list[dpp.Pattern]) -> Array:
    """Up to the statistic's reach or `_SPACINGS`, in the replicate where that is shortest.

    They grow by a constant factor. Even steps would give most of the test's weight to the long
    distances, at which the curve changes slowly, and miss a hard core of 0.3 spacings among 200
    points a third of the time.
    """
    if statistic.argument:
        return np.linspace(0, min(map(statistic.reach, patterns)), _DISTANCES + 1)[1:]
    spacings = [(p.window.volume / len(p)) ** (1 / p.dim) for p in patterns]
    reach = min(*map(statistic.reach, patterns), _SPACINGS[1] * min(spacings))
    shortest = max(_SPACINGS[0] * min(*spacings, reach), min(resolution_of(patterns), reach / 2))
    return np.geomspace(shortest, reach, _DISTANCES)


def _density_may_mislead(pattern: dpp.Pattern, mark: str, rejected: bool) -> bool:
    """Whether two types have uneven densities that are alike, or that may explain a rejection."""
    smooth = component("inhomogeneity", "smooth")
    trends = [smooth.estimate(part) for part in pattern.split(mark).values()]
    uneven = [trend for trend in trends if trend.n_params > 1]
    if rejected and (len(uneven) > 1 or smooth.estimate(pattern).n_params > 1):
        return True
    densities = [intensity_of(t, pattern.points) for t in uneven]
    return any(
        np.corrcoef(a, b)[0, 1] > _SHARED_TREND_CORRELATION
        for a, b in itertools.combinations(densities, 2)
    )


def _types_cluster(pattern: dpp.Pattern, mark: str) -> bool:
    """Whether two types or more have far more close pairs of their own than chance gives."""
    curves = (
        dpp.summary(part, "K", r=(part.window.volume / len(part)) ** (1 / part.dim))
        for part in pattern.split(mark).values()
        if len(part) > 1
    )
    return (
        sum(k.poisson is not None and k.values[0] > _CLUSTERED_K * k.poisson[0] for k in curves) > 1
    )
