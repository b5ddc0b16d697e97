"""Summary statistics of a pattern."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._contract.arrays import Array, Field, as_distances, as_positive, evaluate, format_point
from .._contract.errors import InputError
from .._contract.extensions import Summary
from .._contract.registry import resolve
from .._data.pattern import Pattern
from .._data.replicates import as_patterns
from .._fitting.results import Fit
from .._output.progress import progress
from ..kit._procedures.curve import Curve, curve_of, pooled


@progress("Summary")
def summary(
    pattern: Pattern | Sequence[Pattern],
    statistic: str | Summary,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    intensity: Any = None,
) -> Curve:
    """Estimate a summary statistic.

    Every statistic works on any window in dimensions 1 to 3, and is NaN where it is undefined. The
    edge corrections, with the default first, are:

    - for K, L and pcf, "isotropic" (not in a three-dimensional box), "translation" and "border";
    - for F, G and J, "km" (Kaplan–Meier) and "border".

    With an `intensity`, K, L and pcf are those of Baddeley, Møller and Waagepetersen (2000). F, G
    and J are those of van Lieshout (2011): they describe the pattern thinned to its least
    intensity, and have only the border correction.

    Args:
        pattern: The data. For a list of replicates the result is the mean of their curves, weighted
            by their numbers of points; those with under two are left out.
        statistic: "K", "L", "pcf", "F", "G", "J", "mark_correlation", or an object.
        r: The distances, in any order; by default 257 from 0 to the statistic's usual reach.
        correction: The edge correction; by default the statistic's first choice for this window.
        intensity: For the inhomogeneous version: a function of location, a process, a fit or a
            number; or an array with the intensity at each point. For a statistic between two
            types, give a dict with a function, process, fit or number for each type. For
            replicates, a pooled fit gives each its own intensity.

    Returns:
        A `Curve`, with the `values` at the distances `r`, those of `poisson`, and a `plot()`.

    Examples:
        >>> import dppcore as dpp
        >>> curve = dpp.summary(dpp.example("towns"), "K", r=[2, 4])
        >>> curve.values.round(1), curve.poisson.round(1)
        (array([ 7.2, 38.8]), array([12.6, 50.3]))
    """
    patterns, chosen = as_patterns(pattern), resolve("summary", statistic)
    if (size := max(map(len, patterns))) < 2:
        raise InputError(f"too few points for {chosen.name}: the pattern has {size}")
    intensities = _for_each_replicate(intensity, len(patterns))
    usable = [(p, own) for p, own in zip(patterns, intensities, strict=True) if len(p) > 1]
    if r is None:
        distances = np.linspace(0, min(chosen.reach(p) for p, _ in usable), 257)
    else:
        distances = _checked_r(r)
    curves = [curve_of(p, chosen, distances, correction, as_intensity(own, p)) for p, own in usable]
    return pooled(curves, [len(p) for p, _ in usable])


def _for_each_replicate(intensity: Any, count: int) -> Sequence[Any]:
    if count > 1 and isinstance(intensity, Fit):
        if len(intensity.models) != count:
            raise InputError(
                f"the fit is of {len(intensity.models)} pattern(s), and not of these {count}"
            )
        return intensity.models
    if count > 1 and isinstance(intensity, list | tuple | np.ndarray):
        raise InputError("for replicates, give the intensity as their fit, a function or a number")
    return [intensity] * count


def as_intensity(value: Any, pattern: Pattern) -> Field | None:
    """A function of location that is positive at the pattern's points."""
    if value is None:
        return None
    if isinstance(value, Mapping):
        return _ByType({key: _as_function(each, pattern) for key, each in value.items()})
    function = _as_function(value, pattern)
    at_points = np.asarray(function(pattern.points))
    if (at_points <= 0).any():
        where = format_point(pattern.points[at_points.argmin()])
        raise InputError(f"the intensity must be positive at every point, and is not at {where}")
    return function


class _ByType(dict[Any, Field]):
    """An intensity for each type. A statistic that takes only one calls it, and is refused."""

    def __call__(self, x: Array) -> Array:
        raise InputError(
            "an intensity for each type goes with a statistic between two types, such as "
            "KFunction(between=(mark, first, second))"
        )


def _as_function(value: Any, pattern: Pattern) -> Field:
    value = value.model if isinstance(value, Fit) else value
    function = getattr(value, "intensity", value)  # a process, or anything else that has one
    if not callable(function):
        function = _nearest_value(value, pattern)
    return lambda x: evaluate(function, x, "the intensity")


def _nearest_value(value: Any, pattern: Pattern) -> Field:
    """A number as a constant; a value for each point as that of the nearest point."""
    from scipy.spatial import KDTree

    if np.ndim(value) == 0:
        constant = as_positive(value, "the intensity")
        return lambda x: constant
    values, tree = as_distances(value, "the intensity"), KDTree(pattern.points)
    if values.shape != (len(pattern),):
        raise InputError(f"the intensity needs a value for each of the {len(pattern)} points")
    return lambda x: values[tree.query(x)[1]]


def _checked_r(r: ArrayLike) -> Array:
    """A user's distances as a flat array."""
    distances = np.atleast_1d(as_distances(r))
    if distances.ndim != 1 or not len(distances):
        raise InputError(f"r must be a flat list of distances, not of shape {distances.shape}")
    return distances
