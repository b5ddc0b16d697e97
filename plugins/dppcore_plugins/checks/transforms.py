"""The check of a transform: all its members describe the one process that its kernel gives."""

import contextlib
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Integrator, Traits, lengths, uniform_points

from ..models.gaussian import Gaussian
from ..windows.ball import Ball
from ..windows.box import Box
from .assertions import SQUARE, optional, require, require_mean, require_near

_PART, _DISC = Box([(0.2, 0.7), (0.1, 0.65)]), Ball((0.55, 0.45), 0.3)
"""Windows within the square, since a map of the square to itself hides a wrong window there."""
_UNIFORM_POINTS = 400_000
"""They show a retention that is off by 0.06 within any one of 64 cells."""
_DRAWS = 400
_RADII = (0.03, 0.06, 0.1)
"""Pairs are counted within these distances: from well inside the probe's range to its end."""
_MARGIN = _RADII[-1]
"""A pair's first point keeps so far from the edge, so that its second is in the square too."""


@attrs.frozen
class _Unabsorbed(dpp.Transform):
    """A transform that `compose` must apply by its own members, and cannot absorb."""

    name = "unabsorbed"
    transform: Any

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        return self.transform.kernel(inner, x, y)

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        return self.transform.intensity(inner, x)

    def source(self, window: dpp.Window) -> dpp.Window | None:
        return self.transform.source(window)

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        return self.transform.realise(points, rng)


def check_transform(transform: Any) -> None:
    """The instance in full; and all but its draws at each end of any parameter's range."""
    _check_formulas(transform)
    if transform.source(SQUARE) is not None:
        _check_draws(transform)
    for name, span in Traits(transform).parameters.items():
        for end in (span.low, span.high) if span.bounded else ():
            try:
                with contextlib.suppress(dpp.ExistenceError):  # a constraint of its own
                    _check_formulas(attrs.evolve(transform, **{name: end}))
            except (AssertionError, dpp.DPPError) as error:
                raise AssertionError(f"at {name}={end:g}, {error}") from None


def _check_formulas(transform: Any) -> None:
    inner = Gaussian(rho=12, alpha=0.15)
    nodes, weights = SQUARE.quadrature(0.08)
    matrix, intensity = transform.kernel(inner, nodes, nodes), transform.intensity(inner, nodes)
    require(transform.kernel(inner, nodes[:3], nodes[:2]).shape == (3, 2), "the kernel must be n×m")
    require(np.allclose(matrix, matrix.conj().T), "the kernel is not symmetric")
    require(np.allclose(matrix.diagonal(), intensity), "the intensity is not the kernel's diagonal")
    eigenvalues = np.linalg.eigvalsh(matrix * np.sqrt(np.outer(weights, weights)))
    low, high = eigenvalues[[0, -1]]
    require(
        low > -1e-6 and high < 1.01,
        f"the kernel's eigenvalues leave [0, 1]: {low:.3g} to {high:.3g}",
    )
    if (simpler := transform.absorb(inner)) is not None:
        require(np.allclose(simpler.kernel(nodes, nodes), matrix), "absorb changes the kernel")
    if (same := optional(transform, "extended_to", inner, SQUARE)) is not None:
        require(np.allclose(same.kernel(nodes, nodes), matrix), "extended_to changes the kernel")
    if (kept := transform.retention(nodes)) is not None:
        require(kept.min() >= 0 and kept.max() <= 1, "retention leaves [0, 1]")
        thinned = inner.kernel(nodes, nodes) * np.sqrt(np.outer(kept, kept))
        require(np.allclose(matrix, thinned), "the kernel is not that of a thinning by retention")
    for window, size in ((SQUARE, 1), (SQUARE, 6), (_PART, 2), (_DISC, 2)):
        _check_pull_back(transform, inner, window, size)
    if (whole := transform.source(SQUARE)) is not None:
        _check_realise(transform, whole)


def _check_realise(transform: Any, whole: dpp.Window) -> None:
    """On very many uniform points: none comes from beyond `source`, and `retention` is kept to."""
    rng = np.random.default_rng(0)
    u = uniform_points(whole, _UNIFORM_POINTS, rng)
    for window in (_PART, _DISC):
        if (source := transform.source(window)) is not None:
            beyond = u[~source.contains(u)]
            landed = window.contains(transform.realise(beyond, rng)).sum() if len(beyond) else 0
            what = f"source({window!r}) leaves out points that realise takes into that window"
            require(landed <= 1e-4 * len(u), what)  # a traced outline may cut a corner
    if (kept := transform.retention(u)) is not None:
        cells: dict[str, Any] = {"bins": 8, "range": whole.bounds}
        seen = np.histogramdd(transform.realise(u, rng), **cells)[0]
        expected = np.histogramdd(u, weights=kept, **cells)[0]
        worst = np.argmax(np.abs(seen - expected) / np.sqrt(expected + 1))
        mean, count = expected.flat[worst], seen.flat[worst]
        require(
            abs(count - mean) <= 5 * np.sqrt(mean + 1),
            f"the mean count that retention gives one of 64 cells is {mean:.0f}, of {len(u)} "
            f"uniform points, but realise keeps {count:.0f} there",
        )


def _check_pull_back(transform: Any, inner: Gaussian, window: dpp.Window, size: int) -> None:
    """A map keeps each joint intensity up to its Jacobian, and the mean count of the window."""
    x, centre = uniform_points(window, size, np.random.default_rng(0)), window.bounds.mean(axis=1)
    x = centre + 0.8 * (x - centre)  # away from the edge, where a map may be singular
    if (pulled := transform.pull_back(dpp.Pattern(x, window))) is None:
        return
    before, log_jacobian = pulled
    require(len(before) == size, "pull_back must keep every point")
    after, u = transform.kernel(inner, x, x), before.points
    gain = np.linalg.slogdet(after)[1] - np.linalg.slogdet(inner.kernel(u, u))[1]
    require_near(f"for {size} point(s), the log Jacobian of pull_back", log_jacobian, gain, 1e-3)
    volume = Integrator(window)(lambda x: transform.intensity(inner, x))[0] / inner.rho
    what = f"the volume of pull_back's window, which must be the exact preimage of {window!r},"
    require_near(what, before.window.volume, volume, 0.02 * volume)
    if transform.source(SQUARE) is not None:
        again = transform.realise(u, np.random.default_rng(0))
        require_near("realise of the points of pull_back: a coordinate", again, x, 1e-6)


def _check_draws(transform: Any) -> None:
    """`source` and `realise` give the kernel's intensity in each part, and its close pairs."""
    process = dpp.compose(Gaussian(rho=60, alpha=0.07), _Unabsorbed(transform))
    draws = [p.points for p in dpp.simulate_many(process, SQUARE, _DRAWS, rng=0, n_jobs=1)]
    halves = ((0, 0.5), (0.5, 1))
    for part in (SQUARE, *(Box([x, y]) for x in halves for y in halves)):
        where = "" if part is SQUARE else f" in {part!r}"
        counts = [part.contains(x).sum() for x in draws]
        expected = Integrator(part)(process.intensity)[0]
        if expected * _DRAWS > 20:  # with fewer points, a count is too far from normal
            what = f"the mean count that the kernel gives{where}, against source and realise,"
            require_mean(counts, expected, what, slack=0.005)
    for radius in _RADII:
        if (weight := _expected_pairs(process, radius)) * _DRAWS > 5:
            what = f"the weight of pairs within {radius} that the kernel gives, against realise,"
            require_mean([_pairs(x, radius) for x in draws], weight, what, slack=0.02)


def _taper(x: Array) -> Array:
    """A smooth weight that is 0 within the margin."""
    return np.maximum((x - _MARGIN) * (1 - _MARGIN - x), 0).prod(axis=1) / (0.5 - _MARGIN) ** 4


def _pairs(x: Array, radius: float) -> float:
    """Σ over ordered pairs of the first point's taper, times 1 − (distance / radius)²."""
    closeness = np.maximum(1 - (lengths(x[:, None] - x) / radius) ** 2, 0)
    return float(_taper(x) @ (closeness.sum(axis=1) - 1))


def _expected_pairs(process: dpp.Process, radius: float) -> float:
    """The mean of `_pairs`, from ρ(x) ρ(y) − |C(x, y)|² on a polar rule round each node."""
    roots, masses = np.polynomial.legendre.leggauss(5)
    s, angles = (roots + 1) / 2, np.pi * np.arange(12) / 6
    lags = radius * (s[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)]))
    weights = np.repeat(masses / 2 * s * (1 - s**2) * radius**2 * np.pi / 6, len(angles))
    nodes, areas = Box([(_MARGIN, 1 - _MARGIN)] * 2).quadrature(0.15)
    total = 0.0
    for x, weight in zip(nodes[:, None], areas * _taper(nodes), strict=True):
        y = x + lags.reshape(-1, 2)
        joint = process.intensity(x) * process.intensity(y) - np.abs(process.kernel(x, y)[0]) ** 2
        total += weight * (joint @ weights)
    return total
