"""The curves of an envelope: the same statistics at the same distances, for any pattern."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array, Field, as_distances
from ..._contract.errors import InputError
from ..._contract.extensions import Inhomogeneity, Summary
from ..._contract.protocols import Window
from ..._contract.registry import resolve
from ..._contract.traits import Traits
from ..._data.pattern import Pattern
from ..._data.windows import side_lengths
from .._models.stationary import StationaryModel, as_process, thinned_form
from .trends import Detrended

_DISTANCES = 100  # by default: fine enough for a plot, and the test's memory grows with them


def checked_r(r: ArrayLike) -> Array:
    """A user's distances as a flat array."""
    distances = np.atleast_1d(as_distances(r))
    if distances.ndim != 1 or not len(distances):
        raise InputError(f"r must be a flat list of distances, not of shape {distances.shape}")
    return distances


def estimate(
    statistic: Summary, pattern: Pattern, r: Array, correction: str, intensity: Field | None
) -> Array:
    """The statistic at distances in any order."""
    increasing, where = np.unique(r, return_inverse=True)
    return np.asarray(statistic.estimate(pattern, increasing, correction, intensity))[where]


def pick_correction(statistic: Summary, window: Window, wanted: str | None, weighted: bool) -> str:
    """The correction asked for, if it applies, or else the default."""
    offered = statistic.corrections(window, weighted)
    if wanted is not None and wanted not in offered:
        name = f"inhomogeneous {statistic.name}" if weighted else statistic.name
        raise InputError(
            f"the correction {wanted!r} does not apply to {name} in this window; those that do: "
            f"{', '.join(offered)}"
        )
    return wanted or offered[0]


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
        patterns: Sequence[Pattern],
        statistic: Any,
        r: Any,
        correction: str | None,
        inhomogeneity: Inhomogeneity | None,
        models: Sequence[Any] = (),
    ) -> "Curves":
        """Settle from the data what the user has left open. The arguments are `envelope`'s.

        The default distances cover the range of the `models`, if there are any.
        """
        if (size := max(map(len, patterns))) < 2:
            raise InputError(f"too few points for an envelope: the pattern has {size}")
        listed = statistic if isinstance(statistic, list | tuple) else [statistic]
        statistics = [resolve("summary", item) for item in listed]
        if not statistics or len({each.name for each in statistics}) < len(statistics):
            raise InputError("name at least one statistic, and each only once")
        data = Detrended.of(patterns, inhomogeneity)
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
        """One pattern's curve; or the replicates' mean, weighted by size, where they define it."""
        pairs = zip(Detrended.of(patterns, self.inhomogeneity), self.settings, strict=True)
        rows = [np.concatenate([setting(data) for setting in own]) for data, own in pairs]
        return mean_curve(rows, patterns)


def mean_curve(curves: Sequence[Array], patterns: Sequence[Pattern]) -> Array:
    """The mean of replicates' curves, weighted by their sizes, wherever any is defined."""
    if len(curves) == 1:
        return curves[0]
    sizes = np.array([len(pattern) for pattern in patterns])[:, None]
    weights = np.where(np.isfinite(curves), sizes, 0)
    total = (weights * np.nan_to_num(curves, posinf=0)).sum(axis=0)
    undefined = np.full_like(total, np.nan)
    return np.divide(total, weights.sum(axis=0), out=undefined, where=weights.any(axis=0))


def default_distances(
    statistic: Summary, data: Sequence[Detrended], models: Sequence[Any]
) -> Array:
    """The distances that the replicates share.

    They run to the shortest of the replicates' own reaches, or on to the models' range, as far as
    any window can show that. Otherwise one small window would hide a misfit in all the others.
    """
    windows = [part.pattern.window for part in data if len(part.pattern) > 1]
    reach = min(statistic.reach(part.pattern) for part in data if len(part.pattern) > 1)
    pairs = zip(models, data, strict=False)  # there may be no models
    ranges = [_range(model, part) for model, part in pairs if len(part.pattern) > 1]
    visible = max(side_lengths(window).max() for window in windows) / 2
    reach = max(reach, min(max(ranges, default=0), visible))
    return np.linspace(0, reach, _DISTANCES + 1)[1:]


def _range(model: Any, data: Detrended) -> float:
    """The longest distance in `data.pattern` at which g is under 0.99; 0 if that is not known."""
    process = as_process(model)
    map_was_undone = data.pattern is not data.observed
    base = Traits(process).base if map_was_undone else thinned_form(process)[0]
    stretch = 1.0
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
    """One statistic's for each replicate. Each is left out of default distances it cannot show."""
    distances = default_distances(statistic, data, models) if r is None else checked_r(r)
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
