"""The kinds of component, and what a class needs to be one."""

from typing import Any

import attrs

from .defaults import absent
from .errors import PluginError
from .extensions import Format, Inhomogeneity, Summary
from .parameters import ranges
from .process import Process
from .protocols import Approximation, Estimator, SpectralModel, Transform, Window
from .traits import Traits


@attrs.frozen
class Kind:
    """The hook that lists the components of a kind, and the protocol that they meet."""

    hook: str
    protocol: type


KINDS = {
    "model": Kind("dppcore_models", SpectralModel),
    "window": Kind("dppcore_windows", Window),
    "transform": Kind("dppcore_transforms", Transform),
    "approximation": Kind("dppcore_approximations", Approximation),
    "estimator": Kind("dppcore_estimators", Estimator),
    "summary": Kind("dppcore_summaries", Summary),
    "format": Kind("dppcore_formats", Format),
    "inhomogeneity": Kind("dppcore_inhomogeneities", Inhomogeneity),
}

_MAY_BE_ABSENT = {
    "agrees_with",
    "argument",
    "by_direction",
    "companions",
    "conditional_sampler",
    "crs",
    "eigenvalues",
    "estimate_pooled",
    "examples",
    "extended_to",
    "for_windows",
    "intersection",
    "largest_content",
    "permuting",
    "read_raster",
    "read_raster_near",
    "read_window",
    "saved_arguments",
    "sums_over_points",
}
"""The members that a class may lack even if it does not subclass its protocol.

Every member that a protocol gains goes here, so that the classes written before it go on working.
"""


def lacking(kind: str, cls: type) -> list[str]:
    """The members that keep a class from being a component of this kind."""
    protocol = KINDS[kind].protocol
    missing = set(absent(cls, protocol)) - _MAY_BE_ABSENT
    if kind == "inhomogeneity":  # which gained this member later than a window had it
        missing.discard("coerce")
    if kind == "model" and issubclass(cls, Process):  # it needs no spectral density
        missing &= {"dim"}
    if attrs.has(cls):
        missing -= set(attrs.fields_dict(cls))
    return sorted(missing | vars(cls).get("__abstractmethods__", frozenset()))


def kind_of(cls: type) -> str:
    """The kind whose protocol a class inherits, or else comes closest to meeting."""
    if Traits(cls).spectral or issubclass(cls, Process):
        return "model"

    def distance(kind: str) -> tuple[bool, int]:
        return KINDS[kind].protocol not in cls.__mro__, len(lacking(kind, cls))

    return min(KINDS, key=distance)


def name_of(thing: Any) -> str:
    """The `name` of a class or of a command; empty if it has none."""
    name = getattr(thing, "name", "")
    return name if isinstance(name, str) else ""


def check_class(kind: str, cls: Any) -> None:
    """Refuse what cannot be registered as a component of this kind."""
    if not isinstance(cls, type):
        raise PluginError(f"a {kind} is registered as a class, and {cls!r} is not one")
    if missing := lacking(kind, cls):
        protocol = KINDS[kind].protocol.__name__
        raise PluginError(f"{cls.__name__} is no {protocol}: it lacks {', '.join(missing)}")
    if not name_of(cls) or (kind, name_of(cls)) == ("model", "poisson"):
        raise PluginError(f'{cls.__name__} needs a name of its own, as in: name = "my_{kind}"')
    if kind == "model":
        check_declarations(cls)


def check_declarations(family: type) -> None:
    """Refuse a model class whose parameters cannot be searched."""
    declared = ranges(family)
    spectral = Traits(family).spectral
    # A field stays behind in the class as it was written, unless attrs has collected it.
    undecorated = any(type(value).__name__ == "_CountingAttr" for value in vars(family).values())
    if undecorated or not attrs.has(family) or (spectral and "rho" not in declared):
        advice = ", and declare or inherit rho as a dppcore.parameter" if spectral else ""
        raise PluginError(
            f"{family.__name__} must be decorated with @attrs.frozen(kw_only=True){advice}"
        )
    for name, span in declared.items():
        if not (span.bounded or span.scale or name == "rho"):
            raise PluginError(f"{family.__name__}: declare {name} with both low= and high=")
