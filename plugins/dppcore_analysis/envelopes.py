"""Checking a model with simulation envelopes."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, Traits, as_count, as_patterns, require_memory

from .arguments import Seed, generator_of
from .curves import Curves
from .draws import Draws, rounding_note
from .ranks import band, require_enough_curves
from .trends import prepared_trend

_CONSERVATIVE = (
    "the model was fitted to the same data, so the test is conservative: it rejects less often "
    "than its level says; adjusted=True (--adjusted) corrects that"
)


def envelope(
    subject: dpp.Fit | dpp.Pattern | Sequence[dpp.Pattern],
    statistic: str | dpp.Summary | Sequence[str | dpp.Summary] = "L",
    *,
    model: Any = None,
    n_sim: int = 2499,
    kind: str = "erl",
    level: float = 0.95,
    r: ArrayLike | None = None,
    correction: str | None = None,
    adjusted: bool = False,
    n_refits: int = 199,
    approximation: str | dpp.Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> dpp.Envelope:
    """Compare the data's summary statistics with those of patterns drawn from a model.

    A fit with a trend is checked by the inhomogeneous statistics, and the trend is estimated again
    in every replicate. For a pooled fit, the curves are means over its patterns, weighted by size.

    Args:
        subject: A fit; or a pattern, to be tested against `model` or else against Poisson.
        statistic: A name or an object, or several, which are combined in one test.
        model: A process with given parameters, or the name of a family to fit.
        n_sim: The number of simulations.
        kind: How curves are ordered. "erl", the extreme rank length, is good from a few hundred
            simulations. "rank", the extreme rank, needs thousands, and `p_interval` spans its ties.
            "area" refines that by how far a curve lies out. "pointwise" gives quantiles at each
            distance, which are no test.
        level: The coverage.
        r: The distances; by default 100, up to each statistic's usual reach or, if that is
            longer, the model's range.
        correction: The edge correction, for all the statistics.
        adjusted: Whether to allow for the estimation of parameters, by running the whole test on
            each of `n_refits` further patterns (Baddeley et al. 2017). It costs that many times
            more.
        n_refits: The number of such patterns.
        approximation: For the simulations.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        An `Envelope`, with the `p_value`, the band from `lower` to `upper`, and a `plot()`. The
        model is rejected if the `observed` curve leaves a global band anywhere.

    Examples:
        >>> import dppcore as dpp
        >>> fit = dpp.fit(dpp.example("cells"), "gaussian")
        >>> dpp.envelope(fit, "L", n_sim=99, rng=0).p_value  # these cells are too regular
        0.01
    """
    require_enough_curves(as_count(n_sim, "n_sim"), kind, level)
    fitted, patterns = _null(subject, model)
    if adjusted and (fitted is None or kind == "pointwise"):
        raise dpp.InputError("adjusted=True is for a global envelope of a fitted model")
    if adjusted:
        require_enough_curves(as_count(n_refits, "n_refits"), kind, level)
    models = fitted.models if fitted else [dpp.compose(model)] * len(patterns)
    curves = Curves(patterns, models, prepared_trend(fitted), statistic, r, correction)
    # Ranking the curves holds about a dozen arrays of their size.
    require_memory(100.0 * n_sim * len(curves.r), f"an envelope of {n_sim} curves")
    draws = Draws.on(patterns, models, approximation, fitted=fitted is not None)
    generator = generator_of(rng)

    simulated = draws.run(
        curves, n_sim, generator, n_jobs, "Envelope", "the envelope rests on the others"
    )
    table = np.vstack([curves.observed, *simulated.values])
    result, notes = band(table, kind, level, curves.r), simulated.notes
    if adjusted and fitted:
        test = functools.partial(_p_value_of_a_draw, fitted, curves, n_sim, kind, approximation)
        refits = draws.run(
            test, n_refits, generator, n_jobs, "Adjusting", "each is counted in favour of the model"
        )
        p_values = np.pad(refits.values, (0, n_refits - len(refits.values)))  # 0 for a failure
        result = _adjusted(result, table, p_values)
        notes = tuple(dict.fromkeys(notes + refits.notes))
        notes += (f"adjusted for estimated parameters by {n_refits} refits",)
    elif fitted and fitted.n_params and kind != "pointwise":
        notes += (_CONSERVATIVE,)
    return attrs.evolve(
        result,
        statistics=curves.names,
        null=f"the fitted {fitted.family} model" if fitted else repr(model),
        approximation=simulated.approximation,
        notes=notes + rounding_note(patterns),
        unit=patterns[0].unit,
        arguments=curves.arguments,
    )


def _null(subject: Any, model: Any) -> tuple[dpp.Fit | None, Sequence[dpp.Pattern]]:
    """The fit to be tested, or None if the model is given with its parameters; and the data."""
    if isinstance(subject, dpp.Fit):
        if model is not None:
            raise dpp.InputError("give either a fit, or a pattern and model=")
        return subject, subject.patterns
    if not isinstance(subject, dpp.Pattern | list | tuple):
        raise dpp.InputError(
            f"envelope takes a fit, such as ranking.best, or a Pattern and perhaps model=; not "
            f"{type(subject).__name__}"
        )
    patterns = as_patterns(subject)
    if model is None or isinstance(model, str | type):
        return dpp.fit(patterns, model or dpp.Poisson), patterns
    if isinstance(model, dpp.Fit):
        raise dpp.InputError("give the fit itself to envelope, or its process as model=fit.model")
    return None, patterns


def _p_value_of_a_draw(
    fit: dpp.Fit,
    curves: Curves,
    n_sim: int,
    kind: str,
    approximation: Any,
    patterns: list[dpp.Pattern],
    rng: np.random.Generator,
) -> float | None:
    """The whole unadjusted test, fit included, on patterns that do come from the model."""
    if approximation is None and not Traits(fit.model).independent:
        approximation = patterns[0].approximation  # one test uses one throughout
    draws = Draws.on(fit.patterns, fit.refit(patterns).models, approximation)
    table = np.vstack([curves(patterns), *draws.run(curves, n_sim, rng, 1, "Envelope").values])
    any_level = 0.5  # the p-value does not depend on it
    return band(table, kind, any_level, curves.r).p_value


def _adjusted(plain: dpp.Envelope, table: Array, p_values: Array) -> dpp.Envelope:
    """Rank the data's p-value among those of the draws, and narrow the band to match."""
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
