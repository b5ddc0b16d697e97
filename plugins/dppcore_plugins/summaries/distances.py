"""The empty-space function F, the nearest-neighbour function G, and J = (1 − G)/(1 − F).

F and G are the distribution of the distance from a probe to the nearest point. The probes are a
grid for F, and the pattern's own points for G. A probe's margin, its distance to the window's edge,
censors that distance. The correction "km" is the Kaplan-Meier estimate, and "border" uses at each r
only the probes whose margin is at least r.

Given an intensity ρ, these are the inhomogeneous statistics of van Lieshout (2011): those of the
pattern thinned to `rho_min`, by default the infimum of ρ. Then 1 − F and 1 − G are means over the
probes of Π (1 − ρ_min/ρ(x)), over the points x within r. An envelope holds `rho_min` at the data's
value, since its noise would swamp the curves.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Mask, Traits, ball_volume, grid_points, positive, whole

from .between import Between, as_between, intensity_of
from .pairs import cumulative
from .voids import log_void_and_j

# The least size of a grid over the window, and F's probes for each point of a large pattern. More
# probes are slower, and add less error of their own.
_GRID_SIZE = 4096
_PROBES_PER_POINT = 10

# Pairs of a probe and a distance in one pass: more need fewer calls, and more memory.
_CELLS_PER_BLOCK = 2**20


def _nearest_distance_cdf(
    pattern: dpp.Pattern, probes: Array | None, r: Array, correction: str, removal: Array | None
) -> Array:
    """The estimated distribution function of the distance from a probe to the nearest point.

    Args:
        pattern: The pattern.
        probes: The locations to measure from; None for the pattern's points, each to the others.
        r: Increasing distances.
        correction: "km" or "border".
        removal: For each point, the probability that a thinning removes it; None for no thinning.
    """
    from scipy.spatial import KDTree

    from_points = probes is None
    probes = pattern.points if probes is None else probes
    if not len(probes):
        return np.full(len(r), np.nan)
    margins = pattern.window.distance_to_edge(probes)
    tree = KDTree(pattern.points)
    if removal is not None and len(pattern):
        hits = _expected_hits(tree, probes, from_points, margins, removal, r)
    else:
        rank = 2 if from_points else 1  # a point is its own nearest
        reach = r[-1] * (1 + 1e-9) + 1e-300  # the tree's bound excludes a tie
        nearest = tree.query(probes, k=[rank], distance_upper_bound=reach)[0][:, 0]
        observed = nearest <= margins
        if correction == "km":
            return _kaplan_meier(np.minimum(nearest, margins), observed, r)
        hits = cumulative(r, nearest[observed]) - cumulative(r, margins[observed], strict=True)
    eligible = len(probes) - cumulative(r, margins, strict=True)
    return np.divide(hits, eligible, out=np.full(len(r), np.nan), where=eligible > 0)


def _kaplan_meier(distances: Array, observed: Mask, r: Array) -> Array:
    """The distribution function at r, from distances that are censored where not `observed`."""
    order = np.lexsort((~observed, distances))  # at a tie, the observed come first
    at_risk = np.arange(len(distances), 0, -1)
    survival = np.cumprod(1 - observed[order] / at_risk)
    return 1 - np.append(1.0, survival)[np.searchsorted(distances[order], r, side="right")]


def _expected_hits(
    tree: Any, probes: Array, from_points: bool, margins: Array, removal: Array, r: Array
) -> Array:
    """How many of the probes at least r from the edge have a point within r, after a thinning.

    That is Σ (1 − Π removal), with the product over the tree's points within r of the probe. If the
    probes are the points themselves, none counts as its own neighbour.
    """
    from scipy.spatial import KDTree

    hits = np.zeros(len(r))
    log_removal = np.log(np.maximum(removal, 1e-300))
    size = max(_CELLS_PER_BLOCK // len(r), 1)
    for start in range(0, len(probes), size):
        block = slice(start, start + size)
        # Records of a probe's index i, a point's index j, and their distance v.
        near = KDTree(probes[block]).sparse_distance_matrix(tree, r[-1], output_type="ndarray")
        if from_points:
            near = near[near["j"] != near["i"] + start]
        # A table with a row for each probe, in which a point enters at the first r that reaches it.
        column = np.minimum(np.searchsorted(r, near["v"]), len(r) - 1)
        cell = near["i"] * len(r) + column
        table = np.bincount(cell, log_removal[near["j"]], len(probes[block]) * len(r))
        log_all_removed = np.cumsum(table.reshape(-1, len(r)), axis=1)
        hits -= np.einsum("ij,ij->j", np.expm1(log_all_removed), margins[block, None] >= r)
    return hits


@attrs.frozen
class _NearestPointSummary(dpp.Summary):
    """What F, G and J share: the thinning to `rho_min`, the defaults, and a model's own curve."""

    _poisson_tail: ClassVar[float] = 1e-3
    """The default distances end where Poisson's 1 − F has fallen to this."""

    rho_min: float | None = attrs.field(
        default=None, kw_only=True, validator=attrs.validators.optional(positive)
    )

    def tuned(self, pattern: dpp.Pattern, intensity: Field | None) -> Self:
        if intensity is None:
            return attrs.evolve(self, rho_min=None)
        if self.rho_min is not None:
            return self
        places = np.concatenate([pattern.points, grid_points(pattern.window, _GRID_SIZE)])
        least = float(np.min(intensity(places)))
        if not least > 0:
            raise dpp.InputError(
                f"inhomogeneous {self.name} needs an intensity above 0 in the whole window; cut "
                "the window down to where it is"
            )
        return attrs.evolve(self, rho_min=least)

    def _removal(self, pattern: dpp.Pattern, intensity: Field | None) -> Array | None:
        """1 − ρ_min/ρ at each point: the chance of removal that leaves a constant intensity."""
        if intensity is None:
            return None
        rho_min = self.tuned(pattern, intensity).rho_min
        assert rho_min is not None
        return 1 - np.divide(rho_min, intensity(pattern.points))

    def corrections(self, window: dpp.Window, inhomogeneous: bool) -> Sequence[str]:
        return ("border",) if inhomogeneous else ("km", "border")

    def reach(self, pattern: dpp.Pattern) -> float:
        volume = -math.log(self._poisson_tail) * pattern.window.volume / len(pattern)
        radius = float((volume / ball_volume(pattern.dim)) ** (1 / pattern.dim))
        return min(radius, super().reach(pattern))

    def theory(self, model: Any, r: Array) -> Array | None:
        if Traits(model).k_function is None:
            return None
        return self._from_logs(*log_void_and_j(model, r, self.rho_min or model.rho))

    def _from_logs(self, log_void: Array, log_j: Array) -> Array:
        """The statistic from log(1 − F) and log J."""
        raise NotImplementedError


@attrs.frozen
class GFunction(_NearestPointSummary):
    """G: the distribution of the distance from a point to its nearest neighbour.

    Attributes:
        between: A mark and two of its values, as in ("type", "on", "off"). Then the distance is
            from a point of the first type to the nearest of the second, whose intensity counts.
        rho_min: The intensity to which an inhomogeneous pattern is thinned; by default its least.
    """

    name = "G"

    between: Between | None = attrs.field(default=None, kw_only=True, converter=as_between)

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        if self.between is None:
            removal = self._removal(pattern, intensity)
            return _nearest_distance_cdf(pattern, None, r, correction, removal)
        first, second = self.between.rows(pattern)
        if not len(second):
            return np.full(len(r), np.nan)
        targets = pattern.subset(second)
        probes = None if np.array_equal(first, second) else pattern.points[first]
        own = intensity and intensity_of(self.between.second, intensity)
        removal = GFunction(rho_min=self.rho_min)._removal(targets, own)
        return _nearest_distance_cdf(targets, probes, r, correction, removal)

    def tuned(self, pattern: dpp.Pattern, intensity: Field | None) -> Self:
        if self.between is None:
            return super().tuned(pattern, intensity)
        self.between.check(pattern, intensity)
        targets = pattern.subset(self.between.rows(pattern)[1])
        own = intensity and intensity_of(self.between.second, intensity)
        rho_min = GFunction(rho_min=self.rho_min).tuned(targets, own).rho_min
        # With no thinning it is the second type's density, which Poisson's curve needs.
        return attrs.evolve(self, rho_min=rho_min or len(targets) / pattern.window.volume)

    def reach(self, pattern: dpp.Pattern) -> float:
        targets = pattern.subset(self.between.rows(pattern)[1]) if self.between else pattern
        return super().reach(targets if len(targets) else pattern)

    def theory(self, model: Any, r: Array) -> Array | None:
        return super().theory(model, r) if not self.between or Traits(model).independent else None

    def _from_logs(self, log_void: Array, log_j: Array) -> Array:
        return -np.expm1(log_void + np.nan_to_num(log_j))


@attrs.frozen
class FFunction(_NearestPointSummary):
    """F: the distribution of the distance from a fixed location to the nearest point.

    Attributes:
        n_probes: The size of the grid of locations; by default ten a point, and at least 4,096.
        rho_min: The intensity to which an inhomogeneous pattern is thinned; by default its least.
    """

    name = "F"

    n_probes: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        n_probes = self.n_probes or max(_GRID_SIZE, _PROBES_PER_POINT * len(pattern))
        probes = grid_points(pattern.window, n_probes)
        return _nearest_distance_cdf(
            pattern, probes, r, correction, self._removal(pattern, intensity)
        )

    def _from_logs(self, log_void: Array, log_j: Array) -> Array:
        return -np.expm1(log_void)


@attrs.frozen
class JFunction(_NearestPointSummary):
    """J = (1 − G)/(1 − F): above 1 for a regular pattern, and undefined once F reaches 1."""

    name = "J"
    _poisson_tail = 0.1  # J divides by 1 − F, so it turns to noise sooner than F does

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        f = FFunction(rho_min=self.rho_min).estimate(pattern, r, correction, intensity)
        g = GFunction(rho_min=self.rho_min).estimate(pattern, r, correction, intensity)
        return np.divide(1 - g, 1 - f, out=np.full(len(r), np.nan), where=f < 1 - 1e-12)

    def _from_logs(self, log_void: Array, log_j: Array) -> Array:
        return np.exp(log_j)
