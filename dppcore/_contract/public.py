"""Showing a class under the name by which users know it."""

import typing

T = typing.TypeVar("T", bound=type)


def public(cls: T, package: str = "dppcore") -> T:
    """Make a class give `package` as its module: in `repr`, in help and in tracebacks."""
    # Annotations in quotes are looked up in a class's module, so each must keep its own.
    annotations = vars(cls).get("__annotations__", {})
    for name, text in annotations.items():
        if isinstance(text, str):
            annotations[name] = typing.ForwardRef(text, module=cls.__module__, is_class=True)
    cls.__module__ = package
    return cls
