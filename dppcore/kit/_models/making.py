"""Getting a family or a model by name, and composing processes."""

from __future__ import annotations

import functools
import numbers
from typing import Any

import attrs
import numpy as np

from ..._contract.errors import InputError
from ..._contract.kinds import check_declarations
from ..._contract.parameters import ranges
from ..._contract.process import Composition, Model, Process
from ..._contract.protocols import Transform
from ..._contract.registry import construct, registry, resolve
from ..._contract.traits import Traits
from .processes import Composed, Poisson
from .stationary import as_process


def as_family(family: Any) -> Any:
    """A model class, from itself or its name."""
    if isinstance(family, str):
        return Poisson if family == Poisson.name else registry().find("model", family)
    if not (isinstance(family, type) and ("rho" in ranges(family) or issubclass(family, Process))):
        hint = ""
        if isinstance(family, list | tuple):
            hint = "; compare fits several"
        elif isinstance(family, Process) or Traits(family).spectral:
            hint = "; to hold a parameter in a fit, use fixed="
        raise InputError(f"expected the name of a family or its class, not {family!r}{hint}")
    check_declarations(family)
    return family


def model(name: str, /, **parameters: float) -> Model:
    """Make a model from its family's name.

    Args:
        name: A registry name, such as "gaussian" or "matern", or "poisson".
        **parameters: The intensity `rho`, the scale `alpha`, and any shape, such as `nu`. Also
            `dim`, which is 2 by default.

    Returns:
        The model.

    Raises:
        ExistenceError: If no DPP has those parameters, as when `alpha` is too large for `rho`.

    Examples:
        >>> import dppcore as dpp
        >>> model = dpp.model("gaussian", rho=100, alpha=0.05)
        >>> round(model.alpha_max, 4)
        0.0564
    """
    family = as_family(name)
    dim = None if "dim" in attrs.fields_dict(family) else parameters.pop("dim", None)
    made = construct(family, **parameters)
    if dim not in (None, made.dim):  # the family is written for one dimension
        raise InputError(f"{family.__name__} has dimension {made.dim}, not {dim}")
    return made


def compose(process: Any, *transforms: Transform) -> Composition:
    """Apply transforms to a process, from left to right.

    Args:
        process: A model, or an earlier result of `compose`.
        *transforms: Such as `Thinning`, `Mapping`, `Affine` and `Palm` from `dppcore_plugins`.

    Returns:
        A DPP that can be simulated, and has moments and a likelihood. Unless the transforms could
        be absorbed into a model, it has the model as `base`.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore_plugins import Gaussian, Thinning
        >>> process = dpp.compose(Gaussian(rho=100, alpha=0.05), Thinning(lambda x: x[:, 0]))
        >>> process.intensity([(0.1, 0.5), (0.9, 0.5)])
        array([10., 90.])
    """
    result: Any = as_process(process)
    for transform in transforms:
        transform = resolve("transform", transform)
        # Absorbing builds a model anew from its fields.
        simpler = None if hides_state(result) else transform.absorb(result)
        result = simpler or Composed(result, transform)
    return result


def hides_state(model: Any) -> bool:
    """Whether a model holds numbers or text outside its fields that they would not give again."""
    family = type(model)
    if not ranges(family):
        return False
    expected = set(attrs.fields_dict(family))
    for cls in family.__mro__:
        expected |= {n for n, v in vars(cls).items() if isinstance(v, functools.cached_property)}
    extra: dict[str, Any] = {
        name: value
        for name, value in state_of(model).items()
        if name not in expected
        and isinstance(value, numbers.Number | str | tuple | list | np.ndarray)
    }
    if not extra:
        return False
    try:
        rebuilt = state_of(attrs.evolve(model))
        return any(not np.array_equal(value, rebuilt[name]) for name, value in extra.items())
    except (TypeError, ValueError, KeyError, AttributeError):
        return True


def state_of(value: Any) -> dict[str, Any]:
    """An object's instance dictionary, which is empty if its class has slots."""
    return getattr(value, "__dict__", {})
