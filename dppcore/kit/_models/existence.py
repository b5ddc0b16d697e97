"""The existence bound ρ ≤ ρ_max, worked out from a family's parameters."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import attrs

from ..._contract.errors import ExistenceError
from ..._contract.parameters import build, ranges, values_of
from ..._contract.traits import Traits

_TINY_INTENSITY = 1e-150
"""An intensity at which any model exists, and whose square does not underflow."""
_TINY_SCALE = 1e-6
"""A scale, in mean spacings, at which a model exists unless its shape is far out of the usual."""
_MAX_SECANTS, _LEAST_POWER = 40, 0.5
"""The steps of a search for α_max; and the least power of α that a step takes ρ_max to fall by."""


def rho_limit(family: type, dim: int, values: Mapping[str, float]) -> float:
    """ρ_max for these parameters, whether or not the model exists at their own ρ.

    It is infinite in a family that states no such bound, or whose range follows from ρ, so that it
    exists at every intensity.
    """
    if "rho" not in ranges(family) or not Traits(family).has_rho_max:
        return math.inf
    if "rho" in values:  # a family's rho_max may depend on rho, so try that intensity first
        with contextlib.suppress(ExistenceError):
            own = build(family, dim, dict(values))
            return math.inf if _bound_follows_rho(own) else float(own.rho_max)
    sparse = build(family, dim, {**values, "rho": ranges(family)["rho"].low or _TINY_INTENSITY})
    return math.inf if _bound_follows_rho(sparse) else float(sparse.rho_max)


def _bound_follows_rho(model: Any) -> bool:
    """Whether ρ_max halves with ρ, as it does if the model's range is set by its intensity."""
    if ranges(type(model))["rho"].low:  # half of rho might be out of its range
        return False
    halved = build(type(model), model.dim, {**values_of(model), "rho": model.rho / 2})
    return math.isclose(halved.rho_max, model.rho_max / 2)


def largest_scale(family: type, dim: int, values: Mapping[str, float]) -> float:
    """α_max, at which ρ_max is the intensity in `values`, with the other parameters held.

    If α stretches the whole kernel, ρ_max ∝ α^(−d). If it is one length among several, that is only
    the first guess of a search.
    """
    name, rho = str(Traits(family).scale), values["rho"]
    span = ranges(family)[name]
    short = max(_TINY_SCALE * rho ** (-1 / dim), span.low)
    try:  # at the intensity itself, on which a family's rho_max may depend
        scale, limit = short, build(family, dim, {**values, name: short}).rho_max
    except ExistenceError:  # any scale will do, since the answer is scaled from it
        scale = min(max(1.0, span.low), span.high)
        limit = rho_limit(family, dim, {**values, name: scale})
    power = float(dim)
    for _ in range(_MAX_SECANTS):  # the secant method in logarithms, which ends at once for a power
        ahead = min(max(scale * (limit / rho) ** (1 / power), span.low), span.high)
        if ahead == scale or Traits(family).isotropic:
            return ahead
        there = rho_limit(family, dim, {**values, name: ahead})
        if math.isclose(there, rho, rel_tol=1e-11):
            return ahead
        power = max(math.log(limit / there) / math.log(ahead / scale), _LEAST_POWER)
        scale, limit = ahead, there
        if scale < short * _TINY_SCALE:
            break
    raise ExistenceError(f"{family.__name__}: no {name} puts rho={rho:g} on the existence boundary")


def saturation(model: Any) -> float:
    """ρ/ρ_max, which is sup φ; 0 in a family that states no such bound."""
    limit = Traits(model).rho_max
    return model.rho / limit if limit < math.inf else 0.0


def capped(model: Any, ceiling: float, rho: float | None = None) -> Any:
    """The model at the intensity `rho`, by default its own, but at most `ceiling`·ρ_max."""
    fields = (field for field in attrs.fields(type(model)) if field.init and field.name != "dim")
    values = {field.alias: getattr(model, field.name) for field in fields}
    values["rho"] = rho or model.rho
    with contextlib.suppress(ExistenceError):
        if saturation(wanted := attrs.evolve(model, rho=values["rho"])) <= ceiling:
            return wanted
    limit = ceiling * rho_limit(type(model), model.dim, values)
    return attrs.evolve(model, rho=min(values["rho"], limit))
