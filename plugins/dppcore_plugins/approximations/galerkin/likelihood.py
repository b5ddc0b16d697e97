"""Choosing a resolution, and telling its error from the next one."""

import collections
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Integrator,
    Likelihood,
    Rays,
    is_box,
    require_memory,
    thinned_form,
)

from .. import dense
from .layout import Layout, Resolution
from .spectrum import Band, Remainder, spacings

_DRAFT = {
    1: Resolution(modes=8, step=24, overlap=6, cell=1 / 8, padding=4),
    2: Resolution(modes=3, step=6, overlap=2, cell=1 / 8, padding=1.5),
    3: Resolution(modes=4.5, step=3, overlap=1.25, cell=1 / 4, padding=1.25),
}


def objection(process: dpp.Process) -> str | None:
    """Why this method cannot serve a process, or None."""
    if not isinstance(thinned_form(process)[0], dpp.StationaryModel):
        return "it needs a stationary model, perhaps thinned"
    return "it is for dimensions 1 to 3" if process.dim > 3 else None


class TiledLikelihood(Likelihood):
    """A search is steered at level 0. A value comes from a finer level, and its error from both.

    Args:
        reach: How many times the usual distance points interact over.
    """

    def __init__(self, pattern: dpp.Pattern, reach: float = 1.0) -> None:
        self.pattern, self.reach, self.integrator = pattern, reach, Integrator(pattern.window)
        self.spacing = (pattern.window.volume / max(len(pattern), 1)) ** (1 / pattern.dim)
        self._layouts: collections.OrderedDict[Any, tuple[Layout, list[dpp.Transform] | None]]
        self._layouts = collections.OrderedDict()
        self._integrals: tuple[list[dpp.Transform] | None, Array, float] = (None, np.empty(0), 0)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self.final(process)
        caveat = (
            f"the log-likelihood is only good to about {value.error:.1g}: this model's "
            "correlations reach beyond a tile's overlap; raise Local(neighbours=...)"
        )
        serious = value.error > 0.5 + 10 * self._usual_error(process)
        return dpp.LogLikelihood(value, value.error, value.caveat or caveat * serious)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self.refined(process, tolerance=math.inf)

    def draft(self, process: dpp.Process) -> float:
        return self._value(process, 0)

    def refined(self, process: dpp.Process, tolerance: float, levels: int = 1) -> dpp.LogLikelihood:
        """ℓ at the first level up to `levels` that meets the tolerance, or else at that one."""
        value, error = self.draft(process), math.inf
        for level in range(1, levels + 1):
            coarse, value = value, self._value(process, level)
            if math.isinf(value):
                return dense.SINGULAR
            error = abs(value - coarse) + self._usual_error(process) / level
            if error <= tolerance:
                break
        return dpp.LogLikelihood(value, error)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        from scipy.spatial import KDTree

        layout, band, remainder = self._prepare(process, 1)
        try:
            values = layout.papangelou(band, remainder, candidates)
        except np.linalg.LinAlgError:
            raise dpp.InputError(dense.SINGULAR.caveat) from None
        return values * (KDTree(self.pattern.points).query(candidates)[0] > 0)

    def _usual_error(self, process: dpp.Process) -> float:
        """As measured against closed forms. It is added, since two levels can agree by luck."""
        model: Any = thinned_form(process)[0]
        size = (len(self.pattern) + 1) ** ((1 + self.pattern.dim) / 6)
        return float(0.005 * size * min(5 * model.rho / model.rho_max, 1))

    def _value(self, process: dpp.Process, level: int) -> float:
        layout, band, remainder = self._prepare(process, level)
        try:
            value = layout.loglik(band, remainder)
        except np.linalg.LinAlgError:
            return -math.inf
        _, powers, log_retention = self._integrals
        densities = np.append(band.model.rho, remainder.densities)
        return value + log_retention - float(densities @ powers[: len(densities)])

    def _prepare(self, process: dpp.Process, level: int) -> tuple[Layout, Band, Remainder]:
        model, thinning = thinned_form(process)
        assert isinstance(model, dpp.StationaryModel)
        rays, transforms = Rays(model), _transforms(process, model)
        # In steps, so that nearby models share a layout.
        steps = np.round(2 * np.log2(spacings(model, rays) / self.spacing))
        key, unit = (level, *steps.tolist()), self.spacing * 2 ** (steps / 2)
        layout, prepared = self._layouts.pop(key, (None, None))
        layout = layout or self._layout(unit, level)
        if not _same(prepared, transforms):
            layout.thin(thinning)
        self._layouts[key] = (layout, transforms)
        if len(self._layouts) > (8 if len(self.pattern) < 5000 else 2):
            self._layouts.popitem(last=False)
        if not _same(self._integrals[0], transforms):
            self._integrals = (transforms, *self._integrate(thinning))
        band = Band(model, rays, layout.modes)
        return layout, band, Remainder(band, thinning is not None)

    def _integrate(self, thinning: Callable[[Array], Array] | None) -> tuple[Array, float]:
        """∫p, ∫p², ∫p³ and ∫p⁴, and Σ log p over the points."""
        if thinning is None:
            return np.full(4, self.pattern.window.volume), 0.0
        nodes, weights = self.integrator.rule(thinning)
        with np.errstate(divide="ignore"):
            log_retention = float(np.log(thinning(self.pattern.points)).sum())
        return weights @ np.vander(thinning(nodes), 5, increasing=True)[:, 1:], log_retention

    @functools.cached_property
    def _depth(self) -> float:
        """The mean distance to the edge."""
        window = self.pattern.window
        nodes, weights = window.quadrature(2 * (window.volume / 200) ** (1 / window.dim))
        some = slice(None, None, len(nodes) // 500 + 1)
        return float(np.average(window.distance_to_edge(nodes[some]), weights=weights[some]))

    def _layout(self, unit: Array, level: int) -> Layout:
        window, draft = self.pattern.window, _DRAFT[self.pattern.dim]
        size = window.volume / unit.prod()
        require_memory(600 * size, f"the likelihood of a model with {size:.3g} points")
        # The edge's error grows with its share of the window, and a cell must fit across it.
        depth = self._depth / unit.min()
        thinness = float(np.clip(depth ** (-1 / 3), 1, 3))
        resolution = Resolution(
            modes=draft.modes * thinness * 1.3**level,
            step=draft.step * self.reach / (1 if is_box(window) else min(thinness, 1.7)),
            overlap=draft.overlap * self.reach * (1 + level / window.dim),
            cell=float(np.clip(depth, draft.cell / 3, draft.cell)) / (1 + level / 4),
            padding=draft.padding * self.reach * (1 + level / 8),
        )
        return Layout(self.pattern, unit, resolution)


def _transforms(process: Any, base: dpp.Process) -> list[dpp.Transform]:
    return [] if process is base else [process.transform, *_transforms(process.inner, base)]


def _same(first: list[dpp.Transform] | None, second: list[dpp.Transform]) -> bool:
    return first is not None and list(map(id, first)) == list(map(id, second))
