"""Replicates as a list, brought into one unit of length, since they are to share one scale α."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from .._contract.errors import InputError, warn
from .grids import detect_steps
from .pattern import Pattern, require_pattern, unchecked_pattern
from .systems import as_crs, crs_of, parse_crs, with_crs
from .units import UNIT_TOLERANCE, in_metres, is_pixel, unit_of_system
from .windows import as_window, is_box, side_lengths


def as_patterns(value: Any) -> list[Pattern]:
    """`value`, which is a pattern or a list or dict of replicates, as a list of patterns.

    Replicates must all have the same dimension. If their units of length differ, they are converted
    to one, with a warning. A `resolution` that none shows alone is detected in them all.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.kit.as_patterns(dpp.example("towns"))
        [<Pattern of 69 points in Box([(0, 40), (0, 40)])>]
    """
    if isinstance(value, Mapping):
        value = list(value.values())
    if not isinstance(value, list | tuple) or not any(isinstance(v, Pattern) for v in value):
        return [require_pattern(value)]
    patterns = [require_pattern(item) for item in value]
    if len(dims := {pattern.dim for pattern in patterns}) > 1:
        found = " and ".join(map(str, sorted(dims)))
        raise InputError(f"replicates must have one dimension, and these have {found}")
    return _with_their_grid(_in_one_unit(patterns))


def _with_their_grid(patterns: list[Pattern]) -> list[Pattern]:
    """The patterns, with any rounding declared that only shows when they are taken together."""

    def is_open(pattern: Pattern) -> bool:
        is_settled = pattern.approximation or pattern._origin.steps or pattern.resolution
        return len(pattern) > 1 and not is_settled

    if len(patterns) < 2 or not (doubted := list(filter(is_open, patterns))):
        return patterns
    steps = detect_steps([p.points for p in doubted], [p.window.volume for p in doubted])
    if not any(steps):
        return patterns
    return [
        p.declare(resolution=steps) if is_open(p) and (steps <= side_lengths(p.window)).all() else p
        for p in patterns
    ]


def _in_one_unit(patterns: Sequence[Pattern]) -> list[Pattern]:
    """The patterns, converted with a warning if their units differ: to metres if any is in them."""
    if len({(crs_of(pattern.window), pattern._origin.unit) for pattern in patterns}) < 2:
        return list(patterns)
    units = [_unit(pattern) for pattern in patterns]
    known = [unit for unit in units if unit]
    if known and any(is_pixel(pattern.unit) for pattern in patterns):
        raise InputError(
            f"some replicates are in pixels, and others in {known[0][0]}; export them all in one "
            "unit"
        )
    codes = {crs_of(p.window) for p, unit in zip(patterns, units, strict=True) if not unit}
    if len(codes - {None}) > 1:
        warn(
            "the replicates are in different reference systems, whose units are not known here "
            "(the gis extra knows most); they were taken to be the same"
        )
    named = dict.fromkeys(p.unit for p, unit in zip(patterns, units, strict=True) if not unit)
    strange = [name for name in named if name and not is_pixel(name)]
    if strange and (known or len(named.keys() - {None}) > 1):
        warn(
            f"the replicates have different units, and the length of {strange[0]} is not known "
            "here; they were taken to be the same, so convert them first if they are not"
        )
    if not known:
        return list(patterns)
    name, metres = next((unit for unit in known if unit[1] == 1), known[0])
    converted = list(patterns)
    others = {}
    for index, unit in enumerate(units):
        if unit and not math.isclose(unit[1], metres, rel_tol=UNIT_TOLERANCE):
            converted[index] = _rescaled(patterns[index], unit[1] / metres, name, metres)
            others[unit[0]] = True
    if others:
        warn(f"the replicates have different units, so {', '.join(others)} became {name}")
    return converted


def _unit(pattern: Pattern) -> tuple[str, float] | None:
    """The name of a pattern's unit, and its length in metres; None if that is not known."""
    if name := pattern._origin.unit:
        return (name, metres) if (metres := in_metres(name)) else None
    return unit_of_system(pattern.window)


def _rescaled(pattern: Pattern, factor: float, name: str, metres: float) -> Pattern:
    """The pattern with its coordinates times `factor`, which puts them in the unit `name`."""
    window = pattern.window
    if is_box(window):
        scaled = as_window(window.bounds * factor)
    elif rings := window.outline():
        scaled = as_window([ring * factor for ring in rings])
    else:
        raise InputError(f"the replicates have different units; give {window!r} in {name} too")
    scaled = with_crs(scaled, _with_unit(crs_of(window), name, metres))
    notes = (*pattern.notes, f"the coordinates were converted to {name}")
    old = pattern._origin
    steps = old.steps and tuple(factor * step for step in old.steps)
    unit = None if crs_of(scaled) else name  # a reference system names its own
    origin = attrs.evolve(old, unit=unit, steps=steps, jitter=factor * old.jitter)
    return unchecked_pattern(
        pattern.points * factor, scaled, pattern.marks, notes=notes, origin=origin
    )


def _with_unit(crs: str | None, name: str, metres: float) -> str | None:
    """A projection with its axes put in another unit, so that covariates can still follow."""
    if not (crs and (system := parse_crs(crs))):
        return None
    described = system.to_2d().to_json_dict()
    projected = described.get("source_crs", described)  # beneath any shift of datum
    projected.pop("id", None)
    projected["name"] = f"{system.name}, in {name}"
    for axis in projected["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
    return as_crs(type(system).from_json_dict(described).to_wkt())
