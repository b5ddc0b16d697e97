"""The registry: every plugin's components, looked up by kind and name."""

from __future__ import annotations

import difflib
import inspect
import threading
from collections.abc import Iterable
from importlib import metadata
from typing import Any, TypeAlias, TypeVar

import attrs

from .defaults import original, with_defaults
from .errors import InputError, PluginError, warn
from .kinds import KINDS, kind_of, lacking
from .loading import Plugin, Registered, provider_of

T = TypeVar("T", bound=type)
Claims: TypeAlias = dict[tuple[str, str], list[Registered]]
"""For each kind and name, all that was offered under it."""

_SCRIPT = "dppcore.register"  # the provider of what is registered by that function


@attrs.frozen
class Plugins:
    """All that is registered, and a message for each plugin that failed or name that clashed."""

    components: tuple[Registered, ...]
    failures: tuple[str, ...]


class Registry:
    """Components by kind and name.

    A plugin is taken whole or not at all. A name that two third parties claim belongs to neither,
    and one that dppcore provides stays dppcore's, so nothing depends on the order of loading.

    Attributes:
        announced: Whether the user has been warned of the failures.
    """

    def __init__(self, entries: Iterable[metadata.EntryPoint]) -> None:
        self.plugins: list[Plugin] = []
        self.failures: list[str] = []
        self.announced = False
        for entry in sorted(entries, key=lambda e: (provider_of(e)[0] != "dppcore", e.name)):
            try:
                self.plugins.append(Plugin(entry))
            except (Exception, SystemExit) as error:
                self.failures.append(_failure(entry, "did not load", error))
        self.claims = _claims(entry for plugin in self.plugins for entry in plugin.components)
        self.failures += _clashes(self.claims)

    def components(self, kind: str | None = None) -> list[Registered]:
        """The registered components of one kind, or of all kinds."""
        return [entry for entry in _upheld(self.claims) if kind in (None, entry.kind)]

    def commands(self) -> Plugins:
        """Every plugin's commands, under the same rules as the components."""
        offered, failures = [], []
        for plugin in self.plugins:
            try:
                offered += plugin.commands()
            except (Exception, SystemExit) as error:
                failures.append(_failure(plugin.entry, "gave no commands", error))
        claims = _claims(offered)
        return Plugins(tuple(_upheld(claims)), (*failures, *_clashes(claims)))

    def find(self, kind: str, name: str) -> Any:
        """The class with this name, or an error that lists the known ones."""
        known = {entry.name: entry.cls for entry in self.components(kind)}
        if name in known:
            return known[name]
        if kind == "model" and (derived := self.derived(name)):
            return derived.cls
        if (kind, name) in self.claims:
            raise PluginError(_clash(self.claims[kind, name]))
        close = [other for other in known if other.lower() == name.lower()]
        close = close or difflib.get_close_matches(name, known, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        failures = "".join(f"; {failure}" for failure in self.failures)
        raise InputError(f"unknown {kind} {name!r}{hint}; known: {', '.join(known)}{failures}")

    def derived(self, name: str) -> Registered | None:
        """The family that a plugin makes on demand from this name."""
        return next(filter(None, (plugin.derived(name) for plugin in self.plugins)), None)

    def check(self, kind: str, component: Any) -> None:
        """Run every plugin's checks of a component."""
        for plugin in self.plugins:
            plugin.check(kind=kind, component=component)

    def add(self, cls: type) -> None:
        """Take a script's class, in place of any earlier one of its name from a script."""
        entry = Registered.checked(kind_of(cls), cls, _SCRIPT, "")
        rivals = self.claims.get((entry.kind, entry.name), [])
        if any(rival.cls is cls for rival in rivals):
            return
        if packaged := [rival for rival in rivals if rival.provider != _SCRIPT]:
            raise PluginError(_clash([*packaged, entry]))
        self.claims[entry.kind, entry.name] = [entry]


def _failure(entry: metadata.EntryPoint, what: str, error: BaseException) -> str:
    provider = provider_of(entry)[0]
    return f"plugin {entry.name!r} from {provider} {what}: {type(error).__name__}: {error}"


def _claims(offered: Iterable[Registered]) -> Claims:
    claims: Claims = {}
    for entry in offered:
        rivals = claims.setdefault((entry.kind, entry.name), [])
        if all(rival.cls is not entry.cls for rival in rivals):
            rivals.append(entry)
    return claims


def _upheld(claims: Claims) -> list[Registered]:
    """The claims that are undisputed or dppcore's own, which were made first."""
    return [
        first for first, *others in claims.values() if not others or first.provider == "dppcore"
    ]


def _clashes(claims: Claims) -> list[str]:
    return [_clash(rivals) for rivals in claims.values() if len(rivals) > 1]


def _clash(rivals: list[Registered]) -> str:
    def source(entry: Registered) -> str:
        if not isinstance(entry.cls, type):
            return entry.provider
        return f"{entry.provider} ({entry.cls.__module__}.{entry.cls.__qualname__})"

    sources = " and ".join(map(source, rivals))
    return f"the {rivals[0].kind} name {rivals[0].name!r} is claimed by {sources}; rename one"


_registry: Registry | None = None
_lock = threading.RLock()
_early: list[type] | None = None  # what plugins pass to `register` while they are being imported


def registry() -> Registry:
    """The registry, for use. The first use warns of each plugin that failed."""
    with _lock:
        loaded = _loaded()
        if not loaded.announced:
            loaded.announced = True
            for failure in loaded.failures:
                warn(failure)
        return loaded


def _loaded() -> Registry:
    global _registry, _early
    with _lock:
        if _registry is None:
            if _early is not None:
                raise PluginError("a plugin may not look up components while it is imported")
            early = _early = []
            try:
                _registry = Registry(metadata.entry_points(group="dppcore"))
            finally:
                _early = None
            for cls in early:
                try:
                    _registry.add(cls)
                except PluginError as error:
                    _registry.failures.append(str(error))
        return _registry


def register(cls: T) -> T:
    """Make a component known by its name, from a script or a notebook. It is also a decorator.

    Args:
        cls: A class of any kind of component, with a `name`. It replaces an earlier class of that
            name, unless an installed package provides that one.

    Returns:
        The same class.

    Raises:
        PluginError: If the name is taken by a package, or the class meets no protocol.

    Examples:
        >>> import dppcore as dpp
        >>> import attrs
        >>> import numpy as np
        >>> @dpp.register
        ... @attrs.frozen(kw_only=True)
        ... class Exponential(dpp.IsotropicModel):
        ...     name = "exponential"
        ...
        ...     def correlation(self, s):
        ...         return np.exp(-s)
        >>> round(dpp.model("exponential", rho=1, alpha=0.1).rho_max, 2)
        15.92
    """
    if not isinstance(cls, type):
        raise PluginError(f"register takes a class, and {cls!r} is not one")
    with _lock:
        if _early is None:
            registry().add(cls)
        else:
            _early.append(cls)
    return cls


def plugins(*, commands: bool = False) -> Plugins:
    """Every registered component with its provider and version, and the failures.

    Args:
        commands: Whether to list the commands of the command line too, as the kind "command".

    Returns:
        A listing. Each of its `components` has a `kind`, `name`, `provider`, `version` and `cls`.
        Its `failures` has a message for each plugin that did not load, and each name that clashed.

    Examples:
        >>> import dppcore as dpp
        >>> sorted(c.name for c in dpp.plugins().components if c.kind == "window")
        ['ball', 'box', 'polygon']
    """
    loaded = _loaded()
    loaded.announced = True  # the caller is handed the failures
    more = loaded.commands() if commands else Plugins((), ())
    return Plugins((*loaded.components(), *more.components), (*loaded.failures, *more.failures))


def resolve(kind: str, choice: Any) -> Any:
    """An instance, from a registry name, a class or the instance itself.

    Every member of its protocol can be used on it. A window or a transform is the exception: it
    stays as it is, since it goes back to the user within a pattern or a process.
    """
    choice = registry().find(kind, choice) if isinstance(choice, str) else original(choice)
    cls = choice if isinstance(choice, type) else type(choice)
    if lacking(kind, cls):
        known = ", ".join(f"{c.name} ({c.cls.__name__})" for c in registry().components(kind))
        raise InputError(f"{choice!r:.200} is no {kind}; known: {known}")
    instance = construct(cls) if choice is cls else choice
    if kind in ("model", "window", "transform"):
        return instance
    return with_defaults(instance, KINDS[kind].protocol)


def construct(cls: Any, /, **arguments: Any) -> Any:
    """Call a class, with an `InputError` for arguments that it does not take or misses."""
    signature = inspect.signature(cls)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        unknown = [name for name in arguments if name not in signature.parameters]
        fault = f" takes no {unknown[0]}" if unknown else f": {error}"
        takes = ", ".join(signature.parameters) or "no arguments"
        raise InputError(f"{cls.__name__}{fault}; it takes {takes}") from None
    return cls(**arguments)
