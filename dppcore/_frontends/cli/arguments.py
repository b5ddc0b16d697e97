"""From the words of a command line to the values that they stand for."""

import inspect
import io
import re
import secrets
import signal
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..._contract.errors import InputError, warn
from ..._contract.protocols import Window
from ..._contract.registry import construct, registry
from ..._contract.values.pattern import Pattern
from ..._contract.values.systems import align, crs_of, with_crs
from ..._files.example import example
from ..._files.patterns import read_pattern
from ..._files.rasters import read_raster
from ..._files.saving import load
from ..._files.windows import read_window
from .output import tell


def pairs(items: Iterable[str], flag: str) -> dict[str, str]:
    """KEY=VALUE items as a dict."""
    result: dict[str, str] = {}
    for item in items:
        key, equals, value = item.partition("=")
        if not (key and equals) or key in result:
            raise InputError(f"{flag} takes NAME=VALUE, with each name once, not {item!r}")
        result[key] = value
    return result


def literal(text: str) -> Any:
    """A number, true or false, several with commas between, or rows of them with slashes between.

    Anything else stays text.
    """
    if "," in text and "/" in text:
        return tuple(map(literal, text.split("/")))
    if "," in text:
        return tuple(literal(part) for part in text.split(",") if part)
    for convert in (int, float, {"true": True, "false": False}.__getitem__):
        try:
            return convert(text.lower())
        except (ValueError, KeyError):
            continue
    return text


def component(kind: str, text: str | None, **more: Any) -> Any:
    """A component from NAME or NAME:KEY=VALUE:KEY=VALUE."""
    if text is None:
        return None
    name, *items = text.split(":")
    options = {key: literal(value) for key, value in pairs(items, f"the {kind} {name}").items()}
    try:
        return construct(registry().find(kind, name), **options, **more)
    except InputError:
        raise
    except (TypeError, ValueError) as error:  # a plugin need not check what it is given
        raise InputError(f"the {kind} {text!r} cannot be made: {error}") from None


def given_window(options: dict[str, Any]) -> Window | None:
    """What --window stands for."""
    extra = pairs(options["window_option"], "--window-option")
    if "source" in extra or (extra and not options["window"]):
        raise InputError("--window-option takes an option of the format of the --window file")
    name = (options["window"] or "").partition(":")[0]
    known = {found.name for found in registry().components("window")}
    if name in known and not Path(options["window"]).exists():
        return component("window", options["window"])
    try:
        return read_window(options["window"], **extra) if options["window"] else None
    except InputError as error:
        advice = re.sub(r"--format( \w+)?", "--window-option format=NAME", str(error))
        raise InputError(advice.replace("--option ", "--window-option ")) from None


def input_files(options: dict[str, Any]) -> list[str]:
    """All that a command may read."""
    rasters = pairs(options.get("covariate", ()), "--covariate").values()
    return [name for name in (options["file"], options["window"], *rasters) if name]


def read_data(options: dict[str, Any]) -> Any:
    """The pattern that the data options name, or whatever a saved file holds."""
    file = options["file"]
    if (file is None) == (options["example"] is None):
        raise InputError("give either a FILE or --example")
    data = example(options["example"]) if file is None else load(file) if _is_saved(file) else None
    if data is None:
        named = {
            name: options[name]
            for name in ("x", "y", "z", "format", "outside", "missing", "degrees")
        }
        extra = pairs(options["option"], "--option")
        if clash := set(extra) & {*named, "path", "window"}:
            raise InputError(f"{clash.pop()} is no option of a format")
        data = read_pattern(file, given_window(options), **named, **extra)
    elif not isinstance(data, Pattern):
        return data
    elif options["window"]:
        data = Pattern(
            data.points,
            _placed(given_window(options), data),
            data.marks,
            outside=options["outside"],
        )
    for mark, value in pairs(options["select"], "--select").items():
        groups = data.split(mark)
        matches = [
            group for key, group in groups.items() if value == str(key) or literal(value) == key
        ]
        if not matches:
            raise InputError(
                f"no point has {mark}={value}; there are {', '.join(map(str, list(groups)[:20]))}"
            )
        data = matches[0]
    return data


def _placed(window: Any, pattern: Pattern) -> Window:
    """A new window for a saved pattern, in that pattern's reference system."""
    crs = crs_of(pattern.window)
    _, crs, window, notes = align(pattern.points, crs, window)
    for note in notes:
        warn(note)
    return with_crs(window, crs)


def without_duplicates(
    pattern: Pattern, options: dict[str, Any], seed: int, label: str = ""
) -> Pattern:
    """The pattern, with repeated points dropped or moved if that was asked for."""
    repeated = len(pattern) - len(distinct := pattern.drop_duplicates())
    prefix = label and f"{label}: "
    if repeated and options["duplicates"] == "drop":
        tell(f"{prefix}dropped {repeated} repeated point(s)")
        return distinct
    if repeated and options["jitter"] is not None:
        tell(f"{prefix}moved {repeated} repeated point(s), with seed {seed}")
        return pattern.jitter_duplicates(options["jitter"], rng=seed)
    return pattern


def _is_saved(file: str) -> bool:
    try:
        with Path(file).open("rb") if Path(file).is_file() else io.BytesIO() as stream:
            return re.search(rb'"format"\s*:\s*"dppcore"', stream.read(200)) is not None
    except (OSError, ValueError):
        return False


def fit_arguments(options: dict[str, Any], window: Window) -> dict[str, Any]:
    """The keywords of `fit` and `compare`."""
    rasters = {
        name: read_raster(file) for name, file in pairs(options["covariate"], "--covariate").items()
    }
    if options["gaps"] == "fill":
        rasters = {name: raster.covering(window, gaps="fill") for name, raster in rasters.items()}
    more: dict[str, Any] = {"covariates": rasters} if rasters else {}
    trend = options["trend"] or ("0" if rasters else None)
    if trend is not None and trend.isdecimal():  # for the first kind of trend that has a degree
        kinds = registry().components("inhomogeneity")
        name = next(
            kind.name for kind in kinds if "degree" in inspect.signature(kind.cls).parameters
        )
        trend = f"{name}:degree={trend}"
    return {
        "estimator": component("estimator", options["estimator"]),
        "approximation": component("approximation", options["approximation"]),
        "fixed": {name: literal(value) for name, value in pairs(options["fix"], "--fix").items()},
        "free_rho": options["free_rho"],
        "inhomogeneity": component("inhomogeneity", trend, **more),
    }


def start(options: dict[str, Any]) -> int:
    """Start any workers, deaf to Ctrl-C so that only this process reports it; and give the seed."""
    if options["jobs"] not in (0, 1):
        import joblib

        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            parallel = joblib.Parallel(options["jobs"], return_as="generator", max_nbytes=None)
            started = parallel([joblib.delayed(int)()])
        finally:
            signal.signal(signal.SIGINT, handler)
        list(started)
    return secrets.randbelow(10**9) if options["seed"] is None else int(options["seed"])
