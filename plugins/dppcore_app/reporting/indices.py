"""Two classical indices of regularity, each with its range among independent points.

Both are of the distances to nearest neighbours, with no edge correction, as they are usually
reported. The simulations share the data's window and rounding, so their range allows for both.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Description, Field, ball_volume, side_lengths

_FEWEST_SIMULATIONS = 39
"""With fewer, there is no central 95% of them."""
_MIN_POINTS = 3
"""Two points are each other's nearest neighbour, so their distances have no spread."""


@attrs.frozen
class _Index(dpp.Summary):
    """A number for the whole pattern, as a statistic that is the same at every distance."""

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        from scipy.spatial import KDTree

        if len(pattern) < _MIN_POINTS:
            return np.full(len(r), np.nan)
        nearest = KDTree(pattern.points).query(pattern.points, k=[2])[0][:, 0]
        return np.full(len(r), self.of(nearest, pattern))

    def of(self, nearest: Array, pattern: dpp.Pattern) -> float:
        raise NotImplementedError


class _Regularity(_Index):
    name = "Regularity index: the mean nearest-neighbour distance over its standard deviation"

    def of(self, nearest: Array, pattern: dpp.Pattern) -> float:
        spread = nearest.std(ddof=1)
        return nearest.mean() / spread if spread > 1e-9 * nearest.mean() else math.nan


class _ClarkEvans(_Index):
    name = "Clark and Evans's ratio: that mean over what independent points give"

    def of(self, nearest: Array, pattern: dpp.Pattern) -> float:
        dim, density = pattern.dim, len(pattern) / pattern.window.volume
        by_chance = math.gamma(1 + 1 / dim) * (density * ball_volume(dim)) ** (-1 / dim)
        return nearest.mean() / by_chance


def index_table(patterns: Sequence[dpp.Pattern], n_sim: int, **run: Any) -> Description | None:
    """The indices against independent, uniform points; None if no pattern is large enough.

    Args:
        **run: `rng` and `n_jobs`.
    """
    patterns = [pattern for pattern in patterns if len(pattern) >= _MIN_POINTS]
    if not patterns:
        return None
    any_distance = max(side_lengths(pattern.window).max() for pattern in patterns)
    indices = [_Regularity(), _ClarkEvans()]
    n_sim = max(n_sim, _FEWEST_SIMULATIONS)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):  # the report has them
        independent = dpp.fit(patterns, dpp.Poisson)
    found = dpp.envelope(independent, indices, r=any_distance, kind="pointwise", n_sim=n_sim, **run)
    rows = [["index", "observed", "95% of independent patterns"]]
    for name, value, low, high in zip(
        found.statistics, found.observed, found.lower, found.upper, strict=True
    ):
        shown = f"{value:.2f}" if np.isfinite(value) else "undefined"
        rows.append([name, shown, f"{low:.2f} to {high:.2f}" if np.isfinite(low) else ""])
    pooled = " They are means over the patterns, weighted by size." if len(patterns) > 1 else ""
    remark = (
        "Above its range, an index shows regularity; below, clusters or an uneven density. Neither "
        f"is corrected for the edge, but the range is for this window, from {n_sim} simulations."
    )
    return Description("", rows, [remark + pooled])
