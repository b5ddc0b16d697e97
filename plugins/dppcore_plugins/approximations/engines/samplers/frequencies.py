"""Selecting each frequency k of a torus's whole lattice with probability φ(k) (§2.4).

The lattice is infinite, and a rough kernel has much of its mass far out, so it is not truncated:

- Each *near* frequency has a Bernoulli variable of its own.
- The *distant* ones are too many for that. A Poisson process with the mean −log(1 − φ(k)) at k hits
  it with probability φ(k). That process is drawn by thinning one that dominates it on each shell.
- The *unresolvable* ones are too high to compute a phase with. They are only counted, since each
  acts as an independent uniform point.

A frequency's norm is ‖Aᵀk‖, for the matrix A that makes φ round; see `Rays`.
"""

import functools
import math

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Rays, lengths

from ..lattice import Indices, lattice_within, radius_holding

_HIGHEST_INDEX = 2.0**28  # beyond it, a phase in double precision is no better than single

# These trade the time to prepare against the time of each draw. The law is the same for any choice,
# as long as the bound on each shell holds, which is checked. They were set by trial.
_NEAR_COUNT = 4096  # the near frequencies are so many,
_NEAR_PER_POINT = 16  # and so many more for each point;
_NEAR_TAIL = 1e-9  # fewer, if those leave only this share of ∫φ;
_MAX_DISTANT_PHI = 0.05  # and more, if φ is still above this
_SHELL_WIDTH = 0.1  # in log norm
_BOUND_SAFETY = 1.25  # for a peak of φ between the rays on which it was surveyed
_MAX_BOUNDED_PHI = 0.2  # a larger φ is among the near frequencies, and need not be dominated

_HEAVY_TAIL = 1e-6  # if more of ∫φ than this is unresolvable, some may be beyond the survey too
_MOST_ROUNDS = 1000  # of proposals, for a given number of distant frequencies


class FrequencySelection:
    """Draws the selected frequencies of one model, on a torus with these sides.

    Attributes:
        near: The integer vectors of the near frequencies.
        near_phi: φ at each of them.
        mean_count: The mean number selected in all, which is the mean number of points.
    """

    def __init__(self, model: dpp.StationaryModel, sides: Array) -> None:
        self._model = model
        self._sides = sides
        self.rays = rays = Rays(model)
        survey = _Survey(rays, model.rho, tuple(sides.tolist()))
        # The rays of any other model hold more than `highest`, which tells surveys apart.
        plan = _remembered_plan(survey) if model.isotropic_form() else _plan(survey)
        self._plan = plan
        self.near = plan.near
        self.near_phi = rays.density(plan.near / sides)
        self.mean_count = float(self.near_phi.sum() + plan.mean_distant + plan.mean_unresolvable)

    def __call__(self, rng: np.random.Generator) -> tuple[Array, int]:
        """The selected integer vectors, as floats, and the number of unresolvable ones."""
        selected = self.near[rng.random(len(self.near)) < self.near_phi].astype(float)
        proposals = rng.poisson(self._plan.shells.cumulative_rates[-1])
        if proposals:
            selected = np.concatenate([selected, self._distant(proposals, rng)])
        return selected, int(rng.poisson(self._plan.mean_unresolvable))

    def distant_among(self, count: int, rng: np.random.Generator) -> Array:
        """Given that `count` frequencies beyond the near ones are selected, the distant ones."""
        found = np.empty((0, self._model.dim))
        if count:
            share_unresolvable = self._plan.mean_unresolvable / (
                self.mean_count - self.near_phi.sum()
            )
            count = rng.binomial(count, max(1 - share_unresolvable, 0))
        if count and self._plan.shells.cumulative_rates[-1]:
            for _ in range(_MOST_ROUNDS):
                found = np.unique(np.vstack([found, self._distant(4 * count, rng)]), axis=0)
                if len(found) >= count:
                    break
        return rng.permutation(found)[:count]

    def _distant(self, proposals: int, rng: np.random.Generator) -> Array:
        """The distinct integer vectors that remain after thinning so many proposals."""
        matrix = self.rays.matrix
        vectors, bounds = self._plan.shells.propose(proposals, self._model.dim, rng)
        indices = np.rint(vectors @ np.linalg.inv(matrix) * self._sides)
        is_distant = lengths(indices / self._sides @ matrix) > self._plan.near_radius
        indices = indices[is_distant]
        bounds = bounds[is_distant]
        phi = np.minimum(self.rays.density(indices / self._sides), 0.99)  # keeps the log finite
        rates = -np.log1p(-phi)
        if (rates > bounds + _NEAR_TAIL * self.near_phi.max()).any():
            raise dpp.DPPError(
                f"{self._model!r}: the spectral density has a peak at high frequency that is too "
                "narrow to be sampled; smooth it"
            )
        hit = indices[bounds * rng.random(len(rates)) < rates]
        hit = hit[np.lexsort(hit.T)]
        is_new = np.append(True, (hit[1:] != hit[:-1]).any(axis=1))
        return hit[is_new[: len(hit)]]


def _numbers_of(rays: Rays) -> bytes:
    return b"".join(array.tobytes() for array in (rays.matrix, rays.radii[:1], rays.highest))


@attrs.frozen
class _Survey:
    """All that a `_Plan` depends on. It is compared by φ's values, and never by the model."""

    rays: Rays = attrs.field(eq=_numbers_of)
    rho: float
    sides: tuple[float, ...]


@attrs.frozen(eq=False)
class _Plan:
    """How the lattice is parted into near, distant and unresolvable frequencies.

    Attributes:
        near_radius: The norm up to which frequencies are near.
        mean_distant: The mean number of distant ones that are selected.
        mean_unresolvable: The mean number of unresolvable ones that are.
    """

    near_radius: float
    near: Indices
    shells: "_Shells"
    mean_distant: float
    mean_unresolvable: float


def _plan(survey: _Survey) -> _Plan:
    rays, sides = survey.rays, np.array(survey.sides)
    volume = sides.prod()
    steps = lengths(rays.matrix) / sides
    rounding = steps.sum() / 2  # how far rounding to the lattice can move a frequency

    affordable = radius_holding(_NEAR_COUNT + _NEAR_PER_POINT * survey.rho * volume, volume, rays)
    needed = rays.radii[1:][rays.highest[:-1] > _MAX_DISTANT_PHI].max(initial=0)
    near_radius = max(min(rays.reach(_NEAR_TAIL), affordable), needed, 2 * rounding)
    near, _ = lattice_within(near_radius, sides, rays.matrix)

    end = int(np.searchsorted(rays.radii, _HIGHEST_INDEX * steps.min()))
    shells = _Shells.between(rays, near_radius, end, rounding, volume)
    unresolvable = np.arange(len(rays.radii)) >= end
    if rays.reach(_HEAVY_TAIL) > rays.radii[min(end, len(rays.radii) - 1)]:
        intensity = survey.rho - rays.integral(lambda phi: phi * ~unresolvable)
    else:
        intensity = rays.integral(lambda phi: phi * unresolvable)

    covered = max(radius_holding(len(near), volume, rays), near_radius)
    distant = (rays.radii > covered) & ~unresolvable
    mean_distant = rays.integral(lambda phi: phi * distant) * volume
    return _Plan(near_radius, near, shells, mean_distant, max(intensity, 0.0) * volume)


_remembered_plan = functools.lru_cache(maxsize=4)(_plan)
"""A plan costs half as much as a small draw, and a loop over `simulate` repeats it."""


@attrs.frozen(eq=False)
class _Shells:
    """A Poisson process of frequencies, with a constant rate on each of some concentric shells.

    Attributes:
        edges: The norms at which the shells begin and end.
        bounds: The mean number for each lattice vector in a shell; at least −log(1 − φ) there.
        cumulative_rates: The mean number in each shell and those inside it.
    """

    edges: Array
    bounds: Array
    cumulative_rates: Array

    @classmethod
    def between(
        cls, rays: Rays, near_radius: float, end: int, rounding: float, volume: float
    ) -> "_Shells":
        """The shells from the near frequencies out to `rays.radii[end]`, on a torus of this volume.

        Args:
            rounding: How far a proposal may move when it is rounded to the lattice.
        """
        from scipy import ndimage

        step = math.log(rays.radii[1] / rays.radii[0])
        first = int(np.searchsorted(rays.radii, near_radius - rounding)) - 1
        end = max(end, first + 1)
        starts = np.arange(max(first, 0), end, max(round(_SHELL_WIDTH / step), 1))
        margin = math.ceil((_SHELL_WIDTH - math.log1p(-rounding / near_radius)) / step)
        highest = ndimage.maximum_filter1d(rays.highest, 2 * margin + 1)[starts + 1]
        bounds = -_BOUND_SAFETY * np.log1p(-np.minimum(highest, _MAX_BOUNDED_PHI))
        edges = rays.radii[np.append(starts, end)] * math.exp(-step / 2)
        return cls(edges, bounds, np.cumsum(bounds * np.diff(rays.volume(edges)) * volume))

    def propose(self, count: int, dim: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """So many independent vectors Aᵀk from the process, and the bound at each."""
        rates = self.cumulative_rates
        shell = np.searchsorted(rates, rates[-1] * rng.random(count))
        inner = self.edges[shell]
        outer = self.edges[shell + 1]
        radii = inner * (1 + rng.random(count) * ((outer / inner) ** dim - 1)) ** (1 / dim)
        vectors = rng.normal(size=(count, dim))
        vectors *= (radii / lengths(vectors))[:, None]
        return vectors, self.bounds[shell]
