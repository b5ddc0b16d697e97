"""Geometric anisotropy: any isotropic family in the plane, stretched in one direction.

The model is the image of an isotropic one under A = R(angle) · diag(√aspect, 1/√aspect), where R is
a rotation. Since det A = 1, its kernel is C(A⁻¹x, A⁻¹y), and its spectral density φ(Aᵀk).

`anisotropic` builds a class with the family's parameters and those two, so that all can be fitted.
"""

import copyreg
import functools
import math
from abc import ABCMeta
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, Traits, as_points, as_vectors

PREFIX = "anisotropic_"


def anisotropic(family: str | type) -> Any:
    """The family with two more parameters, under the name "anisotropic_" and its own.

    Repulsion reaches `aspect` times as far in the direction `angle` as across it. The angle is in
    radians, anticlockwise from the x axis. The stretch keeps areas, so `alpha` is the geometric
    mean of the two scales, and the existence bound is the family's own.

    Args:
        family: A registry name or a model class.

    Returns:
        A model class, for patterns in the plane.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore_plugins import anisotropic
        >>> list(dpp.fit(dpp.example("towns"), anisotropic("gaussian")).params)
        ['rho', 'alpha', 'aspect', 'angle']
    """
    if isinstance(family, str):
        known = {c.name: c.cls for c in dpp.plugins().components if c.kind == "model"}
        if family not in known:
            raise dpp.InputError(f"unknown model {family!r}; known: {', '.join(known)}")
        family = known[family]
    traits = Traits(family)
    if not (isinstance(family, type) and traits.isotropic and traits.correlation_range is not None):
        raise dpp.InputError(f"anisotropic takes an isotropic family or its name, not {family!r}")
    return _stretched_family(family)


class _GeneratedClass(ABCMeta):
    """The metaclass of the stretched families, which lets pickle tell them from other classes."""


def _reduce_class(cls: Any) -> tuple[Any, ...]:
    """A generated class is in no module, so it is pickled as the call that makes it."""
    return anisotropic, (cls._isotropic_family,)


copyreg.pickle(_GeneratedClass, _reduce_class)


@functools.cache
def _stretched_family(family: Any) -> type:
    """The stretched class. It is made once for each family, or equal models would differ in type.

    It copies only the family's name and fields, and calls the family's methods when it needs them.
    """
    fields = [field for field in attrs.fields(family) if field.init and field.name != "dim"]
    if clash := {"aspect", "angle"} & {field.name for field in fields}:
        raise dpp.InputError(f"{family.__name__} has a parameter {clash.pop()!r} already")
    body: dict[str, Any] = {
        field.name: attrs.field(
            default=field.default,
            converter=field.converter,
            validator=field.validator,
            metadata=field.metadata,
        )
        for field in fields
    }
    body |= {
        "aspect": dpp.parameter(low=1, high=10, default=1),
        "angle": dpp.parameter(low=0, high=math.pi, default=0, periodic=True),
        "name": PREFIX + family.name,
        "_isotropic_family": family,
        "__module__": __name__,
    }
    base = _StretchedSpectrum if issubclass(family, dpp.StationaryModel) else _StretchedKernel
    stretched = _GeneratedClass(f"Anisotropic{family.__name__}", (base,), body)
    # With slots, a parameter takes precedence over an inherited property of the same name.
    return attrs.frozen(kw_only=True, slots=True)(stretched)


class _Stretching:
    """What every stretched family has: the isotropic model, the matrix A, and what A preserves."""

    _isotropic_family: ClassVar[Any]
    dims: ClassVar[tuple[int, ...] | None] = (2,)
    aspect: float
    angle: float

    @functools.cached_property
    def _isotropic_model(self) -> Any:
        """The model before the stretch."""
        values = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        for name in ("aspect", "angle", "dim"):
            values.pop(name, None)
        return self._isotropic_family(**values)

    @functools.cached_property
    def _matrix(self) -> Array:
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        stretch = math.sqrt(self.aspect)
        return np.array([[cos, -sin], [sin, cos]]) * [stretch, 1 / stretch]

    @property
    def rho_max(self) -> float:
        return Traits(self._isotropic_model).rho_max

    @property
    def repulsiveness(self) -> Any:
        return Traits(self._isotropic_model).repulsiveness

    def _unstretch(self, x: Array) -> Array:
        return x @ np.linalg.inv(self._matrix).T


class _StretchedSpectrum(_Stretching, dpp.StationaryModel):
    """The base for a family that has a spectral density."""

    def spectral_density(self, k: ArrayLike) -> Array:
        return self._isotropic_model.spectral_density(as_vectors(k, 2, "k") @ self._matrix)

    def covariance(self, lag: ArrayLike) -> Array:
        return self._isotropic_model.covariance(self._unstretch(as_vectors(lag, 2, "lag")))

    def isotropic_form(self) -> tuple[dpp.IsotropicModel, Array]:
        return self._isotropic_model, self._matrix


class _StretchedKernel(_Stretching, dpp.Process):
    """The base for a family whose kernel is no function of the lag, such as Ginibre."""

    dim = 2

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        u = self._unstretch(as_points(x, 2, "x"))
        v = self._unstretch(as_points(y, 2, "y"))
        return self._isotropic_model.kernel(u, v)

    def intensity(self, x: ArrayLike) -> Array:
        return self._isotropic_model.intensity(x)
