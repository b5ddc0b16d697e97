"""Any isotropic family in the plane, stretched in one direction."""

import copyreg
import functools
import math
from abc import ABCMeta
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import dppcore as dpp
from dppcore.kit import Array, as_points, as_vectors

PREFIX = "anisotropic_"


def anisotropic(family: str | type) -> Any:
    """The family with two more parameters, under the name "anisotropic_" and its own.

    Repulsion reaches `aspect` times as far in the direction `angle` as across it. The angle is in
    radians, anticlockwise from the x axis. The stretch keeps areas, so `alpha` is the geometric
    mean of the two scales, and the existence bound is the family's own.

    Args:
        family: A registry name or a model class.
    """
    if isinstance(family, str):
        known = {c.name: c.cls for c in dpp.plugins().components if c.kind == "model"}
        if family not in known:
            raise dpp.InputError(f"unknown model {family!r}; known: {', '.join(known)}")
        family = known[family]
    if not (
        isinstance(family, type) and hasattr(family, "pcf") and hasattr(family, "correlation_range")
    ):
        raise dpp.InputError(f"anisotropic takes an isotropic family or its name, not {family!r}")
    return _derived(family)


class _Derived(ABCMeta):
    """Such a class is in no module, so it is pickled as the call that makes it."""


copyreg.pickle(_Derived, lambda cls: (anisotropic, (cls.isotropic,)))  # type: ignore[attr-defined]


@functools.cache
def _derived(family: Any) -> type:
    names = [field.name for field in attrs.fields(family) if field.init and field.name != "dim"]
    if clash := {"aspect", "angle"} & set(names):
        raise dpp.InputError(f"{family.__name__} has a parameter {clash.pop()!r} already")
    body: dict[str, Any] = {
        field.name: attrs.field(
            default=field.default,
            converter=field.converter,
            validator=field.validator,
            metadata=field.metadata,
        )
        for field in attrs.fields(family)
        if field.name in names
    }
    body |= {
        "aspect": dpp.parameter(low=1, high=10, default=1),
        "angle": dpp.parameter(low=0, high=math.pi, default=0, periodic=True),
        "name": PREFIX + family.name,
        "isotropic": family,
        "__module__": __name__,
    }
    base = _Spectral if issubclass(family, dpp.StationaryModel) else _ByKernel
    derived = _Derived(f"Anisotropic{family.__name__}", (base,), body)
    return attrs.frozen(kw_only=True, slots=False)(derived)


class _Stretching:
    isotropic: ClassVar[Any]
    dims: ClassVar[tuple[int, ...] | None] = (2,)
    aspect: float
    angle: float

    @functools.cached_property
    def _round(self) -> Any:
        """The model before the stretch."""
        own = attrs.asdict(self, recurse=False)  # type: ignore[arg-type]
        return self.isotropic(
            **{k: v for k, v in own.items() if k not in ("aspect", "angle", "dim")}
        )

    @functools.cached_property
    def _matrix(self) -> Array:
        cos, sin, root = math.cos(self.angle), math.sin(self.angle), math.sqrt(self.aspect)
        return np.array([[cos, -sin], [sin, cos]]) * [root, 1 / root]

    @property
    def rho_max(self) -> float:
        return self._round.rho_max

    @property
    def repulsiveness(self) -> float:
        return self._round.repulsiveness

    def _back(self, x: Array) -> Array:
        return x @ np.linalg.inv(self._matrix).T


class _Spectral(_Stretching, dpp.StationaryModel):
    def spectral_density(self, k: ArrayLike) -> Array:
        return self._round.spectral_density(as_vectors(k, 2, "k") @ self._matrix)

    def covariance(self, lag: ArrayLike) -> Array:
        return self._round.covariance(self._back(as_vectors(lag, 2, "lag")))

    def isotropic_form(self) -> tuple[dpp.IsotropicModel, Array]:
        return self._round, self._matrix


class _ByKernel(_Stretching, dpp.Process):
    dim = 2

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        return self._round.kernel(
            self._back(as_points(x, 2, "x")), self._back(as_points(y, 2, "y"))
        )

    def intensity(self, x: ArrayLike) -> Array:
        return self._round.intensity(x)
