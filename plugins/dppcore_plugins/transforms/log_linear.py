"""The thinning that gives a stationary model a log-linear intensity.

For ρ(x) = exp(z(x)·β + offset(x)), a model of intensity sup ρ is thinned with the probability
ρ(x)/sup ρ (Lavancier et al. 2015, Section 6.1). The terms z are monomials in the coordinates and
covariates, or those of a formula. `LogLinearThinning` estimates β, and builds this transform.

Beside the fitted window the trend may rise above that supremum. The same process is then a denser
stationary model, thinned more, and it exists if that model does.
"""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Field, Traits, evaluate, format_point, frozen_copy, warn

from ..formulas.terms import Terms, require_known
from ..windows.box import Box
from .densifying import denser
from .supremum import highest, places_in
from .thinning import Retaining

# How far log p may exceed 0, and be cut off there. The supremum comes from a search, which can fall
# a little short; a wider allowance would hide a trend that really rises beyond it.
_SUPREMUM_SLACK = 0.01
_LARGEST_EXPONENT = 500  # far from the data a polynomial may exceed what a float can hold


def as_covariates(value: Any) -> tuple[tuple[str, Field], ...]:
    """Named functions or rasters, from a dict or from pairs."""
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 and callable(pair[1]) for pair in pairs
    ):
        raise dpp.InputError("covariates must be a dict of functions or rasters, by name")
    return tuple((str(name), field) for name, field in pairs)


def _as_array(value: Any) -> Array:
    return frozen_copy(np.asarray(value, dtype=float))


def monomials(dim: int, degree: int) -> list[tuple[int, ...]]:
    """Each term as the axes that it multiplies: (), (0,), (1,), (0, 0), (0, 1) and so on."""
    choose = itertools.combinations_with_replacement
    return [term for power in range(degree + 1) for term in choose(range(dim), power)]


def design(
    x: Array,
    bounds: Array,
    degree: int,
    covariates: tuple[tuple[str, Field], ...],
    terms: Terms | None = None,
) -> Array:
    """The design matrix: monomials in the coordinates, scaled to [−1, 1], and then covariates.

    With the `terms` of a formula, it is 1 and their columns instead.
    """
    if terms:
        return terms.design(terms.values_at(x, dict(covariates), bounds), len(x))
    scaled = ((x - bounds.mean(axis=1)) / (np.ptp(bounds, axis=1) / 2)).T
    columns: dict[Any, Array] = {(): np.ones(len(x))}
    for term in monomials(len(bounds), degree)[1:]:
        columns[term] = columns[term[:-1]] * scaled[term[-1]]
    values = [evaluate(field, x, f"the covariate {name!r}") for name, field in covariates]
    return np.array([*columns.values(), *values]).T


@attrs.frozen(repr=False)
class LogLinear(Retaining):
    """Retention exp(design · coefficients + offset), whose supremum in the fitted window is 1.

    Attributes:
        bounds: The box that is scaled to [−1, 1] along each axis, for the monomials.
        degree: The highest degree of a monomial.
        covariates: Pairs of a name and a function of location.
        coefficients: One for each column of `design`. The first is the intercept less log sup ρ.
        offset: A function of location that is added with the coefficient 1.
        window: The one that it was fitted in; None if only `bounds` is known of that.
        formula: If given, it makes the terms from the covariates, and `degree` is not used.
        state: The formula's knots, scalings and levels, as JSON.
    """

    name = "log_linear"

    bounds: Array = attrs.field(converter=_as_array, eq=np.ndarray.tobytes)
    degree: int
    covariates: tuple[tuple[str, Field], ...] = attrs.field(converter=as_covariates)
    coefficients: Array = attrs.field(converter=_as_array, eq=np.ndarray.tobytes)
    offset: Field | None = None
    window: dpp.Window | None = attrs.field(default=None, kw_only=True, eq=False)
    formula: str | None = attrs.field(default=None, kw_only=True)
    state: str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self._terms:  # so that a saved formula is checked as it is loaded
            require_known(self._terms.formula.names, [*dict(self.covariates), *"xyz"])

    @functools.cached_property
    def _terms(self) -> Terms | None:
        return None if self.formula is None else Terms(self.formula, str(self.state))

    def _logarithm(self, x: Array) -> Array:
        """log(ρ(x) / sup ρ), which beside the fitted window may be above 0."""
        terms = design(x, self.bounds, self.degree, self.covariates, self._terms)
        logarithm = terms @ self.coefficients
        return logarithm + evaluate(self.offset, x, "the offset") if self.offset else logarithm

    def retention(self, x: Array) -> Array:
        logarithm = self._logarithm(x)
        if logarithm.max(initial=0) > _SUPREMUM_SLACK:
            raise dpp.InputError(
                f"at {format_point(x[logarithm.argmax()])} the fitted trend exceeds its supremum "
                "in the window that it was fitted in, so it is no probability there"
            )
        return np.exp(np.minimum(logarithm, 0))

    def intensity(self, inner: dpp.Process, x: Array) -> Array:
        return inner.intensity(x) * np.exp(np.minimum(self._logarithm(x), _LARGEST_EXPONENT))

    def extended_to(self, inner: dpp.Process, window: dpp.Window) -> dpp.Process | None:
        if window == self.window or window.dim != len(self.bounds):
            return None
        fields = [self.offset, *(field for _, field in self.covariates)]
        places = places_in(window, fields)
        fitted = self.window or Box(self.bounds)
        if is_beyond := not fitted.contains(places).all():
            warn(
                f"{window!r} reaches beyond the window that the trend was fitted in, so this is an "
                "extrapolation"
            )
        place, peak = highest(self._logarithm, window, places[self._logarithm(places).argmax()])
        factor = math.exp(min(peak, _LARGEST_EXPONENT))
        has_room = factor * inner.intensity(place[None])[0] <= Traits(inner).rho_max
        if peak <= 0 or (peak <= _SUPREMUM_SLACK and not (is_beyond and has_room)):
            return None
        lowered = np.append(self.coefficients[0] - peak, self.coefficients[1:])
        thinning = attrs.evolve(self, coefficients=lowered, window=window)
        return dpp.compose(denser(inner, factor, place), thinning)

    def agrees_with(self, trend: Mapping[str, float], rho: float | None) -> bool:
        """Whether the coefficients that a saved fit reports are those of this thinning.

        The reported intercept includes log `rho`. If `rho` is None, the intercept is not compared.
        """
        stated = list(trend.values())
        if self._terms and list(trend)[1:] != self._terms.names:
            return False
        if len(stated) != len(self.coefficients):
            return False
        intercept = stated[0] - np.log(rho) if rho else self.coefficients[0]
        return np.allclose([intercept, *stated[1:]], self.coefficients)

    @classmethod
    def examples(cls) -> list["LogLinear"]:
        return [cls([(0, 1), (0, 1)], 1, {}, [-1, 0.5, -0.5])]

    def __repr__(self) -> str:
        return f"<log-linear thinning with {len(self.coefficients)} terms>"
