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
from typing import NamedTuple

import attrs
import numpy as np
from scipy import special

from .._contract.arrays import Array, ball_volume, lengths
from .._contract.extensions import Inhomogeneity
from .._contract.messages import Trend
from .._contract.registry import resolve
from .._data.pattern import Pattern
from .._fitting.drawing import Draws
from .._simulation.conditions import prepare_conditional
from ..kit._models.processes import Poisson
from ..kit._procedures.monte_carlo import replicate
from ..kit._procedures.trends import estimate_trends, without_interaction

LEVEL = 0.05
"""Of each test on which a diagnosis rests."""

# Local distances are measured by the number of points that chance would put within them, which
# means the same in every dimension. In the plane, 0.8 is half a spacing.
_CAPS = np.array([0.2, 0.8])
"""The longer cap has the most power against a DPP. The shorter finds a hard core in clusters."""
_SHARES = np.array([0.15, 0.65, 0.2])
"""The parts of the level that go to the shorter cap, to the longer, and to the count of pairs."""
_LOCAL_EDGES = np.linspace(0, 1.3, 27)
_REGULARITY_BINS = [7, 15, 25]
"""Pairs are held against the most repulsive DPP out to 0.4, 0.8 and 1.3, where its g nears 1."""

_REACH, _BINS = 1.5, 60
"""Pairs are counted out to so many spacings, in so many bins: a step is a fortieth of a spacing."""
_WITHIN_A_SPACING = 40
"""The bins whose count of pairs is tested. It finds a weak repulsion that reaches far."""
_FEWEST_EXPECTED = 5
"""Where chance gives fewer pairs, even a count of 0 hardly shows that half of them are missing."""


@attrs.frozen(eq=False)
class Near:
    """The close neighbours, against those of independent points with the same trend.

    Attributes:
        kind: "repulsion", "none" or "attraction".
        beyond_any_dpp: Whether there are fewer close pairs than the most repulsive DPP has.
        trends: Each pattern's trend, as it was allowed for.
        edges: Bins of distance.
        observed: The number of pairs in each bin.
        simulated: That number in each draw, a row each.
    """

    kind: str
    p_value: float
    beyond_any_dpp: bool
    trends: Sequence[Trend | None]
    edges: Array
    observed: Array
    simulated: Array

    @property
    def half_distance(self) -> float | None:
        """The distance within which neighbours are under half as likely as by chance.

        The pairs within r, less half of those expected, fall for as long as g < 1/2. So their
        minimum marks that distance, with no smoothing.
        """
        expected = np.cumsum(self.simulated.mean(axis=0))
        balance = np.cumsum(self.observed) - expected / 2
        last = balance.argmin()
        if self.kind != "repulsion" or balance[last] >= 0 or expected[last] < _FEWEST_EXPECTED:
            return None
        return float(self.edges[last + 1])


class SmoothTrends(Inhomogeneity):
    """A smooth trend for each pattern; or one shape for all, if that has the lower AIC."""

    name = "smooth"

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        smooth = resolve("inhomogeneity", self.name)
        windows = [pattern.window for pattern in patterns]
        self._each: list[Inhomogeneity] = []
        for index, window in enumerate(windows):
            first = windows.index(window)
            self._each.append(self._each[first] if first < index else smooth.for_windows([window]))

    def estimate(self, pattern: Pattern) -> Trend:
        return self._each[0].estimate(pattern)

    def estimate_pooled(self, patterns: Sequence[Pattern]) -> list[Trend]:
        own = [each.estimate(pattern) for each, pattern in zip(self._each, patterns, strict=True)]
        if any(each is not self._each[0] for each in self._each):  # the windows differ
            return own
        shared = self._each[0].estimate_pooled(patterns)
        return max(own, shared, key=lambda trends: trend_gain(patterns, trends))


def trend_gain(
    patterns: Sequence[Pattern], trends: Sequence[Trend | None], shared: bool = False
) -> float:
    """Half of what trends take off Poisson's AIC.

    Their shape is counted once if they have the very same transform, or are said to be `shared`.
    """
    loglik, extra = 0.0, {}
    for pattern, trend in zip(patterns, trends, strict=True):
        if trend and len(pattern):
            relative = _intensity(trend, pattern) * pattern.window.volume / len(pattern)
            loglik += np.log(relative).sum()
            extra[shared or id(trend.transform)] = trend.n_params - 1
    return round(loglik - sum(extra.values()), 9)  # constant trends must tie


def far_p_value(
    patterns: Sequence[Pattern],
    smooth: SmoothTrends,
    n_sim: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> float:
    """The p-value of the test that each pattern's density is even."""
    observed = trend_gain(patterns, estimate_trends(patterns, smooth))
    if observed <= 0:
        return 1.0
    uniform = _independent(patterns, [None] * len(patterns))
    task = functools.partial(_gain_of_a_draw, uniform, smooth)
    simulated = replicate(task, n_sim, rng=rng, n_jobs=n_jobs, label="Density").successes
    return float(1 + sum(gain >= observed for gain in simulated)) / (1 + n_sim)


def find_near(
    patterns: Sequence[Pattern],
    inhomogeneity: Inhomogeneity,
    n_sim: int,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Near:
    """Test the close neighbours, allowing for the trend that `inhomogeneity` estimates."""
    trends = estimate_trends(patterns, inhomogeneity)
    at_points = np.concatenate(
        [_intensity(t, p) for p, t in zip(patterns, trends, strict=True) if t]
    )
    dim = patterns[0].dim
    edges = np.linspace(0, _REACH * at_points.mean() ** (-1 / dim), _BINS + 1)
    observed = _measure(patterns, trends, edges)
    draws = replicate(
        functools.partial(_measure_a_draw, _independent(patterns, trends), inhomogeneity, edges),
        n_sim,
        rng=rng,
        n_jobs=n_jobs,
        label="Neighbours",
        on_failure="the test of the neighbours rests on the others",
    ).successes
    simulated = _Neighbours(*map(np.array, zip(*draws, strict=True)))
    kind, p_value = _judge(observed.apartness, simulated.apartness)
    regularity_p = _regularity_p_value(observed.local_pairs, simulated.local_pairs, dim)
    too_regular = kind == "repulsion" and regularity_p <= LEVEL
    return Near(kind, p_value, too_regular, trends, edges, observed.pairs, simulated.pairs)


class _Neighbours(NamedTuple):
    """Sums over all the patterns.

    Attributes:
        nearest: Of the local distance to the nearest neighbour, for each of `_CAPS`.
        pairs: The pairs in each bin of distance.
        local_pairs: The pairs in each bin of local distance.
    """

    nearest: Array
    pairs: Array
    local_pairs: Array

    @property
    def apartness(self) -> Array:
        """The statistics of `_SHARES`, on a last axis. Repulsion raises each of them."""
        close_pairs = self.pairs[..., :_WITHIN_A_SPACING].sum(axis=-1, keepdims=True)
        return np.concatenate([self.nearest, -close_pairs], axis=-1)


def _measure(
    patterns: Sequence[Pattern], trends: Sequence[Trend | None], edges: Array
) -> _Neighbours:
    from scipy.spatial import KDTree

    nearest = np.zeros(len(_CAPS))
    pairs = np.zeros(_BINS)
    local_pairs = np.zeros(len(_LOCAL_EDGES) - 1)
    for pattern, trend in zip(patterns, trends, strict=True):
        if trend is None:
            continue
        x, dim = pattern.points, pattern.dim
        rates = ball_volume(dim) * _intensity(trend, pattern)
        tree = KDTree(x, balanced_tree=False)
        by_chance = rates * tree.query(x, k=[2])[0][:, 0] ** dim
        nearest += (np.minimum(by_chance[:, None], _CAPS) ** (1 / dim)).sum(axis=0)
        first, second = tree.query_pairs(edges[-1], output_type="ndarray").T
        distances = lengths(x[first] - x[second])
        pairs += np.histogram(distances, _BINS, (0, edges[-1]))[0]
        local = np.sqrt(rates[first] * rates[second]) * distances**dim
        local_pairs += np.histogram(local, len(local_pairs), (0, _LOCAL_EDGES[-1]))[0]
    return _Neighbours(nearest, pairs, local_pairs)


def _judge(observed: Array, simulated: Array) -> tuple[str, float]:
    """The kind of interaction, and its p-value.

    Each statistic is a sum over the points, and so nearly normal. Student's law then gives a
    p-value from a few draws. Only the longer cap is used on both sides. The other two are skewed,
    and speak only for repulsion, which is their safe side.
    """
    count = len(simulated)
    spread = simulated.std(axis=0, ddof=1) * math.sqrt(1 + 1 / count)
    gaps = observed - simulated.mean(axis=0)
    scores = np.divide(gaps, spread, out=np.zeros(len(gaps)), where=spread > 1e-9)
    levels = _SHARES / [1, 2, 1]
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


def _intensity(trend: Trend, pattern: Pattern) -> Array:
    return np.maximum(without_interaction(trend, pattern.dim).intensity(pattern.points), 1e-300)


def _independent(patterns: Sequence[Pattern], trends: Sequence[Trend | None]) -> Draws:
    """For each pattern, a draw of as many independent points: with its trend, or else uniform."""
    simulators = []
    for pattern, trend in zip(patterns, trends, strict=True):
        window, n = pattern.window, len(pattern)
        uniform = Poisson(rho=max(n, 1) / window.volume, dim=window.dim)
        process = without_interaction(trend, window.dim) if trend else uniform
        simulators.append(prepare_conditional(process, window, None, n, None))
    return Draws(tuple(simulators))


def _gain_of_a_draw(draws: Draws, smooth: SmoothTrends, rng: np.random.Generator) -> float:
    patterns = draws(rng)
    return trend_gain(patterns, estimate_trends(patterns, smooth))


def _measure_a_draw(
    draws: Draws,
    inhomogeneity: Inhomogeneity,
    edges: Array,
    rng: np.random.Generator,
) -> _Neighbours:
    patterns = draws(rng)
    return _measure(patterns, estimate_trends(patterns, inhomogeneity), edges)
