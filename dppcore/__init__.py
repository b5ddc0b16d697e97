"""Determinantal point processes: simulate, fit and check models of points that repel."""

from typing import Any

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported at its first use.
_load, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("kit", "testing")]


def __getattr__(name: str) -> Any:
    if name not in _names:
        raise AttributeError(
            f"module 'dppcore' has no attribute {name!r}; the built-in families, windows, "
            "transforms and other components are in dppcore_plugins"
        )
    value = globals()[name] = _load(name)
    return value


def __dir__() -> list[str]:
    return sorted({*_names, *(name for name in globals() if name.startswith("__"))})
