"""A separable intensity, as a transformation (§6.2)."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Integrator, Trend, as_count, as_floats, evaluate, is_box

from ..transforms.separable import SeparableMap, band_of

_FINE = 8192  # the bands in which a supplied factor is held


def _as_axes(value: Any) -> tuple[Any, ...] | None:
    if value is not None and not isinstance(value, list | tuple):
        raise dpp.InputError(f"give one entry for each axis, as in bins=(1, 9), not {value!r}")
    return None if value is None else tuple(tuple(a) if np.ndim(a) else a for a in value)


@attrs.frozen(kw_only=True)
class SeparableTransformation(dpp.Inhomogeneity):
    """ρ(x) = ρ₁(x₁)…ρ_d(x_d), and the pattern is a stationary one of unit intensity, stretched.

    So α is in units of the mean spacing. Give either argument.

    Attributes:
        bins: For each axis a number of equal bands, or their edges. The factors are constant on
            the bands, and estimated by Poisson likelihood.
        factors: For each axis a positive function of that coordinate, or None for a constant.
            Only their common scale is estimated.
    """

    name = "separable"

    bins: tuple[Any, ...] | None = attrs.field(default=None, converter=_as_axes)
    factors: tuple[Callable[[Array], Any] | None, ...] | None = attrs.field(
        default=None, converter=_as_axes
    )

    def __attrs_post_init__(self) -> None:
        if (self.bins is None) == (self.factors is None):
            raise dpp.InputError("SeparableTransformation takes either bins= or factors=")

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        window, axes = pattern.window, self.bins or self.factors or ()
        if len(axes) != pattern.dim or not len(pattern):
            raise dpp.InputError(
                f"a separable trend needs points, and {pattern.dim} entries, one an axis"
            )
        make = _edges if self.bins else _fine_edges
        edges = [make(axis, *ends) for axis, ends in zip(axes, window.bounds, strict=True)]
        exposure = _Exposure(window, edges)
        if self.factors:
            levels = [_levels(factor, e) for factor, e in zip(self.factors, edges, strict=True)]
        else:
            levels = _fit_levels(pattern, edges, exposure)
        # The paper's convention: the bounding box becomes a cube, and the window's volume n.
        levels = [row / (row @ np.diff(e)) for row, e in zip(levels, edges, strict=True)]
        side = (len(pattern) / (levels[0] @ exposure(levels, 0))) ** (1 / pattern.dim)
        levels = [side * row for row in levels]
        banded = [(axis, row) for axis, row in enumerate(levels) if self.bins and len(row) > 1]
        names = "xyz" if pattern.dim <= 3 else [f"x{axis}" for axis in range(pattern.dim)]
        bands = {
            f"{names[a]} band {i}": v for a, row in banded for i, v in enumerate(row.tolist(), 1)
        }
        n_params = 1 + sum(len(row) - 1 for _, row in banded)
        return Trend(SeparableMap(edges, levels), 1.0, bands or {"side": float(side)}, n_params)

    @classmethod
    def examples(cls) -> list["SeparableTransformation"]:
        return [cls(bins=(2, 3)), cls(factors=(None, lambda y: 1 + y))]


class _Exposure:
    """For one axis, the integral over each band of the product of the other factors."""

    def __init__(self, window: dpp.Window, edges: list[Array]) -> None:
        self.widths, self.bands = [np.diff(e) for e in edges], None
        if not is_box(window):
            nodes, self.weights = Integrator(window).lattice
            self.bands = [band_of(v, e) for v, e in zip(nodes.T, edges, strict=True)]

    def __call__(self, levels: list[Array], axis: int) -> Array:
        others = [other for other in range(len(levels)) if other != axis]
        if self.bands is None:
            return self.widths[axis] * np.prod([levels[a] @ self.widths[a] for a in others])
        masses = self.weights * np.prod([levels[a][self.bands[a]] for a in others], axis=0)
        return np.bincount(self.bands[axis], masses, len(levels[axis])).astype(float)


def _fit_levels(pattern: dpp.Pattern, edges: list[Array], exposure: _Exposure) -> list[Array]:
    """Proportional fitting, which on a box is done after one pass."""
    pairs = zip(pattern.points.T, edges, strict=True)
    counts = [np.bincount(band_of(v, e), minlength=len(e) - 1) for v, e in pairs]
    for axis, row in enumerate(counts):
        if not row.all():
            raise dpp.InputError(
                f"band {row.argmin() + 1} of axis {axis + 1} holds no points, so the map would not "
                "be one-to-one; use fewer bins"
            )
    levels: list[Array] = [np.ones(len(row)) for row in counts]
    for _ in range(200):
        before = np.concatenate(levels)
        for axis, row in enumerate(counts):
            levels[axis] = row / exposure(levels, axis)
        if np.allclose(np.concatenate(levels), before, rtol=1e-8, atol=0):
            return levels
    raise dpp.InputError("the separable intensity has no finite estimate; use fewer bins")


def _edges(bins: Any, low: float, high: float) -> Array:
    if not np.ndim(bins):
        return np.linspace(low, high, as_count(bins, "the number of bins") + 1)
    edges = as_floats(bins, "the edges of the bins")
    spans = len(edges) > 1 and np.allclose(edges[[0, -1]], [low, high], 0, 1e-9 * (high - low))
    if not (spans and (np.diff(edges) > 0).all()):
        raise dpp.InputError(f"the edges of the bins must rise from {low:g} to {high:g}: {bins}")
    return edges


def _fine_edges(factor: Any, low: float, high: float) -> Array:
    return np.linspace(low, high, 2 if factor is None else _FINE + 1)


def _levels(factor: Any, edges: Array) -> Array:
    if factor is None:
        return np.ones(1)
    middles = (edges[1:] + edges[:-1])[:, None] / 2
    levels = evaluate(lambda x: factor(x[:, 0]), middles, "a factor of the intensity")
    if levels.min() <= 0:
        where = middles[levels.argmin(), 0]
        raise dpp.InputError(f"a factor of the intensity must be positive, and is not at {where:g}")
    return levels
