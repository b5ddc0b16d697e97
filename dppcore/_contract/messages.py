"""The small values that pass between the core and its plugins."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self

import attrs
import numpy as np

from .arrays import Array, Field
from .public import public

if TYPE_CHECKING:
    from .._data.pattern import Pattern
    from .process import Process
    from .protocols import Transform, Window


@attrs.frozen
class Job:
    """What an approximation is asked to do.

    Attributes:
        task: "simulate", which covers counts and conditional draws too, or "loglik".
        size: The number of points, seen or expected.
        pattern: The data, for a likelihood; or the seen part, for a draw that is given one.
        pooled: Whether the result goes into a sum in which a small bias would add up, as over
            several patterns, or in a residual.
    """

    task: Literal["simulate", "loglik"]
    process: Process
    window: Window
    size: float
    pattern: Pattern | None = None
    pooled: bool = False


@attrs.frozen
class Sampler:
    """A draw that has been prepared. It must pickle, to reach parallel workers.

    Attributes:
        draw: Takes a NumPy generator, and gives the (n, d) points of one realisation.
        caveat: What to warn of, once for all draws; empty if nothing.
        given_count: Optional. Given n, it gives a `draw` of exactly n points, or None if it has no
            cheap way to one.
    """

    draw: Callable[[np.random.Generator], Array]
    caveat: str = ""
    given_count: Callable[[int], Callable[[np.random.Generator], Array] | None] | None = None


@public
class LogLikelihood(float):
    """ℓ = log det − D: a float that also says how far to trust it.

    Attributes:
        error: An estimate of the numerical error, within the approximation used.
        caveat: What to warn of; empty if the accuracy was met.
        approximation: The name of the approximation.
    """

    error: float
    caveat: str
    approximation: str

    def __new__(
        cls, value: float, error: float = 0.0, caveat: str = "", approximation: str = ""
    ) -> Self:
        self = super().__new__(cls, value)
        vars(self).update(error=float(error), caveat=caveat, approximation=approximation)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("a LogLikelihood is immutable")


class Likelihood:
    """A likelihood prepared for one pattern. Subclass it and write `__call__`.

    The other members are optional, and trade accuracy for speed. From the roughest: a search
    follows `guide` and then `draft`, a fit reports `final`, and `dppcore.loglik` gives `__call__`.
    Each may give a plain float, or a `LogLikelihood` to state an error or a caveat too.

    Attributes:
        guide: A function of the process that is still cheaper than `draft`, or None.
    """

    guide: Callable[[Process], float] | None = None

    def __call__(self, process: Process) -> LogLikelihood:
        """ℓ for this process."""
        raise NotImplementedError

    def draft(self, process: Process) -> float:
        """A cheaper ℓ that is good enough to steer a search."""
        return self(process)

    def final(self, process: Process) -> LogLikelihood:
        """ℓ for a fit to report. The fit judges its `error`, so that needs no caveat."""
        return self(process)

    def final_from_draft(self, process: Process, draft: float) -> LogLikelihood:
        """ℓ for a fit to report, given the very value that `draft` gave for this process.

        Write it if that value saves `final` some work. A search ends with this call.
        """
        return self.final(process)

    def lenient(self) -> Likelihood:
        """A version that does not warn of harmless errors, for a user who named no method."""
        return self

    def papangelou(self, process: Process, candidates: Array) -> Array | None:
        """The conditional intensity at each candidate; None if this method has none."""
        return None

    def draft_papangelou(self, process: Process, candidates: Array) -> Array | None:
        """A cheaper conditional intensity, for residuals, which need it at very many places."""
        return self.papangelou(process, candidates)


@attrs.frozen
class Evidence:
    """What an estimator may use.

    Attributes:
        pattern: The data, carried back through the fitted map if there is one.
        intensity: The fitted trend as a function of location; None if it is constant.
        loglik: ℓ of the data for a stationary model, with the trend applied. It is as accurate as a
            search needs, which is less than `dppcore.loglik` is.
    """

    pattern: Pattern
    intensity: Callable[[Array], Array] | None
    loglik: Callable[[Any], float]


@attrs.frozen(eq=False)
class Effect:
    """How a log-linear trend follows one covariate, with the others held at typical values.

    Attributes:
        values: Those of the covariate; text, for the levels of a category.
        designs: The terms z at each value, for one curve or for several, by their labels.
        offset: What is added to zᵀβ.
        held: The others' values, in words.
    """

    values: Array
    designs: Mapping[str, Array]
    offset: float = 0.0
    held: str = ""


@attrs.frozen
class Trend:
    """An estimated inhomogeneity.

    Attributes:
        transform: Turns a stationary model into the inhomogeneous one.
        rho: The intensity of that stationary model.
        coefficients: What to report of the trend, by name.
        n_params: How many parameters were estimated, the overall level among them.
        vary: Optional. Takes a step for each parameter, in units of about one standard error, and
            gives the trend there. Profile intervals then allow for the trend's uncertainty.
        joint: Whether maximum likelihood goes on to refit the trend through `vary`.
        notes: What was assumed; a fit warns of each, and keeps it.
        design: Optional, for a trend log ρ = zᵀβ whose β maximises the Poisson likelihood. It
            gives z at each row of an array, and errors then need no bootstrap.
        units: The factor that puts a coefficient per unit of the user's own terms, if it is not 1.
        rule: Nodes and weights that integrate `design` over the window, if they are at hand.
        errors: With a `design`, where the errors come from: the "model", the "data", or "auto" for
            the model unless the data's close pairs contradict it.
        covariates: The numeric ones by name, against which residuals can then be drawn.
        effects: Optional, with a `design`. It gives each covariate's `Effect`, by name.
    """

    transform: Transform
    rho: float
    coefficients: Mapping[str, float]
    n_params: int = attrs.Factory(lambda self: len(self.coefficients), takes_self=True)
    vary: Callable[[Array], Trend] | None = None
    joint: bool = True
    notes: tuple[str, ...] = ()
    design: Callable[[Array], Array] | None = None
    units: Mapping[str, float] = attrs.Factory(dict)
    rule: tuple[Array, Array] | None = attrs.field(default=None, eq=False, repr=False)
    errors: str = "model"
    covariates: Mapping[str, Field] = attrs.field(factory=dict, eq=False, repr=False)
    effects: Callable[[], Mapping[str, Effect]] | None = attrs.field(
        default=None, eq=False, repr=False
    )
