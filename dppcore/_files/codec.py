"""Values to plain JSON data and back.

Anything but null, a boolean, a number, text or a list is an object whose "type" says what it is.
A component is its registry name and its constructor's arguments.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from .._contract.arrays import as_positive
from .._contract.defaults import original, with_defaults
from .._contract.errors import DPPWarning, InputError, PluginError
from .._contract.kinds import KINDS, kind_of, name_of
from .._contract.process import Process
from .._contract.protocols import Component, SavedProcess
from .._contract.registry import registry
from .._data.mapping import FrozenMap
from .._data.pattern import Origin, Pattern, unchecked_pattern
from .._data.raster import Raster
from .._data.screening import screen
from .._data.windows import is_window
from .._fitting.ranking import Ranking
from .._fitting.results import Fit
from ..kit._models.making import compose, hides_state, state_of
from ..kit._models.processes import Composed, Poisson
from ..kit._models.stationary import as_process, unadapted
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Known
from .consistency import contradictions

_VALUES = {
    "fit": Fit,
    "ranking": Ranking,
    "recipe": Recipe,
    "raster": Raster,
    "poisson": Poisson,
    "known": Known,
}
_TAGS: dict[type, str] = {cls: tag for tag, cls in _VALUES.items()}


class MissingPlugin(InputError, PluginError):
    """A saved file names a component that is not installed."""


def to_plain(value: Any) -> Any:
    """The JSON form of a value."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"type": "float", "value": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"type": "map", "items": [[key, to_plain(item)] for key, item in value.items()]}
    value = unadapted(original(value))  # the user's own object, without the core's wrappers
    if isinstance(value, Composed):
        return _composed(value.inner, value.transform)
    if isinstance(value, type):
        identity = {"name": value.name} if value is Poisson else _identity(value)
        kind = kind_of(value)
        return (
            {"type": "family", **identity}
            if kind == "model"
            else {"type": "class", "kind": kind, **identity}
        )
    if parts := with_defaults(value, SavedProcess).saved_composition():
        return _composed(*parts)
    tag = "pattern" if isinstance(value, Pattern) else _TAGS.get(type(value))
    head: dict[str, Any] = (
        {"type": tag} if tag else {"type": kind_of(type(value)), **_identity(type(value), value)}
    )
    if isinstance(value, Pattern) and (recorded := _recorded(value._origin)):
        head["recorded"] = recorded  # beside the arguments, where earlier releases pass over it
    return {**head, "arguments": {name: to_plain(item) for name, item in _arguments(value).items()}}


def _recorded(origin: Origin) -> dict[str, Any]:
    """The unit, resolution and jitter of a pattern, as far as it has them."""
    known = {"unit": origin.unit, "resolution": origin.steps, "jitter": origin.jitter}
    return {name: value for name, value in known.items() if value}


def _composed(inner: Process, transform: Any) -> dict[str, Any]:
    return {"type": "composed", "inner": to_plain(inner), "transform": to_plain(transform)}


def _array(array: Any) -> dict[str, Any]:
    """An array's JSON form. Dates go as integers, and NaN and objects item by item."""
    if array.dtype.kind in "biuU":
        items = array.ravel().tolist()
    elif array.dtype.kind == "f" and np.isfinite(array).all():
        items = array.astype(float).ravel().tolist()
    elif array.dtype.kind in "Mm":
        items = array.astype(np.int64).ravel().tolist()
    else:
        items = [to_plain(item) for item in array.ravel()]
    dtype = {"U": "str", "O": "object"}.get(array.dtype.kind, array.dtype.name)
    return {"type": "array", "dtype": dtype, "shape": list(array.shape), "items": items}


def _identity(cls: type, value: Any = None) -> dict[str, str]:
    """The registry's name for a class. One that was defined anew, as in a notebook, counts too."""
    derived = registry().derived(name_of(cls)) if issubclass(cls, Process) else None
    for component in filter(None, [*registry().components(), derived]):
        known = component.cls
        if (known.__module__, known.__qualname__) == (cls.__module__, cls.__qualname__):
            return {"name": component.name, "provider": component.provider}
    if callable(value):
        raise InputError(
            f"a Python function cannot be saved, and this holds {value!r}; give it as a Raster, "
            "or as a registered transform"
        )
    advice = "; call dppcore.register on its class first" if name_of(cls) else ""
    raise InputError(f"a {cls.__name__} cannot be saved{advice}")


def _arguments(value: Any) -> dict[str, Any]:
    """The keywords with which a value's class makes it again."""
    if (stated := with_defaults(value, Component).saved_arguments()) is not None:
        return dict(stated)
    if attrs.has(type(value)) and not hides_state(value):
        fields = [f for f in attrs.fields(type(value)) if f.init and f.metadata.get("saved", True)]
        return {field.alias: getattr(value, field.name) for field in fields}
    if state_of(value):
        raise InputError(
            f"to be saved, {type(value).__name__} needs all its state in attrs fields, or "
            "saved_arguments()"
        )
    return {}


def from_plain(data: Any) -> Any:
    """The value of a JSON form. Damaged data may raise any error, which `load` then rewords."""
    if isinstance(data, list):
        return tuple(from_plain(item) for item in data)
    if not isinstance(data, dict):
        return data
    tag = data["type"]
    if tag in _SIMPLE:
        return _SIMPLE[tag](data)
    arguments = {name: from_plain(item) for name, item in data["arguments"].items()}
    if tag == "pattern":
        return _pattern(**arguments, recorded=dict(data.get("recorded", {})))
    of_their_kind = (_FIELDS[name](item) for name, item in arguments.items() if name in _FIELDS)
    if tag in ("fit", "recipe") and not all(of_their_kind):
        raise ValueError(f"a part of the {tag} is of the wrong kind")
    if tag == "fit":
        arguments.pop("trends", None)  # no release saves them, so any are ignored
        arguments["model"] = as_process(arguments["model"])
        pairs = arguments.get("replicates", ())
        arguments["replicates"] = tuple((pattern, as_process(model)) for pattern, model in pairs)
    value = (_VALUES[tag] if tag in _VALUES else _find(tag, data))(**arguments)
    if fault := next(contradictions(value), None):
        raise ValueError(f"the parts of the {tag} do not belong together: {fault}")
    return value


def _find(kind: str, data: dict[str, Any]) -> Any:
    """The registered class that a JSON form names."""
    if kind not in KINDS or not isinstance(data["name"], str):
        raise ValueError(f"unknown type {kind!r}")
    try:
        return registry().find(kind, data["name"])
    except (InputError, PluginError):
        failures = "".join(f"; {failure}" for failure in registry().failures)
        raise MissingPlugin(
            f"this needs the {kind} {data['name']!r}, which came from {data['provider']}; install "
            f"that plugin, or register the class, first{failures}"
        ) from None


def _load_array(data: dict[str, Any]) -> Any:
    dtype, items = np.dtype(data["dtype"]), data["items"]
    if dtype.kind not in "biufUOMm" or dtype.itemsize > 16:  # a file could ask for any width
        raise ValueError(f"an array of {dtype}")
    if any(isinstance(item, dict | list) for item in items):
        items = [from_plain(item) for item in items]
    if dtype.kind == "O":
        return np.fromiter(items, object, len(items)).reshape(data["shape"])
    return np.array(items, dtype=dtype).reshape(data["shape"])


def _pattern(
    points: Any, window: Any, marks: Any, approximation: Any, notes: Any, recorded: dict[str, Any]
) -> Pattern:
    if not (is_window(window) and _are_notes(notes) and isinstance(approximation, str | None)):
        raise ValueError("the pattern lacks its window or its notes")
    kept = screen(points, window, marks, "error", "error")
    jitter = as_positive(recorded.pop("jitter"), "the jitter") if "jitter" in recorded else 0.0
    parts = (kept.points, window, kept.marks, approximation, notes, Origin(jitter=jitter))
    # Any doubt about the unit was warned of when it was declared.
    with warnings.catch_warnings(action="ignore", category=DPPWarning):
        return unchecked_pattern(*parts).declare(**recorded)


_SIMPLE: dict[str, Callable[[dict[str, Any]], Any]] = {
    "float": lambda data: float(data["value"]),
    "array": _load_array,
    "map": lambda data: FrozenMap({key: from_plain(item) for key, item in data["items"]}),
    "composed": lambda data: compose(from_plain(data["inner"]), from_plain(data["transform"])),
    "class": lambda data: _find(data["kind"], data),
    "family": lambda data: Poisson if data["name"] == Poisson.name else _find("model", data),
}


def _are_notes(notes: object) -> bool:
    return isinstance(notes, tuple) and all(isinstance(note, str) and note for note in notes)


def _are_numbers(values: Any) -> bool:
    return all(isinstance(value, int | float) for value in values.values())


_FIELDS: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(["converged", "on_boundary", "free_rho"], lambda flag: type(flag) is bool),
    **dict.fromkeys(["params", "trend", "fixed"], _are_numbers),
    "n_params": lambda count: isinstance(count, int),
    "criterion": lambda value: isinstance(value, int | float),
    "at_limit": lambda ends: set(ends.values()) <= {"lower", "upper"},
    "estimator": lambda estimator: estimator is not None,
    "notes": _are_notes,
}
"""What the plain fields of a fit and its recipe may hold. No constructor checks those."""
