"""`check_component`, and the checks of each kind of component other than a model.

Each check uses the component in the unit square, and compares the result with one that is known
without it: a closed form, or a Monte Carlo estimate.
"""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._checking.summary import summary
from .._contract.arrays import Array, lengths
from .._contract.defaults import with_defaults
from .._contract.kinds import kind_of
from .._contract.messages import Job
from .._contract.protocols import Component
from .._data.pattern import Pattern
from .._data.windows import as_window, side_lengths
from .._fitting.evaluation import loglik
from .._fitting.fit import fit
from .._simulation.simulate import simulate, simulate_many
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.processes import Composed, Poisson
from ..kit._numerics.geometry import quadrature_with
from ._assertions import require, require_mean
from ._families import check_model

_SQUARE = [(0, 1), (0, 1)]


@attrs.frozen(kw_only=True)
class _Probe(IsotropicModel):
    """The Gaussian family, to try other components on, since the core cannot import a built-in."""

    name = "probe"

    def correlation(self, s: Array) -> Array:
        return np.exp(-s * s)


def check_component(component: Any) -> None:
    """Hold a component of any kind to its contract, and raise if it breaks that.

    A model gets `check_model`. The others are tried in the unit square:

    - A window's measures agree with its `contains`.
    - A transform gives a DPP, and its `absorb` and `realise` agree with its `kernel`.
    - An approximation's draws have the model's intensity and K, and its ℓ has a known value.
    - An estimator roughly recovers α, in any unit of length.
    - A summary has a value for each distance, whatever the order of the points.
    - An inhomogeneity's intensity integrates to about the number of points.
    - A format reads back what it writes. Without `write`, only its suffixes are checked, so test
      `read` on files of your own, bad ones too.

    Args:
        component: A model, window, transform, approximation, estimator, summary, format or
            inhomogeneity. Of a class, the instances that `examples()` lists are checked, or else
            one with the default arguments.

    Raises:
        AssertionError: With the part of the contract that is broken.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore_plugins import Ball
        >>> dpp.testing.check_component(Ball)
    """
    cls = component if isinstance(component, type) else type(component)
    kind = kind_of(cls)
    if kind == "model":
        check_model(cls)
        return
    instances = [component]
    if component is cls:
        try:
            instances = with_defaults(cls, Component).examples()
        except TypeError as error:
            raise AssertionError(
                f"{cls.__name__} needs defaults for its arguments, or a classmethod examples() "
                f"that lists instances to check: {error}"
            ) from None
    for instance in instances:
        try:
            _CHECKS[kind](instance)
        except Exception as error:
            reason = error if isinstance(error, AssertionError) else f"it raised {error!r}"
            raise AssertionError(f"{instance!r} breaks the {kind} contract: {reason}") from error


def _window(window: Any) -> None:
    """Each measure of the window agrees with `contains`, on random points."""
    rng = np.random.default_rng(0)
    sides = side_lengths(window)
    require(window.bounds.shape == (window.dim, 2), "bounds must have shape (dim, 2)")
    points = window.bounds[:, 0] + sides * rng.uniform(-0.1, 1.1, (40_000, window.dim))
    sampled_volume = (1.2 * sides).prod()
    inside = window.contains(points)
    boxed = ((points >= window.bounds[:, 0]) & (points <= window.bounds[:, 1])).all(axis=1)
    require(inside.dtype == bool and boxed[inside].all(), "it contains points beyond its bounds")
    indicator = np.where(inside, sampled_volume, 0.0)
    require_mean(indicator, window.volume, "the volume")

    shifts = np.vstack([0 * sides, 0.2 * sides, sides * rng.uniform(-0.4, 0.4, window.dim)])
    for shift, overlap in zip(shifts, window.overlap(shifts), strict=True):
        in_both = np.where(window.contains(points + shift), indicator, 0.0)
        require_mean(in_both, overlap, "the overlap", slack=1e-3)

    nodes, weights = window.quadrature(sides.min() / 4)
    require(
        window.contains(nodes).all() and (weights > 0).all(), "nodes must be inside, weights > 0"
    )
    require(
        math.isclose(weights.sum(), window.volume, rel_tol=1e-3), "weights must sum to the volume"
    )
    by_quadrature = weights @ np.cos(7 * nodes @ (1 / sides))
    require_mean(indicator * np.cos(7 * points @ (1 / sides)), by_quadrature, "a wave's integral")

    rays = rng.normal(size=(4000, window.dim))
    rays /= lengths(rays)[:, None]
    centres = points[inside][:12]
    radius = sides.min() / 3
    fractions = window.sphere_fraction(centres, np.full(len(centres), radius))
    for i, distance in enumerate(window.distance_to_edge(centres)):
        clear = window.contains(centres[i] + 0.99 * distance * rays).all()
        touches = not window.contains(centres[i] + 1.2 * distance * rays).all()
        require(clear and touches, "distance_to_edge is not the radius of the largest ball inside")
        if fractions is not None:
            on_sphere = window.contains(centres[i] + radius * rays)
            require_mean(on_sphere, fractions[i], "sphere_fraction", slack=3e-3)


def _transform(transform: Any) -> None:
    """The result is a DPP, and `absorb` and `realise` agree with its kernel."""
    window = as_window(_SQUARE)
    process = Composed(_Probe(rho=12, alpha=0.15), transform)
    nodes, weights = quadrature_with(window, 900)
    matrix = process.kernel(nodes, nodes)
    intensity = process.intensity(nodes)
    require(process.kernel(nodes[:3], nodes[:2]).shape == (3, 2), "the kernel must be n×m")
    require(np.allclose(matrix, matrix.conj().T), "the kernel is not symmetric")
    require(np.allclose(matrix.diagonal(), intensity), "the intensity is not the kernel's diagonal")
    eigenvalues = np.linalg.eigvalsh(matrix * np.sqrt(np.outer(weights, weights)))
    require(-1e-6 < eigenvalues[0] <= eigenvalues[-1] < 1.01, "the eigenvalues leave [0, 1]")
    if (simpler := transform.absorb(process.inner)) is not None:
        require(np.allclose(simpler.kernel(nodes, nodes), matrix), "absorb changes the kernel")
    if transform.source(window) is not None:
        counts = [len(pattern) for pattern in simulate_many(process, window, 400, rng=0, n_jobs=1)]
        require_mean(
            counts, intensity @ weights, "the mean count that the kernel gives", slack=0.005
        )


def _approximation(approximation: Any) -> None:
    """It simulates or gives a likelihood, and whichever it offers is right."""
    window = as_window(_SQUARE)
    model = _Probe(rho=60, alpha=0.06)
    simulates = not approximation.objection(Job("simulate", model, window, 60))
    if simulates:
        _sampler(approximation, model)
    if not approximation.objection(Job("loglik", model, window, 12)):
        _likelihood(approximation)
    else:
        require(simulates, "it objects both to simulating and to the likelihood in the unit square")


def _sampler(approximation: Any, model: _Probe) -> None:
    """A seed repeats its draw, and the draws have the model's intensity and K."""
    patterns = simulate_many(model, _SQUARE, 150, approximation=approximation, rng=0, n_jobs=1)
    again = [simulate(model, _SQUARE, approximation=approximation, rng=1) for _ in range(2)]
    require(again[0] == again[1], "the same seed gave different draws")
    require_mean([len(pattern) for pattern in patterns], model.rho, "the mean count")
    r = model.alpha
    k = [summary(pattern, "K", r=[r], correction="translation").values[0] for pattern in patterns]
    require_mean(k, float(model.k_function(r)), "K", slack=0.1)


def _likelihood(approximation: Any) -> None:
    """Far from the edges and at a short range, ℓ is that of the convolution series.

    There C̃ = Σ C^(⋆j) and D = |W| Σ C^(⋆j)(0)/j, and each power of a Gaussian kernel is Gaussian.
    """
    rho, alpha = 12, 0.04
    points = np.random.default_rng(0).uniform(0.4, 0.6, (rho, 2))
    j = np.arange(1, 30)[:, None, None]
    at_zero = rho * (rho * np.pi * alpha**2) ** (j - 1) / j
    s = lengths(points[:, None] - points) / alpha
    matrix = (at_zero * np.exp(-(s**2) / j)).sum(axis=0)
    expected = np.linalg.slogdet(matrix)[1] - (at_zero / j).sum()
    model = _Probe(rho=rho, alpha=alpha)
    value = loglik(model, Pattern(points, _SQUARE), approximation=approximation)
    require(abs(value - expected) < 0.05, f"a log-likelihood of {expected:.3f} is {value:.3f}")


def _estimator(estimator: Any) -> None:
    """It roughly recovers α, in any unit of length."""
    pattern = simulate(_Probe(rho=400, alpha=0.025), _SQUARE, rng=0)
    alpha = fit(pattern, _Probe, estimator=estimator).params["alpha"]
    require(0.016 < alpha < 0.029, f"it estimates alpha = 0.025 from 400 points as {alpha:.3g}")
    larger = Pattern(1000 * pattern.points, [(0, 1000), (0, 1000)])
    scaled = fit(larger, _Probe, estimator=estimator).params["alpha"] / 1000
    require(math.isclose(scaled, alpha, rel_tol=0.01), "the estimate depends on the units")


def _summary(statistic: Any) -> None:
    """Each correction gives a value for each distance, whatever the order of the points."""
    x = simulate(Poisson(rho=200), _SQUARE, rng=0).points
    marks = {"type": np.resize(["a", "b"], len(x)), "size": np.arange(len(x)) % 7 + 0.5}
    pattern = Pattern(x, _SQUARE, marks)
    r = np.linspace(0.01, 0.05, 5)
    shuffled = pattern.subset(np.arange(len(x))[::-1])
    for correction in statistic.corrections(pattern.window, False):
        values = statistic.estimate(pattern, r, correction, None)
        require(np.shape(values) == r.shape, "it must give one value for each distance")
        again = statistic.estimate(shuffled, r, correction, None)
        require(np.allclose(values, again, equal_nan=True), "it depends on the order of the points")


def _format(reader: Any) -> None:
    """If it writes a pattern, it reads the same points back."""
    require(
        all(s == "*" or s.startswith(".") for s in reader.suffixes), "suffixes start with a dot"
    )
    pattern = simulate(Poisson(rho=20), _SQUARE, rng=0)
    if (content := reader.write(pattern, reader.suffixes[0])) is not None:
        table = reader.read(content)
        columns = [table.columns[name] for name in table.coordinates or ("x", "y")]
        require(
            np.allclose(np.array(columns, dtype=float).T, pattern.points),
            "a round trip moves points",
        )


def _inhomogeneity(inhomogeneity: Any) -> None:
    """The fitted intensity integrates to about the number of points."""
    pattern = simulate(Poisson(rho=300), _SQUARE, rng=0)
    trend = inhomogeneity.estimate(pattern)
    nodes, weights = quadrature_with(pattern.window, 10_000)
    total = Composed(Poisson(rho=trend.rho), trend.transform).intensity(nodes) @ weights
    require(
        abs(total / len(pattern) - 1) < 0.1, f"{len(pattern)} points gave a trend of {total:.4g}"
    )


_CHECKS: dict[str, Callable[[Any], None]] = {
    "window": _window,
    "transform": _transform,
    "approximation": _approximation,
    "estimator": _estimator,
    "summary": _summary,
    "format": _format,
    "inhomogeneity": _inhomogeneity,
}
