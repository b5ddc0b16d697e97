"""A protocol's defaults, for a component that meets the protocol without subclassing it."""

import functools
import inspect
from typing import Any

from .parameters import ranges

_SHORTCUTS = {
    "draft_papangelou",
    "final_from_draft",
    "for_windows",
    "largest_content",
    "lenient",
    "permuting",
    "read_raster_near",
}
"""Members that stand in for others, and so count only if the class itself has them.

A wrapper that forwards unknown names to a built-in would otherwise have its own methods bypassed.
"""


@functools.cache
def members(protocol: type) -> dict[str, Any]:
    """A protocol's public members by name, those that it inherits included."""
    return {
        name: member
        for base in reversed(protocol.__mro__)
        for name, member in vars(base).items()
        if not name.startswith("_")
    }


def absent(component: Any, protocol: type) -> list[str]:
    """The protocol's members that an object or a class lacks. A model's parameter is no member."""
    cls = component if isinstance(component, type) else type(component)
    parameters = ranges(cls)
    return [
        name
        for name in members(protocol)
        if name in parameters or not hasattr(cls if name in _SHORTCUTS else component, name)
    ]


def with_defaults(component: Any, protocol: type) -> Any:
    """An object or a class, such that every member of the protocol can be used on it.

    That is the component itself if it has them all, as any subclass of the protocol does.
    """
    missing = absent(component, protocol)
    return _Completed(component, protocol, missing) if missing else component


def original(component: Any) -> Any:
    """The user's own object, from what `with_defaults` gave for it."""
    return component._component if type(component) is _Completed else component


class _Completed:
    """A proxy for a component, which answers from the protocol for the members that it lacks."""

    def __init__(self, component: Any, protocol: type, missing: list[str]) -> None:
        self._component, self._protocol, self._missing = component, protocol, missing

    def __getattr__(self, name: str) -> Any:
        component = self._component
        if name not in self._missing:
            return getattr(component, name)
        default = members(self._protocol)[name]
        if isinstance(default, classmethod):
            owner = component if isinstance(component, type) else type(component)
            return default.__get__(None, owner)
        if inspect.isfunction(default) or isinstance(default, property):
            return default.__get__(self)
        return default

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """The component's own, so that `isinstance` holds of the proxy too."""
        return type(self._component)

    def __eq__(self, other: object) -> bool:
        return bool(self._component == original(other))

    def __hash__(self) -> int:
        return hash(self._component)

    def __reduce_ex__(self, version: Any) -> tuple[Any, ...]:
        return with_defaults, (self._component, self._protocol)

    def __repr__(self) -> str:
        return repr(self._component)
