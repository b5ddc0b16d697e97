"""One pattern's term of a fit's criterion.

The estimator states the criterion. It is handed `Evidence`, whose `loglik` is a function made here,
and maximum likelihood just negates that. So a search calls `Term.criterion`, which calls the
estimator, which calls back for the likelihood's `draft` or `guide`.
"""

import functools
from collections.abc import Callable
from typing import Any

from .._contract.messages import Evidence, Likelihood, LogLikelihood, Trend
from .._contract.parameters import values_of
from .._contract.process import Process
from ..kit._models.processes import Composed
from ..kit._models.stationary import as_process, unadapted
from ..kit._procedures.recipe import Recipe
from .data import Data
from .recipes import likelihood_method

_FEW = 200
"""For fewer points, ℓ to full accuracy costs little beside the long search of a joint fit."""


def with_trend(model: Any, trend: Trend | None) -> Process:
    """The process that a stationary model becomes under a trend."""
    process = as_process(model)
    return Composed(process, trend.transform) if trend else process


class _Drafts:
    """A pattern's likelihood, and the drafts that it has given, since the final ℓ starts from one.

    This is apart from `Term`, which keeps the estimator's function that calls it. As one object
    they would form a cycle, and a finished fit's matrices would wait for the garbage collector.
    """

    def __init__(self, data: Data, recipe: Recipe) -> None:
        self._data, self._recipe = data, recipe
        self.kept: dict[tuple[Any, ...], float] = {}

    @functools.cached_property
    def likelihood(self) -> Likelihood:
        return self._data.likelihood(likelihood_method(self._recipe))

    def __call__(self, model: Any) -> float:
        value = self.likelihood.draft(with_trend(model, self._data.pending_trend))
        self.kept[_key(model)] = value
        return value


class Term:
    """The estimator's criterion for one pattern, as a function of the stationary model.

    The methods take `varied`: the trend at which a joint fit or a profile has arrived. If that is
    None, the trend is the data's own.
    """

    def __init__(self, data: Data, recipe: Recipe) -> None:
        self.data, self.recipe = data, recipe
        self.size = len(data.pattern)
        self._drafts = _Drafts(data, recipe)

    @property
    def likelihood(self) -> Likelihood:
        """Prepared at first use, since a moment estimator never asks for it."""
        return self._drafts.likelihood

    @functools.cached_property
    def prepared(self) -> Callable[[Any], float]:
        """The criterion under the data's own trend. Preparing it is most of a moment fit's work."""
        return self._ask_estimator(self._drafts)

    def criterion(self, model: Any, varied: Trend | None) -> float:
        """The criterion, by the draft of ℓ if it needs ℓ."""
        if varied is None:
            return float(self.prepared(as_process(model)))
        return self._criterion_by(self.likelihood.draft, model, varied)

    def guide(self, model: Any, varied: Trend | None) -> float:
        """The criterion by the likelihood's `guide`, which it must have."""
        assert self.likelihood.guide is not None
        return self._criterion_by(self.likelihood.guide, model, varied or self.data.pending_trend)

    def loglik(self, model: Any, varied: Trend | None) -> LogLikelihood:
        """ℓ of `data.pattern`, as a fit reports it."""
        process = with_trend(model, varied or self.data.pending_trend)
        if varied is None:
            draft = self._drafts.kept.get(_key(model))
            return self.likelihood.final_from_draft(
                process, self.draft(model) if draft is None else draft
            )
        if self.size >= _FEW:
            return self.likelihood.final(process)
        value = self.likelihood(process)
        return LogLikelihood(value, value.error)  # the fit itself judges whether that matters

    def draft(self, model: Any) -> float:
        """The draft of ℓ under the data's own trend."""
        return self.likelihood.draft(with_trend(model, self.data.pending_trend))

    def _criterion_by(
        self, grade: Callable[[Process], float], model: Any, trend: Trend | None
    ) -> float:
        """The criterion by one grade of ℓ under any trend, prepared for this call alone."""
        criterion = self._ask_estimator(lambda model: grade(with_trend(model, trend)))
        return float(criterion(as_process(model)))

    def _ask_estimator(self, loglik: Callable[[Any], float]) -> Callable[[Any], float]:
        evidence = Evidence(self.data.pattern, self.data.intensity, loglik)
        return self.recipe.estimator.criterion(evidence)


def _key(model: Any) -> tuple[Any, ...]:
    """What tells apart the models of one search. A model itself need not be hashable."""
    model = unadapted(model)
    return type(model), *values_of(model).values()
