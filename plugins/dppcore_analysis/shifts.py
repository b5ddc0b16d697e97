"""Shifting a pattern at random within a window of any shape.

In a box, what leaves on one side comes back on the other (Lotwick and Silverman 1982). Any other
window is shifted so within its bounding box, which leaves parts of it bare. Those are filled from
further shifts. The result is a patchwork of pieces of the pattern that covers the whole window, so
it has as many pairs with another pattern as the data has, and needs no correction for lost area.
"""

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, grid_points, is_box, side_lengths

_PROBES = 1000
"""Places at which the window is checked for bare parts. A part that none falls in stays empty."""
_MAX_SHIFTS = 1000
"""A compact window takes a handful. The cost grows with the square of their number."""


class RandomShift:
    """Call it with points of the window and a generator, for the points of one patchwork."""

    def __init__(self, window: dpp.Window) -> None:
        self._window, self._is_box = window, is_box(window)
        self._corner, self._sides = window.bounds[:, 0], side_lengths(window)
        self._probes = grid_points(window, _PROBES)
        self._cell = (window.volume / _PROBES) ** (1 / window.dim)

    def __call__(self, points: Array, rng: np.random.Generator) -> Array:
        if self._is_box:
            return self._wrapped(points + self._sides * rng.random(len(self._sides)))
        pieces: list[Array] = []
        shifts: list[Array] = []
        bare = self._probes
        for _ in range(_MAX_SHIFTS):
            # A shift that brings a random place onto a bare one, so that each fills something.
            source = self._probes[rng.integers(len(self._probes))]
            jitter = self._cell * (rng.random(len(source)) - 0.5)
            shift = bare[rng.integers(len(bare))] - source + jitter
            moved = self._wrapped(points + shift)
            moved = moved[self._window.contains(moved)]
            for earlier in shifts:
                moved = moved[~self._covers(earlier, moved)]
            pieces.append(moved)
            shifts.append(shift)
            bare = bare[~self._covers(shift, bare)]
            if not len(bare):
                return np.concatenate(pieces)
        raise dpp.InputError(
            f"{_MAX_SHIFTS} shifts did not cover this window, which is too thin or too scattered "
            "for them; crop it to a compact part, or test the null 'labelling'"
        )

    def _wrapped(self, x: Array) -> Array:
        return self._corner + (x - self._corner) % self._sides

    def _covers(self, shift: Array, x: Array) -> Array:
        """Which places lie in the window once that is shifted."""
        return self._window.contains(self._wrapped(x - shift))
