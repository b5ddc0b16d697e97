"""Checking the arguments that the procedures share."""

from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, as_distances

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


def generator_of(rng: Seed) -> np.random.Generator:
    """The generator from which all of a procedure's loops take their streams."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        allowed = "a whole number from 0, a numpy Generator or None"
        raise dpp.InputError(f"rng must be {allowed}, not {rng!r}") from None


def one_of(choices: Collection[str], value: object, what: str) -> str:
    """The value, or an error that calls it `what` and lists the choices."""
    if isinstance(value, str) and value in choices:
        return value
    raise dpp.InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")


def mark_named(pattern: dpp.Pattern, name: str) -> str:
    """The pattern's own spelling of a mark's name, which a user may give in any case."""
    pattern.subset([]).split(name)  # refuses a name that is unknown or ambiguous
    same = (known for known in pattern.marks if known.casefold() == str(name).casefold())
    return name if name in pattern.marks else next(same)


def checked_r(r: ArrayLike) -> Array:
    """The distances that a user asks for, as a flat array."""
    distances = np.atleast_1d(as_distances(r))
    if distances.ndim != 1 or not len(distances):
        raise dpp.InputError(f"r must be a flat list of distances, not of shape {distances.shape}")
    return distances


def pick_correction(
    statistic: dpp.Summary, window: dpp.Window, wanted: str | None, weighted: bool
) -> str:
    """The correction asked for, if it applies, or else the default."""
    offered = statistic.corrections(window, weighted)
    if wanted is not None and wanted not in offered:
        name = f"inhomogeneous {statistic.name}" if weighted else statistic.name
        raise dpp.InputError(
            f"the correction {wanted!r} does not apply to {name} in this window; those that do: "
            f"{', '.join(offered)}"
        )
    return wanted or offered[0]


def resolution_of(patterns: Sequence[dpp.Pattern]) -> float:
    """The shortest distance that all the patterns can show, which is 0 unless some are rounded."""
    return max(min(pattern.resolution or [0.0]) for pattern in patterns)


def past_ties(r: Array, resolution: float) -> Array:
    """Distances a trifle longer, so that pairs on a grid at exactly r always count as within it."""
    trifle = 1e-3 * resolution  # far above the error of coordinates kept in single precision
    return np.where(r > 0, r + trifle, r)


def in_fixed_order(pattern: dpp.Pattern) -> dpp.Pattern:
    """The pattern sorted by location, so that a seed picks the same points in any order of rows."""
    return pattern.subset(np.lexsort(pattern.points.T))
