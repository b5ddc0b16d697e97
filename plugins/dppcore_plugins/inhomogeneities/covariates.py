"""Covariates as numeric terms of a trend on a window.

A covariate is a raster or a function of location. A categorical one becomes dummy variables: an
indicator for each of its levels but the first.
"""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, grid_points

Named = tuple[tuple[str, Field], ...]
Fields = dict[str, Field]
Levels = dict[str, list[Any]]
"""For each covariate that is a category, the levels that it takes."""

# The grid on which a category's levels are looked for. A finer one finds smaller patches, and calls
# the covariate on a longer array.
_LEVEL_GRID_SIZE = 40_000

# With more empty levels than this, advice to mend them one at a time is of no use.
_MOST_LEVELS_TO_MERGE = 10


def covering(name: str, field: Field, window: dpp.Window) -> Field:
    """A raster made to cover the window; any other function as it is."""
    try:
        return field.covering(window) if isinstance(field, dpp.Raster) else field
    except dpp.InputError as error:
        raise dpp.InputError(f"the covariate {name!r}: {error}") from None


def fields_on(
    windows: Sequence[dpp.Window], covariates: Named, categories: Sequence[str] = ()
) -> tuple[list[Fields], Levels]:
    """The covariates made to cover each window, and the categories' levels in all of them.

    Those that are named in `categories` count as such, whatever their values are.
    """
    fields: list[Fields] = []
    levels: Levels = {}
    for index, window in enumerate(windows):
        if (first := windows.index(window)) < index:
            fields.append(fields[first])
            continue
        fields.append({name: covering(name, field, window) for name, field in covariates})
        for name, field in fields[-1].items():
            if name in categories or is_category(field, window):
                found = np.unique(field(grid_points(window, _LEVEL_GRID_SIZE))).tolist()
                levels[name] = sorted({*levels.get(name, ()), *found})
    return fields, levels


def require_every_level(
    patterns: Sequence[dpp.Pattern], fields: Sequence[Fields], levels: Levels
) -> None:
    """Refuse a category with a level at which there is no point. `fields` go with `patterns`."""
    seen = [(own, each.points) for own, each in zip(fields, patterns, strict=True) if len(each)]
    for name, known in levels.items():
        found = {level for own, x in seen for level in np.asarray(own[name](x)).tolist()}
        missing = [level for level in known if level not in found]
        if len(missing) > _MOST_LEVELS_TO_MERGE:
            raise dpp.InputError(
                f"the category {name!r} has {len(known)} levels for {sum(map(len, patterns))} "
                f"points, and no point lies in {len(missing)} of them; merge them into a few, or "
                "if it is a measurement, give it as a plain covariate (--covariate)"
            )
        if missing:
            raise dpp.InputError(
                f"no point lies where {name} is {label_of(fields[0][name], missing[0])}, so that "
                "level has no finite coefficient; merge it with another, or cut it out of the "
                "window"
            )


def is_category(field: Field, window: dpp.Window) -> bool:
    """Whether a covariate is a categorical raster, or a function that gives text."""
    if isinstance(field, dpp.Raster):
        return field.categorical
    try:
        values = np.asarray(field(grid_points(window, _LEVEL_GRID_SIZE)))
    except TypeError:  # evaluating it as a number will say what is wrong
        return False
    if values.dtype == object:
        return isinstance(values.flat[0], str)
    return values.dtype.kind in "US"


def indicators(name: str, field: Field, levels: Sequence[Any], bounds: Array) -> Named:
    """For each level but the first, the name "name[level]" and a function that is 1 there, else 0.

    Beyond `bounds` it has no value at a level that is not among them, whose effect is unknown.
    """
    return tuple(
        (f"{name}[{label_of(field, level)}]", _indicator(field, levels, bounds, level))
        for level in levels[1:]
    )


def label_of(field: Field, level: Any) -> str:
    """A level's name: a raster's label for it if it has labels, or else the value as text."""
    if isinstance(field, dpp.Raster):
        return field.labels[round(level)] if field.labels else f"{level:.15g}"
    return str(level)


def _indicator(field: Field, levels: Sequence[Any], bounds: Array, level: Any) -> Field:
    if not isinstance(field, dpp.Raster):
        return functools.partial(_equals, field, levels, bounds, level)
    near = []  # for the columns and then the rows, whether they reach into the bounds
    for (low, high), count, (first, last) in zip(
        np.reshape(field.extent, (2, 2)), field.values.shape[::-1], bounds, strict=True
    ):
        edges = np.linspace(low, high, count + 1)
        near.append((edges[1:] >= first) & (edges[:-1] <= last))
    within = np.outer(near[1][:: -1 if field.origin == "upper" else 1], near[0])
    known = np.isin(field.values, levels) | (within & ~np.isnan(field.values))
    values = np.where(known, field.values == level, np.nan)
    return attrs.evolve(field, values=values, categorical=False, labels=(), notes=())


def _equals(field: Field, levels: Sequence[Any], bounds: Array, level: Any, x: Array) -> Array:
    values = np.asarray(field(x))
    within = ((x >= bounds[:, 0]) & (x <= bounds[:, 1])).all(axis=1)
    if not within.all():
        within |= np.isin(values, levels)
    return np.where(within, values == level, np.nan)
