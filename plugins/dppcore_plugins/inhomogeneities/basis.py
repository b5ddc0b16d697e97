"""The terms z(x) of a log-linear intensity, laid out on a window's quadrature nodes."""

import math
from collections.abc import Sequence

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Integrator, evaluate, grid_points

from ..formulas.syntax import parse
from ..formulas.terms import Terms, variables_at
from ..transforms.log_linear import design, monomials
from ..transforms.supremum import highest, places_in
from .covariates import Fields, Levels, Named, covering, indicators, is_category, label_of

_SAMPLE = 40_000
"""Places at which a formula's knots and scalings are found: its quantiles are then good to 0.5%."""


class Basis:
    """Call it for z at each row of an array: 1, the monomials, and then the covariates.

    Args:
        bounds: The box across which the monomials' coordinates run from −1 to 1.
        fields: The covariates, each with a value throughout the window.
        levels: For each covariate that is a category, its levels in all the replicates.
        terms: Those of a formula, which then take the place of monomials and covariates.

    Attributes:
        covariates: The fields, with each category turned into the indicators of its levels.
        names: Of the terms, but for the intercept.
        units: For each monomial, what turns its coefficient into one per unit of the coordinates.
        rule: The quadrature's nodes and weights.
        at_nodes: z at the nodes.
        weighted: The centred terms times √weight, so that a product of columns is a covariance.
        means: Each term's mean over the window, but for the intercept.
        sizes: Each term's root mean square.
    """

    def __init__(
        self,
        window: dpp.Window,
        bounds: Array,
        degree: int,
        fields: Fields,
        levels: Levels,
        offset: Field | None,
        terms: Terms | None,
    ) -> None:
        self.window, self.bounds, self.degree = window, bounds, degree
        self.fields, self.levels, self.offset = fields, levels, offset
        self.terms = terms
        self.covariates = tuple(fields.items()) if terms else _as_terms(fields, levels, bounds)
        self.units = _units(bounds, degree)
        self.names = terms.names if terms else [*self.units, *(name for name, _ in self.covariates)]
        named = [*fields.items(), ("offset", offset)]
        rasters = [(name, field) for name, field in named if isinstance(field, dpp.Raster)]
        self.notes = tuple(f"the covariate {n!r}: {note}" for n, r in rasters for note in r.notes)

        self.rule = Integrator(window).rule(lambda x: np.column_stack([self(x), self._offset(x)]))
        nodes, weights = self.rule
        self.at_nodes = self(nodes)
        self._offset_at_nodes = self._offset(nodes)
        shares = weights / window.volume
        self.means = shares @ self.at_nodes[:, 1:]
        self._centred = self.at_nodes[:, 1:] - self.means  # which keeps exp from overflowing
        self.weighted = np.sqrt(shares)[:, None] * self._centred
        self.sizes = np.sqrt(shares @ self.at_nodes[:, 1:] ** 2)

        self._places = np.vstack([nodes, places_in(window, [offset, *fields.values()])])
        self._places = self._places[window.contains(self._places)]
        self._at_places = self(self._places)
        self._offset_at_places = self._offset(self._places)

    def __call__(self, x: Array) -> Array:
        return design(x, self.bounds, self.degree, self.covariates, self.terms)

    def moments(self, slopes: Array, count: int) -> tuple[Array, Array]:
        """The mean and covariance of the centred terms' sum over `count` independent points."""
        shares = self._shares(slopes)[0]
        mean = shares @ self._centred
        square = (self._centred.T * shares) @ self._centred
        return count * mean, count * (square - np.outer(mean, mean))

    def with_intercept(self, slopes: Array, count: int) -> Array:
        """All the coefficients, the first being that which makes ∫ρ equal to `count`."""
        return np.append(math.log(max(count, 1e-12)) - self._shares(slopes)[1], slopes)

    def supremum(self, coefficients: Array) -> float:
        """sup log ρ: the best of a fixed set of places, refined."""
        start = self._places[np.argmax(self._at_places @ coefficients + self._offset_at_places)]
        return highest(lambda x: self(x) @ coefficients + self._offset(x), self.window, start)[1]

    def _offset(self, x: Array) -> Array:
        return evaluate(self.offset, x, "the offset") if self.offset else np.zeros(len(x))

    def _shares(self, slopes: Array) -> tuple[Array, float]:
        """Each node's share of ∫ρ, and log ∫ρ at an intercept of 0."""
        logs = self._centred @ slopes + self._offset_at_nodes
        masses = self.rule[1] * np.exp(logs - logs.max())
        return masses / masses.sum(), float(np.log(masses.sum()) + logs.max() + self.means @ slopes)


def bases_on(
    windows: Sequence[dpp.Window],
    degree: int,
    fields: Sequence[Fields],
    levels: Levels,
    offset: Field | None,
    formula: str | None,
) -> list[Basis]:
    """A basis on each replicate's window, all with the same terms. Equal windows share one."""
    ends = np.array([window.bounds for window in windows])
    bounds = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
    terms = None if formula is None else _settled(formula, windows, fields, levels)
    bases: list[Basis] = []
    for index, (window, own) in enumerate(zip(windows, fields, strict=True)):
        if (first := windows.index(window)) < index:
            bases.append(bases[first])
        else:
            shift = offset and covering("offset", offset, window)
            bases.append(Basis(window, bounds, degree, own, levels, shift, terms))
    return bases


def _settled(
    formula: str, windows: Sequence[dpp.Window], fields: Sequence[Fields], levels: Levels
) -> Terms:
    """A formula's terms, with knots and scalings from an even grid over all the windows."""
    names = parse(formula).names
    distinct = [i for i, window in enumerate(windows) if windows.index(window) == i]
    total = sum(windows[i].volume for i in distinct)
    parts = []
    for i in distinct:
        grid = grid_points(windows[i], max(round(_SAMPLE * windows[i].volume / total), 100))
        parts.append(variables_at(grid, names, fields[i], levels))
        # The extremes lie beyond the grid, on the edge or in a small cell. They end a spline.
        places = places_in(windows[i], fields[i].values())
        values = variables_at(places, names, fields[i], levels)
        numeric = [values[name] for name in names if name not in levels]
        rows = [pick(column) for column in numeric for pick in (np.argmin, np.argmax)]
        parts.append({name: column[rows] for name, column in values.items()})
    sample = {name: np.concatenate([part[name] for part in parts]) for name in names}
    labels = {
        n: {level: label_of(fields[0][n], level) for level in own} for n, own in levels.items()
    }
    plain = [name for name in levels if is_category(fields[0][name], windows[0])]
    return Terms.settled(formula, sample, labels, plain)


def _as_terms(fields: Fields, levels: Levels, bounds: Array) -> Named:
    terms: Named = ()
    for name, field in fields.items():
        terms += (
            indicators(name, field, levels[name], bounds) if name in levels else ((name, field),)
        )
    return terms


def _units(bounds: Array, degree: int) -> dict[str, float]:
    dim, halves = len(bounds), np.ptp(bounds, axis=1) / 2
    axes = "xyz" if dim <= 3 else [f"x{axis}" for axis in range(dim)]
    return {
        "*".join(axes[axis] for axis in term): 1 / float(halves[list(term)].prod())
        for term in monomials(dim, degree)[1:]
    }
