"""Do groups of replicated patterns differ: in their interaction, or in their intensity?"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, as_count, as_patterns, component, side_lengths, warn

from .arguments import Seed, generator_of, one_of
from .permutations import permutation_test, studentised_difference
from .trends import trends_of, without_trend

_DISTANCES = np.linspace(0.2, 1.2, 21)
"""Where K is compared, in mean spacings. Nearer, most patterns have no pair; further, repulsion has
ended and only noise is added."""
_MAX_SHARE_KEPT = 0.9
"""A group that would keep this share of its points is left whole: thinning would only add noise."""
_DENSITY_LEVEL = 0.1
"""Groups whose intensities differ at this level may be told apart by that alone."""

Groups = dict[Any, list[dpp.Pattern]]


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
) -> dpp.MonteCarloTest:
    """Test whether groups of patterns differ, by permuting whole patterns among them.

    So the test keeps its level when the patterns of one group differ among themselves. If there are
    few ways to permute them, each is tried once. The result's `pairs` say which groups differ.

    Args:
        groups: The patterns of each group, by its name.
        family: Without one, the groups' mean K is compared, which needs no model; denser groups are
            first thinned to match the sparsest. With one, the statistic is twice the gain in the
            criterion when each group has a scale of its own, or else a first free parameter, with
            any shape held at its estimate from all patterns. `fits` are then that of all patterns,
            and each group's.
        statistic: Without a family, "K" or "intensity".
        n_sim: The number of permutations.
        fixed: As in `fit`, with a family.
        estimator: As in `fit`, with a family.
        approximation: As in `fit`, with a family.
        inhomogeneity: As in `fit`; K is then the inhomogeneous one.
        rng: A seed or a NumPy generator.

    Returns:
        A `MonteCarloTest`, with the `p_value` of all the groups together, and those of `pairs`.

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
            _all_patterns(listed),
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
        return _by_k(listed, inhomogeneity, n_sim, generator)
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
    comparable = iter(as_patterns(_all_patterns(listed)))
    return {name: [next(comparable) for _ in patterns] for name, patterns in listed.items()}


def _as_list(patterns: Any) -> list[dpp.Pattern]:
    """One group's patterns. Their units are left for all the groups to agree on together."""
    if isinstance(patterns, Mapping):
        return list(patterns.values())
    return list(patterns) if isinstance(patterns, list | tuple) else as_patterns(patterns)


def _all_patterns(groups: Groups) -> list[dpp.Pattern]:
    return [pattern for patterns in groups.values() for pattern in patterns]


def _by_group(groups: Groups, rows: Array) -> dict[Any, Array]:
    """A table with a row for every pattern, split into each group's."""
    ends = np.cumsum([len(patterns) for patterns in groups.values()])
    return dict(zip(groups, np.split(rows, ends[:-1]), strict=True))


def _title(what: str, groups: Groups) -> str:
    return f"Permutation test of {what} among the groups {', '.join(map(str, groups))}"


def _by_intensity(groups: Groups, n_sim: int, rng: np.random.Generator) -> dpp.MonteCarloTest:
    densities = np.array(
        [[len(pattern) / pattern.window.volume] for pattern in _all_patterns(groups)]
    )
    title, tables = _title("intensity", groups), _by_group(groups, densities)
    return permutation_test(title, tables, studentised_difference, n_sim, rng)


def _by_k(
    groups: Groups, inhomogeneity: Any, n_sim: int, rng: np.random.Generator
) -> dpp.MonteCarloTest:
    """Independent thinning leaves K as it is, so a difference in density is not taken for one."""
    thinned = _thinned_alike(groups)
    usable = {name: [p for p in patterns if len(p) > 1] for name, patterns in thinned.items()}
    for name, patterns in usable.items():
        if len(patterns) < 2:
            raise dpp.InputError(
                f"the group {name!r} needs at least 2 patterns of 2 points or more, once it is "
                "thinned to the sparsest group's density"
            )
    patterns = _all_patterns(usable)
    trends = trends_of(patterns, component("inhomogeneity", inhomogeneity))
    data = list(map(without_trend, patterns, trends))
    windows = [pattern.window for pattern, _ in data]
    volume_a_point = sum(w.volume for w in windows) / sum(map(len, _all_patterns(groups)))
    longest = min(side_lengths(window).max() for window in windows) / 2  # that all can show
    r = _DISTANCES * min(volume_a_point ** (1 / windows[0].dim), longest / _DISTANCES[-1])
    rows = []
    for pattern, intensity in data:
        k = dpp.summary(pattern, "K", r=r, intensity=intensity).values
        # A fitted intensity stands for n² pairs, and there are n(n − 1).
        rows.append(k * len(pattern) / (len(pattern) - 1) if intensity else k)
    tables = _by_group(usable, np.array(rows))
    test = permutation_test(_title("K", groups), tables, studentised_difference, n_sim, rng)
    if left_out := len(_all_patterns(groups)) - len(patterns):
        note = f"{left_out} pattern(s) with under 2 points have no K, and were left out"
        test = attrs.evolve(test, notes=(*test.notes, note))
    return test


def _thinned_alike(groups: Groups) -> Groups:
    """Each group thinned at random, until it has as few close pairs by chance as the sparsest.

    An estimate of K from few pairs is noisy and skewed, so patterns can change groups only if they
    have about equally many. Without this, a 5% test rejected up to 80% of Poisson patterns. The
    seed is fixed, so that the same data always give the same statistic.
    """
    pairs = {
        name: np.mean([len(p) * (len(p) - 1) / p.window.volume for p in patterns])
        for name, patterns in groups.items()
    }
    rng, thinned = np.random.default_rng(0), dict(groups)
    for name, patterns in groups.items():
        if 0 < min(pairs.values()) < _MAX_SHARE_KEPT**2 * pairs[name]:
            share = np.sqrt(min(pairs.values()) / pairs[name])
            thinned[name] = [p.subset(rng.random(len(p)) < share) for p in patterns]
    return thinned


def _by_family(
    groups: Groups, whole: dpp.Fit, n_sim: int, rng: np.random.Generator
) -> dpp.MonteCarloTest:
    if set(whole.estimated) <= {"rho"}:
        raise dpp.InputError(
            f"{whole.family} has no free parameter here in which groups could differ"
        )
    parameter, _, criteria = whole.criterion_slice()
    title, tables = _title(parameter, groups), _by_group(groups, criteria)
    test = permutation_test(title, tables, _gain, n_sim, rng)
    fits = (whole, *(_own_fit(name, patterns, whole) for name, patterns in groups.items()))
    notes = test.notes
    if doubt := _misleading_fits_warning(groups, fits, n_sim, rng):
        warn(doubt)
        notes += (doubt,)
    return attrs.evolve(test, fits=fits, notes=notes)


def _gain(tables: Sequence[Array]) -> float:
    """Twice what the criterion gains when each group has a value of the parameter for itself."""
    sums = np.array([table.sum(axis=0) for table in tables])
    return 2 * float(sums.sum(axis=0).min() - sums.min(axis=1).sum())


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
