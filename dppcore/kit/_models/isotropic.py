"""The base class that turns one formula into a whole model (§3.4)."""

from __future__ import annotations

import functools
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._contract.arrays import Array, as_distances, as_points, as_vectors, ball_volume, lengths
from ..._contract.errors import ExistenceError, PluginError
from ..._contract.parameters import parameter
from .._numerics.hankel import radial_transform, sample
from .derived import ACCURACY, Derived, half_mass_radius, shared
from .stationary import StationaryModel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SETTINGS = ("name", "dims", "compared", "spectrum_peak")
_COMPUTED = (property, functools.cached_property)
_PROBES = np.geomspace(1e-3, 1e3, 256)


@attrs.frozen(kw_only=True, slots=False)
class IsotropicModel(StationaryModel):
    """A stationary DPP whose kernel depends on distance alone.

    A subclass writes `correlation` or `spectrum`, and the rest is derived to 1e-6 of the peak.
    Any other member may be overridden by its closed form.

    Attributes:
        alpha: The scale α, a length.
    """

    alpha: float = parameter(scale=True)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        pair, parent = {"correlation", "spectrum"}, super(cls, cls)
        paired = all(getattr(parent, side) is not getattr(IsotropicModel, side) for side in pair)
        if paired and len(pair & set(vars(cls))) == 1:
            raise PluginError(
                f"{cls.__name__} replaces one of correlation and spectrum, and would inherit the "
                "other with its closed forms; subclass dppcore.IsotropicModel instead"
            )

    def correlation(self, s: Array) -> Array:
        """R₀(s): the correlation at distance `s` when α = 1."""
        table = self._derived.transform
        return table(s) / table.origin

    def spectrum(self, s: Array) -> Array:
        """f(s): any positive multiple of φ at radial frequency `s` when α = 1."""
        values = self._derived.spectrum(s)
        noise = ACCURACY * self._derived.spectrum_peak
        return np.where((values < 0) & (values > -noise), 0.0, values)

    @property
    def spectrum_integral(self) -> float:
        """The constant c = ∫ f(‖k‖) dk."""
        return self._derived.transform.origin if self._writes("spectrum") else 1.0

    @property
    def spectrum_peak(self) -> float:
        """sup f."""
        derived = self._derived
        return derived.formula_peak if self._writes("spectrum") else derived.spectrum_peak

    @property
    def rho_max(self) -> float:
        """The largest intensity at this α: c / (α^d sup f)."""
        with np.errstate(over="ignore", divide="ignore"):
            volume = np.float64(self.alpha) ** self.dim
            return float(self.spectrum_integral / self.spectrum_peak / volume)

    @property
    def alpha_max(self) -> float:
        """The largest α at this intensity."""
        return self.alpha * (self.rho_max / self.rho) ** (1 / self.dim)

    def spectral_density(self, k: ArrayLike) -> Array:
        """φ(k) = ρ α^d f(α‖k‖) / c, for `k` of shape (..., dim)."""
        s = lengths(self.alpha * as_vectors(k, self.dim, "k"))
        return self.rho * self.alpha**self.dim / self.spectrum_integral * _call(self.spectrum, s)

    def covariance(self, lag: ArrayLike) -> Array:
        """C₀(x) = ρ R₀(‖x‖/α), for `lag` of shape (..., dim)."""
        s = lengths(as_vectors(lag, self.dim, "lag") / self.alpha)
        return self.rho * _call(self.correlation, s)

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        from scipy.spatial.distance import cdist

        s = cdist(as_points(x, self.dim, "x"), as_points(y, self.dim, "y"))
        s /= self.alpha
        return self.rho * _call(self.correlation, s)

    def pcf(self, r: ArrayLike) -> Array:
        """The pair correlation g₀(r) = 1 − R₀(r/α)²."""
        return np.maximum(1 - _call(self.correlation, as_distances(r) / self.alpha) ** 2, 0.0)

    def k_function(self, r: ArrayLike) -> Array:
        """Ripley's K(r): the integral of g over the ball of radius r."""
        s = as_distances(r) / self.alpha
        # Gauss panels end at every r, and are short on the scale of the correlation.
        scale = half_mass_radius(self.correlation, self.dim)
        knots = scale * np.concatenate([np.exp(np.arange(-24, -1.0)), np.arange(0.5, 40, 0.125)])
        knots = np.concatenate([[0], knots, knots[-1] * 1.05 ** np.arange(1, 500)])
        edges = np.union1d(knots[knots <= s.max(initial=0)], s)
        half = np.diff(edges)[:, None] / 2
        t = edges[:-1, None] + half * (_NODES + 1)
        panels = (self.pcf(t * self.alpha) * t ** (self.dim - 1) * half) @ _WEIGHTS
        total = np.concatenate([[0], np.cumsum(panels)])[np.searchsorted(edges, s)]
        return self.dim * ball_volume(self.dim) * self.alpha**self.dim * total

    def l_function(self, r: ArrayLike) -> Array:
        """L(r) = (K(r) / volume of the unit ball)^(1/d), which is r for a Poisson process."""
        return (np.maximum(self.k_function(r), 0) / ball_volume(self.dim)) ** (1 / self.dim)

    @property
    def correlation_range(self) -> float:
        """The distance r₀ at which g first reaches 0.99."""
        s = np.concatenate([[0.0], np.exp(np.arange(-300, 60, 0.02))])
        for _ in range(8):
            index = max(int(np.argmax(sample(self.correlation, s) <= 0.1)), 1)
            s = np.linspace(s[index - 1], s[index], 64)
        return self.alpha * float(s[-1])

    @property
    def repulsiveness(self) -> float:
        """μ = ρ ∫ (1 − g) = ∫φ² / ρ: 0 for a Poisson process, and at most 1."""
        if self._writes("spectrum"):
            formula, constant = self.spectrum, self.spectrum_integral
        else:
            formula, constant = self.correlation, 1.0
        scale = half_mass_radius(formula, self.dim)
        square = radial_transform(
            lambda s: (formula(s) / constant) ** 2, self.dim, scale, rtol=1e-9
        )
        return self.rho * self.alpha**self.dim * square.origin

    def isotropic_form(self) -> tuple[IsotropicModel, Array]:
        return self, np.eye(self.dim)

    def _writes(self, member: str) -> bool:
        return getattr(type(self), member) is not getattr(IsotropicModel, member)

    @functools.cached_property
    def _derived(self) -> Derived:
        side = "spectrum" if self._writes("spectrum") else "correlation"
        names = [f.name for f in attrs.fields(type(self)) if f.name not in ("rho", "alpha")]
        # The formula's own values tell apart models whose state lies outside their fields.
        probes = _has_loose_state(self) and _call(getattr(self, side), _PROBES).tobytes()
        key = (type(self), probes, *(getattr(self, name) for name in names))
        return shared(key, Derived(getattr(self, side), self.dim, f"{type(self).__name__}.{side}"))

    def _check_existence(self) -> None:
        label = type(self).__name__
        if not (self._writes("spectrum") or self._writes("correlation")):
            raise PluginError(f"{label} must define correlation(s) or spectrum(s)")
        exact = self._writes("rho_max") or self._writes("spectrum_integral")
        if not self.rho <= self.rho_max * (1 + (1e-10 if exact else ACCURACY)):
            alpha_max = self.alpha_max if self.rho_max > 0 else 0.0
            digits = 3 if self.alpha > 1.01 * alpha_max else 10
            raise ExistenceError(
                f"{label}: alpha={self.alpha:.10g} exceeds alpha_max={alpha_max:.{digits}g} for "
                f"rho={self.rho:.10g}; lower alpha, or rho to rho_max={self.rho_max:.{digits}g}"
            )


def _call(formula: Any, s: Array) -> Array:
    """A model's formula on an array of any shape; it only ever sees a flat one."""
    with np.errstate(all="ignore"):
        return np.asarray(formula(np.ravel(s)), dtype=float).reshape(np.shape(s))


def _has_loose_state(model: IsotropicModel) -> bool:
    """Whether the model or its class holds data that is no field."""
    classes = [cls for cls in type(model).__mro__ if cls not in IsotropicModel.__mro__]
    fields = attrs.fields_dict(type(model))
    return any(
        not (name in fields or name in _SETTINGS or name.startswith(("__", "_abc")))
        and (holder is model or not (callable(value) or isinstance(value, _COMPUTED)))
        for holder in (model, *classes)
        for name, value in vars(holder).items()
    )
