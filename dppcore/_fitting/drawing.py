"""Drawing new data from a fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._contract.errors import warn
from .._contract.messages import Job
from .._contract.process import base_of
from .._data.pattern import Pattern
from .._simulation.conditions import prepare_conditional
from .._simulation.simulator import Simulator
from .recipes import likelihood_method

if TYPE_CHECKING:
    from .results import Fit


@attrs.frozen
class Draws:
    """A prepared draw of one pattern, or of each replicate."""

    simulators: tuple[Simulator, ...]

    @classmethod
    def on(
        cls,
        patterns: Iterable[Pattern],
        models: Iterable[Any],
        approximation: Any,
        same_count: bool = False,
    ) -> Draws:
        """Each model in its pattern's window, perhaps conditioned on that pattern's count."""
        simulators = (
            prepare_conditional(
                model, p.window, approximation, len(p) if same_count else None, None
            )
            for p, model in zip(patterns, models, strict=True)
        )
        return cls(tuple(simulators))

    @classmethod
    def of(cls, fit: Fit, same_count: bool = False) -> Draws:
        """From a fit, by its own approximation if that can draw, since refits will use it too."""
        own = likelihood_method(fit.recipe)
        job = Job("simulate", base_of(fit.model), fit.pattern.window, len(fit.pattern))
        usable = fit.recipe.estimator.maximises_likelihood and not own.objection(job)
        return cls.on(fit.patterns, fit.models, own if usable else None, same_count).announce()

    @property
    def name(self) -> str:
        """The approximation's name. Windows of different shapes may have one each."""
        return " and ".join(dict.fromkeys(each.approximation.name for each in self.simulators))

    @property
    def notes(self) -> tuple[str, ...]:
        """The samplers' caveats, each once."""
        return tuple(dict.fromkeys(note for each in self.simulators for note in each.notes))

    def announce(self) -> Draws:
        """Warn of the samplers' caveats, once for all draws."""
        for note in self.notes:
            warn(note)
        return self

    def __call__(self, rng: np.random.Generator) -> list[Pattern]:
        return [simulator(rng) for simulator in self.simulators]
