"""The reduced Palm distribution: the rest of a DPP, given that it has points at P.

It is a DPP whose kernel is the Schur complement C(x, y) − C(x, P) C(P, P)⁻¹ C(P, y). Lavancier et
al. 2015, Appendix C, has this for one point, and conditioning on each in turn gives it for several.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Traits, as_floats, as_points, frozen_copy


def _as_locations(value: Any) -> Array:
    what = "the points of a Palm"
    if isinstance(value, Sequence | np.ndarray | float | int):
        return frozen_copy(as_floats(value, what))  # the dimension will say what a flat list is
    return frozen_copy(as_points(value, None, what))


@attrs.frozen
class Palm(dpp.Transform):
    """The other points, given that there is one at each of `points`: one location or several.

    The kernel is C(x, y) − C(x, P) C(P, P)⁻¹ C(P, y).
    """

    name = "palm"

    points: Array = attrs.field(converter=_as_locations, eq=np.ndarray.tobytes)

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        return inner.kernel(x, y) - self._factor(inner, x).conj().T @ self._factor(inner, y)

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        reduction = (abs(self._factor(inner, x)) ** 2).sum(axis=0)
        return np.maximum(inner.intensity(x) - reduction, 0.0)

    def absorb(self, inner: dpp.Process) -> dpp.Process | None:
        self._factor(inner, np.empty((0, inner.dim)))  # refuses unsuitable points at once
        # Conditioning tells nothing about the rest of a Poisson process.
        return inner if Traits(inner).independent else None

    def _factor(self, inner: dpp.Process, x: Array) -> Array:
        """V(x), with a column for each x, such that V(x)ᴴV(y) = C(x, P) C(P, P)⁻¹ C(P, y)."""
        given = as_points(self.points, inner.dim, "the points of a Palm")
        values, vectors = np.linalg.eigh(inner.kernel(given, given))
        positive_definite = len(values) > 0 and values[0] > 1e-12 * values[-1] > 0
        if not positive_definite:
            raise dpp.InputError(
                "Palm conditioning needs distinct points at which the intensity is positive"
            )
        return (vectors / np.sqrt(values)).conj().T @ inner.kernel(given, x)

    @classmethod
    def examples(cls) -> list[Palm]:
        return [cls((0.5, 0.5)), cls([(0.2, 0.3), (0.3, 0.3)])]
