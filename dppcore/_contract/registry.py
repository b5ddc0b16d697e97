"""The registry: finds plugins through pluggy and looks components up by name."""

import difflib
import inspect
import threading
from importlib import metadata
from typing import Any, TypeVar

import attrs
import pluggy

from . import hooks
from .errors import InputError, PluginError, warn
from .extensions import Format, Inhomogeneity, Summary
from .parameters import ranges
from .protocols import Approximation, Estimator, SpectralModel, Transform, Window
from .values.process import Process

T = TypeVar("T", bound=type)

KINDS: dict[str, tuple[str, type]] = {
    "model": ("dppcore_models", SpectralModel),
    "window": ("dppcore_windows", Window),
    "transform": ("dppcore_transforms", Transform),
    "approximation": ("dppcore_approximations", Approximation),
    "estimator": ("dppcore_estimators", Estimator),
    "summary": ("dppcore_summaries", Summary),
    "format": ("dppcore_formats", Format),
    "inhomogeneity": ("dppcore_inhomogeneities", Inhomogeneity),
}
_ADDED = (
    "companions",
    "read_window",
    "read_raster",
    "sums_over_points",
    "eigenvalues",
    "conditional_sampler",
)
"""Members that a class written for the first release lacks, unless it subclasses its protocol."""
_SCRIPT = "dppcore.register"


@attrs.frozen
class Component:
    """A registered class, and the package that provides it."""

    kind: str
    name: str
    cls: Any
    provider: str
    version: str


@attrs.frozen
class Plugins:
    """All that is registered, and a message for each plugin that failed or name that clashed."""

    components: tuple[Component, ...]
    failures: tuple[str, ...]


class Registry:
    """Components by kind and name.

    A plugin is taken whole or not at all. A name that two third parties claim belongs to neither,
    and one that dppcore provides stays dppcore's, so nothing depends on the order of loading.
    """

    def __init__(self, entry_points: list[metadata.EntryPoint]) -> None:
        self.claims: dict[tuple[str, str], list[Component]] = {}
        self.failures: list[str] = []
        self.derivers: list[tuple[Any, tuple[str, str]]] = []
        for entry in sorted(entry_points, key=lambda e: (_provider(e)[0] != "dppcore", e.name)):
            try:
                components, derive = _load(entry)
            except (Exception, SystemExit) as error:
                self.failures.append(
                    f"plugin {entry.name!r} from {_provider(entry)[0]} did not load: "
                    f"{type(error).__name__}: {error}"
                )
                continue
            self.derivers.append((derive, _provider(entry)))
            for component in components:
                claims = self.claims.setdefault((component.kind, component.name), [])
                if all(claim.cls is not component.cls for claim in claims):
                    claims.append(component)
        self.failures += [_clash(claims) for claims in self.claims.values() if len(claims) > 1]

    def components(self, kind: str | None = None) -> list[Component]:
        usable = [c[0] for c in self.claims.values() if len(c) == 1 or c[0].provider == "dppcore"]
        return [component for component in usable if kind in (None, component.kind)]

    def find(self, kind: str, name: str) -> Any:
        known = {component.name: component.cls for component in self.components(kind)}
        if name in known:
            return known[name]
        if kind == "model" and (derived := self.derived(name)):
            return derived.cls
        if (kind, name) in self.claims:
            raise PluginError(_clash(self.claims[kind, name]))
        close = [k for k in known if k.lower() == name.lower()] or difflib.get_close_matches(
            name, known, n=1
        )
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        failures = "".join(f"; {failure}" for failure in self.failures)
        raise InputError(f"unknown {kind} {name!r}{hint}; known: {', '.join(known)}{failures}")

    def derived(self, name: str) -> Component | None:
        """The family that a plugin makes on demand from this name."""
        for derive, provider in self.derivers:
            for cls in derive(name=name):
                return _component("model", cls, *provider)
        return None

    def add(self, cls: type) -> None:
        kind = kind_of(cls)
        component = _component(kind, cls, _SCRIPT, "")
        claims = self.claims.get((kind, component.name), [])
        if any(claim.cls is cls for claim in claims):
            return
        if packaged := [claim for claim in claims if claim.provider != _SCRIPT]:
            raise PluginError(_clash([*packaged, component]))
        self.claims[kind, component.name] = [component]


def kind_of(cls: type) -> str:
    """The kind whose protocol a class inherits, or else comes closest to meeting."""
    if hasattr(cls, "spectral_density") or issubclass(cls, Process):
        return "model"
    return min(KINDS, key=lambda kind: (KINDS[kind][1] not in cls.__mro__, len(_lacks(kind, cls))))


def _provider(entry: metadata.EntryPoint) -> tuple[str, str]:
    return (entry.dist.name, entry.dist.version) if entry.dist else (entry.module, "")


def _load(entry: metadata.EntryPoint) -> tuple[list[Component], Any]:
    """One plugin's components, and its hook for derived families.

    It gets a manager of its own, so a failure leaves no hook live.
    """
    manager = pluggy.PluginManager("dppcore")
    manager.add_hookspecs(hooks)
    manager.register(entry.load(), name=entry.name)
    manager.check_pending()
    components = []
    for kind, (hook, _) in KINDS.items():
        caller = getattr(manager.hook, hook)
        for classes in caller() or [None] * len(caller.get_hookimpls()):
            if not isinstance(classes, list | tuple):
                raise PluginError(f"{hook} must return a list of classes, not {classes!r}")
            components += [_component(kind, cls, *_provider(entry)) for cls in classes]
    derive = manager.hook.dppcore_derived_model
    if not (components or derive.get_hookimpls()):
        raise PluginError("it provides nothing; is each hook marked with @dppcore.hookimpl?")
    return components, derive


def _component(kind: str, cls: Any, provider: str, version: str) -> Component:
    if not isinstance(cls, type):
        raise PluginError(f"a {kind} is registered as a class, and {cls!r} is not one")
    if missing := _lacks(kind, cls):
        protocol = KINDS[kind][1].__name__
        raise PluginError(f"{cls.__name__} is no {protocol}: it lacks {', '.join(missing)}")
    name = getattr(cls, "name", None)
    if not isinstance(name, str) or not name or (kind, name) == ("model", "poisson"):
        raise PluginError(f'{cls.__name__} needs a name of its own, as in: name = "my_{kind}"')
    if kind == "model":
        check_declarations(cls)
    return Component(kind, name, cls, provider, version)


def check_declarations(cls: type) -> None:
    """Refuse a model class whose parameters cannot be searched."""
    declared = ranges(cls)
    spectral = hasattr(cls, "spectral_density")
    if (
        not attrs.has(cls)
        or (spectral and "rho" not in declared)
        or any(type(value).__name__ == "_CountingAttr" for value in vars(cls).values())
    ):
        rho = ", and declare or inherit rho as a dppcore.parameter" * spectral
        raise PluginError(f"{cls.__name__} must be decorated with @attrs.frozen(kw_only=True){rho}")
    for name, span in declared.items():
        if not (span.bounded or span.scale or name == "rho"):
            raise PluginError(f"{cls.__name__}: declare {name} with both low= and high=")


def _lacks(kind: str, cls: type) -> list[str]:
    """The members of the kind's protocol that a class does not supply."""
    members = [name for name in vars(KINDS[kind][1]) if not name.startswith("_")]
    members = [name for name in members if name not in _ADDED]
    if kind == "model" and issubclass(cls, Process):
        members = ["name", "dim"]
    fields = attrs.fields_dict(cls) if attrs.has(cls) else {}
    absent = {name for name in members if not hasattr(cls, name) and name not in fields}
    return sorted(absent | set(getattr(cls, "__abstractmethods__", ())))


def _clash(claims: list[Component]) -> str:
    providers = " and ".join(
        f"{claim.provider} ({claim.cls.__module__}.{claim.cls.__qualname__})" for claim in claims
    )
    return f"the {claims[0].kind} name {claims[0].name!r} is claimed by {providers}; rename one"


_registry: Registry | None = None
_lock = threading.RLock()
_early: list[type] | None = None  # what plugins pass to `register` while they are being imported


def registry(*, quiet: bool = False) -> Registry:
    """The registry, loaded at first use, when each failure is warned of unless `quiet`."""
    global _registry, _early
    with _lock:
        if _registry is None:
            if _early is not None:
                raise PluginError("a plugin may not look up components while it is imported")
            early = _early = []
            try:
                _registry = Registry(list(metadata.entry_points(group="dppcore")))
            finally:
                _early = None
            for cls in early:
                try:
                    _registry.add(cls)
                except PluginError as error:
                    _registry.failures.append(str(error))
            for failure in () if quiet else _registry.failures:
                warn(failure)
        return _registry


def register(cls: T) -> T:
    """Register a class from a script or a notebook; also a decorator.

    Registering a name again replaces the earlier class. A name that an installed package
    provides is refused with `PluginError`.
    """
    if not isinstance(cls, type):
        raise PluginError(f"register takes a class, and {cls!r} is not one")
    with _lock:
        if _early is None:
            registry().add(cls)
        else:
            _early.append(cls)
    return cls


def plugins() -> Plugins:
    """Every registered component with its provider and version, and the failures."""
    loaded = registry(quiet=True)
    return Plugins(tuple(loaded.components()), tuple(loaded.failures))


def resolve(kind: str, choice: Any) -> Any:
    """An instance, from a registry name, a class or the instance itself."""
    if isinstance(choice, str):
        choice = registry().find(kind, choice)
    cls = choice if isinstance(choice, type) else type(choice)
    if _lacks(kind, cls):
        known = ", ".join(f"{c.name} ({c.cls.__name__})" for c in registry().components(kind))
        raise InputError(f"{choice!r:.200} is no {kind}; known: {known}")
    return construct(choice) if isinstance(choice, type) else choice


def construct(cls: Any, /, **arguments: Any) -> Any:
    """Call a class, with an `InputError` for arguments that it does not take or misses."""
    signature = inspect.signature(cls)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        takes = ", ".join(signature.parameters) or "no arguments"
        raise InputError(f"{cls.__name__}: {error}; it takes {takes}") from None
    return cls(**arguments)
