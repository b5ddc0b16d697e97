"""The periodic approximation (§4).

Draws are on the torus, and every reported ℓ and conditional intensity is by Ewald's method. With
many points, Vecchia's approximation to the same ℓ stands in for it during a search.
"""

import copy
import math

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Job, Likelihood, Sampler, Traits, is_box, side_lengths, whole

from . import preferences
from .engines import dense
from .engines.bulk import MAX_SATURATION
from .engines.ewald import EwaldLikelihood
from .engines.isotropic import IsotropicForm, no_higher_than
from .engines.samplers.frequencies import FrequencySelection
from .engines.samplers.padding import correlation_ranges
from .engines.screening import screening_error
from .engines.vecchia import VecchiaLikelihood
from .limits import HARMLESS_ERROR, bulk_series, require_dense_likelihood, with_caveat
from .wrapping import objection_to_shape, objection_to_wrapping, torus_sampler

# The sup φ of Fermi's α = 0.7 spacings. On a torus its intervals cover 93% at 0.8, and 86% at 1.5.
_MOST_WITHOUT_BOUND = 0.8
_TOLERANCE = 1e-3  # a larger numerical error in ℓ is warned of

# A draw is warned of if a side is under so many ranges, at which 1 − g has fallen to this. Only
# across so narrow a box do the wrapped pairs outweigh the edge's other effects. Set by trial.
_NARROW_RANGES = 3
_RANGE_TOLERANCE = 1e-3

# These trade the time of a large fit against its distance from the dense search's estimate. They
# were set by trial, and test_steering.py holds that distance to 0.02 standard errors.
_STEER_ABOVE = 900  # points
_GUIDE_NEIGHBOURS = 16
_DRAFT_NEIGHBOURS = 30
_BLEND_ERRORS = (0.01, 0.03)  # as Vecchia's error crosses this range, a draft turns dense


@attrs.frozen
class Periodic(dpp.Approximation):
    """Wrap the box into a torus, where the eigenvalues are φ on the lattice of frequencies.

    It simulates in any window, through its bounding box, and gives the likelihood in a box. It
    is the default where that is harmless: on an interval, and on a planar box near a square.

    Attributes:
        truncation: The paper's N: cut the likelihood's lattice at |kᵢ| ≤ N. By default nothing
            is cut, and simulation never is.
    """

    name = "periodic"

    truncation: int | None = attrs.field(default=None, validator=attrs.validators.optional(whole))

    def objection(self, job: Job) -> str | None:
        if not isinstance(job.process, dpp.StationaryModel):
            return "it needs a stationary model"
        if job.task == "loglik" and not is_box(job.window):
            return "its likelihood needs a box"
        if job.task == "loglik" and job.window.dim > 3:
            return "its likelihood is for dimensions 1 to 3"
        return None

    def preference(self, job: Job) -> float:
        if job.pooled:  # the wrap's small bias would add up over the replicates
            return preferences.MISLEADING_WRAP
        if job.task == "loglik" and (_fixes_another_count(job) or _repels_without_bound(job)):
            return preferences.MISLEADING_WRAP
        if job.pattern is None:
            objection = objection_to_shape(job.window, job.process)
        else:
            objection = objection_to_wrapping(job.pattern, job.process)
        return preferences.MISLEADING_WRAP if objection else preferences.HARMLESS_WRAP

    def sampler(self, process: dpp.Process, window: dpp.Window) -> Sampler:
        assert isinstance(process, dpp.StationaryModel)
        sampler = torus_sampler(process, window, padding=np.zeros(window.dim))
        objection = objection_to_shape(window, process) if is_box(window) else None
        if objection and not sampler.caveat:
            ranges = correlation_ranges(process, _RANGE_TOLERANCE)
            if (side_lengths(window) < _NARROW_RANGES * ranges).any():
                return attrs.evolve(sampler, caveat=_wrap_caveat(objection))
        return sampler

    def likelihood(self, pattern: dpp.Pattern) -> Likelihood:
        require_dense_likelihood(len(pattern))
        if len(pattern) <= _STEER_ABOVE or self.truncation or objection_to_wrapping(pattern):
            return _PeriodicLikelihood(pattern, self.truncation)
        return _SteeredLikelihood(pattern)


def _fixes_another_count(job: Job) -> bool:
    """Whether the torus can hold only one number of points, which is not the pattern's.

    That number is fixed if φ is 0 or 1 everywhere, as the jinc's is.
    """
    form = IsotropicForm.of(job.process)
    if not (form and form.on_boundary and form.model.repulsiveness > 1 - 1e-6):
        return False
    assert isinstance(job.process, dpp.StationaryModel)
    count = FrequencySelection(job.process, side_lengths(job.window)).mean_count
    return abs(count - job.size) > 0.5


def _repels_without_bound(job: Job) -> bool:
    """Whether the close pairs that the wrap invents would hold a scale with no bound well back."""
    traits = Traits(job.process)
    return traits.rho_max == math.inf and traits.saturation > _MOST_WITHOUT_BOUND


def _wrap_caveat(objection: str) -> str:
    return (
        f"the periodic approximation joins each edge of the window to the opposite one, which "
        f"misleads here: {objection}; leave the approximation out, or use approximation='exact'"
    )


class _PeriodicLikelihood(Likelihood):
    """Ewald's method, with a caveat where the wrap misleads or accuracy is lost."""

    def __init__(self, pattern: dpp.Pattern, truncation: int | None) -> None:
        self._pattern = pattern
        self._ewald = EwaldLikelihood(pattern, truncation)
        self._tolerance = _TOLERANCE

    def lenient(self) -> Likelihood:
        twin = copy.copy(self)
        twin._tolerance = HARMLESS_ERROR
        return twin

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self.final(process)
        caveat = (
            f"the periodic log-likelihood is only good to about {value.error:.1g} here: the range "
            "is long for the window, its spectrum is rough, or some points nearly coincide"
        )
        return with_caveat(value, self._tolerance, caveat)

    def draft(self, process: dpp.Process) -> float:
        return self._ewald.draft(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        return self._with_wrap_caveat(process, self._ewald(process))

    def final_from_draft(self, process: dpp.Process, draft: float) -> dpp.LogLikelihood:
        return self._with_wrap_caveat(process, self._ewald.final_from_draft(process, draft))

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        return self._ewald.papangelou(process, candidates)

    def _with_wrap_caveat(
        self, process: dpp.Process, value: dpp.LogLikelihood
    ) -> dpp.LogLikelihood:
        """The value with its caveat. A wrap that misleads is blamed for a singular matrix too."""
        objection = objection_to_wrapping(self._pattern, process)
        if objection:
            return dpp.LogLikelihood(value, value.error, _wrap_caveat(objection))
        return dense.SINGULAR if math.isinf(value.error) else dpp.LogLikelihood(value, value.error)


class _SteeredLikelihood(_PeriodicLikelihood):
    """The periodic likelihood of many points, whose search follows Vecchia's approximation."""

    def __init__(self, pattern: dpp.Pattern) -> None:
        super().__init__(pattern, truncation=None)
        self._for_guide = VecchiaLikelihood(pattern, _GUIDE_NEIGHBOURS)
        self._for_draft = VecchiaLikelihood(pattern, _DRAFT_NEIGHBOURS)

    def draft(self, process: dpp.Process) -> float:
        """Vecchia's ℓ where its error is small, blended smoothly into Ewald's where it is not."""
        if not isinstance(process, dpp.IsotropicModel):
            return self._ewald.draft(process)
        if Traits(process).saturation > MAX_SATURATION:
            return self._ewald.draft(process)
        value = self._for_draft.loglik(bulk_series(process, Periodic.name))
        doubt = float(np.interp(value.error, _BLEND_ERRORS, [0, 1]))
        if doubt == 0:
            return float(value)  # with no error of its own, since Ewald's ℓ must replace it
        if doubt == 1:
            return self._ewald.draft(process)
        smoothstep = doubt**2 * (3 - 2 * doubt)
        return value + smoothstep * (self._ewald.draft(process) - value)

    def guide(self, process: dpp.Process) -> float:
        """Vecchia's ℓ with few neighbours, less its likely error: poor screening only raises it."""
        if not isinstance(process, dpp.IsotropicModel):
            return self._ewald.draft(process)
        inside = no_higher_than(process, MAX_SATURATION)
        # Lowering ρ leaves a family such as jinc on the boundary. Halfway there tells it apart.
        if inside.rho > (1 + MAX_SATURATION) / 2 * inside.rho_max:
            return self._ewald.draft(process)
        bulk = bulk_series(inside, Periodic.name)
        value = self._for_guide.loglik(bulk)
        screening = len(self._pattern) * screening_error(bulk, self._for_guide.neighbours)
        return value - value.error - screening
