"""The check of a summary statistic: its estimates have its `theory` for their mean."""

import contextlib
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, component

from ..models.anisotropic import anisotropic
from ..models.gaussian import Gaussian
from .assertions import SHIFTED, STRETCH, require, require_mean, require_near

_DRAWS = 120
_SHARES = np.array([0.15, 0.3, 0.6])
"""Of its reach, where a statistic is tried. Nearer 0 smoothing may bias it."""
_BIAS = 0.03
"""The share by which a sound estimate from 200 points may be off, as a ratio or a smooth is."""


def check_summary(statistic: Any) -> None:
    """Each correction is tried, on independent points and on repelling ones."""
    rho = 200 / SHIFTED.volume
    models: list[Any] = [dpp.Poisson(rho=rho), Gaussian(rho=rho, alpha=0.035 * STRETCH)]
    rng = np.random.default_rng(0)
    pattern = _marked(dpp.simulate(models[0], SHIFTED, rng=rng), rng)
    reach = statistic.reach(pattern)
    require(0 < reach < np.inf, f"reach is {reach}")
    r = reach * _SHARES
    statistic = component("summary", statistic.tuned(pattern, None))
    corrections = statistic.corrections(SHIFTED, False)
    require(len(corrections) and not isinstance(corrections, str), "corrections must list names")
    backwards = pattern.subset(np.arange(len(pattern))[::-1])
    remarked = _marked(pattern, rng)
    for correction in corrections:
        values = statistic.estimate(pattern, r, correction, None)
        require(np.shape(values) == r.shape, "it must give one value for each distance")
        again = statistic.estimate(backwards, r, correction, None)
        require(np.allclose(values, again, equal_nan=True), "it depends on the order of the points")
        if not np.allclose(
            values, statistic.estimate(remarked, r, correction, None), equal_nan=True
        ):
            _check_permuting(statistic, pattern, r, correction)
        elif correction in statistic.corrections(SHIFTED, True):
            _check_even_intensity(statistic, pattern, r, correction, values)
    for model in models:
        _check_theory(statistic, model, r, rng)
    stretched = anisotropic(Gaussian)(rho=rho, alpha=models[1].alpha, aspect=3, angle=0.5)
    for own in statistic.by_direction(stretched).values():
        _check_theory(component("summary", own), stretched, r, rng, " of by_direction")


def _check_theory(
    statistic: Any, model: Any, r: Array, rng: np.random.Generator, source: str = ""
) -> None:
    if (theory := statistic.theory(model, r)) is None:
        return
    require(np.shape(theory) == r.shape, "theory must give one value for each distance")
    draws = [_marked(p, rng) for p in dpp.simulate_many(model, SHIFTED, _DRAWS, rng=rng, n_jobs=1)]
    for correction in statistic.corrections(SHIFTED, False):
        table = np.array([statistic.estimate(p, r, correction, None) for p in draws])
        for values, expected, at in zip(table.T, theory, r, strict=True):
            if np.isfinite(values).all() and np.isfinite(expected):
                what = (
                    f"theory{source} at r = {at:.3g} disagrees with estimate: under {model!r}, "
                    f"with the correction {correction!r}, it"
                )
                require_mean(values, expected, what, slack=_BIAS)


def _marked(pattern: dpp.Pattern, rng: np.random.Generator) -> dpp.Pattern:
    """The points with types and sizes that are dealt to them at random."""
    marks = {"type": rng.choice(["a", "b"], len(pattern)), "size": rng.uniform(1, 3, len(pattern))}
    return dpp.Pattern(pattern.points, pattern.window, marks)


def _check_permuting(statistic: Any, pattern: dpp.Pattern, r: Array, correction: str) -> None:
    """The quick way under a permutation of the marks gives what `estimate` does."""
    rows = np.random.default_rng(0).permutation(len(pattern))
    marks = {name: values[rows] for name, values in pattern.marks.items()}
    expected = statistic.estimate(dpp.Pattern(pattern.points, SHIFTED, marks), r, correction, None)
    if (quick := statistic.permuting([statistic], pattern, r, correction)) is not None:
        tolerance = 1e-6 * np.nanmax(np.abs(expected))
        require_near("a value of permuting", quick(rows), expected, tolerance)


def _check_even_intensity(
    statistic: Any, pattern: dpp.Pattern, r: Array, correction: str, plain: Array
) -> None:
    """With the pattern's own density for its intensity, it is about what it is with none."""
    density = len(pattern) / pattern.window.volume
    with contextlib.suppress(dpp.InputError):  # it takes no intensity, and says so
        even = statistic.estimate(pattern, r, correction, lambda x: np.full(len(x), density))
        both = np.isfinite(even) & np.isfinite(plain)
        tolerance = 0.2 * np.abs(plain[both]).max(initial=0)
        require_near("with a constant intensity, estimate", even[both], plain[both], tolerance)
