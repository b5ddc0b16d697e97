"""A trend that is a list of transforms, some with parameters to estimate.

The intensity is ρ·q(x; θ), where q is what the transforms make of a unit intensity. θ maximises the
Poisson likelihood, with each pattern's ρ profiled out:

    Σ log q(xᵢ; θ) − n log ∫ q(x; θ) dx.

Near its estimate the trend is log-linear, with the terms z = (1, ∂ log q/∂θ). So its errors are
those of a log-linear trend (Waagepetersen 2007), which allow for the interaction.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Integrator, Traits, Trend, component, grid_points

from ..transforms.chain import Chain, coefficient_names
from ..transforms.thinning import Thinning

_STARTS = 64
"""Values of θ that are tried before a descent: eight along each of up to two ranges, then fewer."""
_COARSE_NODES = 4000
"""Of the grid on which the maximum is first sought. It is then within a standard error."""
_STEP = 1e-5
"""Of a central difference, as a share of a parameter's range."""
_LEAST_INFORMATION = 1e-4
"""With less than this along some direction, a standard error is a hundred times the whole range."""
_IMPOSSIBLE = 1e12
"""The criterion where the data cannot arise. It is finite, since a descent takes differences."""


def _is_transform(value: Any) -> bool:
    try:
        cls = value if isinstance(value, type) else type(value)
        return dpp.Transform in cls.__mro__ or component("transform", value) is not None
    except dpp.InputError:
        return False


def _as_steps(values: Any) -> tuple[Any, ...]:
    """Each transform as an instance; or as its class, if that has parameters to estimate."""
    steps = []
    for value in values:
        named = {c.kind: c.cls for c in dpp.plugins().components if c.name == value}
        value = named.get("inhomogeneity") or named.get("transform") or value
        if not _is_transform(value):
            raise dpp.InputError(
                "each entry of a list in inhomogeneity= is a transform's class, to be estimated, "
                f"or one transform that is known; not {value!r:.200}. A trend such as "
                "LogLinearThinning() stands alone, and takes a known part as its offset"
            )
        declared = Traits(value).parameters if isinstance(value, type) else {}
        for name, span in declared.items():
            if not span.bounded or span.integer:
                raise dpp.InputError(
                    f"{value.__name__}.{name} cannot be estimated, since it is a whole number or "
                    "lacks low= and high=; give an instance, whose parameters are taken as known"
                )
        steps.append(value if declared else component("transform", value))
    if not steps:
        raise dpp.InputError("the list in inhomogeneity= is empty; for no trend, give None")
    return tuple(steps)


@attrs.frozen
class Transforms(dpp.Inhomogeneity):
    """What a list in `inhomogeneity=` stands for: transforms that act from left to right.

    Attributes:
        transforms: An instance is known. Of a class, the declared parameters are estimated.
    """

    name = "transforms"

    transforms: tuple[Any, ...] = attrs.field(converter=_as_steps)

    @classmethod
    def coerce(cls, value: Any) -> Transforms | None:
        if isinstance(value, list | tuple):
            return cls(value)
        has_parameters = isinstance(value, type) and Traits(value).parameters
        return cls([value]) if has_parameters and _is_transform(value) else None

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self.estimate_pooled([pattern])[0]

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        return _Estimation(self.transforms, patterns).trends()

    @classmethod
    def examples(cls) -> list[Transforms]:
        return [cls([Thinning(0.5), Thinning(lambda x: 1 / (1 + x[:, 0]))])]


class _Estimation:
    """The Poisson likelihood of θ, which is held as a position from 0 to 1 along each range."""

    def __init__(self, steps: tuple[Any, ...], patterns: Sequence[dpp.Pattern]) -> None:
        self._steps, self._patterns = steps, patterns
        self._unit = dpp.Poisson(rho=1, dim=patterns[0].dim)
        named = coefficient_names(steps).items()
        self._names = {key: label for key, label in named if isinstance(steps[key[0]], type)}
        self._spans = [Traits(steps[index]).parameters[name] for index, name in self._names]
        self._rules: list[tuple[Array, Array]] = []

    def trends(self) -> list[Trend]:
        """A trend for each pattern. They share θ, and have an intercept each."""
        # A coarse grid finds the maximum, and a rule that suits the trend there then settles it.
        grids = [grid_points(pattern.window, _COARSE_NODES) for pattern in self._patterns]
        volumes = [pattern.window.volume for pattern in self._patterns]
        self._rules = [
            (x, np.full(len(x), v / len(x))) for x, v in zip(grids, volumes, strict=True)
        ]
        positions = self._descend(self._best_start())
        shape = functools.partial(self._relative, self._at(positions))
        self._rules = [Integrator(pattern.window).rule(shape) for pattern in self._patterns]
        theta = self._at(self._descend(positions))
        return [self._trend(number, theta) for number in range(len(self._patterns))]

    def _chain(self, theta: Array) -> Chain:
        values: list[dict[str, float]] = [{} for _ in self._steps]
        for (index, name), value in zip(self._names, theta.tolist(), strict=True):
            values[index][name] = value
        pairs = zip(self._steps, values, strict=True)
        return Chain([component("transform", step, **own) for step, own in pairs])

    def _relative(self, theta: Array, x: Array) -> Array:
        """q(x; θ)."""
        return self._chain(theta).intensity(self._unit, x)

    def _at(self, positions: Array) -> Array:
        return np.array([s.at(u) for s, u in zip(self._spans, positions.tolist(), strict=True)])

    def _criterion(self, positions: Array) -> float:
        theta, total = self._at(positions), 0.0
        for pattern, (nodes, weights) in zip(self._patterns, self._rules, strict=True):
            at_points, mass = (
                self._relative(theta, pattern.points),
                weights @ self._relative(theta, nodes),
            )
            if not ((at_points > 0).all() and mass > 0):
                return _IMPOSSIBLE
            total += len(pattern) * math.log(mass) - np.log(at_points).sum()
        return total

    def _best_start(self) -> Array:
        count = len(self._spans)
        along = max(round(_STARTS ** (1 / max(count, 2))), 2)
        grid = itertools.product((np.arange(along) + 0.5) / along, repeat=count)
        best = min(map(np.array, grid), key=self._criterion)
        if self._criterion(best) == _IMPOSSIBLE:
            raise dpp.InputError("these transforms leave no chance for some points of the pattern")
        return best

    def _descend(self, start: Array) -> Array:
        from scipy import optimize

        if not len(start):
            return start
        size, bounds = sum(map(len, self._patterns)), [(0, 1)] * len(start)
        # For each point, so that the first step is of a sensible length.
        found = optimize.minimize(
            lambda u: self._criterion(u) / size, start, method="SLSQP", bounds=bounds, tol=1e-9
        )
        return min(start, found.x, key=self._criterion)

    def _terms(self, theta: Array, x: Array) -> Array:
        """z at each row of x, by differences that stay within the ranges."""
        columns = [np.ones(len(x))]
        for axis, span in zip(np.eye(len(theta)), self._spans, strict=True):
            position = span.position(float(axis @ theta))
            ends = [span.at(min(max(position + step, 0), 1)) for step in (-_STEP, _STEP)]
            low, high = (self._relative(np.where(axis, end, theta), x) for end in ends)
            ratio = np.divide(high, low, out=np.ones(len(x)), where=(low > 0) & (high > 0))
            columns.append(np.log(ratio) / (ends[1] - ends[0]))
        return np.column_stack(columns)

    def _trend(self, number: int, theta: Array) -> Trend:
        pattern, (nodes, weights) = self._patterns[number], self._rules[number]
        rho = max(len(pattern), 1e-12) / (weights @ self._relative(theta, nodes))
        intercept = f"intercept {number + 1}" if len(self._patterns) > 1 else "intercept"
        terms = functools.partial(self._terms, theta)
        root = self._covariance_root(terms, theta) if number == 0 else None

        def at(coefficients: Array, notes: tuple[str, ...] = ()) -> Trend:
            named = zip([intercept, *self._names.values()], coefficients.tolist(), strict=True)
            chain = self._chain(coefficients[1:])
            # A map's errors come from a bootstrap, since the formula is for a stationary model.
            design = terms if chain.retention(nodes[:1]) is not None else None
            return Trend(
                chain,
                math.exp(coefficients[0]),
                dict(named),
                joint=False,
                notes=notes,
                design=design,
            )

        estimate = np.append(math.log(rho), theta)
        limits = np.array([(-np.inf, np.inf), *((s.low, s.high) for s in self._spans)]).T
        trend = at(estimate, self._notes(theta))
        if root is None or len(self._patterns) > 1:
            return trend
        return attrs.evolve(trend, vary=lambda step: at(np.clip(estimate + root @ step, *limits)))

    def _covariance_root(self, terms: Any, theta: Array) -> Array:
        """A square root of the covariance of the intercept and θ, as if there were one pattern."""
        nodes, weights = self._rules[0]
        masses = weights * self._relative(theta, nodes)
        z = terms(nodes)
        information = sum(map(len, self._patterns)) * z.T * (masses / masses.sum()) @ z
        widths = np.array([1, *(span.high - span.low for span in self._spans)])
        scaled = information * np.outer(widths, widths)
        if np.linalg.eigvalsh(scaled)[0] < _LEAST_INFORMATION:
            raise dpp.InputError(
                f"the density of the points cannot tell {' and '.join(self._names.values())}: some "
                "change in that leaves the trend's shape as it is; give an instance of the "
                "transform, or to estimate a stretch, fit an anisotropic family"
            )
        return widths[:, None] * np.linalg.inv(np.linalg.cholesky(scaled)).T

    def _notes(self, theta: Array) -> tuple[str, ...]:
        estimates = zip(self._names.values(), self._spans, theta.tolist(), strict=True)
        return tuple(
            f"the trend's {name} ran to the end of its range, {value:g}, where its standard error "
            "misleads"
            for name, span, value in estimates
            if abs(span.position(value) - 0.5) > 0.5 - 10 * _STEP and not span.periodic
        )
