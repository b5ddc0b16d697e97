"""What each covariate does to a log-linear intensity, with the others held at typical values."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from dppcore.kit import Array, Effect, evaluate, grid_points

from ..formulas.terms import Values, variables_at
from ..transforms.log_linear import design
from ..transforms.supremum import places_in
from .basis import Basis
from .covariates import label_of

_SAMPLE = 10_000  # places from which the typical values come
_STEPS = 200  # along a numeric covariate's range, which is smooth to the eye


def effects_of(basis: Basis) -> dict[str, Effect]:
    """The `Effect` of each covariate or coordinate that the trend uses.

    The others are held at their median over the window, or at their commonest level. A category
    that shares a term with it is not held, and has a curve for each level.
    """
    window = basis.window
    axes = list("xyz"[: window.dim]) if basis.degree else []
    names = basis.terms.formula.names if basis.terms else [*axes, *basis.fields]
    grid = grid_points(window, _SAMPLE)
    sample, extremes = (
        variables_at(x, names, basis.fields, basis.levels)
        for x in (grid, places_in(window, basis.fields.values()))
    )
    typical = {name: _typical(values, name in basis.levels) for name, values in sample.items()}
    offset = np.median(evaluate(basis.offset, grid, "the offset")) if basis.offset else 0.0

    effects = {}
    for name in names:
        if name in basis.levels:
            values = np.array(basis.levels[name])
            shown = np.array([label_of(basis.fields[name], level) for level in basis.levels[name]])
        else:
            shown = values = np.linspace(extremes[name].min(), extremes[name].max(), _STEPS)
        free = [
            n for n in (basis.terms.interacting(name) if basis.terms else ()) if n in basis.levels
        ]
        designs = {}
        for levels in itertools.product(*(basis.levels[other] for other in free)):
            chosen = dict(zip(free, levels, strict=True))
            held = {n: np.repeat(value, len(values)) for n, value in (typical | chosen).items()}
            label = ", ".join(f"{n} = {label_of(basis.fields[n], v)}" for n, v in chosen.items())
            designs[label] = _design(basis, held | {name: values}, len(values))
        others = {n: value for n, value in typical.items() if n != name and n not in free}
        effects[name] = Effect(shown, designs, float(offset), _in_words(basis, others))
    return effects


def _typical(values: Array, is_category: bool) -> Any:
    if not is_category:
        return np.median(values)
    levels, counts = np.unique(values, return_counts=True)
    return levels[counts.argmax()]


def _design(basis: Basis, values: Values, count: int) -> Array:
    """z for these values of the variables, which need not meet at any place."""
    if basis.terms:
        return basis.terms.design(values, count)
    x = np.tile(basis.bounds.mean(axis=1), (count, 1))
    for axis, name in enumerate("xyz"[: x.shape[1]]):
        if name in values and name not in basis.fields:
            x[:, axis] = values[name]
    columns = [design(x, basis.bounds, basis.degree, ())]
    for name in basis.fields:
        levels = basis.levels.get(name)
        columns.append(values[name][:, None] == levels[1:] if levels else values[name][:, None])
    return np.hstack(columns)


def _in_words(basis: Basis, held: Mapping[str, Any]) -> str:
    texts = {
        name: label_of(basis.fields[name], value) if name in basis.levels else _rounded(value)
        for name, value in held.items()
    }
    return ", ".join(f"{name} = {text}" for name, text in texts.items())


def _rounded(value: float) -> str:
    return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"  # a UTM coordinate needs them all
