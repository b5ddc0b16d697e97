"""From a command's data options to its pattern, or its replicates and their groups."""

import io
import re
from pathlib import Path
from typing import Any

import attrs

from dppcore import (
    Fit,
    InputError,
    Pattern,
    Window,
    example,
    kit,
    load,
    read_pattern,
    read_patterns,
)

from .arguments import given_window, pairs
from .labels import into_replicates, selected
from .output import tell


def read_data(options: dict[str, Any]) -> Fit | list[Pattern]:
    """The patterns that the data options name, or the fit that a saved file holds."""
    if (options["file"] is None) == (options["example"] is None):
        message = "give either a FILE or --example"
        if options["pool"] and not options["file"]:
            message += f"; --pool took {options['pool']!r} for a mark, so put it after the file"
        raise InputError(message)
    files = [Path(file).resolve() for file in (options["file"], *options["more"]) if file]
    if twice := [file for index, file in enumerate(files) if file in files[:index]]:
        raise InputError(f"{twice[0].name} is named twice, and would be pooled with itself")
    patterns: list[Pattern] = []
    for file in (options["file"], *options["more"]):
        found = _read(file, options)
        if isinstance(found, Fit) and not options["more"]:
            return _declared_fit(found, options)
        patterns += found.patterns if isinstance(found, Fit) else found
    patterns = [_declared(pattern, options) for pattern in patterns]
    if mark := options["pool"]:
        drop = options["missing"] == "drop"
        patterns = [part for whole in patterns for part in into_replicates(whole, mark, drop)]
    if not patterns:
        raise InputError("there are no points to pool")
    for mark, value in pairs(options["select"], "--select").items():
        patterns = selected(patterns, mark, value)
    return patterns


def _declared(pattern: Pattern, options: dict[str, Any]) -> Pattern:
    """The pattern with any --unit and --resolution."""
    text = options["resolution"]
    try:
        steps = None if text is None else [float(step) for step in text.split(",")]
    except ValueError:
        raise InputError(
            f"--resolution takes a number, or one for each axis; not {text!r}"
        ) from None
    return pattern.declare(unit=options["unit"], resolution=steps)


def _declared_fit(fit: Fit, options: dict[str, Any]) -> Fit:
    """A saved fit, whose patterns have any --unit and --resolution."""
    replicates = tuple((_declared(pattern, options), model) for pattern, model in fit.replicates)
    return attrs.evolve(fit, pattern=_declared(fit.pattern, options), replicates=replicates)


def _read(file: str | None, options: dict[str, Any]) -> Fit | list[Pattern]:
    """One file's patterns, or its saved fit. A file of None stands for the --example."""
    if file is not None and not is_saved(file):
        names = ("x", "y", "z", "format", "outside", "missing", "degrees")
        keywords = {name: options[name] for name in names}
        for_the_format = pairs(options["option"], "--option")
        if clash := set(for_the_format) & {*names, "path", "window", "require_window"}:
            raise InputError(f"{clash.pop()} is no option of a format")
        keywords |= for_the_format
        if options["pool"] is None and not options.get("groups"):
            return [read_pattern(file, given_window(options), **keywords)]
        return list(read_patterns(file, given_window(options), **keywords).values())
    data = example(options["example"]) if file is None else load(file)
    if isinstance(data, Fit):
        return data
    if not isinstance(data, Pattern):
        raise InputError(f"{file} holds no pattern, and no fit")
    if options["window"] and (window := given_window(options)):
        window = in_system_of(window, data.window, "the saved pattern")
        moved = Pattern(data.points, window, data.marks, outside=options["outside"])
        data = moved.declare(unit=data.unit, resolution=data.resolution)
    return [data]


def in_system_of(window: Window, saved: Window, what: str) -> Window:
    """A new window for something saved, in the reference system of its old one."""
    target = kit.crs_of(saved)
    if target and kit.crs_of(window) not in (None, target):
        tell(f"the window was reprojected to the reference system of {what}")
    return kit.to_crs(window, target)


def without_duplicates(
    pattern: Pattern, options: dict[str, Any], seed: int, label: str = ""
) -> Pattern:
    """The pattern, with repeated points dropped or moved if that was asked for."""
    distinct = pattern.drop_duplicates()
    repeated = len(pattern) - len(distinct)
    prefix = f"{label}: " if label else ""
    if repeated and options["duplicates"] == "drop":
        tell(f"{prefix}dropped {repeated} repeated point(s)")
        return distinct
    if repeated and options["jitter"] is not None:
        tell(f"{prefix}moved {repeated} repeated point(s), with seed {seed}")
        return pattern.jitter_duplicates(options["jitter"], rng=seed)
    return pattern


def is_saved(file: str) -> bool:
    """Whether `save` wrote a file. A pipe is not looked into, since that would use up its start."""
    try:
        with Path(file).open("rb") if Path(file).is_file() else io.BytesIO() as stream:
            return re.search(rb'"format"\s*:\s*"dppcore"', stream.read(200)) is not None
    except (OSError, ValueError):
        return False
