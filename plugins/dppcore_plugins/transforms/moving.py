"""What the transforms that move points share."""

from abc import abstractmethod

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, covering_points, is_box, side_lengths

from ..windows.box import Box


class Moving(dpp.Transform):
    """A one-to-one map T, whose kernel is √J(x) C(T⁻¹x, T⁻¹y) √J(y), with J = |det DT⁻¹|."""

    @abstractmethod
    def _back(self, x: Array) -> Array:
        """T⁻¹."""

    @abstractmethod
    def _jacobian(self, x: Array, u: Array, spacing: float) -> Array:
        """J at x, whose preimage is u; points there lie about `spacing` apart."""

    def _pull(self, inner: dpp.Process, x: Array) -> tuple[Array, Array]:
        u = self._back(x)
        density = inner.intensity(u[:: len(u) // 16 + 1]).max(initial=0)
        return u, self._jacobian(x, u, density ** (-1 / inner.dim) if density else 1.0)

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        (u, left), (v, right) = self._pull(inner, x), self._pull(inner, y)
        return inner.kernel(u, v) * np.sqrt(left)[:, None] * np.sqrt(right)

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        u, jacobian = self._pull(inner, x)
        return inner.intensity(u) * jacobian

    def source(self, window: dpp.Window) -> dpp.Window:
        # Beyond the plane a grid does not trace a curved boundary, so the bounding box stands in.
        traced = window if window.outline() else Box(window.bounds)
        u = self._back(covering_points(traced, 16_000))
        return Box(np.column_stack([u.min(axis=0), u.max(axis=0)]))

    def pull_back(self, pattern: dpp.Pattern) -> tuple[dpp.Pattern, float] | None:
        window = self._preimage(pattern.window)
        if window is None:
            return None
        u = np.clip(self._back(pattern.points), *window.bounds.T)
        jacobian = self._jacobian(pattern.points, u, side_lengths(window).min() / 10)
        with np.errstate(divide="ignore"):
            return dpp.Pattern(u, window, pattern.marks), float(np.log(jacobian).sum())

    def _preimage(self, window: dpp.Window) -> dpp.Window | None:
        """The preimage of a box, if it is a box: if the boundary comes from a box's boundary."""
        if not is_box(window):
            return None
        box, points = self.source(window), covering_points(window, 1000)
        boundary = points[window.distance_to_edge(points) <= 1e-12 * side_lengths(window).min()]
        gaps = box.distance_to_edge(self._back(boundary))
        return box if gaps.max() <= 1e-9 * side_lengths(box).min() else None
