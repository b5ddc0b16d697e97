"""Checking the arguments that the procedures share."""

from collections.abc import Collection
from typing import TypeAlias

import numpy as np

import dppcore as dpp

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


def generator_of(rng: Seed) -> np.random.Generator:
    """The generator from which all of a procedure's loops take their streams."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        allowed = "a whole number from 0, a numpy Generator or None"
        raise dpp.InputError(f"rng must be {allowed}, not {rng!r}") from None


def one_of(choices: Collection[str], value: object, what: str) -> str:
    """The value, or an error that calls it `what` and lists the choices."""
    if isinstance(value, str) and value in choices:
        return value
    raise dpp.InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")


def mark_named(pattern: dpp.Pattern, name: str) -> str:
    """The pattern's own spelling of a mark's name, which a user may give in any case."""
    pattern.subset([]).split(name)  # refuses a name that is unknown or ambiguous
    same = (known for known in pattern.marks if known.casefold() == str(name).casefold())
    return name if name in pattern.marks else next(same)
