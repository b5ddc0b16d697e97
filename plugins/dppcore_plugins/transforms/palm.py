"""Reduced Palm conditioning."""

from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, as_floats, as_points, frozen_copy


def _as_locations(value: Any) -> Array:
    return frozen_copy(as_floats(value, "the points of a Palm"))


@attrs.frozen
class Palm(dpp.Transform):
    """The other points, given that there is one at each of `points`: one location or several.

    The kernel is C(x, y) − C(x, P) C(P, P)⁻¹ C(P, y).
    """

    name = "palm"

    points: Array = attrs.field(converter=_as_locations, eq=np.ndarray.tobytes)

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        return inner.kernel(x, y) - self._explained(inner, x).conj().T @ self._explained(inner, y)

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        return np.maximum(
            inner.intensity(x) - (abs(self._explained(inner, x)) ** 2).sum(axis=0), 0.0
        )

    def absorb(self, inner: dpp.Process) -> dpp.Process | None:
        self._explained(inner, np.empty((0, inner.dim)))
        # Conditioning tells nothing about the rest of a Poisson process.
        return inner if isinstance(getattr(inner, "base", inner), dpp.Poisson) else None

    def _explained(self, inner: dpp.Process, x: Array) -> Array:
        given = as_points(self.points, inner.dim, "the points of a Palm")
        matrix = inner.kernel(given, given)
        values, vectors = np.linalg.eigh(matrix)
        if not (len(values) and values[0] > 1e-12 * values[-1] > 0):
            raise dpp.InputError(
                "Palm conditioning needs distinct points at which the intensity is positive"
            )
        return (vectors / np.sqrt(values)).conj().T @ inner.kernel(given, x)

    @classmethod
    def examples(cls) -> list["Palm"]:
        return [cls((0.5, 0.5)), cls([(0.2, 0.3), (0.3, 0.3)])]
