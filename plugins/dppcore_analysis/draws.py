"""Drawing new data like the user's, and a statistic of each draw."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Job, Rounding, Traits, Unit, replicate, warn

from .arguments import Seed

Statistic: TypeAlias = Callable[[list[dpp.Pattern], np.random.Generator], Any]
"""Takes a draw of each replicate, and the generator that drew them."""
_MAX_REPLACEMENTS = 200
"""Rounds of replacing the points that rounding lost. They suffice until 95% of the grid is full."""


@attrs.frozen
class Simulated:
    """A statistic's values in many draws.

    Attributes:
        each: Its value in each draw, in order; None where that failed.
        approximation: The name of what drew them. Windows of different shapes may have one each.
        notes: The samplers' caveats, and then any failures.
    """

    each: list[Any]
    approximation: str
    notes: tuple[str, ...]

    @property
    def values(self) -> list[Any]:
        """The values of the draws that did not fail."""
        return [value for value in self.each if value is not None]


@attrs.frozen
class Draws:
    """A prepared draw of one pattern, or of each replicate."""

    each: Sequence[Callable[[np.random.Generator], dpp.Pattern]]
    roundings: Sequence[Rounding | None]
    replaces_lost: bool

    @classmethod
    def on(
        cls,
        patterns: Sequence[dpp.Pattern],
        models: Sequence[Any],
        approximation: Any = None,
        *,
        same_count: bool = False,
        fitted: bool = True,
    ) -> "Draws":
        """Each model in its pattern's window, and rounded as that pattern was.

        Args:
            same_count: Whether to condition on each pattern's count.
            fitted: Whether the models' intensities come from the patterns. They are then those of
                the points that the rounding left, so any that it takes from a draw are replaced.
        """
        prepare = functools.partial(dpp.prepare_simulation, approximation=approximation)
        pairs = zip(models, patterns, strict=True)
        each = [prepare(m, p.window, n=len(p) if same_count else None) for m, p in pairs]
        return cls(each, list(map(Rounding.of, patterns)), fitted)

    @classmethod
    def of(cls, fit: dpp.Fit) -> "Draws":
        """Draws from a fit, by its own approximation if that can draw, as refits use it too."""
        own = fit.recipe.approximation if fit.recipe.estimator.maximises_likelihood else None
        job = Job("simulate", Traits(fit.model).base, fit.pattern.window, len(fit.pattern))
        return cls.on(fit.patterns, fit.models, own if own and not own.objection(job) else None)

    def run(
        self,
        statistic: Statistic,
        n_sim: int,
        rng: Seed,
        n_jobs: int | None,
        label: str,
        on_failure: str | None = None,
    ) -> Simulated:
        """The statistic of `n_sim` draws, under a progress bar with this `label`.

        Args:
            on_failure: What the caller does about replicates that fail, for the warning. Without
                it, a failure is an error.
        """
        failures: list[str] = []
        outcomes = replicate(
            functools.partial(self._replicate, statistic),
            n_sim,
            rng=rng,
            n_jobs=n_jobs,
            label=label,
            on_failure=failures.append if on_failure else None,
        )
        failures = [f"{report}; {on_failure}" for report in failures]
        for note in failures:
            warn(note)
        _, names, caveats = next(filter(None, outcomes))
        notes = (*dict.fromkeys(caveats), *failures)
        each = [outcome[0] if outcome else None for outcome in outcomes]
        return Simulated(each, " and ".join(names), notes)

    def _replicate(
        self, statistic: Statistic, rng: np.random.Generator
    ) -> tuple[Any, list[str], list[str]]:
        """One draw's statistic, with the names of its approximations and their caveats."""
        patterns = [draw(rng) for draw in self.each]
        names = list(dict.fromkeys(str(pattern.approximation) for pattern in patterns))
        notes = [note for pattern in patterns for note in pattern.notes]
        recorded = [self._rounded(index, pattern, rng) for index, pattern in enumerate(patterns)]
        return statistic(recorded, rng), names, notes

    def _rounded(self, index: int, drawn: dpp.Pattern, rng: np.random.Generator) -> dpp.Pattern:
        """The draw of one replicate as it would have been recorded."""
        if (rounding := self.roundings[index]) is None:
            return drawn
        points, spare = drawn.points, drawn.points[:0]
        for _ in range(_MAX_REPLACEMENTS):
            rounded = rounding(points, rng)
            if not self.replaces_lost or not (lost := len(drawn) - len(rounded)):
                return rounded
            if len(spare) < lost:
                spare = rng.permutation(self.each[index](rng).points)
            points, spare = np.vstack([points, spare[:lost]]), spare[lost:]
        raise dpp.InputError(
            f"a grid of step {rounding.steps.max():g} has hardly room for {len(drawn)} points of "
            "this model; if the points were planted on it, and not rounded to it, say "
            "pattern.declare(resolution=0) (--resolution 0)"
        )


def rounding_note(patterns: Sequence[dpp.Pattern]) -> tuple[str, ...]:
    """A note on how draws are rounded to match these patterns; none if they are exact."""
    coarsest = max(patterns, key=lambda pattern: max(pattern.resolution or [0]))
    if (rounding := Rounding.of(coarsest)) is None:
        return ()
    steps = sorted({float(f"{step:.2g}"): step for step in rounding.steps if step}.values())
    unit = Unit(coarsest.unit)
    grid = f"steps of {unit.length(steps[0], steps[-1])}" if steps[1:] else unit.length(steps[0])
    alike = f"rounded to {grid}, so the simulations were too"
    if not rounding.steps.all():
        return (f"some coordinates are {alike}",)
    return (
        f"the coordinates are {alike}, with repeats {rounding.repeats}; nothing is claimed of "
        "shorter distances",
    )
