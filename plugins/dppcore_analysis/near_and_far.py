"""What the points do nearby, and whether their density is even, with no model of the interaction.

Both are Monte Carlo tests against independent points, as many as were seen. For *far* those are
uniform, and the statistic is by how much a smooth trend lowers Poisson's AIC. For *near* they
follow the fitted trend, which is fitted again to each draw. Its main statistic is the mean distance
to the nearest neighbour in local spacings, capped so that only close neighbours count. The draws
share the data's window, so no edge correction is needed.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, ball_volume, lengths

from .draws import Draws
from .trends import SmoothTrends, Trends, intensity_of, poisson_fit, trend_gain, trends_of

LEVEL = 0.05
"""Of each test on which a diagnosis rests."""

# Local distances are measured by the number of points that chance would put within them, which
# means the same in every dimension. In the plane, 0.8 is half a spacing.
_NEIGHBOUR_CAPS = np.array([0.2, 0.8])
"""The longer cap has the most power against a DPP. The shorter finds a hard core in clusters."""
_LEVEL_SHARES = np.array([0.15, 0.65, 0.2])
"""The parts of the level that go to the shorter cap, to the longer, and to the count of pairs."""
_LOCAL_EDGES = np.linspace(0, 1.3, 27)
_REGULARITY_BINS = [7, 15, 25]
"""Pairs are held against the most repulsive DPP out to 0.4, 0.8 and 1.3, where its g nears 1."""

_REACH, _BINS = 1.5, 60
"""Pairs are counted out to so many spacings, in so many bins: a step is a fortieth of a spacing."""
_WITHIN_A_SPACING = 40
"""The bins whose count of pairs is tested. It finds a weak repulsion that reaches far."""


@attrs.frozen(eq=False)
class Near:
    """The close neighbours, against those of independent points with the same trend.

    Attributes:
        kind: "repulsion", "none" or "attraction".
        beyond_any_dpp: Whether there are fewer close pairs than the most repulsive DPP has.
        edges: Bins of distance.
        observed: The number of pairs in each bin.
        simulated: That number in each draw, a row each.
    """

    kind: str
    p_value: float
    beyond_any_dpp: bool
    edges: Array
    observed: Array
    simulated: Array


def far_p_value(
    patterns: Sequence[dpp.Pattern],
    smooth: SmoothTrends,
    gain: float,
    n_sim: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> float:
    """The p-value of the test that each pattern's density is even.

    Args:
        gain: The `trend_gain` of the patterns' smooth trends.
    """
    if gain <= 0:
        return 1.0
    uniform = _independent_draws(patterns, [None] * len(patterns))
    task = functools.partial(_gain_of_a_draw, smooth)
    simulated = uniform.run(task, n_sim, rng, n_jobs, "Density").values
    return float(1 + sum(by_chance >= gain for by_chance in simulated)) / (1 + n_sim)


def find_near(
    patterns: Sequence[dpp.Pattern],
    trends: Trends,
    inhomogeneity: dpp.Inhomogeneity,
    n_sim: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Near:
    """Test the close neighbours, allowing for `trends`, which `inhomogeneity` estimated."""
    at_points = np.concatenate(
        [intensity_of(t, p.points) for p, t in zip(patterns, trends, strict=True) if t]
    )
    dim = patterns[0].dim
    edges = np.linspace(0, _REACH * at_points.mean() ** (-1 / dim), _BINS + 1)
    observed = _count_neighbours(patterns, trends, edges)
    task = functools.partial(_neighbours_of_a_draw, inhomogeneity, edges)
    on_failure = "the test of the neighbours rests on the others"
    draws = _independent_draws(patterns, trends).run(
        task, n_sim, rng, n_jobs, "Neighbours", on_failure
    )
    simulated = _Neighbours(*map(np.array, zip(*draws.values, strict=True)))
    kind, p_value = _kind_and_p_value(observed.separation, simulated.separation)
    regularity_p = _regularity_p_value(observed.local_pairs, simulated.local_pairs, dim)
    too_regular = kind == "repulsion" and regularity_p <= LEVEL
    return Near(kind, p_value, too_regular, edges, observed.pairs, simulated.pairs)


class _Neighbours(NamedTuple):
    """Sums over all the patterns.

    Attributes:
        nearest: Of the local distance to the nearest neighbour, for each of `_NEIGHBOUR_CAPS`.
        pairs: The pairs in each bin of distance.
        local_pairs: The pairs in each bin of local distance.
    """

    nearest: Array
    pairs: Array
    local_pairs: Array

    @property
    def separation(self) -> Array:
        """The statistics of `_LEVEL_SHARES`, on a last axis. Repulsion raises each of them."""
        close_pairs = self.pairs[..., :_WITHIN_A_SPACING].sum(axis=-1, keepdims=True)
        return np.concatenate([self.nearest, -close_pairs], axis=-1)


def _count_neighbours(patterns: Sequence[dpp.Pattern], trends: Trends, edges: Array) -> _Neighbours:
    from scipy.spatial import KDTree

    nearest = np.zeros(len(_NEIGHBOUR_CAPS))
    pairs = np.zeros(_BINS)
    local_pairs = np.zeros(len(_LOCAL_EDGES) - 1)
    for pattern, trend in zip(patterns, trends, strict=True):
        if trend is None:
            continue
        x, dim = pattern.points, pattern.dim
        rates = ball_volume(dim) * intensity_of(trend, x)
        tree = KDTree(x, balanced_tree=False)
        by_chance = rates * tree.query(x, k=[2])[0][:, 0] ** dim
        nearest += (np.minimum(by_chance[:, None], _NEIGHBOUR_CAPS) ** (1 / dim)).sum(axis=0)
        first, second = tree.query_pairs(edges[-1], output_type="ndarray").T
        distances = lengths(x[first] - x[second])
        pairs += np.histogram(distances, _BINS, (0, edges[-1]))[0]
        local = np.sqrt(rates[first] * rates[second]) * distances**dim
        local_pairs += np.histogram(local, len(local_pairs), (0, _LOCAL_EDGES[-1]))[0]
    return _Neighbours(nearest, pairs, local_pairs)


def _kind_and_p_value(observed: Array, simulated: Array) -> tuple[str, float]:
    """The kind of interaction, and its p-value.

    Each statistic is a sum over the points, and so nearly normal. Student's law then gives a
    p-value from a few draws. Only the longer cap is used on both sides. The other two are skewed,
    and speak only for repulsion, which is their safe side.
    """
    count = len(simulated)
    spread = simulated.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count)
    gaps = observed - simulated.mean(axis=0)
    scores = np.divide(gaps, spread, out=np.zeros(len(gaps)), where=spread > 1e-9)
    levels = _LEVEL_SHARES / [1, 2, 1]
    repulsion_p = float((special.stdtr(count - 1, -scores) / levels).min())
    attraction_p = float(special.stdtr(count - 1, scores[1]) / levels[1])
    if repulsion_p <= LEVEL:
        return "repulsion", repulsion_p
    if attraction_p <= LEVEL:
        return "attraction", attraction_p
    return "none", min(repulsion_p, attraction_p, 1.0)


def _regularity_p_value(observed: Array, simulated: Array, dim: int) -> float:
    """The chance of so few close pairs in the most repulsive DPP, whose φ is 1 on a ball.

    Its counts of pairs vary less than Poisson's law says, so the test is conservative.
    """
    by_chance = (_LOCAL_EDGES[1:] + _LOCAL_EDGES[:-1]) / 2
    phases = 2 * np.pi * (by_chance / ball_volume(dim) ** 2) ** (1 / dim)
    g = 1 - special.hyp0f1(dim / 2 + 1, -(phases**2) / 4) ** 2
    expected = np.cumsum(g * simulated.mean(axis=0))[_REGULARITY_BINS]
    seen = np.cumsum(observed)[_REGULARITY_BINS]
    return float(len(_REGULARITY_BINS) * special.pdtr(seen, expected).min())


def _independent_draws(patterns: Sequence[dpp.Pattern], trends: Trends) -> Draws:
    """For each pattern, a draw of as many independent points: with its trend, or else uniform."""
    models: list[Any] = [
        dpp.Poisson(rho=max(len(p), 1) / p.window.volume, dim=p.dim) for p in patterns
    ]
    if any(trends):
        options = zip(poisson_fit(patterns, trends).models, models, trends, strict=True)
        models = [fitted if trend else uniform for fitted, uniform, trend in options]
    return Draws.on(patterns, models, same_count=True)


def _gain_of_a_draw(
    smooth: SmoothTrends, patterns: list[dpp.Pattern], rng: np.random.Generator
) -> float:
    return trend_gain(patterns, trends_of(patterns, smooth))


def _neighbours_of_a_draw(
    inhomogeneity: dpp.Inhomogeneity,
    edges: Array,
    patterns: list[dpp.Pattern],
    rng: np.random.Generator,
) -> _Neighbours:
    return _count_neighbours(patterns, trends_of(patterns, inhomogeneity), edges)
