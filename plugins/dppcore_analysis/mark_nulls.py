"""The curves of a marked pattern: as observed, with its marks permuted, or its types shifted."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Rounding, types_of

from .arguments import mark_named, past_ties, pick_correction, resolution_of
from .curves import mean_curve
from .shifts import RandomShift


class _Scheme:
    """One pattern's curves: as observed, or given a generator, as drawn under the null."""

    def __init__(
        self,
        pattern: dpp.Pattern,
        mark: str,
        statistics: list[dpp.Summary],
        r: Array,
        correction: str | None,
    ) -> None:
        self.pattern, self.mark, self.statistics = pattern, mark, statistics
        self.r = r if statistics[0].argument else past_ties(r, resolution_of([pattern]))
        self.values = pattern.marks[mark_named(pattern, mark)]
        self.correction = pick_correction(statistics[0], pattern.window, correction, False)
        self._window = _without_crs(pattern.window)

    def __call__(self, rng: np.random.Generator | None) -> Array:
        raise NotImplementedError

    def _estimates(self, points: Array, values: Array) -> Array:
        pattern = dpp.Pattern(points, self._window, {self.mark: values})
        curves = [s.estimate(pattern, self.r, self.correction, None) for s in self.statistics]
        return np.concatenate(curves)


class Relabelling(_Scheme):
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


class Shifting(_Scheme):
    """The commonest type stays, and each of the others is shifted as a whole."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._types = sorted(types_of(self.pattern, self.mark).values(), key=len, reverse=True)
        self._shift = RandomShift(self.pattern.window)
        self._rounding = Rounding.of(self.pattern)

    def __call__(self, rng: np.random.Generator | None) -> Array:
        parts = [self.pattern.points[rows] for rows in self._types]
        if rng is not None:
            parts[1:] = [self._shift(part, rng) for part in parts[1:]]
        labels = self.values[[rows[0] for rows in self._types]]
        points, values = np.concatenate(parts), np.repeat(labels, list(map(len, parts)))
        if rng is not None and self._rounding:
            rounded = self._rounding(points, rng, {self.mark: values})
            points, values = rounded.points, rounded.marks[self.mark]
        return self._estimates(points, values)


def pooled_curve(schemes: Sequence[_Scheme], rng: np.random.Generator | None) -> Array:
    """The replicates' mean curve: as observed, or given a generator, as drawn under the null."""
    return mean_curve([scheme(rng) for scheme in schemes], [each.pattern for each in schemes])


def _without_crs(window: Any) -> dpp.Window:
    """The window with no reference system, so that each new pattern's is not checked again."""
    fields = attrs.fields(type(window)) if attrs.has(type(window)) else ()
    has_field = any(field.alias == "crs" for field in fields)
    return attrs.evolve(window, crs=None) if has_field and window.crs else window
