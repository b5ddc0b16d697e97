"""Choosing a resolution, and telling its error from the next one."""

import collections
import contextlib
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
    one_thread,
    require_memory,
    side_lengths,
    thinned_form,
)

from ...models.gaussian import Gaussian
from ...models.ginibre import Ginibre
from .. import dense
from .band import Band, reaches_far, spacings
from .basis import Fourier, Landau, Series
from .layout import Layout, Resolution

_DRAFT = {
    1: Resolution(modes=8, step=24, overlap=6, cell=1 / 8, padding=4),
    2: Resolution(modes=2.5, step=6, overlap=2, cell=1 / 8, padding=2),
    3: Resolution(modes=4.5, step=3, overlap=1.25, cell=1 / 4, padding=1.25),
}
_FAR = {
    1: Resolution(modes=8, step=48, overlap=24, cell=1 / 8, padding=24),
    2: Resolution(modes=2.5, step=12, overlap=5, cell=1 / 8, padding=6),
    3: Resolution(modes=4.5, step=4, overlap=2, cell=1 / 4, padding=2.5),
}
_GINIBRE = Resolution(modes=1, step=10, overlap=3.5, cell=1 / 8, padding=0)
_ONE_TILE = 900  # up to so many modes, one tile is cheaper than several
_WEAK = 0.01  # below this β, the Gaussian with the same g has the same ℓ to 1e-5 a point


def objection(process: dpp.Process) -> str | None:
    """Why this method cannot serve a process, or None."""
    if not isinstance(thinned_form(process)[0], dpp.StationaryModel | Ginibre):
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
        self._drafts: collections.deque[tuple[dpp.Process, float]] = collections.deque(maxlen=16)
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
        """The latest are remembered, since a fit's finer values are compared with them."""
        with contextlib.suppress(ValueError):  # a field that is an array cannot be compared
            for known, value in self._drafts:
                if known == process:
                    return value
        self._drafts.append((process, value := self._value(process, 0)))
        return value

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

        layout, series = self._prepare(process, 1)
        try:
            values = layout.papangelou(series, candidates)
        except np.linalg.LinAlgError:
            raise dpp.InputError(dense.SINGULAR.caveat) from None
        return values * (KDTree(self.pattern.points).query(candidates)[0] > 0)

    def _usual_error(self, process: dpp.Process) -> float:
        """As measured against closed forms. It is added, since two levels can agree by luck."""
        model: Any = thinned_form(process)[0]
        aligned = model is process and is_box(self.pattern.window)  # so that no cell is cut
        if isinstance(model, Ginibre) and (aligned or model.beta < _WEAK):
            return 1e-5 * len(self.pattern) * min(model.beta / _WEAK, 1) ** 2
        size = (len(self.pattern) + 1) ** ((1 + self.pattern.dim) / 6)
        size *= 1 if model is process else 2  # a thinning may jump within a cell
        return float(0.005 * size * min(5 * model.rho / model.rho_max, 1))

    def _value(self, process: dpp.Process, level: int) -> float:
        try:
            with one_thread():  # a tile is too small to share, and threads cost several times more
                layout, series = self._prepare(process, level)
                value = layout.loglik(series)
        except np.linalg.LinAlgError:
            return -math.inf
        _, powers, log_retention = self._integrals
        densities = np.append(series.rho, series.densities)
        return value + log_retention - float(densities @ powers[: len(densities)])

    def _prepare(self, process: dpp.Process, level: int) -> tuple[Layout, Series]:
        model, thinning = thinned_form(process)
        transforms = _transforms(process, model)
        if not _same(self._integrals[0], transforms):
            self._integrals = (transforms, *self._integrate(thinning))
        if isinstance(model, Ginibre) and model.beta < _WEAK:
            model = Gaussian(rho=model.rho, alpha=math.sqrt(2 / math.pi / model.rho_max))
        if isinstance(model, Ginibre):  # its range is the spacing of the unthinned process
            layout = self._layout(
                np.full(2, model.rho_max**-0.5), level, _GINIBRE, transforms, thinning
            )
            return layout, Landau(model)
        assert isinstance(model, dpp.StationaryModel)
        rays = Rays(model)
        draft = (_FAR if reaches_far(model, rays) else _DRAFT)[model.dim]
        layout = self._layout(spacings(model, rays), level, draft, transforms, thinning)
        gain = 1 + level * (0.55 if model.dim == 2 else 0.35)
        return layout, Fourier(Band(model, rays, layout.modes, gain), thinning is not None)

    def _layout(
        self,
        lengths: Array,
        level: int,
        draft: Resolution,
        transforms: list[dpp.Transform],
        thinning: Callable[[Array], Array] | None,
    ) -> Layout:
        """The lengths go in steps, so that nearby models share a layout."""
        steps = np.round(2 * np.log2(lengths / self.spacing))
        key, unit = (level, draft, *steps.tolist()), self.spacing * 2 ** (steps / 2)
        layout, prepared = self._layouts.pop(key, (None, None))
        layout = layout or Layout(self.pattern, unit, self._resolution(unit, level, draft))
        if not _same(prepared, transforms):
            layout.thin(thinning)
        self._layouts[key] = (layout, transforms)
        if len(self._layouts) > (8 if len(self.pattern) < 5000 else 2):
            self._layouts.popitem(last=False)
        return layout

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

    def _resolution(self, unit: Array, level: int, draft: Resolution) -> Resolution:
        window = self.pattern.window
        size = window.volume / unit.prod()
        require_memory(600 * size, f"the likelihood of a model with {size:.3g} points")
        # The edge's error grows with its share of the window, and a cell must fit across it.
        box = is_box(window)
        depth = 1 / (3 * unit / side_lengths(window)).sum() if box else self._depth / unit.min()
        thinness = float(np.clip(depth ** (-1 / 3), 1, 3))
        sides, modes = side_lengths(window) / unit, draft.modes * thinness
        step = draft.step * self.reach / (1 if box else min(thinness, 1.7))
        # The lattice's slight bias is the same in every tile, so it adds up over many.
        padding = draft.padding * float(np.interp(math.log10(size), [3, 4], [1, 1.5]))
        modes *= float(np.interp(math.log10(size), [5, 6], [1, 1.3]))
        whole = draft is not _GINIBRE and modes * (sides + padding).prod() < _ONE_TILE
        return Resolution(
            modes=modes,
            step=sides.max() if whole else step,
            overlap=draft.overlap * self.reach * (1 + level / window.dim),
            cell=float(np.clip(depth, draft.cell / 3, draft.cell)) / (1 + level / 4),
            padding=padding * self.reach * (1 + level / 8),
        )


def _transforms(process: Any, base: dpp.Process) -> list[dpp.Transform]:
    return [] if process is base else [process.transform, *_transforms(process.inner, base)]


def _same(first: list[dpp.Transform] | None, second: list[dpp.Transform]) -> bool:
    return first is not None and list(map(id, first)) == list(map(id, second))
