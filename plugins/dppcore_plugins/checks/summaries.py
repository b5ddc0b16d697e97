"""The check of a summary statistic: its estimates have its `theory` for their mean."""

from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, component

from ..models.gaussian import Gaussian
from .assertions import SQUARE, require, require_mean, require_near

_DRAWS = 120
_SHARES = np.array([0.15, 0.3, 0.6])
"""Of its reach, where a statistic is tried. Nearer 0 smoothing may bias it."""
_BIAS = 0.03
"""The share by which a sound estimate from 200 points may be off, as a ratio or a smooth is."""


def check_summary(statistic: Any) -> None:
    """Each correction is tried, on independent points and on repelling ones."""
    models = [dpp.Poisson(rho=200), Gaussian(rho=200, alpha=0.035)]
    rng = np.random.default_rng(0)
    pattern = _marked(dpp.simulate(models[0], SQUARE, rng=rng), rng)
    reach = statistic.reach(pattern)
    require(0 < reach < np.inf, f"reach is {reach}")
    r = reach * _SHARES
    statistic = component("summary", statistic.tuned(pattern, None))
    corrections = statistic.corrections(SQUARE, False)
    require(len(corrections) and not isinstance(corrections, str), "corrections must list names")
    backwards = pattern.subset(np.arange(len(pattern))[::-1])
    for correction in corrections:
        values = statistic.estimate(pattern, r, correction, None)
        require(np.shape(values) == r.shape, "it must give one value for each distance")
        again = statistic.estimate(backwards, r, correction, None)
        require(np.allclose(values, again, equal_nan=True), "it depends on the order of the points")
        _check_permuting(statistic, pattern, r, correction)
    for model in models:
        if (theory := statistic.theory(model, r)) is not None:
            require(np.shape(theory) == r.shape, "theory must give one value for each distance")
            draws = [
                _marked(p, rng) for p in dpp.simulate_many(model, SQUARE, _DRAWS, rng=rng, n_jobs=1)
            ]
            for correction in corrections:
                table = np.array([statistic.estimate(p, r, correction, None) for p in draws])
                _require_theory(
                    table, theory, r, f"under {model!r}, with the correction {correction!r}"
                )


def _marked(pattern: dpp.Pattern, rng: np.random.Generator) -> dpp.Pattern:
    """The points with types and sizes that are dealt to them at random."""
    marks = {"type": rng.choice(["a", "b"], len(pattern)), "size": rng.uniform(1, 3, len(pattern))}
    return dpp.Pattern(pattern.points, pattern.window, marks)


def _require_theory(table: Array, theory: Array, r: Array, setting: str) -> None:
    for values, expected, at in zip(table.T, theory, r, strict=True):
        if np.isfinite(values).all() and np.isfinite(expected):
            require_mean(values, expected, f"theory at r = {at:.3g}, {setting},", slack=_BIAS)


def _check_permuting(statistic: Any, pattern: dpp.Pattern, r: Array, correction: str) -> None:
    """The quick way under a permutation of the marks gives what `estimate` does."""
    rows = np.random.default_rng(0).permutation(len(pattern))
    marks = {name: values[rows] for name, values in pattern.marks.items()}
    expected = statistic.estimate(dpp.Pattern(pattern.points, SQUARE, marks), r, correction, None)
    if np.allclose(expected, statistic.estimate(pattern, r, correction, None), equal_nan=True):
        return  # it takes no notice of marks, and so is never asked
    if (quick := statistic.permuting([statistic], pattern, r, correction)) is not None:
        tolerance = 1e-6 * np.nanmax(np.abs(expected))
        require_near("a value of permuting", quick(rows), expected, tolerance)
