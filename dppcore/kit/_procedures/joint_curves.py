"""The curves of an envelope: the same statistics at the same distances, for any pattern."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from ..._contract.arrays import Array
from ..._contract.errors import InputError
from ..._contract.extensions import Inhomogeneity, Summary
from ..._contract.process import base_of
from ..._contract.registry import resolve
from ..._contract.traits import Traits
from ..._data.pattern import Pattern
from ..._data.windows import side_lengths
from .._models.stationary import StationaryModel, as_process, thinned_form
from .curve import checked_r, estimate, pick_correction
from .trends import Detrended

_DISTANCES = 100  # by default: fine enough for a plot, and the test's memory grows with them


@attrs.frozen
class _Setting:
    """How one statistic is estimated in one replicate's window. Beyond `limit` it is undefined."""

    statistic: Summary
    r: Array
    correction: str
    limit: float

    def __call__(self, data: Detrended) -> Array:
        values = estimate(self.statistic, data.pattern, self.r, self.correction, data.intensity)
        return np.where(self.r <= self.limit, values, np.nan)


@attrs.frozen
class Curves:
    """A function from patterns, observed or simulated, to their statistics laid end to end.

    Attributes:
        settings: For each replicate, those of each statistic.
        inhomogeneity: Estimates the trend anew for each pattern; None if there is no trend.
    """

    settings: tuple[tuple[_Setting, ...], ...]
    inhomogeneity: Inhomogeneity | None

    @classmethod
    def plan(
        cls,
        data: Sequence[Detrended],
        statistic: Any,
        r: Any,
        correction: str | None,
        inhomogeneity: Inhomogeneity | None,
        models: Sequence[Any] = (),
    ) -> Curves:
        """Settle from the data what the user has left open. The arguments are `envelope`'s.

        The default distances cover the range of the `models`, if there are any.
        """
        if (size := max(part.size for part in data)) < 2:
            raise InputError(f"too few points for an envelope: the pattern has {size}")
        listed = statistic if isinstance(statistic, list | tuple) else [statistic]
        statistics = [resolve("summary", item) for item in listed]
        if not statistics or len({each.name for each in statistics}) < len(statistics):
            raise InputError("name at least one statistic, and each only once")
        # Where a map was undone, the statistics see the process beneath it.
        pairs = zip(models, data, strict=False)  # there may be no models
        models = [m if part.pattern is part.observed else base_of(m) for m, part in pairs]
        by_statistic = [_settings(each, data, r, correction, models) for each in statistics]
        return cls(tuple(zip(*by_statistic, strict=True)), inhomogeneity)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each statistic."""
        return tuple(setting.statistic.name for setting in self.settings[0])

    @property
    def r(self) -> Array:
        """The distance of each entry."""
        return np.concatenate([setting.r for setting in self.settings[0]])

    def __call__(self, patterns: Sequence[Pattern]) -> Array:
        """The curve of new patterns, whose trend is estimated first."""
        return self.of(Detrended.of(patterns, self.inhomogeneity))

    def of(self, data: Sequence[Detrended]) -> Array:
        """One pattern's curve; or the replicates' mean, weighted by size, where they define it."""
        pairs = zip(data, self.settings, strict=True)
        rows = np.array([np.concatenate([each(part) for each in own]) for part, own in pairs])
        if len(rows) == 1:
            return rows[0]
        weights = np.where(np.isfinite(rows), [[part.size] for part in data], 0)
        total = (weights * np.nan_to_num(rows, posinf=0)).sum(axis=0)
        undefined = np.full_like(total, np.nan)
        return np.divide(total, weights.sum(axis=0), out=undefined, where=weights.any(axis=0))


def default_distances(
    statistic: str | Summary, patterns: Sequence[Pattern], models: Sequence[Any] = ()
) -> Array:
    """The 100 distances at which `envelope` estimates a `statistic` of some `patterns` by default.

    They run to the shortest of the patterns' own reaches; or on to the range of the `models`, one
    for each pattern, as far as any window can show that. Otherwise one small window would hide a
    misfit in all the others.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.kit.default_distances("L", [dpp.example("towns")])[[0, -1]]
        array([ 0.1, 10. ])
    """
    if not (usable := [pattern for pattern in patterns if len(pattern) > 1]):
        raise InputError("too few points for a statistic: some pattern needs at least 2")
    reach = min(map(resolve("summary", statistic).reach, usable))
    ranges = [_range(model) for model, p in zip(models, patterns, strict=False) if len(p) > 1]
    visible = max(side_lengths(pattern.window).max() for pattern in usable) / 2
    reach = max(reach, min(max(ranges, default=0), visible))
    return np.linspace(0, reach, _DISTANCES + 1)[1:]


def _range(model: Any) -> float:
    """The longest distance at which a model's g is under 0.99; 0 if that is not known."""
    base, stretch = thinned_form(as_process(model))[0], 1.0
    if isinstance(base, StationaryModel) and (form := base.isotropic_form()):
        base, stretch = form[0], float(np.linalg.norm(form[1], 2))
    return stretch * (Traits(base).correlation_range or 0.0)


def _settings(
    statistic: Summary,
    data: Sequence[Detrended],
    r: Any,
    correction: str | None,
    models: Sequence[Any],
) -> list[_Setting]:
    """A statistic's setting in each replicate, which skips default distances it cannot show."""
    patterns = [part.pattern for part in data]
    distances = default_distances(statistic, patterns, models) if r is None else checked_r(r)
    settings = []
    for part in data:
        pattern, limit = part.pattern, math.inf
        if r is None and len(pattern) > 1:
            limit = max(statistic.reach(pattern), side_lengths(pattern.window).max() / 2)
        chosen = pick_correction(statistic, pattern.window, correction, bool(part.pending_trend))
        settings.append(
            _Setting(statistic.tuned(pattern, part.intensity), distances, chosen, limit)
        )
    return settings
