"""Do groups of replicated patterns differ: in their interaction, or in their intensity?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Unit, as_count, as_patterns, replicate, warn

from .arguments import Seed, generator_of, one_of
from .group_curves import GroupCurves, Groups, all_patterns
from .group_result import GroupTest
from .permutations import TableStatistic, permutation_test, studentised_difference, too_few_warning

_THINNINGS_A_PERMUTATION, _MIN_THINNINGS = 0.2, 20
"""The default 999 permutations come with 200 thinnings, which add about as much error to p."""
_COARSE_GRID = 0.1
"""In mean spacings. Rounding to a finer grid changes K too little to tell groups apart."""
_DENSITY_LEVEL = 0.1
"""Groups whose intensities differ at this level may be told apart by that alone."""


def group_test(
    groups: Mapping[Any, Sequence[dpp.Pattern]],
    family: str | type | None = None,
    *,
    statistic: str | None = None,
    n_sim: int = 999,
    fixed: Mapping[str, float] | None = None,
    estimator: str | dpp.Estimator | None = None,
    approximation: str | dpp.Approximation | None = None,
    inhomogeneity: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> GroupTest:
    """Test whether groups of patterns differ, by permuting whole patterns among them.

    So the test keeps its level when the patterns of one group differ among themselves. If there are
    few ways to permute them, each is tried once. The result's `pairs` say which groups differ.

    Args:
        groups: The patterns of each group, by its name.
        family: Without one, the groups' mean K is compared, which needs no model. Each pattern
            counts by its number of points. Denser groups are thinned at random to match the
            sparsest, many times over, and the tests are combined. With a family, the statistic is
            twice the gain in the criterion when each group has a scale of its own, or else a first
            free parameter, with any shape held at its estimate from all patterns. `fits` are then
            that of all patterns, and each group's.
        statistic: Without a family, "K" or "intensity".
        n_sim: The number of permutations. There are a fifth as many thinnings.
        fixed: As in `fit`, with a family.
        estimator: As in `fit`, with a family.
        approximation: As in `fit`, with a family.
        inhomogeneity: As in `fit`; K is then the inhomogeneous one.
        rng: A seed or a NumPy generator.
        n_jobs: The number of workers, which share the thinnings.

    Returns:
        A `GroupTest`, with the `p_value` of all the groups together, and those of `pairs`. Printed,
        it says at which distances they differ, and by how much. `plot()` draws each group's curve.

    Examples:
        >>> import dppcore as dpp
        >>> square = [(0, 1), (0, 1)]
        >>> regular = dpp.simulate_many(dpp.model("jinc", rho=80), square, 5, rng=1)
        >>> random = dpp.simulate_many(dpp.Poisson(rho=80), square, 5, rng=2)
        >>> round(dpp.group_test({"regular": regular, "random": random}, rng=0).p_value, 3)
        0.008
    """
    listed = _as_groups(groups)
    n_sim, generator = as_count(n_sim, "n_sim"), generator_of(rng)
    if family is not None:
        if statistic is not None:
            raise dpp.InputError("give either a family or statistic=, not both")
        whole = dpp.fit(
            all_patterns(listed),
            family,
            estimator=estimator,
            approximation=approximation,
            fixed=fixed,
            inhomogeneity=inhomogeneity,
        )
        return _by_family(listed, whole, n_sim, generator)
    if not (fixed is None and estimator is None and approximation is None):
        raise dpp.InputError("fixed, estimator and approximation need a family; name one")
    if one_of(("K", "intensity"), statistic or "K", "statistic") == "K":
        return _by_k(listed, inhomogeneity, n_sim, generator, n_jobs)
    if inhomogeneity is not None:
        raise dpp.InputError(
            "intensities are compared as points over volume; leave inhomogeneity out"
        )
    return _by_intensity(listed, n_sim, generator)


def _as_groups(groups: Any) -> Groups:
    if not isinstance(groups, Mapping) or len(groups) < 2:
        raise dpp.InputError("give at least two groups by name, as in {'control': [a, b], ...}")
    listed = {name: _as_list(patterns) for name, patterns in groups.items()}
    for name, patterns in listed.items():
        if len(patterns) < 2:
            raise dpp.InputError(
                f"the group {name!r} has {len(patterns)} pattern(s); each needs at least 2, since "
                "the test weighs differences between groups against those within them"
            )
    comparable = iter(as_patterns(all_patterns(listed)))
    return {name: [next(comparable) for _ in patterns] for name, patterns in listed.items()}


def _as_list(patterns: Any) -> list[dpp.Pattern]:
    """One group's patterns. Their units are left for all the groups to agree on together."""
    if isinstance(patterns, Mapping):
        return list(patterns.values())
    return list(patterns) if isinstance(patterns, list | tuple) else as_patterns(patterns)


def _permute(
    what: str,
    groups: Groups,
    tables: Array,
    statistic: TableStatistic,
    n_sim: int,
    rng: np.random.Generator,
) -> GroupTest:
    """The test of `tables`, which hold a row for every pattern: one table, or one a thinning."""
    sizes = list(map(len, groups.values()))
    own = dict(zip(groups, np.split(tables, np.cumsum(sizes)[:-1], axis=1), strict=True))
    outcome, pairs = permutation_test(own, statistic, n_sim, rng)
    return GroupTest(
        name=f"Permutation test of {what} among the groups {', '.join(map(str, groups))}",
        statistic=outcome.statistic,
        simulated=outcome.simulated,
        p_error=outcome.error,
        notes=tuple(filter(None, [too_few_warning(sizes)])),
        pairs=pairs,
    )


def _by_intensity(groups: Groups, n_sim: int, rng: np.random.Generator) -> GroupTest:
    """Each pattern counts by its window's volume, so a group's mean is its points over volume."""
    rows = [(p.window.volume, len(p) / p.window.volume) for p in all_patterns(groups)]
    table = np.array(rows) / np.maximum(np.max(rows, axis=0), 1e-300)  # free of the unit
    return _permute("intensity", groups, table[None], studentised_difference, n_sim, rng)


def _by_k(
    groups: Groups, inhomogeneity: Any, n_sim: int, rng: np.random.Generator, n_jobs: int | None
) -> GroupTest:
    usable = _with_pairs(groups)
    for name, patterns in usable.items():
        if len(patterns) < 2:
            raise dpp.InputError(
                f"the group {name!r} needs at least 2 patterns of 2 points or more"
            )
    curves, notes = GroupCurves(usable, inhomogeneity), []
    tables = [curves.observed]
    if curves.shares:
        count = max(round(_THINNINGS_A_PERMUTATION * n_sim), _MIN_THINNINGS)
        tables = list(replicate(curves.thinned, count, rng=rng, n_jobs=n_jobs, label="Thinning"))
        kept = " and ".join(f"{name} to {share:.0%}" for name, share in curves.shares.items())
        notes.append(
            f"lest density pass for interaction, the test combines {count} random thinnings, of "
            f"{kept} of the points"
        )
    if left_out := len(all_patterns(groups)) - len(all_patterns(usable)):
        notes.append(f"{left_out} pattern(s) with under 2 points have no K, and were left out")
    test = _permute("K", usable, np.array(tables), studentised_difference, n_sim, rng)
    return _with_curves(attrs.evolve(test, notes=(*test.notes, *notes)), groups, curves)


def _with_pairs(groups: Groups) -> Groups:
    return {name: [p for p in patterns if len(p) > 1] for name, patterns in groups.items()}


def _with_curves(test: GroupTest, groups: Groups, curves: GroupCurves) -> GroupTest:
    """The test with the curves to show, and with a caveat if rounding may be all that differs."""
    notes = test.notes
    if doubt := _unlike_grids_warning(groups):
        warn(doubt)
        notes += (doubt,)
    own, differences = curves.bands()
    unit = Unit(all_patterns(groups)[0].unit)
    return attrs.evolve(
        test, notes=notes, r=curves.r, curves=own, differences=differences, unit=unit
    )


def _unlike_grids_warning(groups: Groups) -> str:
    """A caveat if one pattern is coarsely rounded, and most of another group is not so rounded."""
    patterns = all_patterns(groups)
    coarsest = max(patterns, key=lambda pattern: max(pattern.resolution or [0]))
    steps = np.array(coarsest.resolution or [0.0])
    axis, step = steps.argmax(), steps.max()
    spacing = (sum(p.window.volume for p in patterns) / sum(map(len, patterns))) ** (
        1 / coarsest.dim
    )
    if step < _COARSE_GRID * spacing:
        return ""
    for name, own in groups.items():
        # The phases of coordinates that lie on the grid add up, and any others cancel.
        aligned = sum(abs(np.exp(2j * np.pi * p.points[:, axis] / step).sum()) for p in own)
        declared = all(pattern.resolution == coarsest.resolution for pattern in own)
        if aligned < 0.8 * sum(map(len, own)) and not declared:
            return (
                f"some patterns are rounded to {Unit(coarsest.unit).length(step)}, and some of "
                f"the group {name} are not, which alone can make the groups differ; round all alike"
            )
    return ""


def _by_family(groups: Groups, whole: dpp.Fit, n_sim: int, rng: np.random.Generator) -> GroupTest:
    if set(whole.estimated) <= {"rho"}:
        raise dpp.InputError(
            f"{whole.family} has no free parameter here in which groups could differ"
        )
    parameter, _, criteria = whole.criterion_slice()
    test = _permute(parameter, groups, criteria[None], _gain, n_sim, rng)
    fits = (whole, *(_own_fit(name, patterns, whole) for name, patterns in groups.items()))
    notes = test.notes
    if doubt := _misleading_fits_warning(groups, fits, n_sim, rng):
        warn(doubt)
        notes += (doubt,)
    test, usable = attrs.evolve(test, fits=fits, notes=notes), _with_pairs(groups)
    if min(map(len, usable.values())) < 2:
        return test
    return _with_curves(test, groups, GroupCurves(usable, whole.recipe.inhomogeneity))


def _gain(criteria: Array, members: Array) -> Array:
    """Twice what the criterion gains when each group has a value of the parameter for itself."""
    impossible = ~np.isfinite(criteria)
    sums = np.where(members @ impossible, np.inf, members @ np.where(impossible, 0, criteria))
    return 2 * (sums.sum(axis=0).min(axis=-1) - sums.min(axis=-1).sum(axis=0))


def _misleading_fits_warning(
    groups: Groups, fits: Sequence[dpp.Fit], n_sim: int, rng: np.random.Generator
) -> str:
    """Why a test by these fits may mislead; empty if there is no reason."""
    whole, way_out = fits[0], "compare K instead, which needs no family"
    if all(fit.on_boundary for fit in fits):
        return (
            "every group lies on the existence boundary, where the scale only follows the density, "
            f"so this test says nothing of their interaction; {way_out}"
        )
    if _by_intensity(groups, n_sim, rng).p_value <= _DENSITY_LEVEL and (
        any(fit.on_boundary for fit in fits) or whole.contradicted_by_pairs
    ):
        return (
            "the groups differ in density, and the model is on the existence boundary or does not "
            f"fit, so this test may take density for interaction; {way_out}"
        )
    return ""


def _own_fit(name: Any, patterns: list[dpp.Pattern], whole: dpp.Fit) -> dpp.Fit:
    try:
        return whole.refit(patterns)
    except dpp.InputError as error:
        raise dpp.InputError(f"the group {name!r}: {error}") from None
