"""A log-linear intensity, log ρ(x) = z(x)ᵀβ, as a thinning (Lavancier et al. 2015, §6.1).

β maximises the Poisson likelihood, which is consistent whatever the interaction. The process is
then a stationary one of intensity sup ρ, thinned with the probability ρ(x) / sup ρ.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Trend, as_count

from ..formulas.syntax import parse
from ..formulas.terms import require_known
from ..transforms.log_linear import LogLinear, as_covariates
from .basis import Basis, bases_on
from .covariates import Named, fields_on, require_every_level
from .effects import effects_of

_LONGEST_STEP = 3.0
"""The most that one step of Newton's method may change log ρ across a window, lest it overshoot."""
_COLLINEAR = (1e-9, 1e-12)
"""A term repeats the others if what is left of it beside them is under these shares of its spread
or of its size. The product of two UTM coordinates across a plot of 30 m leaves 2e-6 and 3e-11."""
_MOST_STEPS = 60
"""After so many full steps log ρ spans more than any data can show: the estimate is infinite."""


@attrs.frozen
class LogLinearThinning(dpp.Inhomogeneity):
    """log ρ(x) is a polynomial in the coordinates plus multiples of covariates, or else a formula.

    The stationary model beneath has the intensity's supremum for its ρ, which bounds α. A fit
    prints the coefficients per unit of each coordinate, from the window's centre; only in
    `fit.trend` are coordinates scaled to [−1, 1]. Replicates share all coefficients but the
    intercept.

    A formula may hold the following, and nothing else. No code is run, so a saved fit is safe to
    load.

    - A covariate's name, in backticks if it is unusual; `C(a)` or `factor(a)` makes it a category.
    - `a + b`, `a:b`, `a * b`, `a / b`, `(a + b)^2` and `- a`, as in R, with an intercept always.
    - The splines `bs`, `ns` or `cr` (natural) and `cc` (cyclic), with `df=` or `knots=[...]`,
      `lower_bound=` and `upper_bound=`; for `bs`, `degree=` too.
    - `poly(a, 2)`, `scale` and `center`.
    - `I`, `log`, `log2`, `log10`, `log1p`, `exp`, `sqrt`, `abs`, `sin`, `cos` and `tan` of
      arithmetic, as in `I(x^2 / 2)` or `sin(pi * x)`.

    The fitted trend can be used beside its window, wherever the covariates and their levels are
    known. `predict`, `simulate` and `count_distribution` then warn that they extrapolate, and the
    last two refuse if it rises so high that the DPP would not exist. A raster that had to be
    reprojected or filled is kept for the window only, so first apply its `covering` to the wider
    one.

    Attributes:
        degree: Of the polynomial; by default 1, or 0 if there are covariates or an offset.
        covariates: Functions of an (n, d) array, or rasters, by name. A raster is made to cover
            the window, as by `Raster.covering`. A categorical raster, or a function that gives
            text, has a term "name[level]" for each level but its first.
        joint: Whether maximum likelihood goes on to refit the trend with the interaction.
        offset: A function or a raster that is added to log ρ as it is, such as a log effort.
        errors: Whether the coefficients' errors take the interaction from the fitted "model", or
            from the close pairs of the "data", which holds for clusters and hard cores too. With
            "auto" they take the model's, unless those pairs contradict it.
        formula: In place of `degree`, terms as R writes them: "bs(height, df=4) + soil * slope". It
            may use the covariates, and the unscaled coordinates x, y and z unless a covariate has
            that name. Knots and scalings come from the window. Needs the `formulas` extra.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore_plugins import LogLinearThinning
        >>> soil = dpp.Raster([[0, 1, 1], [0, 0, 1]], extent=(0, 40, 0, 40))
        >>> trend = LogLinearThinning(covariates={"soil": soil})
        >>> fit = dpp.fit(dpp.example("towns"), "gaussian", inhomogeneity=trend)
        >>> print(round(fit.trend["soil"], 3))
        0.145
    """

    name = "log_linear"

    degree: int | None = None
    covariates: Named = attrs.field(default=(), converter=as_covariates)
    joint: bool = attrs.field(default=False, kw_only=True)
    offset: Field | None = attrs.field(default=None, kw_only=True)
    errors: str = attrs.field(default="auto", kw_only=True)
    formula: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.formula is not None:
            self._check_formula()
        if self.errors not in ("auto", "model", "data"):
            raise dpp.InputError(f"errors must be 'auto', 'model' or 'data', not {self.errors!r}")
        if self.degree is not None:
            as_count(self.degree, "degree", minimum=0)
        if not (self.offset is None or callable(self.offset)):
            raise dpp.InputError("an offset must be a function of location or a raster")

    def _check_formula(self) -> None:
        formula, known = parse(self.formula), dict(self.covariates)
        if self.degree is not None:
            raise dpp.InputError("give a formula or a degree; a formula may hold poly(x, 2)")
        require_known(list(formula.variables.values()), [*known, *"xyz"])
        if axes := [name for name in formula.categories if name not in known]:
            raise dpp.InputError(f"the coordinate {axes[0]} cannot be a category")

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self.estimate_pooled([pattern])[0]

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        if self.formula is None:
            monomials = math.comb(self._degree + patterns[0].dim, self._degree)
            _require_enough(patterns, monomials + len(self.covariates))
        windows = [pattern.window for pattern in patterns]
        return self._regression(windows, patterns).estimate_pooled(patterns)

    def for_windows(self, windows: Sequence[dpp.Window]) -> dpp.Inhomogeneity:
        own, usual = type(self), LogLinearThinning
        if (own.estimate, own.estimate_pooled) != (usual.estimate, usual.estimate_pooled):
            return self  # a subclass that estimates in a way of its own
        return self._regression(windows)

    def _regression(
        self, windows: Sequence[dpp.Window], patterns: Sequence[dpp.Pattern] = ()
    ) -> _PoissonRegression:
        covariates, categories = self.covariates, []
        if self.formula is not None:
            formula = parse(self.formula)
            covariates = tuple(pair for pair in covariates if pair[0] in formula.names)
            categories = formula.categories
        fields, levels = fields_on(windows, covariates, categories)
        if patterns:  # before a term is laid out for each of what may be thousands of levels
            require_every_level(patterns, fields, levels)
        bases = bases_on(windows, self._degree, fields, levels, self.offset, self.formula)
        return _PoissonRegression(bases, self.joint, self.errors)

    @property
    def _degree(self) -> int:
        if self.degree is not None:
            return self.degree
        return 0 if self.covariates or self.offset is not None or self.formula else 1


def _require_enough(patterns: Sequence[dpp.Pattern], count: int) -> None:
    if (size := sum(map(len, patterns))) <= count:
        raise dpp.InputError(f"{size} points are too few for a trend of {count} terms")


class _PoissonRegression(dpp.Inhomogeneity):
    """Estimates the trend of any patterns in some windows, on which the terms are laid out once.

    Args:
        bases: One for each replicate. Replicates in equal windows have the same one.
    """

    name = LogLinearThinning.name

    def __init__(self, bases: list[Basis], joint: bool, errors: str) -> None:
        self.bases, self.joint, self.errors = bases, joint, errors
        self.names = bases[0].names  # of the terms, but for the intercept
        if twice := [name for name in self.names if ["intercept", *self.names].count(name) > 1]:
            raise dpp.InputError(
                f"two terms of the trend are called {twice[0]!r}; rename the covariate"
            )
        self.orthonormal = _orthonormal_combinations(list(dict.fromkeys(bases)))

    def estimate(self, pattern: dpp.Pattern) -> Trend:
        return self.estimate_pooled([pattern])[0]

    def estimate_pooled(self, patterns: Sequence[dpp.Pattern]) -> list[Trend]:
        first = self.bases[0]
        _require_enough(
            patterns, 1 + len(first.names if first.terms else [*first.units, *first.fields])
        )
        require_every_level(patterns, [b.fields for b in self.bases], first.levels)
        pairs = list(zip(self.bases, patterns, strict=True))
        slopes, root = self._maximise(
            [(basis, pattern) for basis, pattern in pairs if len(pattern)]
        )
        trends = []
        for number, (basis, pattern) in enumerate(pairs, 1):
            intercept = f"intercept {number}" if len(pairs) > 1 else "intercept"
            coefficients = basis.with_intercept(slopes, len(pattern))
            trend = _trend(basis, [intercept, *self.names], coefficients, root, self.joint)
            trends.append(attrs.evolve(trend, errors=self.errors))
        return trends

    def _maximise(self, seen: list[tuple[Basis, dpp.Pattern]]) -> tuple[Array, Array]:
        """The slopes by Newton's method, with each intercept profiled out.

        Also a square root of the covariance of the first pattern's intercept and the slopes.
        """
        observed = sum((basis(p.points)[:, 1:] - basis.means).sum(axis=0) for basis, p in seen)
        slopes = np.zeros(len(self.names))
        for _ in range(_MOST_STEPS):
            moments = [basis.moments(slopes, len(pattern)) for basis, pattern in seen]
            expected, information = (np.sum(part, axis=0) for part in zip(*moments, strict=True))
            information = self.orthonormal.T @ information @ self.orthonormal
            if np.linalg.eigvalsh(information).min(initial=1) < 1e-9:
                break  # a coefficient is running to −∞, over a part that holds no points
            root = self.orthonormal @ np.linalg.inv(np.linalg.cholesky(information)).T
            step = root @ (root.T @ (observed - expected))
            change = max(np.ptp(basis.at_nodes[:, 1:] @ step) for basis, _ in seen)
            slopes = slopes + step * min(1, _LONGEST_STEP / max(change, 1e-300))
            if change < 1e-7:
                count = len(seen[0][1])
                mean = moments[0][0] / count + seen[0][0].means
                first_row = np.append(count**-0.5, -mean @ root)
                return slopes, np.vstack([first_row, np.column_stack([0 * slopes, root])])
        raise dpp.InputError(
            "the trend has no finite estimate, as when a part of the window that its terms can "
            "single out holds no points; lower the degree or the df, or leave out a covariate"
        )


def _orthonormal_combinations(bases: list[Basis]) -> Array:
    """Columns that combine the centred terms into orthonormal ones, whatever their units."""
    names = bases[0].names
    if not names:
        return np.empty((0, 0))
    triangle = np.asarray(np.linalg.qr(np.vstack([basis.weighted for basis in bases]), "r"))
    sizes = np.linalg.norm([basis.sizes for basis in bases], axis=0)
    least = np.maximum(_COLLINEAR[0] * np.linalg.norm(triangle, axis=0), _COLLINEAR[1] * sizes)
    if (dependent := np.abs(triangle.diagonal()) <= least).any():
        raise dpp.InputError(
            f"the trend's term {names[dependent.argmax()]!r} repeats the others in this window: "
            "they are collinear, so leave one out; for powers of large numbers, use poly()"
        )
    return np.linalg.inv(triangle)


def _trend(basis: Basis, names: list[str], coefficients: Array, root: Array, joint: bool) -> Trend:
    """The thinning with these coefficients. `root` turns standard errors into changes of them."""
    peak = basis.supremum(coefficients)
    lowered = np.concatenate([[coefficients[0] - peak], coefficients[1:]])
    transform = LogLinear(
        basis.bounds,
        basis.degree,
        basis.covariates,
        lowered,
        basis.offset,
        window=basis.window if np.array_equal(basis.window.bounds, basis.bounds) else None,
        formula=basis.terms.text if basis.terms else None,
        state=basis.terms.state if basis.terms else None,
    )
    return Trend(
        transform,
        float(np.exp(peak)),
        dict(zip(names, coefficients.tolist(), strict=True)),
        vary=functools.partial(_varied, basis, names, coefficients, root),
        joint=joint,
        notes=basis.notes,
        design=basis,
        units=basis.units,
        rule=basis.rule,
        covariates={name: f for name, f in basis.fields.items() if name not in basis.levels},
        effects=functools.partial(effects_of, basis),
    )


def _varied(basis: Basis, names: list[str], coefficients: Array, root: Array, step: Array) -> Trend:
    return _trend(basis, names, coefficients + root @ step, root, joint=False)
