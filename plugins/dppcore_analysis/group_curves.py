"""The K of each pattern in a comparison of groups: as observed, and with denser groups thinned."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import dppcore as dpp
from dppcore.kit import Array, ball_volume, component, side_lengths

from .arguments import in_fixed_order, pick_correction, resolution_of
from .permutations import weighted_means
from .trends import trends_of, without_trend

Groups = dict[Any, list[dpp.Pattern]]

_DISTANCES = np.linspace(0.2, 1.2, 21)
"""Where K is compared, in mean spacings. Nearer, most patterns have no pair; further, repulsion has
ended and only noise is added."""
_MAX_SHARE_KEPT = 0.9
"""A group that would keep this share of its points is left whole: thinning would only add noise."""
_FEW_PAIRS = 3.0
"""A band is no narrower than the noise of so many pairs, or of those expected if they are fewer.
Otherwise a group whose patterns all happen to have no close pair would seem to be known exactly."""


class Band(NamedTuple):
    """An estimate at each distance, with its pointwise 95% interval."""

    values: Array
    lower: Array
    upper: Array


class GroupCurves:
    """K as a share of Poisson's, which is the neighbours within r as a share of chance's.

    Independent thinning leaves K as it is. But an estimate from few pairs is noisy and skewed, so
    patterns can change groups only if they have about equally many pairs. Without thinning, a 5%
    test rejects up to 75% of groups that differ only in density.

    Args:
        groups: Patterns of two points or more.

    Attributes:
        r: The distances.
        shares: For each group that is thinned, the share of its points that is kept.
    """

    def __init__(self, groups: Groups, inhomogeneity: Any) -> None:
        self._groups = groups
        patterns = all_patterns(groups)
        trends = trends_of(patterns, component("inhomogeneity", inhomogeneity))
        self._data = list(map(without_trend, map(in_fixed_order, patterns), trends))
        self._k = component("summary", "K")
        self.r = _distances([pattern for pattern, _ in self._data])
        self._by_chance = ball_volume(patterns[0].dim) * self.r ** patterns[0].dim
        self.observed = np.array([self._row(index, None) for index in range(len(patterns))])

        pairs = {name: np.mean(list(map(_pair_density, own))) for name, own in groups.items()}
        shares = {name: math.sqrt(min(pairs.values()) / own) for name, own in pairs.items()}
        self.shares = {name: share for name, share in shares.items() if share < _MAX_SHARE_KEPT}

    def thinned(self, rng: np.random.Generator) -> Array:
        """`observed`, after one random thinning of the denser groups to match the sparsest."""
        table = self.observed.copy()
        names = [name for name, patterns in self._groups.items() for _ in patterns]
        for index, name in enumerate(names):
            if name in self.shares:
                table[index] = self._row(
                    index, rng.random(int(table[index, 0])) < self.shares[name]
                )
        return table

    def bands(self) -> tuple[dict[Any, Band], dict[tuple[Any, Any], Band]]:
        """Each group's mean curve, and each pair's difference with Welch's interval; unthinned."""
        sizes = list(map(len, self._groups.values()))
        members = 1.0 * np.equal.outer(range(len(sizes)), np.repeat(range(len(sizes)), sizes))
        means, variances = weighted_means(self.observed, members)
        weights = self.observed[:, 0]
        freedom = np.maximum((members @ weights) ** 2 / (members @ weights**2) - 1, 1)[:, None]
        densities = [_pair_density(pattern) for pattern, _ in self._data]
        pairs_by_chance = np.outer(members @ densities, self._by_chance)
        expected = pairs_by_chance * np.average(self.observed[:, 1:], axis=0, weights=weights)
        variances = np.maximum(variances, np.clip(expected, 1e-9, _FEW_PAIRS) / pairs_by_chance**2)

        names, curves, differences = list(self._groups), {}, {}
        for a, name in enumerate(names):
            own = _band(means[a], variances[a], freedom[a])
            curves[name] = Band(own.values, np.maximum(own.lower, 0), own.upper)
            for b in range(a + 1, len(names)):
                both = variances[a] + variances[b]
                welch = both**2 / (variances[[a, b]] ** 2 / freedom[[a, b]]).sum(axis=0)
                differences[name, names[b]] = _band(means[a] - means[b], both, welch)
        return curves, differences

    def _row(self, index: int, kept: Any) -> Array:
        """A pattern's count, which is its weight, and then its curve; of the `kept` points."""
        whole, intensity = self._data[index]
        pattern = whole if kept is None else whole.subset(kept)
        if (size := len(pattern)) < 2:
            return np.zeros(1 + len(self.r))
        correction = pick_correction(self._k, pattern.window, None, intensity is not None)
        k = self._k.estimate(pattern, self.r, correction, intensity)
        if intensity:  # it stands for all of the n² pairs, and there are m(m − 1)
            k = k * len(whole) ** 2 / (size * (size - 1))
        return np.concatenate([[size], k / self._by_chance])


def all_patterns(groups: Mapping[Any, Sequence[dpp.Pattern]]) -> list[dpp.Pattern]:
    return [pattern for patterns in groups.values() for pattern in patterns]


def _pair_density(pattern: dpp.Pattern) -> float:
    """The pairs that chance gives a pattern, for each unit of K."""
    return len(pattern) * (len(pattern) - 1) / 2 / pattern.window.volume


def _distances(patterns: Sequence[dpp.Pattern]) -> Array:
    """`_DISTANCES`, as far as every window can show them, and none below the resolution."""
    windows = [pattern.window for pattern in patterns]
    volume_a_point = sum(window.volume for window in windows) / sum(map(len, patterns))
    longest = min(side_lengths(window).max() for window in windows) / 2
    r = _DISTANCES * min(volume_a_point ** (1 / windows[0].dim), longest / _DISTANCES[-1])
    return r[r >= min(resolution_of(patterns), r[-1])]


def _band(values: Array, variances: Array, freedom: Array) -> Band:
    margin = special.stdtrit(freedom, 0.975) * np.sqrt(variances)
    return Band(values, values - margin, values + margin)
