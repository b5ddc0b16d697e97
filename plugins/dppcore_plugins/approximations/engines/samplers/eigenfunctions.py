"""Drawing any DPP on a window from its eigenfunctions (§2.4, with Algorithm 1).

Proposals are uniform, so Algorithm 1 needs a bound on Σ|φ(x)|² over the selected functions. That is
estimated at the expansion's probes, and the draw starts again if a proposal exceeds it. What the
expansion leaves unresolved has a very short range, and is drawn as a Poisson process.
"""

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, grid_points, sample_projection, uniform_points

from ..expansion import Expansion
from .bernoulli import ConditionalBernoulli

# Factors on a greatest value that was found at some places only. A larger one wastes proposals, and
# a smaller one is more often too low. They were set by trial.
_PROBE_SAFETY = 1.2  # on Σ|φ|² at the probes,
_BOUND_SAFETY = 1.05  # and then on that, or on the largest that a proposal has had
_UNRESOLVED_SAFETY = 1.5  # on the unresolved intensity at the probes

_GRID_POINTS = 4000  # for the mean of the unresolved intensity, which is a small correction
_PROPOSALS_PER_POINT = 50  # in one round, for a given number of unresolved points
# Bounds on rejection sampling, each far above what an intensity without a spike needs.
_MAX_ROUNDS, _MAX_RESTARTS = 100_000, 30
_TOO_PEAKED = (
    "the intensity has too sharp a peak in this window to be drawn by rejection; draw in a window "
    "without that peak, or make the model a thinning of a stationary one"
)


class EigenfunctionDraw:
    """A prepared draw from an expansion, with exactly n points if n is given.

    Attributes:
        independent_count: Given n, about how many of the points are drawn independently; else 0.
    """

    def __init__(self, expansion: Expansion, n: int | None = None) -> None:
        self._expansion = expansion
        self._window = window = expansion.window
        at_probes = expansion.functions()(expansion.probes)
        self._squares_at_probes = (np.abs(at_probes) ** 2).astype(np.float32).T
        self._unresolved_bound = 0.0
        if expansion.unresolved_intensity:
            greatest = expansion.unresolved_intensity(expansion.probes).max()
            self._unresolved_bound = _UNRESOLVED_SAFETY * greatest
        self._given_count = None
        self.independent_count = 0.0
        if n is not None:
            mean = 0.0
            if expansion.unresolved_intensity:
                grid = grid_points(window, _GRID_POINTS)
                mean = expansion.unresolved_intensity(grid).mean() * window.volume
            self._given_count = ConditionalBernoulli(expansion.eigenvalues, mean, n)
            self.independent_count = self._given_count.poisson_mean

    def __call__(self, rng: np.random.Generator) -> Array:
        if self._given_count:
            selected, count = self._given_count(rng)
            resolved = self._projection_points(selected, rng)
            unresolved = self._so_many_unresolved(count, rng)
        else:
            eigenvalues = self._expansion.eigenvalues
            resolved = self._projection_points(rng.random(len(eigenvalues)) < eigenvalues, rng)
            proposals = rng.poisson(self._unresolved_bound * self._window.volume)
            unresolved = self._unresolved_points(proposals, rng)
        return rng.permutation(np.concatenate([resolved, unresolved]))

    def _projection_points(self, selected: Mask, rng: np.random.Generator) -> Array:
        """The projection DPP of the selected eigenfunctions."""
        window = self._window
        functions = self._expansion.functions(selected)
        n = int(selected.sum())
        # The greatest Σ|φ|² at the probes, and then in each round of proposals.
        maxima = [_PROBE_SAFETY * float(self._squares_at_probes[selected].sum(axis=0).max())]
        bound = 0.0

        def propose(count: int, stream: np.random.Generator) -> tuple[Array, Array, Array]:
            x = uniform_points(window, count, stream)
            values = functions(x)
            values = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32, "C")
            maxima.append(float((np.abs(values) ** 2).sum(axis=1).max()))
            return x, values, bound * stream.random(count, dtype=np.float32)

        points: Array = np.empty((0, window.dim))
        for _ in range(_MAX_RESTARTS):  # it draws again if the bound proves too low, which is rare
            if max(maxima) <= bound:
                return points
            bound = _BOUND_SAFETY * max(maxima)
            points = sample_projection(n, window.dim, propose, rng, bound * window.volume / n)
        raise dpp.InputError(_TOO_PEAKED)

    def _so_many_unresolved(self, count: int, rng: np.random.Generator) -> Array:
        found = np.empty((0, self._window.dim))
        for _ in range(_MAX_ROUNDS):
            if len(found) >= count:
                return found[:count]
            more = self._unresolved_points(_PROPOSALS_PER_POINT * count, rng)
            found = np.concatenate([found, more])
        raise dpp.InputError(_TOO_PEAKED)

    def _unresolved_points(self, proposals: int, rng: np.random.Generator) -> Array:
        """So many uniform points, thinned in proportion to the unresolved intensity."""
        x = uniform_points(self._window, proposals, rng)
        if not (proposals and self._expansion.unresolved_intensity):
            return x
        thresholds = self._unresolved_bound * rng.random(proposals)
        return x[thresholds < self._expansion.unresolved_intensity(x)]
