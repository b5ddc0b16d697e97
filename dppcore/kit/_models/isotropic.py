"""The base class that turns one formula into a whole isotropic model.

    C₀(x) = ρ R₀(‖x‖/α),    φ(k) = ρ α^d f(α‖k‖) / c,    c = ∫ f(‖k‖) dk

A family writes the correlation R₀ or the spectrum f. The model exists if φ ≤ 1, that is if
ρ ≤ c / (α^d sup f). See Lavancier et al. 2015, Sections 3.2 to 3.4.
"""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array, as_distances, as_vectors, ball_volume, lengths
from ..._contract.errors import ExistenceError, PluginError
from ..._contract.parameters import parameter
from ..._contract.public import public
from ..._contract.traits import member
from ..._data.locations import as_points
from .._numerics.hankel import Radial, radial_transform, sample
from .derived import (
    ACCURACY,
    Derivation,
    half_mass_radius,
    peak_of,
    shared,
    spectrum_of,
    transform_of,
)
from .stationary import StationaryModel

T = TypeVar("T")

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@public
@attrs.frozen(kw_only=True, slots=False)
class IsotropicModel(StationaryModel):
    """A stationary DPP whose kernel depends on distance alone.

    A subclass writes `correlation` or `spectrum`, and the rest is derived to 1e-6 of the peak.
    Any other member may be overridden by its closed form.

    What is derived is less accurate within about 0.1% of a jump or an edge of φ, if the correlation
    oscillates without end; and beyond about a thousand ranges, if φ is given and jumps. Write both
    formulas then.

    Models of one shape share what is derived, for as long as the formula repeats its values at some
    hundreds of arguments. So a change in a variable that it reads is noticed, unless that only adds
    a narrow feature between those. A formula must not read `self.alpha`. One that reads `self.rho`
    can be fitted, but fails the checks. The exception is a family whose φ is below 1 for any
    parameters, and whose `rho_max` is ∞: its shape may depend on ρα^d, as `Fermi`'s does.

    Attributes:
        alpha: The scale α, a length.
    """

    alpha: float = parameter(scale=True)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        pair = {"correlation", "spectrum"}
        parent = super(cls, cls)
        inherits_both = all(
            getattr(parent, side) is not getattr(IsotropicModel, side) for side in pair
        )
        if inherits_both and len(pair & set(vars(cls))) == 1:
            raise PluginError(
                f"{cls.__name__} replaces one of correlation and spectrum, and would inherit the "
                "other with its closed forms; subclass dppcore.IsotropicModel instead"
            )

    def correlation(self, s: Array) -> Array:
        """R₀(s): the correlation at distance `s` when α = 1."""
        table = _derive(self, transform_of)
        return table(s) / table.origin

    def spectrum(self, s: Array) -> Array:
        """f(s): any positive multiple of φ at radial frequency `s` when α = 1."""
        table, peak = _derive(self, spectrum_of)
        values = table(s)
        noise = ACCURACY * peak
        return np.where((values < 0) & (values > -noise), 0.0, values)

    @property
    def spectrum_integral(self) -> float:
        """The constant c = ∫ f(‖k‖) dk."""
        return _derive(self, transform_of).origin if self._writes("spectrum") else 1.0

    @property
    def spectrum_peak(self) -> float:
        """sup f."""
        if self._writes("spectrum"):
            return _derive(self, peak_of)
        return _derive(self, spectrum_of).peak

    @property
    def rho_max(self) -> float:
        """The largest intensity at this α: c / (α^d sup f)."""
        with np.errstate(over="ignore", divide="ignore"):
            volume = np.float64(self.alpha) ** self.dim
            return float(member(self, "spectrum_integral") / member(self, "spectrum_peak") / volume)

    @property
    def alpha_max(self) -> float:
        """The largest α at this intensity."""
        return self.alpha * (self.rho_max / self.rho) ** (1 / self.dim)

    def spectral_density(self, k: ArrayLike) -> Array:
        """φ(k) = ρ α^d f(α‖k‖) / c, for `k` of shape (..., dim)."""
        return self._scaled_spectrum(lengths(self.alpha * as_vectors(k, self.dim, "k")))

    def covariance(self, lag: ArrayLike) -> Array:
        """C₀(x) = ρ R₀(‖x‖/α), for `lag` of shape (..., dim)."""
        s = lengths(as_vectors(lag, self.dim, "lag") / self.alpha)
        return self.rho * _call(member(self, "correlation"), s)

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        from scipy.spatial.distance import cdist

        s = cdist(as_points(x, self.dim, "x"), as_points(y, self.dim, "y"))
        s /= self.alpha
        return self.rho * _call(member(self, "correlation"), s)

    def pcf(self, r: ArrayLike) -> Array:
        """The pair correlation g₀(r) = 1 − R₀(r/α)²."""
        s = as_distances(r) / self.alpha
        return np.maximum(1 - _call(member(self, "correlation"), s) ** 2, 0.0)

    def k_function(self, r: ArrayLike) -> Array:
        """Ripley's K(r): the integral of g over the ball of radius r."""
        s = as_distances(r) / self.alpha
        # Gauss–Legendre panels end at every r, and are short on the scale of the correlation:
        # geometric towards 0, equal where it decays or oscillates, and geometric again beyond.
        scale = half_mass_radius(member(self, "correlation"), self.dim)
        inner = scale * np.exp(np.arange(-24, -1.0))
        middle = scale * np.arange(0.5, 40, 0.125)
        outer = middle[-1] * 1.05 ** np.arange(1, 500)
        knots = np.concatenate([[0], inner, middle, outer])
        edges = np.union1d(knots[knots <= s.max(initial=0)], s)
        half = np.diff(edges)[:, None] / 2
        t = edges[:-1, None] + half * (_NODES + 1)
        panels = (member(self, "pcf")(t * self.alpha) * t ** (self.dim - 1) * half) @ _WEIGHTS
        total = np.concatenate([[0], np.cumsum(panels)])[np.searchsorted(edges, s)]
        return self.dim * ball_volume(self.dim) * self.alpha**self.dim * total

    def l_function(self, r: ArrayLike) -> Array:
        """L(r) = (K(r) / volume of the unit ball)^(1/d), which is r for a Poisson process."""
        k = member(self, "k_function")(r)
        return (np.maximum(k, 0) / ball_volume(self.dim)) ** (1 / self.dim)

    @property
    def correlation_range(self) -> float:
        """The distance r₀ at which g first reaches 0.99."""
        s = np.concatenate([[0.0], np.exp(np.arange(-300, 60, 0.02))])
        for _ in range(8):  # zoom in on where R₀ first falls to 0.1, so that 1 − R₀² = 0.99
            index = max(int(np.argmax(sample(member(self, "correlation"), s) <= 0.1)), 1)
            s = np.linspace(s[index - 1], s[index], 64)
        return self.alpha * float(s[-1])

    @property
    def repulsiveness(self) -> float:
        """μ = ρ ∫ (1 − g) = ∫φ² / ρ: 0 for a Poisson process, and at most 1."""
        # By Parseval's identity, either side of the Fourier pair gives the integral of the square.
        if self._writes("spectrum"):
            formula = member(self, "spectrum")
            constant = member(self, "spectrum_integral")
        else:
            formula = member(self, "correlation")
            constant = 1.0
        scale = half_mass_radius(formula, self.dim)
        square = radial_transform(
            lambda s: (formula(s) / constant) ** 2, self.dim, scale, rtol=1e-9
        )
        return self.rho * self.alpha**self.dim * square.origin

    def isotropic_form(self) -> tuple[IsotropicModel, Array]:
        return self, np.eye(self.dim)

    @property
    def _highest_density(self) -> float:
        share = member(self, "spectrum_peak") / member(self, "spectrum_integral")
        return self.rho * self.alpha**self.dim * share

    def _density_on_first_axis(self, norms: Array) -> Array:
        """φ with no detour through vectors, since a search spends much of its time here."""
        if self._writes("spectral_density"):
            return super()._density_on_first_axis(norms)
        return self._scaled_spectrum(self.alpha * norms)

    def _scaled_spectrum(self, s: Array) -> Array:
        """ρ α^d f(s) / c."""
        factor = self.rho * self.alpha**self.dim / member(self, "spectrum_integral")
        return factor * _call(member(self, "spectrum"), s)

    def _writes(self, name: str) -> bool:
        """Whether the family overrides this member."""
        return member(type(self), name) is not getattr(IsotropicModel, name)

    @functools.cached_property
    def _derived(self) -> dict[Derivation, Any]:
        """The results of `_derive` so far."""
        return {}

    def _check_existence(self) -> None:
        label = type(self).__name__
        if not (self._writes("spectrum") or self._writes("correlation")):
            raise PluginError(f"{label} must define correlation(s) or spectrum(s)")
        exact = self._writes("rho_max") or self._writes("spectrum_integral")
        tolerance = 1e-10 if exact else ACCURACY
        if not self.rho <= self.rho_max * (1 + tolerance):
            alpha_max = member(self, "alpha_max") if self.rho_max > 0 else 0.0
            digits = 3 if self.alpha > 1.01 * alpha_max else 10
            raise ExistenceError(
                f"{label}: alpha={self.alpha:.10g} exceeds alpha_max={alpha_max:.{digits}g} for "
                f"rho={self.rho:.10g}; lower alpha, or rho to rho_max={self.rho_max:.{digits}g}"
            )


def _derive(model: IsotropicModel, derive: Callable[[Radial, int, str], T]) -> T:
    """Apply a derivation to the formula that the model's family writes, once for each model."""
    if derive not in model._derived:
        family = type(model)
        side = "spectrum" if model._writes("spectrum") else "correlation"
        names = [field.name for field in attrs.fields(family) if field.name not in ("rho", "alpha")]
        slot = (weakref.ref(family), repr([getattr(model, name) for name in names]))
        label = f"{family.__name__}.{side}"
        model._derived.update(shared(derive, member(model, side), model.dim, label, slot))
    return model._derived[derive]


def _call(formula: Any, s: Array) -> Array:
    """A model's formula on an array of any shape; it only ever sees a flat one."""
    with np.errstate(all="ignore"):
        return np.asarray(formula(np.ravel(s)), dtype=float).reshape(np.shape(s))
