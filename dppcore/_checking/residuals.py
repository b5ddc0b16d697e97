"""Residuals: the points seen, less those that the intensity or the conditional intensity gives."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .._contract.arrays import Array, Field, Seed, as_choice, as_count, evaluate
from .._contract.errors import InputError
from .._contract.process import Process
from .._contract.traits import Traits
from .._data.pattern import Pattern
from .._data.windows import side_lengths
from .._fitting.evaluation import Evaluation
from .._fitting.intervals.covariances import covariances
from .._fitting.results import Fit
from .._output.progress import progress
from .._simulation.simulate import prepare_simulation
from ..kit._numerics.geometry import grid_points
from ..kit._procedures import monte_carlo
from .residual_result import Residuals

_NODES_A_POINT = 12
"""The grid on which λ is integrated: fine enough to resolve the hole around each point."""
_POINTS_A_CELL, _MOST_CELLS = 12, 150
"""A map's cells hold enough points for a count to be near normal, and stay few enough to read."""
_STEPS = 60
"""The values of a covariate at which a curve is given."""


@progress("Residuals")
def residuals(
    fit: Fit,
    kind: str = "trend",
    *,
    against: str | Field | None = None,
    replicate: int = 0,
    n_sim: int = 39,
    rng: Seed = 0,
    n_jobs: int | None = None,
) -> Residuals:
    """The residual N(B) − ∫_B λ of a fit on regions B, with its standard error.

    Args:
        fit: Any fit.
        kind: "trend", where λ is the fitted intensity; or "conditional", where it is the
            conditional intensity given all the points, which tests the interaction too.
        against: By default the regions are the cells of a map. Given "x", "y" or "z", a key of
            `fit.trend` or a function of location, they are where that is at most each value.
        replicate: Which of a pooled fit's patterns.
        n_sim: The simulations that give the errors where no formula does.
        rng: A seed or a NumPy generator, for those.
        n_jobs: The number of workers.

    Returns:
        The residuals, which have `summary()` and `plot()`. For each region they hold its `values`,
        their standard `errors`, and the count `expected`; `edges` gives the regions.

    Examples:
        >>> import dppcore as dpp
        >>> found = dpp.residuals(dpp.fit(dpp.example("towns"), "gaussian"))
        >>> (found.values / found.errors).round(1)
        array([[-0.5,  0.6],
               [-1.6,  1.5]])
    """
    if not isinstance(fit, Fit):
        raise InputError(f"residuals takes a fit, such as ranking.best, not {type(fit).__name__}")
    conditional = as_choice(kind, ("trend", "conditional"), "kind") == "conditional"
    index = fit._index(replicate)
    pattern, process = fit.patterns[index], fit.models[index]
    if not len(pattern):
        raise InputError("this pattern is empty, so its fitted intensity and residuals are all 0")
    if Traits(process).independent:  # its conditional intensity is its intensity
        conditional = False
    fewest = 4000 if conditional else 20_000  # a conditional intensity is costly at each node
    nodes = grid_points(
        pattern.window, int(np.clip(_NODES_A_POINT * len(pattern), fewest, 400_000))
    )
    regions: Regions
    if against is None:
        regions, name = _Cells(pattern), None
    else:
        regions = _SublevelSets(_covariate(fit, index, against), nodes)
        name = against if isinstance(against, str) else "covariate"
    measure = functools.partial(_measure, regions, nodes, process, conditional)
    values, expected = measure(pattern)
    if conditional or not fit._trend_errors.has_formula:
        # The root mean square over draws. Nothing is refitted to them, so it errs high.
        draw, n_sim = prepare_simulation(process, pattern.window), as_count(n_sim, "n_sim", 9)
        simulated = monte_carlo.replicate(
            lambda rng: measure(draw(rng))[0], n_sim, rng=rng, n_jobs=n_jobs, label="Residuals"
        )
        errors = np.sqrt(np.mean(np.square(simulated), axis=0))
    else:
        errors = _errors_by_formula(fit, index, regions, nodes)
    return Residuals(
        values=values,
        errors=np.where(expected > 0, errors, np.nan),
        expected=expected,
        edges=regions.edges,
        kind=kind,
        against=name,
        pattern=pattern,
    )


class _Cells:
    """The cells of a grid over the first two axes."""

    def __init__(self, pattern: Pattern) -> None:
        window, dim = pattern.window, min(pattern.dim, 2)
        sides = side_lengths(window)[:dim]
        cells = min(max(len(pattern) / _POINTS_A_CELL, 4), _MOST_CELLS)
        cells *= min(side_lengths(window).prod() / window.volume, 4)  # some lie outside the window
        counts = np.clip(np.round(sides * (cells / sides.prod()) ** (1 / dim)), 1, round(cells))
        self.shape = tuple(counts.astype(int).tolist())
        axes = zip(window.bounds, self.shape, strict=False)
        self.edges = tuple(np.linspace(low, high, count + 1) for (low, high), count in axes)

    def label(self, x: Array) -> Array:
        """The number of the cell that holds each place."""
        axes = zip(self.edges, x.T, strict=False)
        return np.ravel_multi_index([np.searchsorted(e[1:-1], v) for e, v in axes], self.shape)

    def combine(self, sums: Array) -> Array:
        """From sums by label, on the last axis, to sums by region; here they are the same."""
        return sums


class _SublevelSets:
    """The nested regions in which a function is at most each of its quantiles."""

    def __init__(self, function: Callable[[Array], Array], nodes: Array) -> None:
        steps = np.linspace(0, 1, _STEPS + 1)[1:]
        values = np.unique(np.quantile(function(nodes), steps, method="inverted_cdf"))
        self.function = function
        self.edges = (values,)
        self.shape = values.shape

    def label(self, x: Array) -> Array:
        """The number of the smallest region that holds each place."""
        return np.searchsorted(self.edges[0][:-1], self.function(x))

    def combine(self, sums: Array) -> Array:
        """From sums by label, on the last axis, to sums by region."""
        return np.cumsum(sums, axis=-1)


Regions: TypeAlias = _Cells | _SublevelSets


def _covariate(fit: Fit, index: int, against: str | Field) -> Callable[[Array], Array]:
    """A user's function, a coordinate or a term of the trend, as a function of location."""
    if callable(against):
        return functools.partial(evaluate, against, what="the covariate")
    axes = list("xyz"[: fit.pattern.dim])
    trend = fit._trends[index]
    terms = list(trend.coefficients) if trend and trend.design else []
    covariates = trend.covariates if trend else {}
    if as_choice(against, dict.fromkeys([*axes, *covariates, *terms[1:]]), "against") in covariates:
        return functools.partial(evaluate, covariates[against], what="the covariate")
    if against in axes:
        return lambda x: x[:, axes.index(against)]
    design: Any = trend and trend.design
    return lambda x: design(x)[:, terms.index(against)]


def _sums(regions: Regions, x: Array, weights: Array | None = None) -> Array:
    sums = np.bincount(regions.label(x), weights, math.prod(regions.shape))
    return regions.combine(sums).reshape(regions.shape)


def _measure(
    regions: Regions, nodes: Array, process: Process, conditional: bool, pattern: Pattern
) -> tuple[Array, Array]:
    """The residuals, and the counts that were expected."""
    if conditional:  # as for replicates: a sum over a region would add up the bias of a wrap
        rates = Evaluation(process, pattern, None, pooled=True).papangelou(nodes, draft=True)
    else:
        rates = process.intensity(nodes)
    expected = _sums(regions, nodes, rates * pattern.window.volume / len(nodes))
    return _sums(regions, pattern.points) - expected, expected


def _errors_by_formula(fit: Fit, index: int, regions: Regions, nodes: Array) -> Array:
    """The standard error of each residual, allowing for the trend having been fitted.

    To first order the residual on B is N(B) − aᵀ Σ z, less its mean, with a = J⁻¹ ∫_B z ρ.
    """
    design, window = fit._trend_errors.designs[index], fit.patterns[index].window
    assert design is not None
    inverse, score = fit._trend_errors.sandwich
    count = math.prod(regions.shape)

    def indicators_and_terms(x: Array) -> Array:
        inside = regions.combine(regions.label(x)[:, None] == np.arange(count))
        return np.hstack([inside, design.terms(x)])

    if len(nodes) >= 40_000:  # each node has a column for each region, so this bounds the memory
        nodes = grid_points(window, 40_000)
    rule = nodes, np.full(len(nodes), window.volume / len(nodes))
    poisson, full = covariances(fit.models[index], window, rule, indicators_and_terms)
    a = poisson[:count, count:] @ inverse[design.columns]
    variances = full.diagonal()[:count] + np.einsum("ij,jk,ik->i", a, score, a)
    variances -= 2 * np.einsum("ij,ij->i", a[:, design.columns], full[:count, count:])
    return np.sqrt(np.maximum(variances, 0)).reshape(regions.shape)
