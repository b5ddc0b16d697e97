"""The results of fitting."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import attrs

from .._contract import presentation
from .._contract.arrays import Seed
from .._contract.values.pattern import Pattern
from .._contract.values.process import Model
from .._simulation.choice import CLOSED_FORM
from .intervals import conf_int
from .likelihood import evaluate
from .problem import Recipe

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(kw_only=True, slots=False, repr=False)
class Fit:
    """A family fitted to a pattern.

    Attributes:
        pattern: The data.
        model: The fitted process; with an inhomogeneity, the composed one.
        params: The stationary model's parameters by name, fixed ones included.
        trend: The inhomogeneity's coefficients by name; empty without one.
        n_params: How many parameters were estimated, the trend's included.
        criterion: What the estimator minimised; −ℓ for maximum likelihood.
        converged: Whether the search met its tolerance.
        on_boundary: Whether the model is as repulsive as its family allows at this intensity.
        at_limit: The parameters that ran to their "lower" or "upper" limit.
        notes: The caveats that were warned of.
        recipe: How to fit another pattern in the same way. Its content is private.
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
        return self.recipe.approximation.name if self.recipe.approximation else CLOSED_FORM

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names in `params` that were estimated; with a trend, ρ follows from that."""
        held = {*self.recipe.fixed, *(["rho"] if self.trend else [])}
        return tuple(name for name in self.params if name not in held)

    @functools.cached_property
    def loglik(self) -> float:
        """ℓ at the estimate. For other estimators than maximum likelihood, computed when asked."""
        if self.recipe.estimator.maximises_likelihood:
            return -self.criterion
        return float(evaluate(self.model, self.pattern, self.recipe.approximation, final=True))

    @property
    def aic(self) -> float:
        """2·n_params − 2ℓ."""
        return 2 * self.n_params - 2 * self.loglik

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        n_sim: int = 399,
        rng: Seed = None,
        n_jobs: int | None = None,
    ) -> dict[str, tuple[float, float]]:
        """An interval for each estimated parameter.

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

    def summary(self) -> str:
        """The estimates and what they mean, as text."""
        return presentation.text().describe_fit(self).text()

    def plot(self, ax: Axes | None = None, *, kind: str = "L") -> Axes:
        """Draw the data against the model.

        Args:
            ax: Where to draw; a new figure by default.
            kind: The name of a summary statistic, "profile" or "profile:NAME" for the profile
                likelihood, or "intensity".
        """
        return presentation.plots().plot_fit(self, ax, kind)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.params.items())
        return f"<Fit of {self.family} by {self.estimator}: {values}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return presentation.text().describe_fit(self).html()


@attrs.frozen(repr=False)
class Ranking:
    """Fits of several families, best first. Index it by position or by a family's name."""

    fits: tuple[Fit, ...]

    @property
    def best(self) -> Fit:
        """The fit with the lowest criterion, which for maximum likelihood is the highest ℓ."""
        return self.fits[0]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, key: int | str) -> Fit:
        if isinstance(key, str):
            return {fit.family: fit for fit in self.fits}[key]
        return self.fits[key]

    def summary(self) -> str:
        """The ranking as a table of text."""
        return presentation.text().describe_ranking(self).text()

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return presentation.text().describe_ranking(self).html()
