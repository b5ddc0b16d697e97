"""Getting a component from whatever a user may give for one."""

from typing import Any

import attrs

from ..._contract.arrays import as_choice
from ..._contract.defaults import original
from ..._contract.kinds import KINDS
from ..._contract.registry import construct, registry, resolve
from .trends import as_inhomogeneity


def component(kind: str, name: Any, /, **options: Any) -> Any:
    """A component by name, as in `component("approximation", "exact", tolerance=0.01)`.

    Args:
        kind: "window", "transform", "approximation", "estimator", "summary", "format" or
            "inhomogeneity".
        name: As `dppcore plugins` lists it; or whatever else the verbs take for this kind, such as
            a class or an object.
        **options: The keywords of its class. They replace those of an object.

    Returns:
        The instance; None for the inhomogeneity "none".

    Examples:
        >>> from dppcore import kit
        >>> kit.component("window", "ball", centre=(0, 0), radius=5)
        Ball((0, 0), 5)
    """
    as_choice(kind, KINDS, "the kind")
    if options:
        chosen = registry().find(kind, name) if isinstance(name, str) else original(name)
        if not isinstance(chosen, type):
            cls = type(original(resolve(kind, chosen)))
            options = (attrs.asdict(chosen, recurse=False) if attrs.has(cls) else {}) | options
            chosen = cls
        name = construct(chosen, **options)
    return as_inhomogeneity(name) if kind == "inhomogeneity" else resolve(kind, name)
