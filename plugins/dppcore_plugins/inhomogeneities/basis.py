"""The terms z(x) of a log-linear intensity, laid out on a window's quadrature nodes."""

import math
from collections.abc import Sequence

import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Integrator, covering_points, evaluate, side_lengths

from ..transforms.log_linear import design, monomials
from .covariates import Fields, Levels, Named, corners, covering, indicators


class Basis:
    """Call it for z at each row of an array: 1, the monomials, and then the covariates.

    Args:
        bounds: The box across which the monomials' coordinates run from −1 to 1.
        fields: The covariates, each with a value throughout the window.
        levels: For each covariate that is a category, its levels in all the replicates.

    Attributes:
        covariates: The fields, with each category turned into the indicators of its levels.
        names: Of the terms, but for the intercept.
        units: For each monomial, what turns its coefficient into one per unit of the coordinates.
        rule: The quadrature's nodes and weights.
        at_nodes: z at the nodes.
        weighted: The centred terms times √weight, so that a product of columns is a covariance.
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
    ) -> None:
        self.window, self.bounds, self.degree = window, bounds, degree
        self.fields, self.levels, self.offset = fields, levels, offset
        self.covariates = _as_terms(fields, levels)
        self.units = _units(bounds, degree)
        self.names = [*self.units, *(name for name, _ in self.covariates)]
        named = [*fields.items(), ("offset", offset)]
        rasters = [(name, field) for name, field in named if isinstance(field, dpp.Raster)]
        self.notes = tuple(f"the covariate {n!r}: {note}" for n, r in rasters for note in r.notes)

        self.rule = Integrator(window).rule(lambda x: np.column_stack([self(x), self._offset(x)]))
        nodes, weights = self.rule
        self.at_nodes = self(nodes)
        self._offset_at_nodes = self._offset(nodes)
        shares = weights / window.volume
        self._means = shares @ self.at_nodes[:, 1:]
        self._centred = self.at_nodes[:, 1:] - self._means  # which keeps exp from overflowing
        self.weighted = np.sqrt(shares)[:, None] * self._centred
        self.sizes = np.sqrt(shares @ self.at_nodes[:, 1:] ** 2)

        # The supremum may lie on the edge, or in the corner of a raster's cell.
        places = np.vstack(
            [nodes, covering_points(window, 4096), *(corners(r, window) for _, r in rasters)]
        )
        self._places = places[window.contains(places)]
        self._at_places = self(self._places)
        self._offset_at_places = self._offset(self._places)

    def __call__(self, x: Array) -> Array:
        return design(x, self.bounds, self.degree, self.covariates)

    def moments(self, slopes: Array, count: int) -> tuple[Array, Array]:
        """The mean and covariance of Σ z, intercept aside, over `count` independent points."""
        shares = self._shares(slopes)[0]
        mean = shares @ self._centred
        square = (self._centred.T * shares) @ self._centred
        return count * (mean + self._means), count * (square - np.outer(mean, mean))

    def with_intercept(self, slopes: Array, count: int) -> Array:
        """All the coefficients, the first being that which makes ∫ρ equal to `count`."""
        return np.append(math.log(max(count, 1e-12)) - self._shares(slopes)[1], slopes)

    def supremum(self, coefficients: Array) -> float:
        """sup log ρ: the best of a fixed set of places, refined on four ever finer grids."""
        best = self._places[np.argmax(self._at_places @ coefficients + self._offset_at_places)]
        steps = np.indices([5] * len(best)).reshape(len(best), -1).T - 2
        for level in range(4):
            trials = best + steps * side_lengths(self.window) / (100 * 4**level)
            trials = trials[self.window.contains(trials)]
            values = self(trials) @ coefficients + self._offset(trials)
            best = trials[values.argmax()]
        return float(values.max())

    def _offset(self, x: Array) -> Array:
        return evaluate(self.offset, x, "the offset") if self.offset else np.zeros(len(x))

    def _shares(self, slopes: Array) -> tuple[Array, float]:
        """Each node's share of ∫ρ, and log ∫ρ at an intercept of 0."""
        logs = self._centred @ slopes + self._offset_at_nodes
        masses = self.rule[1] * np.exp(logs - logs.max())
        return masses / masses.sum(), float(
            np.log(masses.sum()) + logs.max() + self._means @ slopes
        )


def bases_on(
    windows: Sequence[dpp.Window],
    degree: int,
    fields: Sequence[Fields],
    levels: Levels,
    offset: Field | None,
) -> list[Basis]:
    """A basis on each replicate's window, all with the same terms. Equal windows share one."""
    ends = np.array([window.bounds for window in windows])
    bounds = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
    bases: list[Basis] = []
    for index, (window, own) in enumerate(zip(windows, fields, strict=True)):
        if (first := windows.index(window)) < index:
            bases.append(bases[first])
        else:
            shift = offset and covering("offset", offset, window)
            bases.append(Basis(window, bounds, degree, own, levels, shift))
    return bases


def _as_terms(fields: Fields, levels: Levels) -> Named:
    terms: Named = ()
    for name, field in fields.items():
        terms += indicators(name, field, levels[name][1:]) if name in levels else ((name, field),)
    return terms


def _units(bounds: Array, degree: int) -> dict[str, float]:
    dim, halves = len(bounds), np.ptp(bounds, axis=1) / 2
    axes = "xyz" if dim <= 3 else [f"x{axis}" for axis in range(dim)]
    return {
        "*".join(axes[axis] for axis in term): 1 / float(halves[list(term)].prod())
        for term in monomials(dim, degree)[1:]
    }
