"""F, G and J; given an intensity, those of van Lieshout (2011).

Those are the statistics of the pattern thinned to `rho_min`, by default the intensity's infimum.
An envelope holds that at the data's value, since its noise would swamp the curves.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, ball_volume, grid_points, positive, whole

from .pairs import cumulative
from .voids import log_voids


def distribution(
    pattern: dpp.Pattern, probes: Array | None, r: Array, correction: str, chances: Array | None
) -> Array:
    """The law of the distance to the nearest point: from `probes`, or else from each point.

    With `chances`, each point is overlooked with that probability.
    """
    from scipy.spatial import KDTree

    own = probes is None
    probes = pattern.points if probes is None else probes
    if not len(probes):
        return np.full(len(r), np.nan)
    margins, tree = pattern.window.distance_to_edge(probes), KDTree(pattern.points)
    at_risk = len(probes) - cumulative(r, margins, strict=True)
    if chances is not None and len(pattern):
        hits = _weighted_hits(tree, probes, own, margins, chances, r)
    else:
        reach = r[-1] * (1 + 1e-9) + 1e-300
        nearest = tree.query(probes, k=[1 + own], distance_upper_bound=reach)[0][:, 0]
        seen = nearest <= margins
        if correction == "km":
            return _kaplan_meier(np.minimum(nearest, margins), seen, r)
        hits = cumulative(r, nearest[seen]) - cumulative(r, margins[seen], strict=True)
    return np.divide(hits, at_risk, out=np.full(len(r), np.nan), where=at_risk > 0)


def _kaplan_meier(times: Array, seen: Any, r: Array) -> Array:
    """The edge censors a distance; at a tie, what was seen comes first."""
    order = np.lexsort((~seen, times))
    survival = np.cumprod(1 - seen[order] / np.arange(len(times), 0, -1))
    return 1 - np.append(1.0, survival)[np.searchsorted(times[order], r, side="right")]


def _weighted_hits(
    tree: Any, probes: Array, own: bool, margins: Array, chances: Array, r: Array
) -> Array:
    """Σ over the probes at least r from the edge of 1 − Π (1 − ρ_min/ρ(x)) over points within r."""
    hits = np.zeros(len(r))
    logarithms = np.log(np.maximum(chances, 1e-300))
    size = max(2**20 // len(r), 1)
    for start in range(0, len(probes), size):
        block = slice(start, start + size)
        near = type(tree)(probes[block]).sparse_distance_matrix(tree, r[-1], output_type="ndarray")
        near = near[near["j"] != near["i"] + start] if own else near
        cells = near["i"] * len(r) + np.minimum(np.searchsorted(r, near["v"]), len(r) - 1)
        sums = np.bincount(cells, logarithms[near["j"]], len(probes[block]) * len(r))
        missed = np.expm1(np.cumsum(sums.reshape(-1, len(r)), axis=1))
        hits -= np.einsum("ij,ij->j", missed, margins[block, None] >= r)
    return hits


@attrs.frozen
class _Nearest(dpp.Summary):
    _poisson_tail: ClassVar[float] = 1e-3
    """The default distances end where Poisson's 1 − F has fallen to this."""

    rho_min: float | None = attrs.field(
        default=None, kw_only=True, validator=attrs.validators.optional(positive)
    )

    def tuned(self, pattern: dpp.Pattern, intensity: Field | None) -> Self:
        if intensity is None or self.rho_min:
            return self if intensity else attrs.evolve(self, rho_min=None)
        places = np.concatenate([pattern.points, grid_points(pattern.window, 4096)])
        if not (least := float(np.min(intensity(places)))) > 0:
            raise dpp.InputError(
                f"inhomogeneous {self.name} needs an intensity above 0 in the whole window; cut "
                "the window down to where it is"
            )
        return attrs.evolve(self, rho_min=least)

    def _chances(self, pattern: dpp.Pattern, intensity: Field | None) -> Array | None:
        """1 − ρ_min/ρ, which thins the pattern to a constant intensity."""
        if intensity is None:
            return None
        return 1 - np.divide(self.tuned(pattern, intensity).rho_min or 0, intensity(pattern.points))

    def corrections(self, window: dpp.Window, inhomogeneous: bool) -> Sequence[str]:
        return ("border",) if inhomogeneous else ("km", "border")

    def reach(self, pattern: dpp.Pattern) -> float:
        volume = -math.log(self._poisson_tail) * pattern.window.volume / len(pattern)
        return min(
            float((volume / ball_volume(pattern.dim)) ** (1 / pattern.dim)), super().reach(pattern)
        )

    def theory(self, model: Any, r: Array) -> Array | None:
        if not hasattr(model, "k_function"):
            return None
        return self._from_logs(*log_voids(model, r, self.rho_min or model.rho))

    def _from_logs(self, void: Array, j: Array) -> Array:
        """The statistic from log(1 − F) and log J."""
        raise NotImplementedError


@attrs.frozen
class GFunction(_Nearest):
    """G: the distribution of the distance from a point to its nearest neighbour.

    Attributes:
        rho_min: The intensity to which an inhomogeneous pattern is thinned; by default its least.
    """

    name = "G"

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        return distribution(pattern, None, r, correction, self._chances(pattern, intensity))

    def _from_logs(self, void: Array, j: Array) -> Array:
        return -np.expm1(void + np.nan_to_num(j))


@attrs.frozen
class FFunction(_Nearest):
    """F: the distribution of the distance from a fixed location to the nearest point.

    Attributes:
        n_probes: The size of the grid of locations; by default ten a point, and at least 4,096.
        rho_min: As for `GFunction`.
    """

    name = "F"

    n_probes: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        probes = grid_points(pattern.window, self.n_probes or max(4096, 10 * len(pattern)))
        return distribution(pattern, probes, r, correction, self._chances(pattern, intensity))

    def _from_logs(self, void: Array, j: Array) -> Array:
        return -np.expm1(void)


@attrs.frozen
class JFunction(_Nearest):
    """J = (1 − G)/(1 − F): above 1 for a regular pattern, and undefined once F reaches 1."""

    name = "J"
    _poisson_tail = 0.1

    def estimate(
        self, pattern: dpp.Pattern, r: Array, correction: str, intensity: Field | None
    ) -> Array:
        parts = (FFunction(rho_min=self.rho_min), GFunction(rho_min=self.rho_min))
        f, g = (part.estimate(pattern, r, correction, intensity) for part in parts)
        return np.divide(1 - g, 1 - f, out=np.full(len(r), np.nan), where=f < 1 - 1e-12)

    def _from_logs(self, void: Array, j: Array) -> Array:
        return np.exp(j)
