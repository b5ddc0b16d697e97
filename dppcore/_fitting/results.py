"""The result of fitting one family."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._approximating.closed_form import CLOSED_FORM
from .._contract.arrays import Array, Seed, as_count, as_positive, format_point, frozen_copy
from .._contract.errors import InputError, import_extra, warn
from .._contract.messages import Trend
from .._contract.parameters import values_of
from .._contract.process import Model, base_of
from .._contract.public import public
from .._contract.traits import Traits
from .._data.locations import as_planar_points
from .._data.pattern import Pattern
from .._data.pattern_display import plot_intensity
from .._data.replicates import as_patterns
from .._data.systems import crs_of
from .._output.description import Description
from .._output.progress import progress
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Detrended, estimate_trends
from .evaluation import loglik_of_a_moment_fit
from .intervals.coefficients import MAX_POINTS_TO_BOOTSTRAP, TrendTable, trend_table
from .intervals.confidence import conf_int, profile_of
from .intervals.trend_errors import Prediction, TrendErrors
from .plot_values import curves_against_model, effect_bands
from .plots import plot_curves, plot_effect, plot_profile
from .preparing import problem_of, reestimate
from .resolving import likelihood_method
from .slices import slice_of
from .text import describe_fit, describe_trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public
@attrs.frozen(kw_only=True, slots=False, repr=False)
class Fit:
    """A family fitted to a pattern.

    Attributes:
        pattern: The data.
        model: The fitted process; with an inhomogeneity, the composed one.
        params: The stationary model's parameters by name, fixed ones included.
        trend: The inhomogeneity's coefficients by name; empty if it has none to report.
        n_params: How many parameters were estimated, the trend's included.
        criterion: What the estimator minimised; −ℓ for maximum likelihood.
        converged: False if the search missed its tolerance, or may have missed a better maximum.
        on_boundary: Whether the model is as repulsive as its family allows at this intensity.
        at_limit: The parameters that ran to their "lower" or "upper" limit.
        notes: The caveats that were warned of, and whatever the existence bound has moved.
        recipe: The arguments of `fit` as they were settled, a `kit.Recipe`.
        replicates: In a pooled fit, each pattern with its own process; `patterns` and `models` list
            them. Then `pattern` is the first, and `model` and `params` have the mean intensity.
    """

    pattern: Pattern
    model: Model
    params: Mapping[str, float]
    trend: Mapping[str, float]
    n_params: int
    criterion: float
    converged: bool
    on_boundary: bool
    at_limit: Mapping[str, str]
    notes: tuple[str, ...]
    recipe: Recipe
    replicates: tuple[tuple[Pattern, Model], ...] = ()
    # The first stage's estimates. They may hold functions, so they are neither saved nor pickled.
    _known_trends: tuple[Trend | None, ...] = attrs.field(
        default=(), alias="trends", eq=False, metadata={"saved": False}
    )

    @property
    def patterns(self) -> tuple[Pattern, ...]:
        """The pattern, or each replicate."""
        return tuple(pattern for pattern, _ in self.replicates) or (self.pattern,)

    @property
    def models(self) -> tuple[Model, ...]:
        """The fitted process of each of `patterns`."""
        return tuple(model for _, model in self.replicates) or (self.model,)

    @property
    def family(self) -> str:
        """The family's name."""
        return self.recipe.family.name

    @property
    def estimator(self) -> str:
        """The estimator's name."""
        return self.recipe.estimator.name

    @property
    def approximation(self) -> str:
        """The name of the approximation behind `loglik`."""
        return (self.recipe.approximation or CLOSED_FORM).name

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names in `params` that were estimated; not ρ, with a trend or with replicates."""
        held = set(self.recipe.fixed)
        has_shape = self.n_params > len(self.params) - len(held)  # as a smooth trend has
        if self.trend or self.replicates or has_shape:
            held.add("rho")
        return tuple(name for name in self.params if name not in held)

    @functools.cached_property
    @progress("Likelihood")
    def loglik(self) -> float:
        """ℓ at the estimate. For other estimators than maximum likelihood, computed when asked.

        If `local` or `convolution` then gives it, a fit on the boundary is taken at 0.999 ρ_max.
        """
        if self.recipe.estimator.maximises_likelihood:
            return -self.criterion
        method, pairs = likelihood_method(self.recipe), zip(self.models, self.patterns, strict=True)
        return sum(loglik_of_a_moment_fit(model, pattern, method) for model, pattern in pairs)

    @property
    def aic(self) -> float:
        """2·n_params − 2ℓ. Compare it only under one `approximation`, as `compare` does."""
        return 2 * self.n_params - 2 * self.loglik

    @progress("Fitting")
    def refit(self, patterns: Pattern | Sequence[Pattern]) -> Fit:
        """Fit other data in the same way: by this fit's family, trend, method and fixed values.

        The approximation stays too, so that the two ℓ can be compared. If it cannot serve the new
        window, an error says so; then call `fit`. Only the caveats that this fit lacks are warned
        of, and within `kit.replicate` none are. The result's `notes` have them all, but that the
        window is not searched again for an empty margin.

        Args:
            patterns: A pattern, or replicates.

        Examples:
            >>> import dppcore as dpp
            >>> fit = dpp.fit(dpp.example("towns"), "matern", fixed={"nu": 2})
            >>> fit.refit(dpp.example("pines"))
            <Fit of matern by mle: rho=0.73958, alpha=0.23193, nu=2>
        """
        from .fit import fit_each  # which itself needs this class

        return fit_each(as_patterns(patterns), [self.recipe], said=self.notes)[0]

    def refit_params(self, patterns: Pattern | Sequence[Pattern]) -> dict[str, float]:
        """What `refit` would give for the `estimated` parameters, by name, and nothing else.

        It never warns, and does not refine ℓ, which in a polygon can take as long as the search.
        Replicates have an intensity each, so for them ρ is left out.
        """
        listed = as_patterns(patterns)
        values = values_of(reestimate(listed, self.recipe))
        return {name: values[name] for name in self.estimated if name != "rho" or len(listed) == 1}

    @progress("Criteria")
    def criterion_slice(self) -> tuple[str, Array, Array]:
        """Each pattern's term of the criterion, across the whole range of the scale.

        If the scale is fixed or there is none, the first free shape takes its place. Other shapes
        are held at their estimates, and ρ and any trend at their first estimates. The sum of the
        rows of some replicates is their own criterion, so they can be regrouped with no refit.
        A trend that is a map adds a constant, its Jacobian, which is left out.

        Returns:
            The parameter's name; its values, wherever a model exists; and a table with a row for
            each of `patterns`, and a column for each value.

        Examples:
            >>> import dppcore as dpp
            >>> fit = dpp.fit(dpp.example("towns"), "gaussian")
            >>> name, values, (criterion,) = fit.criterion_slice()
            >>> print(f"{name} = {values[criterion.argmin()]:.1f}")
            alpha = 2.7
        """
        return slice_of(problem_of(self), self.params)

    @property
    def contradicted_by_pairs(self) -> bool:
        """Whether the data have clearly more or fewer close pairs than the model gives.

        It is a quick look that needs no simulation, and finds only gross misfits; `envelope` is the
        test. It is False for a model that is neither stationary nor a thinning of such a one.
        """
        return self._trend_errors.model_is_contradicted

    @progress("Intervals")
    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        n_sim: int = 399,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> dict[str, tuple[float, float]]:
        """An interval for each estimated parameter. A trend replaces ρ: see `trend_conf_int`.

        Args:
            level: The coverage.
            method: "profile", the default for maximum likelihood, which frees ρ and any trend
                too, and so holds its level up to the existence boundary; or "bootstrap",
                percentiles of `n_sim` refits to patterns drawn from the fitted model, for any
                estimator.
            n_sim: The number of bootstrap replicates.
            rng: A seed or a NumPy generator, for the bootstrap.
            n_jobs: The number of workers, for the bootstrap.
        """
        return conf_int(self, level, method, n_sim, rng, n_jobs)

    @property
    def trend_covariance(self) -> Array:
        """The covariance matrix of the coefficients in `trend`, allowing for the interaction."""
        return frozen_copy(self._trend_errors.covariance if self.trend else np.empty((0, 0)))

    @property
    def trend_errors(self) -> dict[str, float]:
        """The standard error of each coefficient in `trend`."""
        errors = np.sqrt(self.trend_covariance.diagonal()).tolist()
        return dict(zip(self.trend, errors, strict=True))

    @property
    def trend_error_method(self) -> str | None:
        """Where the trend's errors come from; None if `trend` is empty.

        For a log-linear trend that is the fitted "model", or the close pairs of the "data". Any
        other trend gets a seeded "bootstrap" from the model, at first use.
        """
        return self._trend_errors.method if self.trend else None

    def trend_conf_int(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """An interval for each coefficient in `trend`, from its standard error."""
        z = float(special.ndtri((1 + as_positive(level, "level", below=1)) / 2))
        return {
            name: (self.trend[name] - z * error, self.trend[name] + z * error)
            for name, error in self.trend_errors.items()
        }

    def trend_table(self) -> Description:
        """The trend's coefficients per unit of the user's own terms, as `summary` shows them.

        Their errors are left out if they would need a long bootstrap.
        """
        return describe_trend(self._trend_table) if self._trend_table else Description("")

    def predict(self, points: ArrayLike, level: float = 0.95, *, replicate: int = 0) -> Prediction:
        """The fitted `intensity` at some places, with a `lower` and an `upper` end.

        Beside the window a log-linear trend is extrapolated, with a warning.
        If ρ was fixed, and so nothing about the intensity was estimated, all three are the same.

        Args:
            points: An (n, d) array, or a frame or GeoDataFrame as `Pattern` takes them.
            level: The coverage at each place.
            replicate: Which of a pooled fit's patterns.
        """
        index = self._index(replicate)
        window = self.patterns[index].window
        x = as_planar_points(points, window.dim, "points", crs_of(window))
        level, outside = as_positive(level, "level", below=1), ~window.contains(x)
        if not outside.any():
            return self._trend_errors.predict(x, index, level)
        note = f"{format_point(x[outside.argmax()])} is outside the fitted window"
        if self.replicates:
            note += f" of replicate={index}"
        if not self._trend_errors.has_formula:
            raise InputError(f"{note}, and only a log-linear trend can be extrapolated")
        found = self._trend_errors.predict(x, index, level)
        note += ", so this is an extrapolation"
        limit = Traits(base_of(self.models[index])).rho_max
        if found.intensity[outside].max() > limit * (1 + 1e-9):
            note += f"; it rises above {limit:.4g}, where no DPP with this much repulsion exists"
        warn(note)
        return found

    def _index(self, replicate: int) -> int:
        if as_count(replicate, "replicate", minimum=0) >= len(self.patterns):
            raise InputError(f"replicate must be under {len(self.patterns)}, not {replicate}")
        return replicate

    @functools.cached_property
    def _trends(self) -> Sequence[Trend | None]:
        """Each pattern's trend from the first stage, estimated again if this fit was loaded."""
        return self._known_trends or estimate_trends(self.patterns, self.recipe.inhomogeneity)

    @functools.cached_property
    def _detrended(self) -> list[Detrended]:
        return list(map(Detrended, self.patterns, self._trends))

    @functools.cached_property
    def _trend_errors(self) -> TrendErrors:
        return TrendErrors(self, self._trends)

    @functools.cached_property
    def _trend_table(self) -> TrendTable | None:
        """What a summary shows of the trend. Like `loglik`, it is computed once, at first use."""
        if not self.trend:
            return None
        is_small = sum(map(len, self.patterns)) <= MAX_POINTS_TO_BOOTSTRAP
        return trend_table(self._trend_errors, is_small or self._trend_errors.has_formula)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _known_trends=())

    def describe(self) -> Description:
        """The estimates and what they mean, as tables and remarks."""
        return describe_fit(self, self._trend_table)

    def summary(self) -> str:
        """The estimates and what they mean, as text."""
        return self.describe().text()

    def to_frame(self) -> Any:
        """The estimates as a pandas data frame, which needs the `frames` extra.

        Returns:
            A row for each `term`: first the parameters, whose `part` is "model", and then the
            coefficients of the "trend", as `summary` shows them. Each has its `estimate`, and NaN
            for whichever it lacks of `standard_error`, the 95% interval from `lower` to `upper`,
            and `p_value`. Parameters have an interval only under maximum likelihood; for another
            estimator, call `conf_int`. A trend whose errors need a bootstrap makes this slow.

        Examples:
            >>> import dppcore as dpp
            >>> fit = dpp.fit(dpp.example("towns"), "gaussian")
            >>> fit.to_frame()[["term", "estimate", "lower", "upper"]].round(3)
                term  estimate  lower  upper
            0    rho     0.043  0.036  0.051
            1  alpha     2.696  1.510  2.946
        """
        pandas = import_extra("pandas", "frames")
        intervals = self.conf_int() if self.recipe.estimator.maximises_likelihood else {}
        rows: list[list[Any]] = []
        for name, value in self.params.items():
            lower, upper = intervals.get(name, (np.nan, np.nan))
            rows.append([name, "model", value, np.nan, lower, upper, np.nan])
        if self.trend:
            for term, *numbers in trend_table(self._trend_errors, with_errors=True).coefficients:
                rows.append([term, "trend", *numbers])
        columns = ["term", "part", "estimate", "standard_error", "lower", "upper", "p_value"]
        return pandas.DataFrame(rows, columns=columns)

    @progress("Plotting")
    def plot(self, ax: Axes | None = None, *, kind: str = "L", term: str | None = None) -> Axes:
        """Draw the data against the model.

        Args:
            ax: Where to draw; a new figure by default.
            kind: The name of a summary statistic, "profile" or "profile:NAME" for the profile
                likelihood, "intensity", or "effect". For a model with a direction, L is drawn along
                and across it.
            term: For "effect", the covariate or coordinate against which the intensity is drawn,
                with a pointwise 95% band. The others are held at typical values.
        """
        if kind == "effect":
            return plot_effect(self, *effect_bands(self, term), ax)
        if term is not None:
            raise InputError("term= goes with kind='effect'")
        if kind == "intensity":
            return plot_intensity(self.pattern, self.models[0].intensity, ax, "Fitted intensity")
        if not (isinstance(kind, str) and kind.partition(":")[0] == "profile"):
            return plot_curves(self, curves_against_model(self, kind), ax)
        name = kind.partition(":")[2] or Traits(self.recipe.family).scale
        if name is None or name not in self.estimated:
            raise InputError(f"use kind='profile:NAME', with one of {', '.join(self.estimated)}")
        return plot_profile(self, name, *profile_of(self).curve(name), ax)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        return f"<Fit of {self.family} by {self.estimator}: {values}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return self.describe().html()
