"""The exact approximation: the true law of any process on any window, refined to a tolerance.

`Exact.sampler` chooses the engine of a draw. A likelihood is in closed form for a Mercer model, by
Galerkin's method on tiles for a stationary one, and otherwise by Nyström's method, which also takes
over from the tiles if it can be more accurate; `_ExactLikelihood._solve` chooses. All three compute
the same quantity, so they differ only by their errors.
"""

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeGuard

import attrs

import dppcore as dpp
from dppcore.kit import (
    Array,
    Job,
    Likelihood,
    Sampler,
    is_box,
    one_thread,
    positive,
    require_memory,
    thinned_form,
    warn,
    whole,
)

from . import preferences
from .engines import mercer
from .engines.galerkin import TiledLikelihood, objection_to_tiles
from .engines.landau import LandauProcess
from .engines.nystrom.conditioning import conditioned
from .engines.nystrom.expansion import (
    Expansion,
    eigenvalues_by_rule,
    interpolate_kernel,
    mercer_expansion,
)
from .engines.nystrom.likelihood import NystromLikelihood
from .engines.samplers.cylinder import CylinderDraw
from .engines.samplers.eigenfunctions import EigenfunctionDraw
from .engines.samplers.folding import PackedDraw, pack
from .limits import require_dense_draw, require_dense_likelihood
from .wrapping import count_caveat

_DEFAULT_TOLERANCE = 1e-3
_ADVICE = "Exact(tolerance=..., max_nodes=...) sets both"

# These trade time against accuracy, and were set by trial.
_FIT_TOLERANCE = 0.03  # for the ℓ that a fit reports by Nyström's method
_FEW_POINTS = 40  # up to here Nyström's method meets the full tolerance cheaply, if C is smooth
_NODES_PER_POINT = 16  # with a smaller budget it does no better than the tiles,
_LAST_LEVEL = 3  # which are then refined up to this level,
_TOO_MANY_TO_REFINE = 20_000  # unless there are so many points
_CONDITIONING_MARGIN = 10  # conditioning magnifies an error by up to 1/(1 − λ), so it aims lower

# The shares of the points that may be drawn independently, because the eigenfunctions leave them
# unresolved. Lower limits warn and refuse more often; they were set by trial.
_MOST_UNRESOLVED = 0.5  # a draw with more is refused
_MOST_UNRESOLVED_GIVEN_COUNT = 0.3  # given the count, a draw with more is refused,
_NOTABLE_GIVEN_COUNT = 0.02  # and one with more than this is warned of

_COMPLEX_DRAW_BYTES = 28.0  # the peak memory for each squared number of points


@attrs.frozen(kw_only=True)
class Exact(dpp.Approximation):
    """The true likelihood and law on the window, with no wrapping.

    It warns, with its estimate of the error, when the budget does not reach the tolerance.

    Attributes:
        tolerance: For the log-likelihood; in simulation, for g and the relative intensity. A fit
            needs less, and refines to the tolerance only if it is below the default.
        max_nodes: The budget of quadrature nodes. Time grows with its cube, and memory with its
            square.
    """

    name = "exact"

    tolerance: float = attrs.field(default=_DEFAULT_TOLERANCE, validator=positive)
    max_nodes: int = attrs.field(default=6000, validator=whole)

    def objection(self, job: Job) -> str | None:
        return None

    def preference(self, job: Job) -> float:
        return preferences.TRUE_LAW

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        if isinstance(process, dpp.StationaryModel):
            packing = pack(process, window, self.tolerance)
            require_dense_draw(process.rho * packing.largest_volume)
            tori = PackedDraw(process, window, packing)
            caveat = count_caveat(tori.intensity, process, window, "use a larger window")
            return Sampler(tori, caveat)
        if isinstance(process, LandauProcess):
            cylinder = CylinderDraw(process._landau_level(), window.bounds, self.tolerance)
            n = cylinder.mean_count
            what = f"a {type(process).__name__} draw of {n:.3g} points"
            require_memory(_COMPLEX_DRAW_BYTES * n * n, what, "use a smaller window")
            return Sampler(cylinder)
        if isinstance(process, dpp.MercerModel):
            return Sampler(EigenfunctionDraw(mercer_expansion(process)))
        expansion, caveat = self._expansion(process, window, aim=self.tolerance)
        return Sampler(EigenfunctionDraw(expansion), caveat)

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        return _ExactLikelihood(pattern, self.tolerance, self.max_nodes)

    def eigenvalues(self, process: dpp.Process, window: dpp.Window) -> Iterable[Array]:
        if _has_closed_form(process, window):
            return [mercer.eigenvalues(process)] * 2  # two sets that agree show convergence
        return eigenvalues_by_rule(process, window, self.max_nodes)

    def conditional_sampler(
        self, process: dpp.Process, window: dpp.Window, n: int | None, given: dpp.Pattern | None
    ) -> Sampler:
        with one_thread():  # eigenvectors gain little from a second, and crawl if a core is busy
            if _has_closed_form(process, window):
                expansion, caveat = mercer_expansion(process), ""
            else:
                self._require_room_for(n or 0)
                aim = self.tolerance / _CONDITIONING_MARGIN
                expansion, caveat = self._expansion(process, window, aim)
            if given is not None:
                expansion = conditioned(expansion, given)
            draw = EigenfunctionDraw(expansion, n)
        if n is not None and not caveat:
            caveat = _given_count_caveat(n, draw.independent_count)
        return Sampler(draw, caveat)

    def _require_room_for(self, n: int) -> None:
        """Each point of a draw needs an eigenfunction, and there is at most one for each node."""
        if n * (1 - _MOST_UNRESOLVED_GIVEN_COUNT) > self.max_nodes:
            raise dpp.InputError(
                f"the model cannot produce n={n} points here, as far as can be computed: a count "
                "so large can be drawn only near its mean, which is ρ times the window's volume; "
                "choose ρ or the window to match n, or leave n out"
            )

    def _expansion(
        self, process: dpp.Process, window: dpp.Window, aim: float
    ) -> tuple[Expansion, str]:
        """Eigenfunctions refined towards `aim`, and a caveat if they miss even the tolerance."""
        interpolant = interpolate_kernel(process, window, aim, self.max_nodes)
        unresolved = interpolant.unresolved_share
        if unresolved <= self.tolerance:
            return interpolant.expansion(), ""
        shortfall = (
            f"with the budget of {self.max_nodes} nodes, {unresolved:.2g} of the intensity is too "
            f"fine to resolve, short of the tolerance {self.tolerance:g}"
        )
        if unresolved > _MOST_UNRESOLVED:
            raise dpp.InputError(f"{shortfall}; {_ADVICE}")
        caveat = f"{shortfall}, and is drawn as independent points; {_ADVICE}"
        return interpolant.expansion(), caveat


def _has_closed_form(process: dpp.Process, window: dpp.Window) -> TypeGuard[dpp.MercerModel]:
    return isinstance(process, dpp.MercerModel) and mercer.is_own_window(process, window)


def _given_count_caveat(n: int, independent: float) -> str:
    """What to warn of if many of n points are drawn independently. Too many are refused."""
    if independent <= _NOTABLE_GIVEN_COUNT * max(n, 1):
        return ""
    if independent > _MOST_UNRESOLVED_GIVEN_COUNT * n:
        raise dpp.InputError(
            f"the model cannot produce n={n} points here, as far as can be computed: that is "
            "too far above its mean count; raise its intensity"
        )
    return f"n is so far above the mean that {independent:.2g} points are drawn independently"


class _Solved(NamedTuple):
    """ℓ, and the conditional intensity by the same engine."""

    loglik: dpp.LogLikelihood
    papangelou: Callable[[Array], Array]


class _ExactLikelihood(Likelihood):
    """Takes the cheapest engine that meets the tolerance, or else the most accurate."""

    def __init__(self, pattern: dpp.Pattern, tolerance: float, max_nodes: int) -> None:
        self._pattern = pattern
        self._tolerance = tolerance
        self._max_nodes = max_nodes
        self._tiles = TiledLikelihood(pattern)

    def _solve(self, process: dpp.Process, tolerance: float) -> _Solved:
        window = self._pattern.window
        if _has_closed_form(process, window):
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
        rho = thinned_form(process)[0].intensity(window.bounds[:, :1].T)[0]
        size = max(rho * window.volume, len(self._pattern))  # the points before any thinning
        if _NODES_PER_POINT * size > self._max_nodes:
            last_level = _LAST_LEVEL if size < _TOO_MANY_TO_REFINE else 1
            return self._by_tiles(process, tolerance, last_level)
        by_tiles = self._by_tiles(process, tolerance, last_level=1)
        if by_tiles.loglik.error <= tolerance:
            return by_tiles
        return min(by_tiles, self._by_nystrom(process, tolerance), key=lambda s: s.loglik.error)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self._solve(process, self._tolerance).loglik
        return dpp.LogLikelihood(value, value.error, value.caveat or self._caveat(value.error))

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        solved = self._solve(process, self._tolerance)
        if caveat := self._caveat(solved.loglik.error):
            warn(caveat)
        return solved.papangelou(candidates)

    def draft(self, process: dpp.Process) -> float:
        if _has_closed_form(process, self._pattern.window):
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
        if self._tolerance < _DEFAULT_TOLERANCE:
            return self(process)
        if objection_to_tiles(process):
            return self._solve(process, max(self._tolerance, _FIT_TOLERANCE)).loglik
        if len(self._pattern) <= _FEW_POINTS and not is_box(self._pattern.window):
            value, _ = self._nystrom.refine_to(process, self._tolerance, only_if_quick=True)
            if value.error <= self._tolerance:
                return value
        return (
            self._tiles(process) if draft is None else self._tiles.final_from_draft(process, draft)
        )

    def _by_tiles(self, process: dpp.Process, tolerance: float, last_level: int) -> _Solved:
        value = self._tiles.refine_to(process, self._tiles.draft(process), tolerance, last_level)
        return _Solved(value, functools.partial(self._tiles.papangelou, process))

    def _by_nystrom(self, process: dpp.Process, tolerance: float) -> _Solved:
        value, system = self._nystrom.refine_to(process, tolerance)
        return _Solved(value, system.papangelou)

    @functools.cached_property
    def _nystrom(self) -> NystromLikelihood:
        require_dense_likelihood(len(self._pattern))
        return NystromLikelihood(self._pattern, self._max_nodes)

    def _caveat(self, error: float) -> str:
        if error <= self._tolerance:
            return ""
        return (
            f"the exact log-likelihood is good to about {error:.1g}, short of the tolerance "
            f"{self._tolerance:g}, with the budget of {self._max_nodes} nodes; {_ADVICE}"
        )
