"""The optional members of a process, and what it declares by having them."""

import math
from collections.abc import Callable
from typing import Any

import attrs

from .arrays import Array
from .parameters import Range, ranges
from .process import Process, base_of

OfDistance = Callable[[Array], Array]


class Traits:
    """What a process, or a family of them, offers beyond its kernel and its intensity.

    Each member below is optional. Ask for it here, as in `Traits(model).pcf`, to get the process's
    own or else the default. A parameter that happens to have a member's name is never taken for it.

    Args:
        subject: A process or a model class. For a class, only the flags and the class's constants
            have a meaning.
    """

    def __init__(self, subject: Any) -> None:
        self._subject = subject
        self._family = subject if isinstance(subject, type) else type(subject)

    @property
    def spectral(self) -> bool:
        """Whether it has a `spectral_density`, so that its kernel is a function of the lag."""
        return self._method("spectral_density") is not None

    @property
    def stationary(self) -> bool:
        """Whether its moments are invariant under shifts. The kernel need not be: see Ginibre.

        A class declares this by having a `repulsiveness`, and no `window` that confines it.
        """
        is_field = attrs.has(self._family) and "repulsiveness" in attrs.fields_dict(self._family)
        declared = not is_field and Traits(self._family).repulsiveness is not None
        return self.spectral or (declared and self.window is None)

    @property
    def isotropic(self) -> bool:
        """Whether its moments are invariant under rotations too, which a `pcf` declares."""
        return self.pcf is not None

    @property
    def independent(self) -> bool:
        """Whether its points do not interact: it is Poisson, perhaps after transforms."""
        if isinstance(self._subject, type):  # a subclass of Poisson is a family like any other
            return vars(self._subject).get("_independent", False)
        return isinstance(self.base, Process) and self.base._independent

    @property
    def has_rho_max(self) -> bool:
        """Whether its class states an existence bound, `rho_max`."""
        return Traits(self._family)._member("rho_max") is not None

    @property
    def base(self) -> Any:
        """The process before all transforms, which is itself if there are none."""
        return base_of(self._subject)

    @property
    def parameters(self) -> dict[str, Range]:
        """What its class declares with `parameter`, by name; a transform's too."""
        return ranges(self._family)

    @property
    def scale(self) -> str | None:
        """The name of the parameter that is a length, or the first of several; None if none is."""
        return next((name for name, span in ranges(self._family).items() if span.scale), None)

    @property
    def rho_max(self) -> float:
        """The greatest intensity at which it exists, the other parameters held; by default ∞."""
        return self._member("rho_max", math.inf)

    @property
    def saturation(self) -> float:
        """sup φ. That is ρ/ρ_max if there is a bound; without a bound or a spectrum, it is 0."""
        if self.rho_max < math.inf:
            return self._subject.rho / self.rho_max
        return self._member("_highest_density", 0.0)

    @property
    def repulsiveness(self) -> float | None:
        """μ = ρ ∫ (1 − g), the mean number of neighbours that a point keeps away."""
        return self._member("repulsiveness")

    @property
    def correlation_range(self) -> float | None:
        """The distance at which g first reaches 0.99."""
        return self._member("correlation_range")

    @property
    def pcf(self) -> OfDistance | None:
        """The pair correlation g(r)."""
        return self._method("pcf")

    @property
    def k_function(self) -> OfDistance | None:
        """Ripley's K(r)."""
        return self._method("k_function")

    @property
    def l_function(self) -> OfDistance | None:
        """Besag's L(r)."""
        return self._method("l_function")

    @property
    def covariance(self) -> Callable[[Array], Array] | None:
        """The kernel as a function of the lag."""
        return self._method("covariance")

    @property
    def window(self) -> Any:
        """The window, or the bounds, on which it is defined; None for the whole space."""
        return self._member("window")

    @property
    def dims(self) -> tuple[int, ...] | None:
        """The dimensions in which the family exists; None for all."""
        return self._member("dims")

    @property
    def compared(self) -> bool:
        """Whether `compare` fits the family by default."""
        return bool(self._member("compared"))

    def _method(self, name: str) -> Any:
        return found if callable(found := self._member(name)) else None

    def _member(self, name: str, default: Any = None) -> Any:
        return getattr(_past_parameters(self._subject, name), name, default)


def member(subject: Any, name: str) -> Any:
    """A member that a model or its family is known to have, and never a parameter of that name."""
    return getattr(_past_parameters(subject, name), name)


def overrides(family: type, base: type, name: str) -> bool:
    """Whether a family has a member of its own, in place of any that the base class has."""
    return Traits(family)._member(name) is not Traits(base)._member(name)


def _past_parameters(subject: Any, name: str) -> Any:
    """Where to look a member up: on the subject, or above the class whose parameter hides it."""
    family = subject if isinstance(subject, type) else type(subject)
    if name not in ranges(family):
        return subject
    declaring = next(cls for cls in reversed(family.__mro__) if name in ranges(cls))
    return super(declaring, subject)
