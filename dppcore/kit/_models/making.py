"""Getting a family or a model by name, and composing processes."""

from typing import Any

from ..._contract.errors import InputError
from ..._contract.parameters import ranges
from ..._contract.protocols import Transform
from ..._contract.registry import check_declarations, construct, registry, resolve
from ..._contract.values.process import Composed, Poisson, Process
from .stationary import as_process


def as_family(family: Any) -> Any:
    """A model class, from itself or its name."""
    if isinstance(family, str):
        return Poisson if family == Poisson.name else registry().find("model", family)
    if not (isinstance(family, type) and "rho" in ranges(family)):
        hint = ""
        if isinstance(family, list | tuple):
            hint = "; compare fits several"
        elif hasattr(family, "rho"):
            hint = "; to hold a parameter in a fit, use fixed="
        raise InputError(f"expected the name of a family or its class, not {family!r}{hint}")
    check_declarations(family)
    return family


def model(name: str, /, **parameters: float) -> Any:
    """A model by registry name, as in `model("gaussian", rho=100, alpha=0.05)`."""
    return construct(as_family(name), **parameters)


def compose(process: Any, *transforms: Transform) -> Process:
    """Apply transforms to a process, from left to right."""
    result = as_process(process)
    for transform in transforms:
        transform = resolve("transform", transform)
        result = transform.absorb(result) or Composed(result, transform)
    return result
