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

# A raster with more cells than this in the window's bounds is sampled once a cell and not four
# times, to bound the work.
_MOST_CELLS_WITH_CORNERS = 250_000

# How far inside its cell a corner is taken, as a share of the side, to be safe from rounding.
_CORNER_INSET = 1e-4


def covering(name: str, field: Field, window: dpp.Window) -> Field:
    """A raster made to cover the window; any other function as it is."""
    try:
        return field.covering(window) if isinstance(field, dpp.Raster) else field
    except dpp.InputError as error:
        raise dpp.InputError(f"the covariate {name!r}: {error}") from None


def fields_on(windows: Sequence[dpp.Window], covariates: Named) -> tuple[list[Fields], Levels]:
    """The covariates made to cover each window, and the categories' levels in all of them."""
    fields: list[Fields] = []
    levels: Levels = {}
    for index, window in enumerate(windows):
        if (first := windows.index(window)) < index:
            fields.append(fields[first])
            continue
        fields.append({name: covering(name, field, window) for name, field in covariates})
        for name, field in fields[-1].items():
            if (found := _levels_in(field, window)) is not None:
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


def _levels_in(field: Field, window: dpp.Window) -> list[Any] | None:
    """The levels that a category takes in a window; None for a covariate that is numeric."""
    if isinstance(field, dpp.Raster) and not field.categorical:
        return None
    try:
        values = np.asarray(field(grid_points(window, _LEVEL_GRID_SIZE)))
    except TypeError:  # evaluating it as a number will say what is wrong
        return None
    if isinstance(field, dpp.Raster) or _is_text(values):
        return np.unique(values).tolist()
    return None


def _is_text(values: Any) -> bool:
    if values.dtype == object:
        return isinstance(values.flat[0], str)
    return values.dtype.kind in "US"


def indicators(name: str, field: Field, levels: Sequence[Any]) -> Named:
    """For each of these levels, the name "name[level]" and a function that is 1 there, else 0."""
    return tuple(
        (f"{name}[{label_of(field, level)}]", _indicator(field, level)) for level in levels
    )


def label_of(field: Field, level: Any) -> str:
    """A level's name: a raster's label for it if it has labels, or else the value as text."""
    if isinstance(field, dpp.Raster):
        return field.labels[round(level)] if field.labels else f"{level:.15g}"
    return str(level)


def _indicator(field: Field, level: Any) -> Field:
    if not isinstance(field, dpp.Raster):
        return functools.partial(_equals, field, level)
    values = np.where(np.isnan(field.values), np.nan, field.values == level)
    return attrs.evolve(field, values=values, categorical=False, labels=(), notes=())


def _equals(field: Field, level: Any, x: Array) -> Array:
    return (np.asarray(field(x)) == level).astype(float)


def corners(raster: dpp.Raster, window: dpp.Window) -> Array:
    """Points just inside the corners of the cells near a window; the centres, if they are many."""
    starts, sides = [], []
    for (low, high), count, (first, last) in zip(
        np.reshape(raster.extent, (2, 2)), raster.values.shape[::-1], window.bounds, strict=True
    ):
        side = (high - low) / count
        edges = low + side * np.arange(count)
        starts.append(edges[(edges + side >= first) & (edges <= last)])
        sides.append(side)
    many = len(starts[0]) * len(starts[1]) > _MOST_CELLS_WITH_CORNERS
    within_cell = np.array([0.5] if many else [_CORNER_INSET, 1 - _CORNER_INSET])
    axes = [np.add.outer(s, side * within_cell) for s, side in zip(starts, sides, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
