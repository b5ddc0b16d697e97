"""The tiled likelihood at each level of resolution, with its error from two successive levels."""

import collections
import math
from collections.abc import Hashable

import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Integrator,
    Likelihood,
    Traits,
    is_box,
    one_thread,
    reused,
    thinned_form,
)

from .. import dense
from ..landau import LandauProcess
from .band import Band, survey
from .kernels import FourierKernel, LandauKernel, SplitKernel
from .regions import Layout, Regions
from .resolution import LANDAU, Resolution, WindowScale
from .retention import Retention
from .tile_sum import TileSum

# A Landau level needs 1/β modes for each point. Below this β, its stationary twin stands in for it,
_WEAK_BETA = 0.01
_LANDAU_ERROR = 1e-5  # whose ℓ is then the same to this much for each point

# The usual error of level 1, as measured against closed forms, is this times a power of n,
_ERROR_SCALE = 0.005
_WEAK_SATURATION = 0.2  # falls in proportion to the saturation below this,
_THINNING_FACTOR = 2  # and is so many times larger with a thinning, which may jump within a cell

# Spacings are rounded to so many steps for each doubling, so that nearby models share a layout.
# More steps fit the resolution to a model better, and need more layouts. Set by trial.
_STEPS_PER_OCTAVE = 2
# So is the count of points, so that replicates share one. That moves a spacing by 4% at most.
_COUNTS_PER_OCTAVE = 4
# How many layouts are kept, for a small pattern and for a large one: memory against time.
_KEPT_FOR_SMALL = 8
_KEPT_FOR_LARGE = 2
_LARGE_COUNT = 5000

_NARROW_PEAK = "this model's spectrum has a narrow peak at high frequency"
_UNRESOLVED = _NARROW_PEAK + ", so the log-likelihood may be {:.2g} too high"
_HELD_BACK = "a fit goes no further this way; narrow the ranges of its shapes"


def objection_to_tiles(process: dpp.Process) -> str | None:
    """Why the tiles cannot serve a process, or None if they can."""
    if not isinstance(thinned_form(process)[0], dpp.StationaryModel | LandauProcess):
        return "it needs a stationary model, perhaps thinned"
    return "it is for dimensions 1 to 3" if process.dim > 3 else None


class TiledLikelihood(Likelihood):
    """The likelihood of one pattern. A draft is at level 0, and any other value at level 1 or more.

    It keeps its latest layouts and the latest thinning's values, for the next models of a search.

    Args:
        reach: A factor on the tiles' size and overlap, for points that interact over more distance.
    """

    def __init__(self, pattern: dpp.Pattern, reach: float = 1.0) -> None:
        self._pattern = pattern
        window = pattern.window
        count = 2 ** (round(_COUNTS_PER_OCTAVE * math.log2(len(pattern) or 1)) / _COUNTS_PER_OCTAVE)
        self._spacing = (window.volume / count) ** (1 / pattern.dim)
        self._scale = reused((WindowScale, window, reach), lambda: WindowScale(window, reach))
        self._integrator = Integrator(window)
        self._latest_retention: Retention | None = None
        self._latest_sums: collections.OrderedDict[Hashable, TileSum] = collections.OrderedDict()

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self.final(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self.refine_to(process, self.draft(process), tolerance=math.inf, last_level=1)

    def draft(self, process: dpp.Process) -> float:
        """ℓ at level 0, less a penalty for a model that the tiles cannot resolve."""
        value, kernel = self._loglik(process, level=0)
        n = len(self._pattern)
        if kernel.doubt(n):
            return dpp.LogLikelihood(value - kernel.penalty(n), caveat=_HELD_BACK)
        return value

    def final_from_draft(self, process: dpp.Process, draft: float) -> dpp.LogLikelihood:
        value = self.refine_to(process, draft, tolerance=math.inf, last_level=1)
        if isinstance(draft, dpp.LogLikelihood) and draft.caveat and math.isfinite(value):
            caveat = f"{value.caveat or _NARROW_PEAK}, and {draft.caveat}"
            return dpp.LogLikelihood(value, value.error, caveat)
        return value

    def refine_to(
        self, process: dpp.Process, draft: float, tolerance: float, last_level: int
    ) -> dpp.LogLikelihood:
        """ℓ at the first level whose error is within the tolerance, or else at the last level."""
        value = draft
        for level in range(1, last_level + 1):
            coarser = value
            value, kernel = self._loglik(process, level)
            if math.isinf(value):
                return dense.SINGULAR
            doubt = kernel.doubt(len(self._pattern))
            # The usual error is added because two levels can agree by luck.
            error = abs(value - coarser) + self.usual_error(process) / level + doubt
            if error <= tolerance:
                break
        return dpp.LogLikelihood(value, error, _UNRESOLVED.format(error) if doubt else "")

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        tiles, kernel = self._prepare(process, level=1)
        return tiles.papangelou(kernel, candidates)

    def usual_error(self, process: dpp.Process) -> float:
        """The error that ℓ typically has at level 1, for such a process on so many points."""
        model, thinning = thinned_form(process)
        n = len(self._pattern)
        if isinstance(model, LandauProcess):
            saturation = model._landau_level().beta
            cells_are_exact = thinning is None and is_box(self._pattern.window)
            if cells_are_exact or saturation < _WEAK_BETA:
                return _LANDAU_ERROR * n * min(saturation / _WEAK_BETA, 1) ** 2
        else:
            assert isinstance(model, dpp.StationaryModel)
            saturation = Traits(model).saturation
        error = _ERROR_SCALE * (n + 1) ** ((1 + self._pattern.dim) / 6)
        if thinning:
            error *= _THINNING_FACTOR
        return float(error * min(saturation / _WEAK_SATURATION, 1))

    def _loglik(self, process: dpp.Process, level: int) -> tuple[float, SplitKernel]:
        with one_thread():  # a tile is too small to share, and threads cost several times more
            tiles, kernel = self._prepare(process, level)
            try:
                return tiles.loglik(kernel), kernel
            except np.linalg.LinAlgError:
                return -math.inf, kernel

    def _prepare(self, process: dpp.Process, level: int) -> tuple[TileSum, SplitKernel]:
        """The tiles that suit a process at one level, and its kernel split to suit them."""
        model, thinning = thinned_form(process)
        if isinstance(model, LandauProcess):
            landau = model._landau_level()
            if landau.beta >= _WEAK_BETA:
                ranges = np.full(2, landau.rho_max**-0.5)  # the spacing before thinning by β
                return self._tile_sum(process, LANDAU, level, ranges), LandauKernel(landau)
            model = model._stationary_twin()
        assert isinstance(model, dpp.StationaryModel)
        rays, base, lengths = reused((survey, model), lambda: survey(model))
        tiles = self._tile_sum(process, base, level, lengths)
        resolution = tiles.regions.layout.resolution
        modes = resolution.modes_for(rays.highest.max())
        gain = resolution.gain(level)
        thinned = thinning is not None
        return tiles, reused(
            (FourierKernel, model, modes, gain, thinned),
            lambda: FourierKernel(Band(model, rays, modes, gain), thinned),
        )

    def _tile_sum(
        self, process: dpp.Process, base: Resolution, level: int, model_spacings: Array
    ) -> TileSum:
        """The tiles for these spacings and this process's thinning, reused where possible."""
        steps = np.round(_STEPS_PER_OCTAVE * np.log2(model_spacings / self._spacing))
        key = (base, level, *steps.tolist())
        tiles = self._latest_sums.pop(key, None)
        if tiles is None or not tiles.retention.is_that_of(process):
            layout = tiles.regions.layout if tiles else self._layout(base, level, steps)
            del tiles  # its Gram matrices are large, so free them before making more
            retention = self._retention(process)
            if retention.function:
                regions = Regions(layout, retention.function)
            else:
                regions = reused((Regions, layout), lambda: Regions(layout, None))
            tiles = TileSum(regions, self._pattern.points, retention)
        self._latest_sums[key] = tiles
        kept = _KEPT_FOR_SMALL if len(self._pattern) < _LARGE_COUNT else _KEPT_FOR_LARGE
        if len(self._latest_sums) > kept:
            self._latest_sums.popitem(last=False)
        return tiles

    def _layout(self, base: Resolution, level: int, steps: Array) -> Layout:
        rounded = self._spacing * 2 ** (steps / _STEPS_PER_OCTAVE)
        return reused(
            (Layout, self._scale, base, level, *rounded),
            lambda: Layout(self._pattern.window, rounded, self._scale.adapt(base, level, rounded)),
        )

    def _retention(self, process: dpp.Process) -> Retention:
        retention = self._latest_retention
        if retention is None or not retention.is_that_of(process):
            retention = self._latest_retention = Retention(process, self._pattern, self._integrator)
        return retention
