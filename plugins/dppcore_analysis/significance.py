"""Tests by simulation: likelihood ratio and random labelling (Lavancier et al. 2015, §5.4–5.5)."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Traits, as_count, as_patterns

from .arguments import Seed, mark_named
from .draws import Draws, Statistic, rounding_note
from .trends import prepared_trend


def likelihood_ratio_test(
    pattern: dpp.Pattern | Sequence[dpp.Pattern],
    null: str | type,
    alternative: str | type,
    *,
    n_sim: int = 399,
    fixed: Mapping[str, float] | None = None,
    inhomogeneity: Any = None,
    approximation: str | dpp.Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> dpp.MonteCarloTest:
    """Test one family against another by 2(ℓ₁ − ℓ₀), refitting both to draws from the null's fit.

    The χ² law does not hold where the null lies on the edge of the alternative, as Poisson does.
    A negative statistic is taken for 0, so if the alternative does not contain the null and fits
    worse, p is 1. That is no evidence for the null; `compare` suits such families.

    Args:
        pattern: The data, or a list of replicates.
        null: The simpler family: a registry name, "poisson", or a model class.
        alternative: The other family.
        n_sim: The number of simulations.
        fixed: Parameters to hold at given values, in each family that has them.
        inhomogeneity: A trend for both fits, as in `fit`.
        approximation: Of the likelihood, for all the fits.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        A `MonteCarloTest`, with the `statistic`, the `p_value` and the two `fits`.

    Examples:
        >>> import dppcore as dpp
        >>> pines = dpp.example("pines")
        >>> dpp.likelihood_ratio_test(pines, "poisson", "gaussian", n_sim=19, rng=0).p_value
        0.05
    """
    options = {"fixed": fixed, "approximation": approximation, "inhomogeneity": inhomogeneity}
    fits = _fit_both(as_patterns(pattern), [null, alternative], options)
    if fits[0] is fits[1]:
        raise dpp.InputError("the null and the alternative must be different families")
    if Traits(fits[1].model).independent:
        raise dpp.InputError("Poisson is the simpler model, so it comes first, as the null")

    classes = [fit.recipe.family for fit in fits]  # a worker may not know their names
    settled = options | {
        "estimator": fits[1].recipe.estimator,
        "approximation": fits[1].recipe.approximation,
        "inhomogeneity": prepared_trend(fits[0]),
    }
    return _run(
        f"Likelihood-ratio test of the null {fits[0].family} against {fits[1].family}",
        fits,
        _ratio(fits),
        lambda patterns, rng: _ratio(_fit_both(patterns, classes, settled)),
        n_sim,
        rng,
        n_jobs,
    )


def _fit_both(
    patterns: list[dpp.Pattern], families: Sequence[Any], options: Mapping[str, Any]
) -> list[dpp.Fit]:
    """A fit of each family, in their order, with one trend and one approximation."""
    ranking = dpp.compare(patterns, families, **options)
    by_class = {fit.recipe.family: fit for fit in ranking}
    return [by_class.get(family) or ranking[family] for family in families]


def _ratio(fits: Sequence[dpp.Fit]) -> float:
    """2(ℓ₁ − ℓ₀), rounded so that fits which agree to within the search's tolerance tie."""
    return max(0.0, round(2 * (fits[1].loglik - fits[0].loglik), 4))


def random_labelling_test(
    pattern: dpp.Pattern,
    mark: str,
    *,
    family: str | type,
    n_sim: int = 999,
    fixed: Mapping[str, float] | None = None,
    estimator: str | dpp.Estimator | None = None,
    approximation: str | dpp.Approximation | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> dpp.MonteCarloTest:
    """Test whether a mark was given to the points independently of their locations.

    If it was, each type is an independent thinning, with the whole pattern's scale α. The
    statistic is the product over the types of |α − α_type|. `mark_test` needs no model, and takes
    sizes too.

    Args:
        pattern: The data.
        mark: The name of the types.
        family: A registry name or a model class.
        n_sim: The number of simulations.
        fixed: Parameters to hold at given values. Hold any shape, or the scales are not comparable.
        estimator: A name or an object; maximum likelihood by default.
        approximation: Of the likelihood, for all the fits.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers.

    Returns:
        A `MonteCarloTest`, with the `p_value`, and the `fits` to all points and to each type.

    Examples:
        >>> import dppcore as dpp
        >>> towns = dpp.example("towns")
        >>> marked = dpp.Pattern(towns.points, towns.window, {"type": ["a", "b", "b"] * 23})
        >>> dpp.random_labelling_test(marked, "type", family="gaussian", n_sim=19, rng=0).p_value
        0.05
    """
    if not isinstance(pattern, dpp.Pattern):
        raise dpp.InputError(
            f"expected a Pattern, not {type(pattern).__name__}; make one with "
            "dppcore.Pattern(points, window) or dppcore.read_pattern(path)"
        )
    groups, hint = pattern.split(mark), ""
    if pattern.marks[mark_named(pattern, mark)].dtype.kind in "iuf":
        hint = f"; if they are sizes, use mark_test(pattern, {mark!r}, kind='sizes')"
    if len(groups) < 2 or None in groups:
        raise dpp.InputError(
            f"the mark {mark!r} needs at least two values, and one for every point{hint}"
        )
    whole = dpp.fit(pattern, family, estimator=estimator, approximation=approximation, fixed=fixed)
    scale = Traits(whole.recipe.family).scale
    if scale is None or scale not in whole.estimated or "rho" not in whole.estimated:
        raise dpp.InputError(
            "the test compares scales, so it needs the scale and rho to be estimated"
        )
    fits = [whole]
    for value, group in groups.items():
        try:
            fits.append(whole.refit(group))
        except dpp.InputError as error:
            if not str(error).startswith("too few points"):
                raise
            where = f"{mark!r} has {len(groups)} values, and at {value!r}"
            raise dpp.InputError(f"{where} there are {error}{hint}") from None
    shares = np.array([len(group) / len(pattern) for group in groups.values()])
    task = functools.partial(_spread_of_a_draw, whole, scale, shares)
    name = f"Random-labelling test of {mark!r} with the {whole.family} model"
    return _run(name, fits, _spread([fit.params[scale] for fit in fits]), task, n_sim, rng, n_jobs)


def _spread(scales: Sequence[float]) -> float:
    """Π |α − α_type|, from the scale of the whole pattern and then those of the types."""
    whole, *parts = scales
    return math.prod(abs(whole - part) for part in parts)


def _spread_of_a_draw(
    fit: dpp.Fit, scale: str, shares: Array, patterns: list[dpp.Pattern], rng: np.random.Generator
) -> float:
    """The spread of the scales, when a draw's points get their types at random in these shares."""
    (pattern,) = patterns
    labels = rng.choice(len(shares), len(pattern), p=shares)
    parts = [pattern.subset(labels == label) for label in range(len(shares))]
    return _spread([fit.refit_params(part)[scale] for part in (pattern, *parts)])


def _run(
    name: str,
    fits: Sequence[dpp.Fit],
    observed: float,
    statistic: Statistic,
    n_sim: int,
    rng: Seed,
    n_jobs: int | None,
) -> dpp.MonteCarloTest:
    """Compare a statistic's observed value with those of draws from the first fit."""
    n_sim, on_failure = as_count(n_sim, "n_sim"), "each is counted in favour of the null"
    simulated = Draws.of(fits[0]).run(statistic, n_sim, rng, n_jobs, "Testing", on_failure)
    return dpp.MonteCarloTest(
        name=name,
        statistic=observed,
        simulated=np.array(simulated.each, dtype=float),  # NaN for a failure
        fits=tuple(fits),
        notes=simulated.notes + rounding_note(fits[0].patterns),
    )
