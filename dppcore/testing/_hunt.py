"""Hunting through a family's parameters, with hypothesis, for a property that fails."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import attrs
import hypothesis
import numpy as np
from hypothesis import strategies

from .._contract.errors import DPPWarning, ExistenceError
from .._contract.parameters import build, ranges, rho_limit, scale_name, values_of
from ..kit._models.making import as_family
from ..kit._numerics.resources import one_thread
from ._properties import PROPERTIES
from ._specimen import Specimen

_STEPS = 1000


def check_model(family: Any, *, max_examples: int = 30) -> None:
    """Check that a family is a DPP throughout its declared ranges, up to the existence boundary.

    The corners of the ranges are always tried, in each of the dimensions 1 to 3 that it claims.

    Args:
        family: A model class or its registry name.
        max_examples: How many further models to draw. The draws are the same in every run.

    Raises:
        AssertionError: With the property that fails and the smallest parameters at which it does.
    """
    family = as_family(family)
    hunt = _Hunt(family)
    steps = strategies.integers(0, _STEPS)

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

    corners = list(itertools.product((0, _STEPS), repeat=len(hunt.shapes)))[:32]
    try:
        with one_thread(), warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", DPPWarning)
            search()
            for dim, corner in itertools.product(hunt.dims, corners):
                hunt.examine_corner(dim, corner)
    except AssertionError as error:
        raise AssertionError(error.args[0]) from error.__cause__
    if not hunt.examined:
        raise AssertionError(f"{family.__name__} fails 'can be built': no model of it exists")


class _Hunt:
    def __init__(self, family: Any) -> None:
        self.family, self.ranges, self.scale = family, ranges(family), scale_name(family)
        self.shapes = [name for name in self.ranges if name not in ("rho", self.scale)]
        single = None if "dim" in attrs.fields_dict(family) else (family.dim,)
        self.dims = list(single or getattr(family, "dims", None) or (1, 2, 3))
        self.properties: list[Callable[[Specimen], None]] = list(PROPERTIES)
        self.examined = 0

    def examine(self, dim: int, shape: tuple[int, ...], decade: int = 0, slack: int = 1) -> None:
        pairs = zip(self.shapes, shape, strict=True)
        values = {name: self.ranges[name].at(step / _STEPS) for name, step in pairs}
        if self.scale:
            span = self.ranges[self.scale]
            values[self.scale] = span.at((decade + 6) / 12) if span.bounded else 10.0**decade
        doing = "can be built"
        try:
            try:
                limit = rho_limit(self.family, dim, values)
            except ExistenceError:  # the family rules this shape out, at any intensity
                return
            rho = 10.0**decade if np.isinf(limit) else limit / slack
            model = build(self.family, dim, {**values, "rho": rho})
            values, specimen = values_of(model), Specimen(model)
            for check in self.properties:
                doing = (check.__doc__ or check.__name__).rstrip(".")
                self._run(check, specimen)
        except Exception as error:
            known = isinstance(error, AssertionError)
            where = ", ".join(
                f"{name}={value:.6g}" for name, value in {**values, "dim": dim}.items()
            )
            reason = error if known else repr(error)
            raise AssertionError(
                f"{self.family.__name__} fails '{doing}' at {where}: {reason}"
            ) from (None if known else error)
        self.examined += 1

    def _run(self, check: Callable[[Specimen], None], specimen: Specimen) -> None:
        try:
            check(specimen)
        except Exception:
            self.properties = [check]  # shrink this one failure
            raise

    def examine_corner(self, dim: int, corner: tuple[int, ...]) -> None:
        """A corner that fails is shrunk by bisection, since hypothesis did not come upon it."""
        try:
            self.examine(dim, corner)
        except AssertionError:
            shape = list(corner)
            for index in range(len(shape)):
                passes = -1
                while shape[index] - passes > 1:
                    middle = (passes + shape[index]) // 2
                    try:
                        self.examine(dim, (*shape[:index], middle, *shape[index + 1 :]))
                        passes = middle
                    except AssertionError:
                        shape[index] = middle
            self.examine(dim, tuple(shape))
