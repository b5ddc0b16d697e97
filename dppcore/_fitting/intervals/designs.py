"""The terms of each pattern's trend, in a form in which their errors can be computed.

In UTM coordinates x, y and x·y are all but collinear with the intercept, and the inverse of their
information would be rounding error. So the errors are found for centred, orthonormal combinations
z′ = z T, and Cov β̂ = T (Cov β̂′) Tᵀ.
"""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from ..._contract.arrays import Array
from ..._data.pattern import Pattern
from ...kit._numerics.geometry import grid_points
from .covariances import Columns

_WELL_CONDITIONED = 1e3
"""Below this condition number the terms stay as they are. The sandwich has its square."""
_GRID_SIZE = 500
"""Places at which the terms are compared, beside the points. T need only be about right."""


@attrs.frozen(eq=False)
class Design:
    """The terms z of one pattern's log intensity whose coefficients were estimated.

    Attributes:
        columns: Where those coefficients stand among the coefficients of all the patterns.
        rule: Nodes and weights that integrate the terms, if the trend has left them.
    """

    terms: Columns
    columns: list[int]
    rule: tuple[Array, Array] | None = None


def conditioned(
    designs: Sequence[Design | None], patterns: Sequence[Pattern], size: int
) -> tuple[list[Design | None], Array | None]:
    """The designs of z′, and T; or the designs as they are, and None, if that will do.

    It takes each design to have an intercept of its own, and then slopes that all share.
    """
    used = [(design, p) for design, p in zip(designs, patterns, strict=True) if design]
    slopes = used[0][0].columns[1:]
    if not slopes or any(design.columns[1:] != slopes for design, _ in used):
        return list(designs), None
    tables = [
        design.terms(np.vstack([p.points[: 4 * _GRID_SIZE], grid_points(p.window, _GRID_SIZE)]))
        for design, p in used
    ]
    whole = np.vstack(tables)
    norms = np.linalg.norm(whole, axis=0)
    if (whole[:, 0] != 1).any() or not norms.all():
        return list(designs), None
    if not _WELL_CONDITIONED < np.linalg.cond(whole / norms) < 1e15:  # beyond, a term was missed
        return list(designs), None

    means = [table[:, 1:].mean(axis=0) for table in tables]
    centred = np.vstack([table[:, 1:] - mean for table, mean in zip(tables, means, strict=True)])
    whitening = np.linalg.inv(np.linalg.qr(centred / np.sqrt(len(centred)), "r"))
    change = np.eye(size)
    change[np.ix_(slopes, slopes)] = whitening
    for (design, _), mean in zip(used, means, strict=True):
        change[design.columns[0], slopes] = -mean @ whitening
    return [design and _changed(design, change) for design in designs], change


def _changed(design: Design, change: Array) -> Design:
    own = change[np.ix_(design.columns, design.columns)]
    return attrs.evolve(design, terms=functools.partial(_combined, design.terms, own))


def _combined(terms: Columns, change: Array, x: Array) -> Array:
    return terms(x) @ change
