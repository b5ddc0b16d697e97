"""Checking a model with simulation envelopes."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, Seed, as_count, as_generator
from .._contract.errors import InputError
from .._contract.extensions import Summary
from .._contract.protocols import Approximation
from .._contract.registry import resolve
from .._contract.values.pattern import Pattern
from .._contract.values.process import Poisson
from .._fitting.data import Data
from .._fitting.drawing import Draws
from .._fitting.fit import fit, refit
from .._fitting.pooled import as_patterns
from .._fitting.problem import Recipe
from .._fitting.results import Fit
from .._simulation.replicates import replicate
from ..kit._numerics.resources import require_memory
from .ranks import band, require_enough_curves
from .results import Envelope
from .summary import checked_r, estimate, pick_correction

_CONSERVATIVE = (
    "the model was fitted to the same data, so the test is conservative: it rejects less often "
    "than its level says; adjusted=True (--adjusted) corrects that"
)


def envelope(
    subject: Fit | Pattern | Sequence[Pattern],
    statistic: str | Summary | Sequence[str | Summary] = "L",
    *,
    model: Any = None,
    n_sim: int = 2499,
    kind: str = "erl",
    level: float = 0.95,
    r: ArrayLike | None = None,
    correction: str | None = None,
    adjusted: bool = False,
    n_refits: int = 199,
    approximation: str | Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Envelope:
    """Compare the data's summary statistics with those of patterns drawn from a model.

    A fit with a trend is checked by the inhomogeneous statistics, and the trend is estimated again
    in every replicate. For a pooled fit, the curves are means over its patterns, weighted by size.

    Args:
        subject: A fit; or a pattern, to be tested against `model` or else against Poisson.
        statistic: A name or an object, or several, which are combined in one test.
        model: A process with given parameters, or the name of a family to fit.
        n_sim: The number of simulations.
        kind: "erl" (extreme rank length), "rank", "area" or "pointwise".
        level: The coverage.
        r: The distances; by default 100 up to each statistic's usual reach.
        correction: The edge correction, for all the statistics.
        adjusted: Whether to allow for the estimation of parameters, by running the whole test on
            each of `n_refits` further patterns (Baddeley et al. 2017). It costs that many times
            more.
        n_refits: The number of such patterns.
        approximation: For the simulations.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.
    """
    require_enough_curves(as_count(n_sim, "n_sim"), kind, level)
    fitted, patterns = _null(subject, model)
    if adjusted and (fitted is None or kind == "pointwise"):
        raise InputError("adjusted=True is for a global envelope of a fitted model")
    if adjusted:
        require_enough_curves(as_count(n_refits, "n_refits"), kind, level)
    curves = Curves.plan(patterns, statistic, r, correction, fitted and fitted.recipe.inhomogeneity)
    require_memory(100.0 * n_sim * len(curves.r), f"an envelope of {n_sim} curves")
    simulator = Draws.on(
        patterns, fitted.models if fitted else [model] * len(patterns), approximation
    )
    generator = as_generator(rng)
    table, notes = _table(
        curves, patterns, simulator.announce(), n_sim, generator, n_jobs, "Envelope"
    )
    result = band(table, kind, level, curves.r)
    if adjusted and fitted:
        task = functools.partial(_second_stage, curves, simulator, fitted.recipe, n_sim, kind)
        stage = replicate(
            task, n_refits, rng=generator, n_jobs=n_jobs, label="Adjusting", on_failure=_COUNTED
        )
        result = _adjust(result, table, np.array([p or 0.0 for p in stage.results]))
        notes += (*stage.notes, f"adjusted for estimated parameters by {n_refits} refits")
    elif fitted and fitted.n_params and kind != "pointwise":
        notes += (_CONSERVATIVE,)
    return attrs.evolve(
        result,
        statistics=tuple(chosen.name for chosen, _, _ in curves.parts[0]),
        null=f"the fitted {fitted.family} model" if fitted else repr(model),
        approximation=simulator.name,
        notes=simulator.notes + notes,
    )


_COUNTED = "each is counted in favour of the model"


def _null(subject: Any, model: Any) -> tuple[Fit | None, Sequence[Pattern]]:
    if isinstance(subject, Fit):
        if model is not None:
            raise InputError("give either a fit, or a pattern and model=")
        return subject, subject.patterns
    if not isinstance(subject, Pattern | list | tuple):
        raise InputError(
            f"envelope takes a fit, such as ranking.best, or a Pattern and perhaps model=; not "
            f"{type(subject).__name__}"
        )
    patterns = as_patterns(subject)
    if model is None or isinstance(model, str | type):
        return fit(patterns, model or Poisson), patterns
    if isinstance(model, Fit):
        raise InputError("give the fit itself to envelope, or its process as model=fit.model")
    return None, patterns


@attrs.frozen
class Curves:
    """Computes the same statistics, at the same distances, for any pattern or set of replicates.

    Attributes:
        parts: For each replicate: each statistic, its distances and its correction.
    """

    parts: tuple[tuple[tuple[Summary, Array, str], ...], ...]
    inhomogeneity: Any

    @classmethod
    def plan(
        cls, patterns: Sequence[Pattern], statistic: Any, r: Any, correction: Any, trend: Any
    ) -> "Curves":
        if (size := max(map(len, patterns))) < 2:
            raise InputError(f"too few points for an envelope: the pattern has {size}")
        listed = statistic if isinstance(statistic, list | tuple) else [statistic]
        chosen = [resolve("summary", item) for item in listed]
        if not chosen or len({item.name for item in chosen}) < len(chosen):
            raise InputError("name at least one statistic, and each only once")
        data, parts = Data.of(patterns, trend), []
        for item in chosen:
            reach = min(item.reach(part.pattern) for part in data if len(part.pattern) > 1)
            distances = checked_r(np.linspace(0, reach, 101)[1:] if r is None else r)
            parts.append(
                [
                    (
                        item.tuned(part.pattern, part.intensity),
                        distances,
                        pick_correction(item, part.pattern.window, correction, bool(part.thinning)),
                    )
                    for part in data
                ]
            )
        return cls(tuple(zip(*parts, strict=True)), trend)

    @property
    def r(self) -> Array:
        return np.concatenate([r for _, r, _ in self.parts[0]])

    def __call__(self, patterns: Sequence[Pattern]) -> Array:
        rows = [
            np.concatenate(
                [estimate(s, data.pattern, r, edge, data.intensity) for s, r, edge in own]
            )
            for data, own in zip(Data.of(patterns, self.inhomogeneity), self.parts, strict=True)
        ]
        if len(rows) == 1:
            return rows[0]
        sizes = np.isfinite(rows) * np.array([len(pattern) for pattern in patterns])[:, None]
        total = (sizes * np.nan_to_num(rows, posinf=0)).sum(axis=0)
        return np.divide(total, sizes.sum(axis=0), out=total * np.nan, where=sizes.any(axis=0))

    def of_draw(self, simulator: Draws, rng: np.random.Generator) -> Array:
        return self(simulator(rng))


def _table(
    curves: Curves,
    patterns: Sequence[Pattern],
    simulator: Draws,
    n_sim: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    label: str | None,
) -> tuple[Array, tuple[str, ...]]:
    """The data's curve above the simulated ones."""
    task, rest = functools.partial(curves.of_draw, simulator), "the envelope rests on the others"
    observed = curves(patterns)
    draws = replicate(task, n_sim, rng=rng, n_jobs=n_jobs, label=label, on_failure=label and rest)
    return np.vstack([observed, *draws.successes]), draws.notes


def _second_stage(
    curves: Curves,
    simulator: Draws,
    recipe: Recipe,
    n_sim: int,
    kind: str,
    rng: np.random.Generator,
) -> float | None:
    """The plug-in p-value of a pattern that does come from the fitted model."""
    (again,) = refit(patterns := simulator(rng), recipe)
    inner = Draws.on(patterns, again.models, simulator.simulators[0].approximation)
    table = _table(curves, patterns, inner, n_sim, rng, 1, None)[0]
    return band(table, kind, 0.5, curves.r).p_value


def _adjust(plain: Envelope, table: Array, p_values: Array) -> Envelope:
    """Rank the data's p-value among the null's, and narrow the band to the matching level."""
    assert plain.p_value is not None and plain.p_interval is not None

    def rank(p: float) -> float:
        return float((1 + np.count_nonzero(p_values <= p)) / (1 + len(p_values)))

    # The data is rejected if its p-value is below this one.
    critical = np.sort(p_values)[math.floor((1 - plain.level) * (len(p_values) + 1) + 1e-9) - 1]
    return attrs.evolve(
        band(table, plain.kind, min(1 - critical + 1 / len(table), 1.0), plain.r),
        p_value=rank(plain.p_value),
        p_interval=(rank(plain.p_interval[0]), rank(plain.p_interval[1])),
        level=plain.level,
    )
