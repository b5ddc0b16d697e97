"""The local approximation, whose time and memory are linear in the number of points.

Draws are by the birth-and-death chain. The likelihood is by Vecchia's approximation on a torus, or
else by Galerkin's method on tiles; `_LocalLikelihood._engine` chooses.
"""

import importlib.util
import math

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Job, Likelihood, Sampler, Traits, positive, side_lengths, warn, whole

from . import preferences
from .engines.bulk import MAX_SATURATION, Bulk
from .engines.galerkin import TiledLikelihood, objection_to_tiles
from .engines.isotropic import IsotropicForm, no_higher_than
from .engines.samplers.birth_and_death import BirthAndDeathDraw, FillingDraw
from .engines.samplers.folding import pack
from .engines.screening import screening_error
from .engines.vecchia import VecchiaLikelihood
from .limits import NEEDS_ISOTROPY, bulk_series, with_caveat
from .wrapping import MAX_ASPECT_IN_A_FIT, objection_to_shape, objection_to_wrapping

# The dense methods are the more accurate, and take n³ time. These sizes, at which they give way,
# were set by trial.
_LARGE_COUNTS = {"simulate": 5000, "loglik": 4000}
_LARGE_TO_FILL = {1: 250, 2: 200, 3: 40}  # for a draw beside a seen part, by dimension
_TOO_LARGE_FOR_A_TORUS = 15_000  # without numba, a smaller draw is left to the dense sampler
_WASTEFUL_FACTOR = 3  # a torus is wasteful if it holds so many times the window's points,
_WASTEFUL_POINTS = 1500  # and at least so many
_DRAW_TOLERANCE = 1e-3  # for g and the intensity, where the chain replaces an exact draw

# Lower limits warn more often, and keep a fit out of more models. These were set by trial.
_NEAR_BOUNDARY = 0.95  # the saturation above which a value or a draw is warned of
_INTENSITY_ERROR = 0.002  # the screening error above which an intensity is warned of
_TRUSTED_SCREENING = 1e-4  # and that above which a search is held back
_SERIOUS_ERROR = 0.5  # in ℓ: as much as it falls at one standard error from its maximum
_UNUSUAL_FACTOR = 10  # the tiles are warned of if their error is so many times the usual, too

# Vecchia's excess is taken off ℓ with a weight, so that a search meets no jump. The weight rises
# from 0 to 1 over the first range, of Vecchia's own error. It falls to 0 again over the second, of
# the screening error: a sharp spectrum's excess lies in a few points, which a sample would miss.
_CORRECTED_ERRORS = (0.02, 0.05)
_CORRECTED_SCREENING = (4e-4, 1e-3)

# A fit is warned of only if the limit has stopped it, which a fit reports to within 1e-4.
_STOPPED_BY_LIMIT = MAX_SATURATION - 1e-4


@attrs.frozen(kw_only=True)
class Local(dpp.Approximation):
    """Let each point interact with its near neighbours only, since they screen the rest.

    Where a box may be wrapped, as in the periodic approximation, the likelihood is Vecchia's
    product of conditional terms. Elsewhere it is a sum of true likelihoods of overlapping tiles.
    The sampler is a birth-and-death chain, and needs the `large` extra.

    Vecchia's product is too high, so a sample of the points with four times the neighbours measures
    the excess, which is taken off. Screening fails where the spectrum has a sharp edge. That is
    estimated for each model in the same way, and warned of; a fit is kept out of such models, and
    warns if it stops at their edge.

    The sampler compiles for some seconds at first use, and warns above 0.95 ρ_max. Without the
    extra, draws of up to 15,000 points fall back on `periodic`.

    Attributes:
        neighbours: How many; by default 20, 30 and 40 in dimensions 1, 2 and 3.
        lifetimes: How long the chain runs, in mean lifetimes of a point.
    """

    name = "local"
    max_saturation = MAX_SATURATION

    neighbours: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))
    lifetimes: float = attrs.field(default=8.0, validator=positive)

    def objection(self, job: Job) -> str | None:
        if job.task == "loglik":
            return objection_to_tiles(job.process)
        if IsotropicForm.of(job.process) is None:
            return NEEDS_ISOTROPY
        if job.window.dim > 3:
            return "it is for dimensions 1 to 3"
        # A larger draw is not left to the dense sampler, and asks for numba when it is prepared.
        if job.size < _TOO_LARGE_FOR_A_TORUS and not importlib.util.find_spec("numba"):
            return "its sampler needs numba, from: pip install 'dppcore[large]'"
        return None

    def preference(self, job: Job) -> float:
        if job.task == "simulate" and job.pattern is not None:
            return preferences.LINEAR_TIME if _is_large_to_fill(job) else preferences.UNSUITED
        if job.size <= _LARGE_COUNTS[job.task]:
            faster = job.task == "simulate" and self._beats_a_wasteful_torus(job)
            return preferences.LINEAR_TIME if faster else preferences.UNSUITED
        form = IsotropicForm.of(job.process)
        if form and form.on_boundary:
            return preferences.UNSUITED
        # The likelihood decides on wrapping from the pattern alone. So it would wrap replicates,
        # over which the bias adds up, and a box that the model stretches too far.
        would_wrap = job.task == "loglik" and not objection_to_shape(job.window)
        if would_wrap and (
            job.pooled or objection_to_shape(job.window, job.process, MAX_ASPECT_IN_A_FIT)
        ):
            return preferences.UNSUITED
        return preferences.LINEAR_TIME

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        bulk = bulk_series(process, self.name)
        neighbours = self._neighbours(window.dim)
        wrap_tolerance = _DRAW_TOLERANCE if objection_to_shape(window) else None
        draw = BirthAndDeathDraw(bulk, window, neighbours, self.lifetimes, wrap_tolerance)
        caveat = _intensity_caveat(bulk, neighbours, "sampler's intensity")
        return Sampler(draw, caveat or _boundary_caveat(bulk, _NEAR_BOUNDARY))

    def conditional_sampler(
        self, process: dpp.Process, window: dpp.Window, n: int | None, given: dpp.Pattern | None
    ) -> Sampler | None:
        if n is not None or given is None:  # the chain cannot hold a count
            return None
        bulk = _bulk_below_boundary(process)
        neighbours = self._neighbours(window.dim)
        draw = FillingDraw(bulk, window, neighbours, self.lifetimes, given)
        caveat = _intensity_caveat(bulk, neighbours, "sampler's intensity")
        return Sampler(draw, caveat or _boundary_caveat(bulk, _NEAR_BOUNDARY))

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        return _LocalLikelihood(pattern, self._neighbours(pattern.dim))

    def _neighbours(self, dim: int) -> int:
        return self.neighbours or _usual_neighbours(dim)

    def _beats_a_wasteful_torus(self, job: Job) -> bool:
        """Whether the chain is accurate, and the window, like a ring, fills little of any torus."""
        model = job.process
        if not isinstance(model, dpp.StationaryModel) or model.isotropic_form() is None:
            return False
        wasteful = max(_WASTEFUL_FACTOR * job.size, _WASTEFUL_POINTS)
        if model.rho * side_lengths(job.window).prod() < wasteful:
            return False
        if Traits(model).saturation > _NEAR_BOUNDARY:
            return False
        bulk = bulk_series(model, self.name)
        if screening_error(bulk, self._neighbours(job.window.dim)) >= _DRAW_TOLERANCE:
            return False
        return model.rho * pack(model, job.window, _DRAW_TOLERANCE).largest_volume > wasteful


def _is_large_to_fill(job: Job) -> bool:
    """Whether the eigenfunctions would be slow for this draw beside a seen part, or too coarse."""
    form = IsotropicForm.of(job.process)
    assert form is not None
    unthinned_count = form.model.rho * form.jacobian * job.window.volume
    return unthinned_count > _LARGE_TO_FILL[job.window.dim]


def _bulk_below_boundary(process: dpp.Process) -> Bulk:
    """The bulk series, with ρ lowered by up to a thousandth if it would diverge otherwise."""
    form = IsotropicForm.of(process)
    assert form is not None
    return Bulk(attrs.evolve(form, model=no_higher_than(form.model, MAX_SATURATION)))


def _usual_neighbours(dim: int) -> int:
    return 10 * dim + 10


class _LocalLikelihood(Likelihood):
    """Gives ℓ and the conditional intensity of a process by one and the same engine."""

    def __init__(self, pattern: dpp.Pattern, neighbours: int) -> None:
        reach = (neighbours / _usual_neighbours(pattern.dim)) ** (1 / pattern.dim)
        self._tiles = _Tiles(pattern, reach)
        self._wrapped = None if objection_to_wrapping(pattern) else _Wrapped(pattern, neighbours)

    def _engine(self, process: dpp.Process) -> Likelihood:
        """Vecchia's approximation if the pattern may be wrapped and the model is isotropic."""
        if self._wrapped and IsotropicForm.of(process):
            return self._wrapped
        return self._tiles

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._engine(process)(process)

    def draft(self, process: dpp.Process) -> float:
        return self._engine(process).draft(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._engine(process).final(process)

    def final_from_draft(self, process: dpp.Process, draft: float) -> dpp.LogLikelihood:
        return self._engine(process).final_from_draft(process, draft)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array | None:
        form = IsotropicForm.of(process)
        if form and form.on_boundary:  # there is no wrapped ℓ here, but the tiles have a value
            return self._tiles.papangelou(process, candidates)
        return self._engine(process).papangelou(process, candidates)

    def draft_papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        """The conditional intensity by tiles, never wrapped, as residuals would show the wrap."""
        return self._tiles.papangelou(process, candidates)


class _Tiles(TiledLikelihood):
    """Galerkin's method on tiles, with a caveat if its error is far above the usual."""

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self.final(process)
        limit = _SERIOUS_ERROR + _UNUSUAL_FACTOR * self.usual_error(process)
        caveat = (
            f"the log-likelihood is only good to about {value.error:.1g}: this model's "
            "correlations reach beyond a tile's overlap; raise Local(neighbours=...)"
        )
        return with_caveat(value, limit, caveat)


class _Wrapped(Likelihood):
    """Vecchia's approximation, with a check that the neighbours screen the other points."""

    def __init__(self, pattern: dpp.Pattern, neighbours: int) -> None:
        self._n = len(pattern)
        self._vecchia = VecchiaLikelihood(pattern, neighbours)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._checked(process, _NEAR_BOUNDARY)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._checked(process, _STOPPED_BY_LIMIT)

    def draft(self, process: dpp.Process) -> float:
        """ℓ, less twice the screening error beyond what is trusted.

        That error only ever raises ℓ, so a search would otherwise run to where it is worst.
        """
        bulk = bulk_series(process, Local.name)
        screening = screening_error(bulk, self._vecchia.neighbours)
        beyond_trust = max(screening - _TRUSTED_SCREENING, 0)
        return self._corrected(bulk, screening) - 2 * self._n * beyond_trust

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        bulk = bulk_series(process, Local.name)
        if self._vecchia.neighbours < self._n - 1:  # or else no point is left out
            caveat = _intensity_caveat(bulk, self._vecchia.neighbours, "conditional intensity")
            if caveat:
                warn(caveat)
        return self._vecchia.papangelou(bulk, candidates)

    def _corrected(self, bulk: Bulk, screening: float) -> dpp.LogLikelihood:
        """Vecchia's ℓ less its measured excess, where that matters and a sample can measure it."""
        value = self._vecchia.loglik(bulk)
        share = float(np.interp(value.error, _CORRECTED_ERRORS, [0, 1]))
        share *= float(np.interp(screening, _CORRECTED_SCREENING, [1, 0]))
        if not share or math.isinf(value):
            return value
        excess, error = self._vecchia.excess(bulk)
        error = value.error if math.isinf(error) else share * error + (1 - share) * value.error
        return dpp.LogLikelihood(value - share * excess, error)

    def _checked(self, process: dpp.Process, warn_above: float) -> dpp.LogLikelihood:
        """ℓ with the screening's error, and a caveat for that or for a saturation above a limit."""
        bulk = bulk_series(process, Local.name)
        screening = screening_error(bulk, self._vecchia.neighbours)
        value = self._corrected(bulk, screening)
        if math.isinf(value):
            return value
        error = max(value.error, self._n * screening)
        # A search that was held back ends near the trusted limit, on either side of it.
        if screening > _TRUSTED_SCREENING / 2 and error > _SERIOUS_ERROR:
            fault = (
                f"log-likelihood may be {error:.2g} too high, and a fit goes no further this way"
            )
            return dpp.LogLikelihood(value, error, _screening_caveat(fault))
        return dpp.LogLikelihood(value, error, _boundary_caveat(bulk, warn_above))


_ADVICE = "raise Local(neighbours=...), or use a dense approximation"


def _screening_caveat(fault: str) -> str:
    return (
        f"this model's correlations reach beyond the nearest points, so the local {fault}; "
        f"{_ADVICE}"
    )


def _intensity_caveat(bulk: Bulk, neighbours: int, subject: str) -> str:
    """What to warn of if poor screening raises an intensity; otherwise empty."""
    error = screening_error(bulk, neighbours)
    if error <= _INTENSITY_ERROR:
        return ""
    return _screening_caveat(f"{subject} may be {100 * error:.2g}% too high")


def _boundary_caveat(bulk: Bulk, limit: float) -> str:
    """What to warn of if the saturation is above a limit; otherwise empty."""
    if bulk.form.saturation <= limit:
        return ""
    return (
        f"the local approximation degrades near the existence boundary, and rho is "
        f"{bulk.form.saturation:.3g} of rho_max; to check it, {_ADVICE}"
    )
