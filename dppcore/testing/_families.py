"""`check_model`: the search through a family's parameters for a model that fails a check.

The checks of one model are in `_spectral` if it has a spectral density, or else in `_kernels`.
A failure is shrunk, as in property-based testing, to the smallest parameters that still show it.
"""

import contextlib
import functools
import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import hypothesis
import numpy as np
from hypothesis import strategies

from .._contract.errors import DPPWarning, ExistenceError, InputError
from .._contract.parameters import build, ranges, values_of
from .._contract.registry import registry
from .._contract.traits import Traits, overrides
from .._fitting.space import Space
from ..kit._models.existence import rho_limit
from ..kit._models.isotropic import IsotropicModel
from ..kit._models.making import as_family
from ..kit._models.mercer import EigenvalueError
from ..kit._numerics.geometry import quadrature_with
from ..kit._numerics.resources import one_thread
from . import _kernels, _spectral
from ._sampled import SampledModel

_STEPS = 10_000
"""A shape parameter is named by a whole step along its range, which can be shrunk by bisection."""
_SWEEP = 36
"""Values in a sweep of one range: enough to put them under 3% of it apart."""
_MAX_CORNERS = 32
"""This bounds the time for a family of over five shape parameters, at the cost of some corners."""


def check_model(family: Any, *, max_examples: int = 30) -> None:
    """Check that a family is a DPP throughout its declared ranges, up to the existence boundary.

    Each range is swept in steps of under 3%, hypothesis hunts among the rest, and the corners are
    tried, in each of the dimensions 1 to 3 that the family claims. Then φ alone is screened at ten
    thousand shapes, and hypothesis aims at the worst. Last, a small draw is fitted, and the fit
    must be as likely as the truth.

    No finite search proves that a family exists. This one can miss a fault in under 1/4000 of one
    range, or 0.1% of two, if φ gives no sign of it nearby. The screening stops after four
    seconds, so it is coarser for a family whose models are slow to build.

    Args:
        family: A model class or its registry name.
        max_examples: How many further models to draw. The draws are the same in every run.

    Raises:
        AssertionError: With the property that fails and the smallest parameters at which it does.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.testing.check_model("gaussian", max_examples=3)
    """
    family = as_family(family)
    hunt = _CounterexampleSearch(family)
    steps = strategies.integers(0, _STEPS)

    # Hypothesis seeds its draws from this function's source, so any edit to it changes them.
    @hypothesis.settings(
        max_examples=max_examples,
        derandomize=True,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(
        dim=strategies.sampled_from(hunt.dims),
        shape=strategies.tuples(*[steps] * len(hunt.shapes)),
        decade=strategies.integers(-6, 6),
        slack=strategies.sampled_from([1, 2, 100]),
    )
    def search(dim: int, shape: tuple[int, ...], decade: int, slack: int) -> None:
        hunt.examine(dim, shape, decade, slack)

    corners = list(itertools.product((0, _STEPS), repeat=len(hunt.shapes)))[:_MAX_CORNERS]
    try:
        with one_thread(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", DPPWarning)
            hunt.sweep()
            search()
            for dim, corner in itertools.product(hunt.dims, corners):
                hunt.examine_and_shrink(dim, corner)
    except AssertionError as error:
        raise AssertionError(error.args[0]) from error.__cause__
    if not hunt.examined:
        raise AssertionError(f"{family.__name__} fails 'can be built': no model of it exists")
    try:
        with one_thread(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", DPPWarning)
            registry().check("model", family)
    except AssertionError as error:
        raise AssertionError(f"{family.__name__} {error}") from error.__cause__
    except Exception as error:
        raise AssertionError(f"{family.__name__} fails 'can be built': {error!r}") from error


class _CounterexampleSearch:
    """Builds models of one family and checks them.

    Attributes:
        shapes: The names of the parameters with a bounded range. A `shape` has a step for each.
        checks: Those that a model must pass. After a failure only the failed one is left, so that
            shrinking does not wander to another.
        examined: How many models have passed.
    """

    def __init__(self, family: Any) -> None:
        self.family = family
        self.traits = Traits(family)
        self.ranges = ranges(family)
        self.shapes = [name for name, span in self.ranges.items() if span.bounded]
        self.dims = _dimensions(family)
        self.checks: Sequence[Callable[[Any], None]] = (
            _spectral.CHECKS if self.traits.spectral else _kernels.CHECKS
        )
        self.examined = 0
        self._quadrature = functools.lru_cache(maxsize=8)(quadrature_with)

    def sweep(self) -> None:
        """Run the quick checks along each range, with the other parameters at their defaults."""
        # A φ that is derived is costly, and is a spectrum in fewer dimensions if it is one in more.
        isotropic = issubclass(self.family, IsotropicModel)
        derived = isotropic and not overrides(self.family, IsotropicModel, "spectrum")
        for dim in self.dims[-1:] if derived else self.dims:
            for shape in self._swept_shapes():
                self.examine_and_shrink(dim, shape, quick=True)

    def _swept_shapes(self) -> list[tuple[int, ...]]:
        """Each range in even steps and in the steps of a fit, and some random combinations."""
        spans = [self.ranges[name] for name in self.shapes]
        usual = [
            round(_STEPS * (0.5 if span.default is None else span.position(span.default)))
            for span in spans
        ]
        shapes = set()
        for index, span in enumerate(spans):
            even = map(span.position, np.linspace(span.low, span.high, _SWEEP).tolist())
            for position in (*even, *np.linspace(0, 1, _SWEEP).tolist()):
                # There and back, so that each value of an integer parameter comes only once.
                step = round(_STEPS * span.position(span.at(position)))
                shapes.add((*usual[:index], step, *usual[index + 1 :]))
        if len(spans) > 1:
            drawn = np.random.default_rng(0).integers(_STEPS, size=(_SWEEP, len(spans)))
            shapes |= set(map(tuple, drawn.tolist()))
        return sorted(shapes)

    def examine(
        self, dim: int, shape: tuple[int, ...], decade: int = 0, slack: int = 1, quick: bool = False
    ) -> None:
        """Check one model, unless the family rules it out; a failure is an `AssertionError`.

        Args:
            decade: The scale is 10 to this power, in a stationary family.
            slack: ρ_max/ρ.
            quick: Whether to take fewer samples of φ, and run only the cheap checks on them.
        """
        pairs = zip(self.shapes, shape, strict=True)
        values = {name: self.ranges[name].at(step / _STEPS) for name, step in pairs}
        # A kernel that is not stationary is tried in its window, at sizes to suit that.
        stationary = self.traits.spectral or self.traits.isotropic
        size = 10.0**decade if stationary else 0.2 * 1.25**decade
        lengths = [name for name, span in self.ranges.items() if span.scale]
        for number, name in enumerate(lengths):  # unequal, so that no two can be mixed up unseen
            values.setdefault(name, size * 1.7**number)
        stage = "can be built"
        must_exist = False
        try:
            try:
                if "rho" in self.ranges and "rho" not in values:
                    limit = rho_limit(self.family, dim, values)
                    must_exist = not np.isinf(limit)  # the family itself has said that it does
                    # With no bound, the scale is from a tenth of a spacing to several.
                    unbounded = 10 / slack**2 / size**dim if stationary else 100 * size
                    values["rho"] = limit / slack if must_exist else unbounded
                model = build(self.family, dim, values)
            except ExistenceError as error:
                if must_exist or isinstance(error, EigenvalueError):
                    raise
                return
            values = values_of(model)
            subject, checks = self._prepare(model, quick)
            for check in checks:
                stage = (check.__doc__ or check.__name__).splitlines()[0].rstrip(".")
                self._run(check, subject)
        except Exception as error:
            where = ", ".join(f"{k}={value:.6g}" for k, value in {**values, "dim": dim}.items())
            failure = f"{self.family.__name__} fails '{stage}' at {where}"
            if isinstance(error, AssertionError):
                raise AssertionError(f"{failure}: {error}") from None
            raise AssertionError(f"{failure}: {error!r}") from error
        self.examined += 1

    def _prepare(self, model: Any, quick: bool) -> tuple[Any, Sequence[Callable[[Any], None]]]:
        """The model as its checks take it, and those checks."""
        if not self.traits.spectral:
            return _kernels.WindowedModel(model, self._quadrature), self.checks
        return SampledModel(model, quick), _spectral.QUICK_CHECKS if quick else self.checks

    def _run(self, check: Callable[[Any], None], subject: Any) -> None:
        try:
            check(subject)
        except Exception:
            self.checks = [check]
            raise

    def examine_and_shrink(self, dim: int, found: tuple[int, ...], quick: bool = False) -> None:
        """`examine` a model, and if it fails, bisect each parameter down to its first failure."""
        try:
            self.examine(dim, found, quick=quick)
        except AssertionError:
            shape = list(found)
            for index in range(len(shape)):
                passing = -1
                while shape[index] - passing > 1:
                    middle = (passing + shape[index]) // 2
                    trial = (*shape[:index], middle, *shape[index + 1 :])
                    try:
                        self.examine(dim, trial, quick=quick)
                        passing = middle
                    except AssertionError:
                        shape[index] = middle
            self.examine(dim, tuple(shape), quick=quick)


def _dimensions(family: Any) -> list[int]:
    """The dimensions in which to check a family."""
    if "dim" in attrs.fields_dict(family):
        return list(Traits(family).dims or (1, 2, 3))
    if isinstance(family.dim, int):
        return [family.dim]
    for dim in range(1, 4):  # it follows from the model, as from a window
        with contextlib.suppress(InputError, ExistenceError):
            return [Space(family, dim, 1.0, {}).typical().dim]
    return [2]
