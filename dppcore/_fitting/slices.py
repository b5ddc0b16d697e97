"""Each pattern's term of a fit's criterion, along one parameter with the others held."""

import contextlib
from collections.abc import Mapping

import numpy as np

from .._contract.arrays import Array
from .._contract.errors import ExistenceError, InputError
from .._contract.parameters import values_of
from .intensities import space_of
from .problem import Problem

_EVALUATED, _INTERPOLATED = 17, 400
"""A criterion is smooth in a parameter, so a spline through a few values gives it at many."""


def slice_of(problem: Problem, estimates: Mapping[str, float]) -> tuple[str, Array, Array]:
    """The scale's name, or else the first free shape's; its values; and a row for each pattern."""
    from scipy import interpolate

    shapes = problem.space.shapes
    if not (name := problem.space.scale or next(iter(shapes), None)):
        raise InputError(f"{problem.recipe.family.name} has no free parameter here, apart from rho")
    held = {other: estimates[other] for other in shapes if other != name}
    space = space_of(problem.data, problem.recipe, held)
    (axis,) = space.axes
    grid = axis.starts if axis.discrete else np.linspace(axis.at(0), axis.at(1), _EVALUATED)
    rows = {}
    for x in map(float, grid):
        with contextlib.suppress(ExistenceError):
            model, _, excess = space.locate(np.array([x]))
            if not excess and np.isfinite(terms := problem.criteria(model)).all():
                rows[x] = [values_of(model)[name], *terms]
    table = np.array(list(rows.values()))
    if not axis.discrete and len(rows) >= 4:  # a cubic needs four
        spline = interpolate.CubicSpline(list(rows), table)
        table = spline(np.linspace(min(rows), max(rows), _INTERPOLATED))
    return name, table[:, 0], table[:, 1:].T
