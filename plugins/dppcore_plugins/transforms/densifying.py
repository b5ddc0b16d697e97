"""Scaling a model's kernel up, for a window where a fitted trend exceeds its peak in the data."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Array, Traits, format_point


class _NoSuchProcess(dpp.ExistenceError, dpp.InputError):
    """A window asks for more of a trend than the model can give."""


def denser(model: Any, factor: float, place: Array) -> dpp.Process:
    """The model with its kernel times `factor`, as the trend needs at this place; or an error."""
    rises = f"at {format_point(place)} the fitted trend is {factor:.4g} times its peak in the data"
    rho = model.intensity(place[None])[0]
    room = Traits(model).rho_max / rho
    if factor > room:
        limit = f"can be over {room:.4g} times as dense"
        if math.isclose(room, 1, rel_tol=1e-3):
            limit = "can be any denser, since the fit lies on the existence boundary"
        raise _NoSuchProcess(
            f"{rises}, and no DPP with this much repulsion {limit}; take a nearer window"
        )
    probes = place + np.outer([0, 0.1, 0.3, 1], np.ones(len(place))) * rho ** (-1 / len(place))
    wanted = factor * model.kernel(probes, probes)
    for candidate in _candidates(model, factor):
        if np.allclose(candidate.kernel(probes, probes), wanted, rtol=0, atol=1e-6 * factor * rho):
            return candidate
    raise dpp.InputError(f"{rises}, and {model!r} cannot be made denser; take a nearer window")


def _candidates(model: Any, factor: float) -> Iterator[dpp.Process]:
    """Copies with ρ scaled: alone, and then with each other parameter, as Ginibre's β must be."""
    values = attrs.asdict(model, recurse=False) if attrs.has(type(model)) else {}
    numbers = [name for name, value in values.items() if isinstance(value, float)]
    for other in dict.fromkeys(["rho", *numbers]) if "rho" in values else ():
        with contextlib.suppress(dpp.DPPError):
            yield attrs.evolve(model, **{name: values[name] * factor for name in ("rho", other)})
