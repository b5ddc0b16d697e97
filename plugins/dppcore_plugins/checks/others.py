"""The checks of estimators, inhomogeneities and formats, and of what `save` keeps of any kind."""

import functools
import math
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Evidence, Trend, component

from ..models.gaussian import Gaussian
from .assertions import SQUARE, optional, require, require_near


def check_estimator(estimator: Any) -> None:
    """It roughly recovers α, in any unit of length."""
    pattern = dpp.simulate(Gaussian(rho=400, alpha=0.025), SQUARE, rng=0)
    alpha = dpp.fit(pattern, Gaussian, estimator=estimator).params["alpha"]
    require(0.016 < alpha < 0.029, f"it estimates alpha = 0.025 from 400 points as {alpha:.3g}")
    larger = dpp.Pattern(1000 * pattern.points, [(0, 1000), (0, 1000)])
    scaled = dpp.fit(larger, Gaussian, estimator=estimator).params["alpha"] / 1000
    require(math.isclose(scaled, alpha, rel_tol=0.01), "the estimate depends on the units")
    score = estimator.criterion(Evidence(pattern, None, lambda model: 1e3 * model.rho))
    require(math.isfinite(score(dpp.Poisson(rho=400))), "its criterion is not finite for Poisson")
    if estimator.maximises_likelihood:
        own = score(Gaussian(rho=300, alpha=0.02))
        require(math.isclose(own, -3e5), "maximises_likelihood is set, but criterion is not −ℓ")
        require(estimator.sums_over_points, "sums_over_points must be True for a likelihood")
    if estimator.sums_over_points:  # one that does not may still grow, as its distances do
        _check_growth(estimator)


def _check_growth(estimator: Any) -> None:
    """A criterion that sums over points parts two models four times as far on four copies."""
    models = Gaussian(rho=100, alpha=0.055), Gaussian(rho=100, alpha=0.005)
    x = dpp.simulate(models[0], SQUARE, approximation="periodic", rng=0).points
    tiled = np.vstack([x + corner for corner in np.indices((2, 2)).reshape(2, -1).T])
    gaps = []
    for pattern in (dpp.Pattern(x, SQUARE), dpp.Pattern(tiled, [(0, 2), (0, 2)])):
        loglik = functools.partial(dpp.loglik, pattern=pattern)
        score = estimator.criterion(Evidence(pattern, None, loglik))
        gaps.append(abs(score(models[0]) - score(models[1])))
    growth = gaps[1] / gaps[0]
    require(
        growth > 2,
        "sums_over_points is True, but with four times the points, "
        f"criterion tells two models apart only {growth:.2g} times as well",
    )


def check_format(reader: Any) -> None:
    """If it writes a pattern, it reads the same points back."""
    require(
        all(s == "*" or s.startswith(".") for s in reader.suffixes), "suffixes start with a dot"
    )
    pattern = dpp.simulate(dpp.Poisson(rho=20), SQUARE, rng=0)
    if (content := reader.write(pattern, reader.suffixes[0])) is not None:
        table = reader.read(content)
        columns = [table.columns[name] for name in table.coordinates or ("x", "y")]
        require(
            np.allclose(np.array(columns, dtype=float).T, pattern.points),
            "a round trip moves points",
        )


def check_inhomogeneity(inhomogeneity: Any) -> None:
    """Each way to the trend gives the same one, which integrates to about the number of points."""
    x = dpp.simulate(dpp.Poisson(rho=300), SQUARE, rng=0).points
    uneven = x[np.random.default_rng(0).random(len(x)) < 1 - 0.7 * x[:, 0]]
    nodes, weights = SQUARE.quadrature(0.02)
    for pattern in (dpp.Pattern(x, SQUARE), dpp.Pattern(uneven, SQUARE)):
        trend = inhomogeneity.estimate(pattern)
        total = (intensity := _intensity(trend, nodes)) @ weights
        require(
            abs(total / len(pattern) - 1) < 0.1,
            f"{len(pattern)} points gave a trend of {total:.4g}",
        )
    require(trend.n_params >= 1, "n_params must count the overall level too")
    agrees = optional(trend.transform, "agrees_with", trend.coefficients, trend.rho)
    require(agrees is not False, "its transform's agrees_with denies its own coefficients")

    quicker = component("inhomogeneity", inhomogeneity.for_windows([SQUARE]))
    same = {
        "with the rows reversed": inhomogeneity.estimate(
            pattern.subset(np.arange(len(pattern))[::-1])
        ),
        "by for_windows": quicker.estimate(pattern),
    }
    if trend.vary:
        same["by vary with no step"] = trend.vary(np.zeros(trend.n_params))
        for step in np.eye(trend.n_params):
            moved = _intensity(trend.vary(step), nodes)
            errors = math.sqrt((moved - intensity) ** 2 / np.maximum(moved, intensity) @ weights)
            require(errors < 5, f"vary's step of one standard error is one of {errors:.3g}")
    for how, other in same.items():
        require_near(f"{how}, the intensity", _intensity(other, nodes), intensity, 0.01 * total)
    if trend.design:  # it says that the trend solves Poisson's score equations for these terms
        z = trend.design(nodes)
        require(z.shape[1] == len(trend.coefficients), "design needs a term for each coefficient")
        score = trend.design(uneven).sum(axis=0) - (weights * intensity) @ z
        errors = np.abs(score) / np.sqrt((weights * intensity) @ z**2)
        require(
            errors.max() < 0.3, "the trend does not maximise Poisson's ℓ in the terms of design"
        )
    _check_pooled(inhomogeneity, [pattern, pattern.subset(np.arange(100))], nodes, weights)


def _check_pooled(
    inhomogeneity: Any, patterns: list[dpp.Pattern], nodes: Array, weights: Array
) -> None:
    try:
        trends = inhomogeneity.estimate_pooled(patterns)
    except dpp.InputError:  # it takes no replicates, and says so
        return
    totals = [_intensity(trend, nodes) @ weights for trend in trends]
    require_near("by estimate_pooled, a mean count", totals, list(map(len, patterns)), 15)


def _intensity(trend: Trend, x: Array) -> Array:
    return trend.transform.intensity(dpp.Poisson(rho=trend.rho), x)


def check_saved_arguments(instance: Any) -> None:
    """The keywords that it asks `save` to keep make it again."""
    if (arguments := optional(instance, "saved_arguments")) is not None:
        again = instance.__class__(**arguments)
        is_same = not attrs.has(instance.__class__) or repr(again) == repr(instance)
        require(is_same, f"saved_arguments make {again!r}")
