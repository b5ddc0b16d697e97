"""The exact approximation: the true law of any process on any window, refined to a tolerance.

`Exact` chooses the engine of a draw and of the eigenvalues, and `exact_likelihood` that of ℓ.
"""

from __future__ import annotations

from collections.abc import Iterable

import attrs

import dppcore as dpp
from dppcore.kit import (
    Array,
    Job,
    Likelihood,
    Sampler,
    one_thread,
    positive,
    require_memory,
    whole,
)

from . import preferences
from .engines import mercer
from .engines.expansion import Expansion
from .engines.galerkin import eigenvalues_by_waves, expansion_by_waves, waves_on
from .engines.landau import LandauProcess
from .engines.nystrom.conditioning import conditioned
from .engines.nystrom.expansion import (
    eigenvalues_by_rule,
    interpolate_kernel,
    mercer_expansion,
)
from .engines.samplers.cylinder import CylinderDraw
from .engines.samplers.eigenfunctions import EigenfunctionDraw
from .engines.samplers.folding import PackedDraw, pack
from .exact_likelihood import ADVICE, DEFAULT_TOLERANCE, ExactLikelihood
from .limits import misses, require_dense_draw
from .wrapping import count_caveat

# These trade time against accuracy, and were set by trial.
_MODES_PER_NODE = 0.5  # the budget of Galerkin's method, in place of Nyström's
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

    A stationary or Ginibre model, perhaps thinned, is computed by Galerkin's method, on overlapping
    tiles if the window is large. Any other kernel gets Nyström's method, whose default budget
    resolves about a hundred points in the plane. Such a kernel is drawn from its eigenfunctions;
    what they cannot resolve is drawn as independent points, with a warning if that is over the
    tolerance.

    Attributes:
        tolerance: For the log-likelihood; in simulation, for g and the relative intensity. A fit
            needs less, and refines to the tolerance only if it is below the default.
        max_nodes: The budget of quadrature nodes. Time grows with its cube, and memory with its
            square.
    """

    name = "exact"

    tolerance: float = attrs.field(default=DEFAULT_TOLERANCE, validator=positive)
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
        return ExactLikelihood(pattern, self.tolerance, self.max_nodes)

    def eigenvalues(self, process: dpp.Process, window: dpp.Window) -> Iterable[Array]:
        if mercer.has_closed_form(process, window):
            return [mercer.eigenvalues(process)] * 2  # two sets that agree show convergence
        by_waves = eigenvalues_by_waves(process, window, self._max_modes)
        return by_waves or eigenvalues_by_rule(process, window, self.max_nodes)

    def conditional_sampler(
        self, process: dpp.Process, window: dpp.Window, n: int | None, given: dpp.Pattern | None
    ) -> Sampler:
        with one_thread():  # eigenvectors gain little from a second, and crawl if a core is busy
            expansion, caveat = self._conditional_expansion(process, window, n, given)
            draw = EigenfunctionDraw(expansion, n)
        if n is not None and not caveat:
            caveat = _given_count_caveat(n, draw.independent_count)
        return Sampler(draw, caveat)

    @property
    def _max_modes(self) -> int:
        return int(_MODES_PER_NODE * self.max_nodes)

    def _conditional_expansion(
        self, process: dpp.Process, window: dpp.Window, n: int | None, given: dpp.Pattern | None
    ) -> tuple[Expansion, str]:
        """The eigenfunctions outside the seen part, given its points; and a caveat."""
        if mercer.has_closed_form(process, window):
            expansion, caveat = mercer_expansion(process), ""
        else:
            self._require_room_for(n or 0)
            aim = self.tolerance / _CONDITIONING_MARGIN
            if waves := waves_on(process, window, aim, self._max_modes):
                caveat = self._unresolved_caveat(waves.unresolved_share)
                return expansion_by_waves(waves, process, window, given), caveat
            expansion, caveat = self._expansion(process, window, aim)
        return (expansion if given is None else conditioned(expansion, given)), caveat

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
        caveat = self._unresolved_caveat(interpolant.unresolved_share)
        return interpolant.expansion(), caveat

    def _unresolved_caveat(self, unresolved: float) -> str:
        """The caveat if this share of the points is drawn independently. Too much is refused."""
        if not misses(unresolved, self.tolerance):
            return ""
        shortfall = (
            f"with the budget of {self.max_nodes} nodes, {unresolved:.2g} of the intensity is too "
            f"fine to resolve, short of the tolerance {self.tolerance:g}"
        )
        if unresolved > _MOST_UNRESOLVED:
            raise dpp.InputError(f"{shortfall}; {ADVICE}")
        return f"{shortfall}, and is drawn as independent points; {ADVICE}"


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
