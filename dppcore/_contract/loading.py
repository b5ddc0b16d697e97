"""Loading one plugin from its entry point, through pluggy."""

from importlib import metadata
from typing import Any

import attrs
import pluggy

from . import hooks
from .errors import PluginError
from .kinds import KINDS, check_class, name_of


@attrs.frozen
class Registered:
    """A class or a command, and the package that provides it."""

    kind: str
    name: str
    cls: Any
    provider: str
    version: str

    @classmethod
    def checked(cls, kind: str, component: Any, provider: str, version: str) -> "Registered":
        """The entry for a class, or `PluginError` if it is no component of this kind."""
        check_class(kind, component)
        return cls(kind, component.name, component, provider, version)


def provider_of(entry: metadata.EntryPoint) -> tuple[str, str]:
    """The name and the version of the package that declares an entry point."""
    return (entry.dist.name, entry.dist.version) if entry.dist else (entry.module, "")


class Plugin:
    """An imported plugin. It has a pluggy manager of its own, so a failure leaves no hook live.

    Attributes:
        components: All that its hooks list, but for commands.
    """

    def __init__(self, entry: metadata.EntryPoint) -> None:
        self.entry = entry
        manager = pluggy.PluginManager("dppcore")
        manager.add_hookspecs(hooks)
        module = entry.load()
        manager.register(module, name=entry.name)
        manager.check_pending()  # a misspelt hook is an error
        self._hooks: Any = manager.hook
        self.components = [
            Registered.checked(name, cls, *provider_of(entry))
            for name, kind in KINDS.items()
            for cls in self._listed(kind.hook, "classes")
        ]
        self.check = self._hooks.dppcore_check
        on_demand = (self._hooks.dppcore_derived_model, self._hooks.dppcore_commands, self.check)
        if not (self.components or any(hook.get_hookimpls() for hook in on_demand)):
            raise PluginError("it provides nothing; is each hook marked with @dppcore.hookimpl?")

    def derived(self, name: str) -> Registered | None:
        """The family that it makes on demand from this name, if any."""
        for cls in self._hooks.dppcore_derived_model(name=name):
            return Registered.checked("model", cls, *provider_of(self.entry))
        return None

    def commands(self) -> list[Registered]:
        """The plugin's commands. They are asked for only here, since they import click."""
        commands = self._listed("dppcore_commands", "commands")
        for command in commands:
            if not any(base.__module__ == "click.core" for base in type(command).__mro__):
                raise PluginError(f"{command!r} is no command; decorate it with @click.command()")
        return [Registered("command", name_of(c), c, *provider_of(self.entry)) for c in commands]

    def _listed(self, hook: str, what: str) -> list[Any]:
        caller = getattr(self._hooks, hook)
        # pluggy drops a result of None, which here means a forgotten `return`.
        results = caller() or [None] * len(caller.get_hookimpls())
        for result in results:
            if not isinstance(result, list | tuple):
                raise PluginError(f"{hook} must return a list of {what}, not {result!r}")
        return [item for result in results for item in result]
