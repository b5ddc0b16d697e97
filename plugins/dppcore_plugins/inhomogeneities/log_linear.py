"""A log-linear intensity by Poisson likelihood, as a thinning (§6.1)."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import (
    Array,
    Field,
    Integrator,
    Trend,
    as_count,
    covering_points,
    evaluate,
    side_lengths,
)

from ..transforms.log_linear import LogLinear, as_covariates, design, monomials
from .covariates import Named, corners, covering, indicators, label_of, levels_in


@attrs.frozen
class LogLinearThinning(dpp.Inhomogeneity):
    """log ρ(x) is a polynomial in the coordinates plus a multiple of each covariate.

    The stationary model beneath has the intensity's supremum for its ρ, which bounds α. The
    polynomial's coefficients refer to coordinates scaled to [−1, 1] across the window's bounds.
    Replicates share all coefficients but the intercept.

    Attributes:
        degree: Of the polynomial; by default 1, or 0 if there are covariates or an offset.
        covariates: Functions of an (n, d) array, or rasters, by name. A raster is made to cover
            the window, as by `Raster.covering`. A categorical raster, or a function that gives
            text, has a term "name[level]" for each level but its first.
        joint: Whether maximum likelihood goes on to refit the trend with the interaction.
        offset: A function or a raster that is added to log ρ as it is, such as a log effort.
    """

    name = "log_linear"

    degree: int | None = None
    covariates: Named = attrs.field(default=(), converter=as_covariates)
    joint: bool = attrs.field(default=False, kw_only=True)
    offset: Field | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.degree is not None:
            as_count(self.degree, "degree", minimum=0)
        if not (self.offset is None or callable(self.offset)):
            raise dpp.InputError("an offset must be a function of location or a raster")

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self.estimate_pooled([pattern])[0]

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        """A trend for each of several replicates."""
        plain = not self.covariates and self.offset is None
        degree = int(plain) if self.degree is None else self.degree
        count = math.comb(degree + patterns[0].dim, degree) + len(self.covariates)
        if (size := sum(map(len, patterns))) <= count:
            raise dpp.InputError(f"{size} points are too few for a trend of {count} terms")
        windows = tuple(pattern.window for pattern in patterns)
        key: Any = (windows, degree, self.covariates, self.offset)
        # Windows and rasters are equal whatever their labels, which count here.
        labels = [getattr(field, "notes", ()) for _, field in self.covariates]
        try:
            terms = _remembered_terms(key, *(getattr(w, "crs", None) for w in windows), *labels)
        except TypeError:  # a window or a covariate that cannot be hashed
            terms = _Terms(*key)
        slopes, root = terms.maximise(patterns)
        names = (
            ["intercept"]
            if len(patterns) == 1
            else [f"intercept {i + 1}" for i in range(len(patterns))]
        )
        return [
            basis.trend(
                [name, *terms.names], basis.completed(slopes, len(pattern)), root, self.joint
            )
            for basis, pattern, name in zip(terms.bases, patterns, names, strict=True)
        ]


class _Terms:
    """The terms but for the intercept, on each of some windows."""

    def __init__(
        self, windows: tuple[dpp.Window, ...], degree: int, covariates: Named, offset: Field | None
    ) -> None:
        distinct = [w for i, w in enumerate(windows) if w not in windows[:i]]
        ends = np.array([window.bounds for window in windows])
        bounds = np.column_stack([ends[..., 0].min(axis=0), ends[..., 1].max(axis=0)])
        fields = [[(n, covering(n, f, window)) for n, f in covariates] for window in distinct]
        self.levels: dict[str, list[Any]] = {}
        for own, window in zip(fields, distinct, strict=True):
            for name, field in own:
                if (found := levels_in(field, window)) is not None:
                    self.levels[name] = sorted({*self.levels.get(name, ()), *found})
        made = [
            _Basis(
                window,
                bounds,
                degree,
                own,
                self.levels,
                offset and covering("offset", offset, window),
            )
            for own, window in zip(fields, distinct, strict=True)
        ]
        self.bases = [made[distinct.index(window)] for window in windows]
        self.names = made[0].names
        # Newton's method works on orthonormal combinations, whatever the covariates' units.
        centred = np.vstack([basis.centred for basis in made])
        triangle = np.asarray(np.linalg.qr(centred, "r")) if self.names else np.empty((0, 0))
        sizes = np.linalg.norm(np.vstack([basis.sizes for basis in made]), axis=0)
        dependent = np.abs(triangle.diagonal()) <= 1e-9 * sizes
        if twice := [name for name in self.names if ["intercept", *self.names].count(name) > 1]:
            raise dpp.InputError(
                f"two terms of the trend are called {twice[0]!r}; rename the covariate"
            )
        if dependent.any():
            name = self.names[dependent.argmax()]
            raise dpp.InputError(
                f"the trend's term {name!r} repeats the others in this window: they are collinear, "
                "so leave one out"
            )
        self.to_terms = np.linalg.inv(triangle)

    def maximise(self, patterns: Sequence[dpp.Pattern]) -> tuple[Array, Array]:
        """The slopes, and for one pattern a square root of all coefficients' covariance."""
        seen = [(b, p) for b, p in zip(self.bases, patterns, strict=True) if len(p)]
        self._require_every_level(seen)
        totals = sum(basis(pattern.points)[:, 1:].sum(axis=0) for basis, pattern in seen)
        slopes, turn = np.zeros(len(self.names)), self.to_terms
        for _ in range(60):
            moments = [basis.moments(slopes, len(pattern)) for basis, pattern in seen]
            expected, information = (np.sum(part, axis=0) for part in zip(*moments, strict=True))
            information = turn.T @ information @ turn
            if np.linalg.eigvalsh(information).min(initial=1) < 1e-9:  # some term's support is bare
                break
            root = turn @ np.linalg.inv(np.linalg.cholesky(information)).T
            step = root @ (root.T @ (totals - expected))
            change = max(np.ptp(basis.at_nodes[:, 1:] @ step) for basis, _ in seen)
            slopes = slopes + step * min(1, 3 / max(change, 1e-300))
            if change < 1e-7:
                count = len(seen[0][1])
                top = np.append(count**-0.5, -moments[0][0] @ root / count)
                return slopes, np.vstack([top, np.column_stack([0 * slopes, root])])
        raise dpp.InputError(
            "the trend has no finite estimate, as when a part of the window that its terms can "
            "single out holds no points; lower the degree, or leave out a covariate"
        )

    def _require_every_level(self, seen: list[tuple["_Basis", dpp.Pattern]]) -> None:
        for name, levels in self.levels.items():
            held = {v for b, p in seen for v in np.asarray(b.fields[name](p.points)).tolist()}
            if missing := [level for level in levels if level not in held]:
                label = label_of(seen[0][0].fields[name], missing[0])
                raise dpp.InputError(
                    f"no point lies where {name} is {label}, "
                    "so that level has no finite coefficient; merge it with another, or cut it out "
                    "of the window"
                )


class _Basis:
    """The terms on a window's quadrature nodes, and where to look for the supremum."""

    def __init__(
        self,
        window: dpp.Window,
        bounds: Array,
        degree: int,
        fields: Sequence[tuple[str, Field]],
        levels: dict[str, list[Any]],
        offset: Field | None,
    ) -> None:
        self.window, self.bounds, self.degree, self.offset = window, bounds, degree, offset
        self.fields, named = dict(fields), [*fields, ("offset", offset)]
        self.covariates = tuple(
            term
            for name, field in fields
            for term in (
                indicators(name, field, levels[name][1:]) if name in levels else [(name, field)]
            )
        )
        rasters = [(name, field) for name, field in named if isinstance(field, dpp.Raster)]
        self.notes = tuple(f"the covariate {n!r}: {note}" for n, r in rasters for note in r.notes)
        axes = "xyz" if window.dim <= 3 else [f"x{axis}" for axis in range(window.dim)]
        halves = np.ptp(bounds, axis=1) / 2
        self.units = {
            "*".join(axes[axis] for axis in term): 1 / float(halves[list(term)].prod())
            for term in monomials(window.dim, degree)[1:]
        }
        self.names = [*self.units, *(name for name, _ in self.covariates)]
        self.rule = Integrator(window).rule(lambda x: np.column_stack([self(x), self._offset(x)]))
        nodes, weights = self.rule
        self.at_nodes, self.offsets = self(nodes), self._offset(nodes)
        roots = np.sqrt(weights / window.volume)[:, None]
        self.middle = roots[:, 0] ** 2 @ self.at_nodes[:, 1:]
        self.sizes = np.linalg.norm(roots * self.at_nodes[:, 1:], axis=0)
        self._around = self.at_nodes[:, 1:] - self.middle
        self.centred = roots * self._around
        places = np.concatenate(
            [nodes, covering_points(window, 4096), *(corners(r) for _, r in rasters)]
        )
        self.places = places[window.contains(places)]
        self.at_places = self(self.places), self._offset(self.places)

    def __call__(self, x: Array) -> Array:
        return design(x, self.bounds, self.degree, self.covariates)

    def _offset(self, x: Array) -> Array:
        return evaluate(self.offset, x, "the offset") if self.offset else np.zeros(len(x))

    def _masses(self, slopes: Array) -> tuple[Array, float]:
        """Each node's share of the intensity, and the log of its integral with no intercept."""
        logs = self._around @ slopes + self.offsets
        masses = self.rule[1] * np.exp(logs - (top := logs.max()))
        return masses / masses.sum(), float(np.log(masses.sum()) + top + self.middle @ slopes)

    def moments(self, slopes: Array, count: int) -> tuple[Array, Array]:
        """The mean and covariance of the terms' sum over so many independent points."""
        mean = (shares := self._masses(slopes)[0]) @ self._around
        square = (self._around.T * shares) @ self._around
        return count * (mean + self.middle), count * (square - np.outer(mean, mean))

    def completed(self, slopes: Array, count: int) -> Array:
        """With the intercept that gives so many points."""
        return np.append(math.log(max(count, 1e-12)) - self._masses(slopes)[1], slopes)

    def supremum(self, coefficients: Array) -> float:
        """Of log ρ: the best of the places, refined on ever finer grids around it."""
        best = self.places[np.argmax(self.at_places[0] @ coefficients + self.at_places[1])]
        offsets = np.indices([5] * len(best)).reshape(len(best), -1).T - 2
        for level in range(4):
            trials = best + offsets * side_lengths(self.window) / (100 * 4**level)
            trials = trials[self.window.contains(trials)]
            values = self(trials) @ coefficients + self._offset(trials)
            best = trials[values.argmax()]
        return float(values.max())

    def trend(self, names: list[str], coefficients: Array, root: Array, joint: bool) -> Trend:
        peak = self.supremum(coefficients)
        lowered = np.concatenate([[coefficients[0] - peak], coefficients[1:]])

        def vary(offset: Array) -> Trend:
            return self.trend(names, coefficients + root @ offset, root, False)

        return Trend(
            LogLinear(self.bounds, self.degree, self.covariates, lowered, self.offset),
            float(np.exp(peak)),
            dict(zip(names, coefficients.tolist(), strict=True)),
            vary=vary,
            joint=joint,
            notes=self.notes,
            design=self,
            units=self.units,
        )


@functools.lru_cache(maxsize=4)
def _remembered_terms(arguments: tuple[Any, ...], *labels: Any) -> _Terms:
    return _Terms(*arguments)
