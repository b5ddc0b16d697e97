"""The core's one route to ℓ: from a model, through an approximation's `Likelihood`, to a record."""

import functools
from contextlib import AbstractContextManager
from typing import Any, Literal, TypeAlias

import attrs

from .._approximating.closed_form import CLOSED_FORM
from .._contract.defaults import with_defaults
from .._contract.messages import Likelihood, LogLikelihood, Trend
from .._contract.parameters import values_of
from .._contract.protocols import Approximation
from .._data.pattern import Pattern
from ..kit._models.stationary import unadapted
from ..kit._numerics.resources import one_thread
from ..kit._procedures.trends import Detrended, with_trend
from .close_pairs import require_distinct

Grade: TypeAlias = Literal["guide", "draft", "final", "full"]
"""How accurately ℓ is wanted, from the roughest. `Likelihood` describes each."""

_SINGLE_THREAD_BELOW = 1000
"""Below this many points a second BLAS thread costs more than it gives."""
_MAX_DRAFTS = 10_000
"""The drafts that are remembered: more than a search takes, yet a bound on a user's long loop."""


@attrs.frozen
class Loglik:
    """A value of ℓ, with its numerical `error`, and a `caveat` that is empty if it is accurate."""

    value: float
    error: float = 0.0
    caveat: str = ""


class PatternLikelihood:
    """ℓ of one pattern under one approximation, as a function of the model.

    Args:
        pattern: The points, with any maps undone.
        observed: The user's own pattern, whose rows an error names.
        trend: What to apply to each model, if anything.
        lenient: Whether to pass over harmless errors, for a user who named no approximation.
        log_jacobian: That of the maps which were undone.
    """

    def __init__(
        self,
        approximation: Approximation,
        pattern: Pattern,
        observed: Pattern,
        trend: Trend | None = None,
        *,
        lenient: bool = False,
        log_jacobian: float = 0.0,
    ) -> None:
        self.approximation = approximation
        self._pattern, self._observed = pattern, observed
        self._trend, self._lenient = trend, lenient
        self._log_jacobian = log_jacobian
        self._drafts: dict[tuple[Any, ...], float] = {}

    @functools.cached_property
    def prepared(self) -> Likelihood:
        """The approximation's own object. It is made at first use: a moment fit never needs it."""
        if self.approximation is not CLOSED_FORM:
            require_distinct(self._observed)
        prepared = with_defaults(self.approximation.likelihood(self._pattern), Likelihood)
        return prepared.lenient() if self._lenient else prepared

    def evaluate(self, model: Any, grade: Grade, varied: Trend | None = None) -> Loglik:
        """ℓ of a model, under the pattern's own trend or under one that a search has `varied`.

        A plugin may give a `LogLikelihood` or a plain float, which is taken to have no error.
        """
        if varied and self._trend is None:  # a map, which was undone where it was first estimated
            return self._with_another_map(model, grade, varied)
        prepared, process = self.prepared, with_trend(model, varied or self._trend)
        key = _parameters_of(model)
        if grade == "guide" and prepared.guide:
            value = prepared.guide(process)
        elif grade in ("guide", "draft"):
            value = prepared.draft(process)
            if varied is None and len(self._drafts) < _MAX_DRAFTS:
                self._drafts[key] = value
        elif grade == "final" and varied is None and key in self._drafts:
            value = prepared.final_from_draft(process, self._drafts[key])
        elif grade == "final":
            value = prepared.final(process)
        else:  # by name, since the proxy that fills in defaults forwards only attributes
            value = prepared.__call__(process)
        if isinstance(value, LogLikelihood):
            return Loglik(float(value), value.error, value.caveat)
        return Loglik(float(value))

    def _with_another_map(self, model: Any, grade: Grade, varied: Trend) -> Loglik:
        """ℓ on the scale of this pattern's, which leaves out the first map's Jacobian."""
        data = Detrended(self._observed, varied)
        own = PatternLikelihood(self.approximation, data.pattern, data.observed, data.pending_trend)
        found = own.evaluate(model, grade)
        return attrs.evolve(found, value=found.value + data.log_jacobian - self._log_jacobian)


def _parameters_of(model: Any) -> tuple[Any, ...]:
    """What tells apart the models of a search, which need not be hashable themselves."""
    model = unadapted(model)
    return type(model), *values_of(model).values()


def threads_for(size: int) -> AbstractContextManager[None]:
    """A context in which BLAS has as many threads as suit the likelihood of so many points."""
    return one_thread(size < _SINGLE_THREAD_BELOW)
