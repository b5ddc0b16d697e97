"""A log-linear intensity by Poisson likelihood, as a thinning (§6.1)."""

import functools
import math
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
    side_lengths,
)

from ..transforms.log_linear import LogLinear, as_covariates, design, monomials


@attrs.frozen
class LogLinearThinning(dpp.Inhomogeneity):
    """log ρ(x) is a polynomial in the coordinates plus a multiple of each covariate.

    The stationary model beneath has the intensity's supremum for its ρ, which bounds α. The
    polynomial's coefficients refer to coordinates scaled to [−1, 1] across the window's bounds.

    Attributes:
        degree: Of the polynomial; by default 1, or 0 if there are covariates.
        covariates: Functions of an (n, d) array, or rasters, by name. A raster is made to cover
            the window, as by `Raster.covering`.
        joint: Whether maximum likelihood goes on to refit the trend with the interaction.
    """

    name = "log_linear"

    degree: int | None = None
    covariates: tuple[tuple[str, Field], ...] = attrs.field(default=(), converter=as_covariates)
    joint: bool = attrs.field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.degree is not None:
            as_count(self.degree, "degree", minimum=0)

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        degree = int(not self.covariates) if self.degree is None else self.degree
        count = math.comb(degree + pattern.dim, degree) + len(self.covariates)
        if len(pattern) <= count:
            raise dpp.InputError(f"{len(pattern)} points are too few for a trend of {count} terms")
        key: Any = (pattern.window, degree, self.covariates)
        # Windows and rasters are equal whatever their labels, which count here.
        labels = [getattr(field, "notes", ()) for _, field in self.covariates]
        try:
            basis = _remembered_basis(key, getattr(pattern.window, "crs", None), *labels)
        except TypeError:  # a window or a covariate that cannot be hashed
            basis = _Basis(*key)
        totals = basis.design(pattern.points).sum(axis=0)
        return basis.trend(*basis.maximise(totals), joint=self.joint)


class _Basis:
    """The terms on a window's quadrature nodes, and where to look for the supremum."""

    def __init__(
        self, window: dpp.Window, degree: int, covariates: tuple[tuple[str, Field], ...]
    ) -> None:
        covariates = tuple((name, _covering(name, field, window)) for name, field in covariates)
        self.window, self.degree, self.covariates = window, degree, covariates
        self.notes = [
            f"the covariate {name!r}: {note}"
            for name, field in covariates
            if isinstance(field, dpp.Raster)
            for note in field.notes
        ]
        axes = "xyz" if window.dim <= 3 else [f"x{axis}" for axis in range(window.dim)]
        terms = monomials(window.dim, degree)
        self.names = ["*".join(axes[axis] for axis in term) or "intercept" for term in terms]
        self.names += [name for name, _ in covariates]
        nodes, self.weights = Integrator(window).rule(self.design)
        terms_at_nodes = self.design(nodes)
        # Newton's method works on orthonormal combinations, whatever the covariates' units.
        scaled = terms_at_nodes * np.sqrt(self.weights / window.volume)[:, None]
        triangle = np.asarray(np.linalg.qr(scaled, "r"))
        dependent = np.abs(triangle.diagonal()) <= 1e-9 * np.linalg.norm(scaled, axis=0)
        if dependent.any() or len(set(self.names)) < len(self.names):
            name = self.names[dependent.argmax() if dependent.any() else -1]
            raise dpp.InputError(f"the trend's term {name!r} repeats the others in this window")
        self.to_terms = np.linalg.inv(triangle)
        self.orthonormal = terms_at_nodes @ self.to_terms
        rasters = [_corners(field) for _, field in covariates if isinstance(field, dpp.Raster)]
        places = np.concatenate([nodes, covering_points(window, 4096), *rasters])
        self.places = places[window.contains(places)]
        self.terms_at_places = self.design(self.places)

    def design(self, x: Array) -> Array:
        return design(x, self.window.bounds, self.degree, self.covariates)

    def maximise(self, totals: Array) -> tuple[Array, Array]:
        """The coefficients, and a square root of their covariance."""
        terms, target = self.orthonormal, totals @ self.to_terms
        theta = np.zeros(len(target))
        theta[0] = np.log(totals[0] / self.window.volume) / terms[0, 0]
        for _ in range(60):
            masses = self.weights * np.exp(terms @ theta)
            try:
                root = np.linalg.inv(np.linalg.cholesky((terms.T * masses) @ terms)).T
            except np.linalg.LinAlgError:
                break
            step = root @ (root.T @ (target - masses @ terms))
            change = terms @ step
            if np.abs(change).max() < 1e-7:
                return self.to_terms @ (theta + step), self.to_terms @ root
            theta += step * min(1, 2 / max(change.max(), 1e-300))
        raise dpp.InputError(
            "the trend has no finite estimate, as when a part of the window that its terms can "
            "single out holds no points; lower the degree, or leave out a covariate"
        )

    def supremum(self, coefficients: Array) -> float:
        """Of log ρ: the best of the places, refined on ever finer grids around it."""
        best = self.places[np.argmax(self.terms_at_places @ coefficients)]
        offsets = np.indices([5] * len(best)).reshape(len(best), -1).T - 2
        for level in range(4):
            trials = best + offsets * side_lengths(self.window) / (100 * 4**level)
            trials = trials[self.window.contains(trials)]
            values = self.design(trials) @ coefficients
            best = trials[values.argmax()]
        return float(values.max())

    def trend(self, coefficients: Array, root: Array, *, joint: bool) -> Trend:
        peak = self.supremum(coefficients)
        lowered = np.concatenate([[coefficients[0] - peak], coefficients[1:]])

        def vary(offset: Array) -> Trend:
            return self.trend(coefficients + root @ offset, root, joint=False)

        return Trend(
            LogLinear(self.window.bounds, self.degree, self.covariates, lowered),
            float(np.exp(peak)),
            dict(zip(self.names, coefficients.tolist(), strict=True)),
            vary=vary,
            joint=joint,
            notes=tuple(self.notes),
        )


@functools.lru_cache(maxsize=4)
def _remembered_basis(arguments: tuple[Any, ...], *labels: Any) -> _Basis:
    return _Basis(*arguments)


def _covering(name: str, field: Field, window: dpp.Window) -> Field:
    try:
        return field.covering(window) if isinstance(field, dpp.Raster) else field
    except dpp.InputError as error:
        raise dpp.InputError(f"the covariate {name!r}: {error}") from None


def _corners(raster: dpp.Raster) -> Array:
    """Points just inside each corner of each cell; the centres, if there are very many."""
    inside = [0.5] if raster.values.size > 250_000 else [1e-4, 1 - 1e-4]
    axes = [
        low + (high - low) * np.add.outer(np.arange(count), inside).ravel() / count
        for (low, high), count in zip(
            np.reshape(raster.extent, (2, 2)), raster.values.shape[::-1], strict=True
        )
    ]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
