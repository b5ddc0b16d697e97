"""Drawing a stationary model on a torus (§4.2).

If φ is even, the real functions √2 cos(2π k·x − π/4), one for each lattice vector k, are
eigenfunctions as good as the complex exponentials, at a quarter of the arithmetic.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, Sampler, is_box, require_memory, sample_projection, side_lengths

from .lattice import selection
from .tilting import GivenTotal


def torus_sampler(model: dpp.Process, window: dpp.Window, padding: Array) -> Sampler:
    """Draws on the window's bounding box, lengthened by `padding` and wrapped."""
    assert isinstance(model, dpp.StationaryModel)
    sides = side_lengths(window) + padding
    draw = PeriodicDraw(model, window.bounds[:, 0] - padding / 2, sides)
    caveat = count_caveat(draw, window, "use approximation='exact'")
    return Sampler(draw, caveat, draw.given_count if is_box(window) and not padding.any() else None)


def count_caveat(draw: "PeriodicDraw", window: dpp.Window, way_out: str) -> str:
    """What to warn of if the wrap moves the mean count by over 5%."""
    expected = draw.expected_count * window.volume / draw.sides.prod()
    nominal = draw.select.model.rho * window.volume
    caveat = (
        f"the window is small for this model's range: with its edges wrapped, it holds "
        f"{expected:.3g} points on average, not rho·|W| = {nominal:.3g}; {way_out}"
    )
    return caveat if abs(expected / nominal - 1) > 0.05 else ""


class PeriodicDraw:
    """A prepared draw on the box with this lowest corner and these sides."""

    def __init__(self, model: dpp.StationaryModel, corner: Array, sides: Array) -> None:
        n, advice = model.rho * sides.prod(), "use a smaller window, or approximation='local'"
        require_memory(14.0 * n * n, f"a dense draw of {n:.3g} points", advice)
        self.corner, self.sides = corner, sides
        self.select = selection(model, sides)
        self.expected_count = self.select.expected_count

    def __call__(self, rng: np.random.Generator) -> Array:
        return self._place(*self.select(rng), rng)

    def given_count(self, n: int) -> Callable[[np.random.Generator], Array] | None:
        """None for a count so far from the mean that the wrap, or the distant waves, would tell."""
        select = self.select
        spread = math.sqrt(select.expected_count - select.phi @ select.phi + 1e-9)
        if abs(n - select.expected_count) > 6 * spread or spread < 1:
            return None
        rest = max(select.expected_count - select.phi.sum(), 0.0)
        return functools.partial(self._with_total, GivenTotal(select.phi, rest, n))

    def _with_total(self, coins: GivenTotal, rng: np.random.Generator) -> Array:
        heads, others = coins(rng)
        distant = self.select.some_distant(others, rng)
        indices = np.concatenate([self.select.indices[heads].astype(float), distant])
        return self._place(indices, others - len(distant), rng)

    def _place(self, indices: Array, independent: int, rng: np.random.Generator) -> Array:
        dim = len(self.sides)
        waves = (_Waves if self.select.rays.even else _ComplexWaves)(indices)
        unit = sample_projection(len(indices), dim, waves.propose, rng)
        if independent:
            unit = np.concatenate([unit, rng.random((independent, dim)) - 0.5])
        return self.corner + self.sides * (rng.permutation(unit) + 0.5)


class _Waves:
    """The selected eigenfunctions on the centred unit box, without their factor √2."""

    def __init__(self, indices: Array) -> None:
        self.phases = np.vstack([indices.T, np.full(len(indices), -1 / 8)])
        self.indices = self.phases[:-1]
        # A step along k that advances its wave by a quarter period.
        self.quarter = self.indices / (4 * np.maximum(np.square(self.indices).sum(axis=0), 1))
        self.low = np.abs(indices).sum(axis=1).max(initial=0) <= 200
        self.angles = (2 * np.pi * self.phases).astype(np.float32)

    def propose(
        self, count: int, rng: np.random.Generator
    ) -> tuple[Array, NDArray[np.float32], NDArray[np.float32]]:
        """Points from the density ‖v(x)‖²/n: pick a function, and draw from its square."""
        dim, n = self.indices.shape
        uniform = rng.random((dim + 3, count))  # a row for each coordinate, which is faster
        x, picked = uniform[:dim], (n * uniform[-1]).astype(np.intp)
        # cos² and its quarter-period shift sum to 1, so a rejected point is simply shifted.
        turns = 2 * np.einsum("ij,ij->j", x, self.indices.take(picked, axis=1))
        sine = np.sin((2 * np.pi * (turns - np.rint(turns))).astype(np.float32))
        x += self.quarter.take(picked, axis=1) * (2 * uniform[-2] > 1 + sine)
        x -= np.rint(x)
        levels = uniform[dim].astype(np.float32)
        uniform[dim] = 1
        features = self._features(uniform[: dim + 1].T)
        return x.T, features, levels * np.einsum("ij,ij->i", features, features)

    def _features(self, extended: Array) -> NDArray[np.float32]:
        """The cosine is taken in single precision, so a high phase is first reduced in double."""
        if self.low:
            features = extended.astype(np.float32) @ self.angles
            return np.cos(features, out=features)
        features = np.empty((len(extended), self.phases.shape[1]), dtype=np.float32)
        rows = max(2**15 // self.phases.shape[1], 4)
        for first in range(0, len(extended), rows):
            turns = extended[first : first + rows] @ self.phases
            turns -= np.rint(turns)
            block = features[first : first + rows]
            block[...] = turns
            block *= 2 * math.pi
            np.cos(block, out=block)
        return features


class _ComplexWaves:
    """exp(2πi k·x), whose squared size is the same everywhere."""

    def __init__(self, indices: Array) -> None:
        self.indices = indices

    def propose(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        x = rng.random((count, self.indices.shape[1])) - 0.5
        turns = x @ self.indices.T
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        features = np.empty(angles.shape, dtype=np.complex64)
        features.real, features.imag = np.cos(angles), np.sin(angles)
        return x, features, len(self.indices) * rng.random(count, dtype=np.float32)
