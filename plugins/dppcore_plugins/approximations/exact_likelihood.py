"""The likelihood of the exact approximation: which engine computes it, and how finely.

It is in closed form for a Mercer model, by Galerkin's method for a stationary one, and otherwise by
Nyström's method, which also takes over where it alone can meet the tolerance. All compute the same
quantity, so they differ only by their errors.
"""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import dppcore as dpp
from dppcore.kit import Array, Likelihood, is_box, thinned_form, warn

from .engines import mercer
from .engines.galerkin import TiledLikelihood, WholeWindow, objection_to_tiles
from .engines.nystrom.likelihood import NystromLikelihood
from .limits import HARMLESS_ERROR, misses, require_dense_likelihood

DEFAULT_TOLERANCE = 1e-3
ADVICE = "Exact(tolerance=..., max_nodes=...) sets both"

# These trade time against accuracy, and were set by trial.
_FIT_TOLERANCE = 0.03  # for the ℓ that a fit reports by Nyström's method
_FEW_POINTS = 40  # up to here a fit in no box reports ℓ to the full tolerance, if that is quick
_MODES_PER_NODE = 0.65  # the budget of Galerkin's method on the whole window,
_QUICK_MODES_PER_NODE = 0.3  # and that for a tolerance which it will miss, or for a fit
_FINEST_BY_MODES = 2e-5  # its waves are in single precision, so it goes no lower
_NODES_PER_POINT = 16  # with a smaller budget, Nyström's method does no better than the tiles,
_LAST_LEVEL = 3  # which are refined up to this level
_USUAL_ERRORS = 4  # a fit's error is up to so many times the tiles' usual one


class _Solved(NamedTuple):
    """ℓ, and the conditional intensity by the same engine."""

    loglik: dpp.LogLikelihood
    papangelou: Callable[[Array], Array]


class ExactLikelihood(Likelihood):
    """Takes the cheapest engine that meets the tolerance, and stops early if none will."""

    def __init__(self, pattern: dpp.Pattern, tolerance: float, max_nodes: int) -> None:
        self._pattern = pattern
        self._tolerance = tolerance
        self._max_nodes = max_nodes
        self._tiles = TiledLikelihood(pattern)
        self._is_lenient = False

    def lenient(self) -> Likelihood:
        twin = copy.copy(self)
        twin._is_lenient = True
        return twin

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self._solve(process, self._tolerance).loglik
        return dpp.LogLikelihood(value, value.error, self._caveat(process, value))

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        solved = self._solve(process, self._tolerance)
        values = solved.papangelou(candidates)
        if caveat := self._caveat(process, solved.loglik):
            warn(caveat)
        return values

    def draft(self, process: dpp.Process) -> float:
        if mercer.has_closed_form(process, self._pattern.window):
            return self(process)
        if objection_to_tiles(process):
            return self._nystrom.draft(process)
        return self._tiles.draft(process)

    def draft_papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        if objection_to_tiles(process):
            return self.papangelou(process, candidates)
        return self._tiles.papangelou(process, candidates)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._for_a_fit(process, draft=None)

    def final_from_draft(self, process: dpp.Process, draft: float) -> dpp.LogLikelihood:
        return self._for_a_fit(process, draft)

    def _for_a_fit(self, process: dpp.Process, draft: float | None) -> dpp.LogLikelihood:
        """ℓ to the lesser accuracy that a fit needs, unless the user has asked for more."""
        if self._tolerance < DEFAULT_TOLERANCE:
            return self(process)
        if objection_to_tiles(process):
            return self._solve(process, max(self._tolerance, _FIT_TOLERANCE)).loglik
        if len(self._pattern) <= _FEW_POINTS and not is_box(self._pattern.window):
            whole = self._whole_window(process, self._tolerance, _QUICK_MODES_PER_NODE)
            if whole and whole.expected_error <= self._tolerance:
                return whole.solve()
        if draft is None:
            return self._tiles(process)
        return self._tiles.final_from_draft(process, draft)

    def _solve(self, process: dpp.Process, tolerance: float) -> _Solved:
        if mercer.has_closed_form(process, self._pattern.window):
            closed = mercer.MercerLikelihood(process, self._pattern.points)
            return _Solved(dpp.LogLikelihood(closed.loglik()), closed.papangelou)
        if objection_to_tiles(process):
            by_nystrom = self._by_nystrom(process, tolerance)
            if math.isinf(by_nystrom.loglik.error):
                raise dpp.InputError(
                    f"the exact likelihood cannot be computed with {self._max_nodes} nodes: the "
                    "kernel is too fine for the window, or points nearly coincide; raise "
                    "Exact(max_nodes=...)"
                )
            return by_nystrom
        attempts = []
        for solved in self._attempts(process, tolerance):
            attempts.append(solved)
            if solved.loglik.error <= tolerance:
                break
        return min(attempts, key=lambda solved: solved.loglik.error)

    def _attempts(self, process: dpp.Process, tolerance: float) -> Iterator[_Solved]:
        """Each engine that may meet the tolerance, the cheapest first; then one that comes near."""
        whole = self._whole_window(process, tolerance, _MODES_PER_NODE)
        if whole and max(whole.expected_error, _FINEST_BY_MODES) > tolerance:
            whole = self._whole_window(process, tolerance, _QUICK_MODES_PER_NODE)
        if whole:
            first = _Solved(whole.solve(), whole.papangelou)
        else:
            first = self._by_tiles(process, tolerance, last_level=1)
        yield first

        rho = thinned_form(process)[0].intensity(self._pattern.window.bounds[:, :1].T)[0]
        size = max(rho * self._pattern.window.volume, len(self._pattern))  # before any thinning
        if _NODES_PER_POINT * size <= self._max_nodes:
            least = self._nystrom.least_error(process)
            if least <= tolerance or max(least, HARMLESS_ERROR) < first.loglik.error:
                yield self._by_nystrom(process, tolerance)
                return

        least = self._tiles.usual_error(process) / _LAST_LEVEL
        aim = tolerance if least < tolerance else max(tolerance, HARMLESS_ERROR)
        if least < aim < first.loglik.error:
            yield self._by_tiles(process, aim, _LAST_LEVEL)

    def _whole_window(
        self, process: dpp.Process, tolerance: float, modes_per_node: float
    ) -> WholeWindow | None:
        """Galerkin's method on the whole window, if it applies and can do better than the tiles."""
        if not isinstance(thinned_form(process)[0], dpp.StationaryModel):
            return None
        whole = WholeWindow(self._pattern, process, tolerance, modes_per_node * self._max_nodes)
        return whole if math.isfinite(whole.expected_error) else None

    def _by_tiles(self, process: dpp.Process, tolerance: float, last_level: int) -> _Solved:
        value = self._tiles.refine_to(process, self._tiles.draft(process), tolerance, last_level)
        return _Solved(value, functools.partial(self._tiles.papangelou, process))

    def _by_nystrom(self, process: dpp.Process, tolerance: float) -> _Solved:
        value, system = self._nystrom.refine_to(process, tolerance, acceptable_error=HARMLESS_ERROR)
        return _Solved(value, system.papangelou)

    @functools.cached_property
    def _nystrom(self) -> NystromLikelihood:
        require_dense_likelihood(len(self._pattern))
        return NystromLikelihood(self._pattern, self._max_nodes)

    def _caveat(self, process: dpp.Process, value: dpp.LogLikelihood) -> str:
        if value.caveat or not misses(value.error, self._tolerance):
            return value.caveat
        if self._is_lenient and value.error <= self._harmless_error(process):
            return ""
        return (
            f"the exact log-likelihood is good to about {value.error:.2g}, short of the tolerance "
            f"{self._tolerance:g}, with the budget of {self._max_nodes} nodes; {ADVICE}"
        )

    def _harmless_error(self, process: dpp.Process) -> float:
        """An error that is too small to matter, or else is no larger than a fit's."""
        if objection_to_tiles(process):
            return HARMLESS_ERROR
        return max(HARMLESS_ERROR, _USUAL_ERRORS * self._tiles.usual_error(process))
