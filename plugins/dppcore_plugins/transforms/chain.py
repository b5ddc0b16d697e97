"""Several transforms as one, so that they can be a fit's trend."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Traits, component

from .affine import Affine
from .thinning import Thinning


def _as_transforms(values: Any) -> tuple[dpp.Transform, ...]:
    return tuple(component("transform", value) for value in values)


def coefficient_names(transforms: Any) -> dict[tuple[int, str], str]:
    """For a position in the list and a parameter there, its name in `fit.trend`.

    That is the parameter's own, with the position added if another transform has one of that name.
    """
    classes = [each if isinstance(each, type) else type(each) for each in transforms]
    keys = [(index, name) for index, cls in enumerate(classes) for name in Traits(cls).parameters]
    names = [name for _, name in keys]
    return {
        (index, name): name if names.count(name) == 1 else f"{name} {index + 1}"
        for index, name in keys
    }


@attrs.frozen
class Chain(dpp.Transform):
    """Apply `transforms` from left to right. It is a thinning, or a map, if all of them are."""

    name = "chain"

    transforms: tuple[dpp.Transform, ...] = attrs.field(converter=_as_transforms)

    def kernel(self, inner: dpp.Process, x: Array, y: Array) -> Array:
        return dpp.compose(inner, *self.transforms).kernel(x, y)

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        return dpp.compose(inner, *self.transforms).intensity(x)

    def source(self, window: dpp.Window) -> dpp.Window | None:
        for transform in reversed(self.transforms):
            if (before := transform.source(window)) is None:
                return None
            window = before
        return window

    def realise(self, points: Array, rng: np.random.Generator) -> Array:
        for transform in self.transforms:
            points = transform.realise(points, rng)
        return points

    def retention(self, x: Array) -> Array | None:
        kept = np.ones(len(x))
        for transform in self.transforms:
            if (share := transform.retention(x)) is None:
                return None
            kept = kept * share
        return kept

    def pull_back(self, pattern: dpp.Pattern) -> tuple[dpp.Pattern, float] | None:
        log_jacobian = 0.0
        for transform in reversed(self.transforms):
            if (pulled := transform.pull_back(pattern)) is None:
                return None
            pattern, log_jacobian = pulled[0], log_jacobian + pulled[1]
        return pattern, log_jacobian

    def agrees_with(self, trend: Mapping[str, float], rho: float | None) -> bool:
        named = coefficient_names(self.transforms).items()
        return all(
            math.isclose(trend[label], getattr(self.transforms[index], name))
            for (index, name), label in named
            if label in trend
        )

    @classmethod
    def examples(cls) -> list[Chain]:
        stretch, fading = Affine([[1.5, 0], [0, 0.8]]), Thinning(lambda x: 1 / (1 + x[:, 0] ** 2))
        return [cls([Thinning(0.7), fading]), cls([stretch, stretch]), cls([fading, stretch])]
