"""A kernel's eigenvalues λ and eigenfunctions φ on a window: C(x, y) = Σ λ φ(x) conj φ(y) (§2.3).

`nystrom` and `galerkin` compute them, and `samplers.eigenfunctions` draws from them.
"""

from collections.abc import Callable

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Mask, covering_points

IMPOSSIBLE = "the seen pattern has likelihood zero in this model, as far as can be computed"

# These trade time against a second attempt at a draw, and were set by trial.
_EDGE_PROBES = 2000  # places in and around a part that is left out, where a function may peak
_NUDGE = 1e-6  # they move outwards by this share, so that those on its edge are outside it


@attrs.frozen(eq=False)
class Expansion:
    """The leading eigenvalues and eigenfunctions of a process on a window.

    Attributes:
        basis: Gives some functions at the rows of an array, a column for each.
        coefficients: A column for each eigenfunction, of its coefficients in that basis.
        probes: Places at which to look for the functions' greatest values.
        unresolved_intensity: What the eigenfunctions leave of the intensity; None if nothing.
    """

    window: dpp.Window
    eigenvalues: Array
    basis: Callable[[Array], Array]
    coefficients: Array
    probes: Array
    unresolved_intensity: Callable[[Array], Array] | None = None

    def functions(self, chosen: Mask | slice = slice(None)) -> Callable[[Array], Array]:
        """A function that gives the chosen eigenfunctions at the rows of an array."""
        columns = self.coefficients[:, chosen]
        return lambda x: self.basis(x) @ columns

    def outside(self, part: dpp.Window) -> "Expansion":
        """These functions, on the window less a part of it."""
        rest: dpp.Window = _Outside(self.window, part)  # type: ignore[assignment]
        around = covering_points(part, _EDGE_PROBES)
        probes = np.vstack([self.probes, around + _NUDGE * (around - part.bounds.mean(axis=1))])
        return attrs.evolve(self, window=rest, probes=probes[rest.contains(probes)])


@attrs.frozen
class _Outside:
    """A window less a part of it, with only those members of `Window` that a draw uses."""

    whole: dpp.Window
    part: dpp.Window

    @property
    def dim(self) -> int:
        return self.whole.dim

    @property
    def bounds(self) -> Array:
        return self.whole.bounds

    @property
    def volume(self) -> float:
        return self.whole.volume - self.part.volume

    def contains(self, points: Array) -> Mask:
        return self.whole.contains(points) & ~self.part.contains(points)
