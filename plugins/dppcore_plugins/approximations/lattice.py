"""The lattice of frequencies of a box, and the selection of some by independent coins."""

import contextlib
import functools
import math

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, Rays, integer_grid, lengths, radial_density

Indices = NDArray[np.int64]

_HIGHEST_INDEX = 2.0**28  # beyond it a float64 phase is too coarse
_PROBES = np.geomspace(1e-3, 1e3, 64)


def lattice_within(radius: float, sides: Array, matrix: Array) -> tuple[Indices, Array]:
    """The integer vectors j whose frequency k = j/sides has ‖Aᵀk‖ ≤ radius, and those norms.

    They come in order of the norm, so a smaller lattice is the start of a larger one.
    """
    indices = integer_grid((radius * lengths(np.linalg.inv(matrix).T) * sides).astype(np.int64))
    norms = lengths(indices / sides @ matrix)
    order = np.argsort(norms, kind="stable")[: np.count_nonzero(norms <= radius)]
    return indices[order], norms[order]


class Selection:
    """Selects each frequency k of the whole lattice with probability φ(k) (Theorem 2).

    Near frequencies toss their own coins. Distant ones are too many: they are proposed by a
    Poisson process that dominates −log(1 − φ), shell by shell, and thinned. Those too high to
    compute with are only counted, since each acts as an independent uniform point.
    """

    def __init__(self, model: dpp.StationaryModel, sides: Array) -> None:
        self.model, self.sides = model, sides
        rays, volume = Rays(model), sides.prod()
        self.rays, self.matrix = rays, rays.matrix
        steps = lengths(rays.matrix) / sides
        slack = steps.sum() / 2  # how far rounding to the lattice can move a frequency

        def radius_of(count: float) -> float:
            return float(count / volume / rays.volume(1.0)) ** (1 / model.dim)

        large = rays.radii[1:][rays.highest[:-1] > 0.05].max(initial=0)
        budget = radius_of(4096 + 16 * model.rho * volume)
        self.radius = max(min(rays.reach(1e-9), budget), large, 2 * slack)
        self.indices, _ = lattice_within(self.radius, sides, self.matrix)
        self.phi = rays.density(self.indices / sides)

        top = int(np.searchsorted(rays.radii, _HIGHEST_INDEX * steps.min()))
        self._make_shells(rays, slack, top)
        beyond = np.arange(len(rays.radii)) >= top
        far = rays.integral(lambda phi: phi * beyond)
        if rays.reach(1e-6) > rays.radii[min(top, len(beyond) - 1)]:  # it may outrun the survey
            far = model.rho - rays.integral(lambda phi: phi * ~beyond)
        self.far_count = max(far, 0.0) * volume
        middle = (rays.radii > radius_of(len(self.phi))) & (rays.radii > self.radius) & ~beyond
        between = rays.integral(lambda phi: phi * middle) * volume
        self.expected_count = float(self.phi.sum() + between + self.far_count)

    def _make_shells(self, rays: Rays, slack: float, top: int) -> None:
        from scipy import ndimage

        step = math.log(rays.radii[1] / rays.radii[0])
        first = int(np.searchsorted(rays.radii, self.radius - slack)) - 1
        starts = np.arange(max(first, 0), max(top, first + 1), max(round(0.1 / step), 1))
        margin = math.ceil((0.1 - math.log1p(-slack / self.radius)) / step)
        envelope = ndimage.maximum_filter1d(rays.highest, 2 * margin + 1)[starts + 1]
        # Whatever φ does inside the core, only its values outside need to be dominated.
        self.bounds = -1.25 * np.log1p(-np.minimum(envelope, 0.2))
        self.edges = rays.radii[np.append(starts, max(top, first + 1))] * math.exp(-step / 2)
        self.rates = np.cumsum(self.bounds * np.diff(rays.volume(self.edges)) * self.sides.prod())

    def __call__(self, rng: np.random.Generator) -> tuple[Array, int]:
        """The selected integer vectors, as floats, and the number that were too high."""
        near = self.indices[rng.random(len(self.phi)) < self.phi].astype(float)
        proposals = rng.poisson(self.rates[-1])
        chosen = np.concatenate([near, self._distant(proposals, rng)]) if proposals else near
        return chosen, int(rng.poisson(self.far_count))

    def some_distant(self, count: int, rng: np.random.Generator) -> Array:
        """Given that so many frequencies beyond the near ones were selected, those not too high."""
        found = np.empty((0, self.model.dim))
        beyond = self.expected_count - self.phi.sum()
        count = rng.binomial(count, max(1 - self.far_count / beyond, 0)) if count else 0
        for _ in range(1000 if count and self.rates[-1] else 0):
            more = self._distant(4 * count, rng)
            if len(found := np.unique(np.vstack([found, more]), axis=0)) >= count:
                break
        return rng.permutation(found)[:count]

    def _distant(self, count: int, rng: np.random.Generator) -> Array:
        dim = self.model.dim
        shell = np.searchsorted(self.rates, self.rates[-1] * rng.random(count))
        inner, outer = self.edges[shell], self.edges[shell + 1]
        radii = inner * (1 + rng.random(count) * ((outer / inner) ** dim - 1)) ** (1 / dim)
        vectors = rng.normal(size=(count, dim))
        vectors *= (radii / lengths(vectors))[:, None]
        indices = np.rint(vectors @ np.linalg.inv(self.matrix) * self.sides)
        outside = lengths(indices / self.sides @ self.matrix) > self.radius
        indices, bounds = indices[outside], self.bounds[shell[outside]]
        rates = -np.log1p(-np.minimum(self.rays.density(indices / self.sides), 0.99))
        if (rates > bounds + 1e-9 * self.phi.max()).any():
            raise dpp.DPPError(
                f"{self.model!r}: the spectral density has a peak at high frequency that is too "
                "narrow to be sampled; smooth it, or use approximation='exact'"
            )
        chosen = indices[bounds * rng.random(len(rates)) < rates]
        chosen = chosen[np.lexsort(chosen.T)]
        return chosen[np.append(True, (chosen[1:] != chosen[:-1]).any(axis=1))[: len(chosen)]]


def selection(model: dpp.StationaryModel, sides: Array) -> Selection:
    """The latest few are remembered, since preparing costs as much as a small draw."""
    if isinstance(model, dpp.IsotropicModel):
        with contextlib.suppress(TypeError):  # a field that cannot be hashed
            # φ's own values tell apart models whose state lies outside their fields.
            probes = radial_density(model, _PROBES / model.alpha).tobytes()
            return _remembered(model, tuple(sides.tolist()), probes)
    return Selection(model, sides)


@functools.lru_cache(maxsize=4)
def _remembered(model: dpp.StationaryModel, sides: tuple[float, ...], probes: bytes) -> Selection:
    return Selection(model, np.array(sides))
