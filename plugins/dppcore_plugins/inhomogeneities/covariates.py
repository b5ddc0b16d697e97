"""Covariates as numeric terms on a window. A category has one for each level but its first."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, grid_points

Named = tuple[tuple[str, Field], ...]


def covering(name: str, field: Field, window: dpp.Window) -> Field:
    """A raster made to cover the window; any other function as it is."""
    try:
        return field.covering(window) if isinstance(field, dpp.Raster) else field
    except dpp.InputError as error:
        raise dpp.InputError(f"the covariate {name!r}: {error}") from None


def levels_in(field: Field, window: dpp.Window) -> list[Any] | None:
    """The levels that a category takes in a window; None for a covariate that is numeric."""
    if isinstance(field, dpp.Raster) and not field.categorical:
        return None
    try:
        values = np.asarray(field(grid_points(window, 40_000)))
    except TypeError:  # evaluating it as a number will say what is wrong
        return None
    labelled = values.dtype.kind in "US" or (
        values.dtype == object and isinstance(values.flat[0], str)
    )
    return np.unique(values).tolist() if labelled or isinstance(field, dpp.Raster) else None


def indicators(name: str, field: Field, levels: Sequence[Any]) -> Named:
    """A term "name[level]" for each of these levels."""
    return tuple(
        (f"{name}[{label_of(field, level)}]", _indicator(field, level)) for level in levels
    )


def label_of(field: Field, level: Any) -> str:
    """What a level is called."""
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


def corners(raster: dpp.Raster) -> Array:
    """Points just inside each corner of each cell; the centres, if there are very many."""
    inside = [0.5] if raster.values.size > 250_000 else [1e-4, 1 - 1e-4]
    axes = [
        low + (high - low) * np.add.outer(np.arange(count), inside).ravel() / count
        for (low, high), count in zip(
            np.reshape(raster.extent, (2, 2)), raster.values.shape[::-1], strict=True
        )
    ]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
