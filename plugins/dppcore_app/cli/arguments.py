"""From the words of a command line to the values that they stand for."""

import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from dppcore import InputError, Raster, Window, kit, plugins, read_raster, read_window

_OUTPUTS = ("output", "plot", "report", "save")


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
    """A component from NAME or NAME:KEY=VALUE:KEY=VALUE, with `more` keywords; None for None."""
    if text is None:
        return None
    name, *items = text.split(":")
    options = {key: literal(value) for key, value in pairs(items, f"the {kind} {name}").items()}
    try:
        return kit.component(kind, name, **options, **more)
    except InputError:
        raise
    except (TypeError, ValueError) as error:  # a plugin need not check what it is given
        raise InputError(f"the {kind} {text!r} cannot be made: {error}") from None


def as_window(text: str | None, file_options: Iterable[str] = ()) -> Window | None:
    """The window that bounds, WKT, a file or a registered name stand for.

    Args:
        file_options: The values of --window-option.
    """
    extra = pairs(file_options, "--window-option")
    if "source" in extra or (extra and not text):
        raise InputError("--window-option takes an option of the format of the --window file")
    if not text:
        return None
    names = {entry.name for entry in plugins().components if entry.kind == "window"}
    if text.partition(":")[0] in names and not Path(text).exists():
        return component("window", text)
    try:
        return read_window(text, **extra)
    except InputError as error:  # the reader names the flags that go with the points' file
        advice = re.sub(r"--format( \w+)?", "--window-option format=NAME", str(error))
        advice = advice.replace("--x and --y", "--option x=COLUMN and --option y=COLUMN")
        raise InputError(advice.replace("--option ", "--window-option ")) from None


def given_window(options: dict[str, Any]) -> Window | None:
    """What --window stands for."""
    return as_window(options["window"], options["window_option"])


def input_files(options: dict[str, Any]) -> list[str]:
    """All that a command may read: any word given to it, or any VALUE of a NAME=VALUE.

    Only the options that name outputs are listed, so that a new input cannot be forgotten.
    """
    values = [value for name, value in options.items() if name not in _OUTPUTS]
    words = [w for value in values for w in (value if isinstance(value, tuple) else [value])]
    texts = [word for word in words if isinstance(word, str)]
    texts += [text.partition("=")[2] for text in texts]
    return [name for text in texts for name in (text, _file_and_options(text)[0]) if name]


def fit_arguments(options: dict[str, Any], windows: Iterable[Window]) -> dict[str, Any]:
    """The keywords of `compare`, for patterns in these windows."""
    rasters = _rasters(options, list(windows))
    trends = options["trend"] or ["0" if rasters else "none"]
    if rasters and set(trends) == {"none"}:
        raise InputError("--trend none takes no raster; leave it out, or add --trend 0 to compare")
    return {
        "estimator": component("estimator", options["estimator"]),
        "approximation": component("approximation", options["approximation"]),
        "fixed": {name: literal(value) for name, value in pairs(options["fix"], "--fix").items()},
        "free_rho": options["free_rho"],
        "inhomogeneities": [_trend(text, rasters) for text in trends],
    }


def _rasters(options: dict[str, Any], windows: list[Window]) -> dict[str, Any]:
    """A trend's keywords `covariates` and `offset`, as far as they were given."""
    numeric = pairs(options["covariate"], "--covariate")
    categories = pairs(options["category"], "--category")
    if twice := numeric.keys() & categories.keys():
        raise InputError(f"{twice.pop()!r} names both a --covariate and a --category")
    if len(options["offset"]) > 1:
        raise InputError("give one --offset; add the rasters up first")
    fill = options["gaps"] == "fill"
    keywords: dict[str, Any] = {}
    if files := numeric | categories:
        keywords["covariates"] = {
            name: _raster(file, windows, fill, name in categories) for name, file in files.items()
        }
    if options["offset"]:
        keywords["offset"] = _raster(options["offset"][0], windows, fill, categorical=False)
    return keywords


def _file_and_options(text: str) -> tuple[str, list[str]]:
    """FILE:KEY=VALUE taken apart, unless a file has that very name."""
    if os.path.exists(text):  # noqa: PTH110  # Path's own raises on text that is too long
        return text, []
    file, *items = re.split(r":(?=\w+=)", text)
    return file, items


def _raster(text: str, windows: list[Window], fill: bool, categorical: bool) -> Raster:
    """The raster of FILE or FILE:KEY=VALUE for these windows, with its gaps filled if `fill`."""
    file, items = _file_and_options(text)
    extra: dict[str, Any] = pairs(items, file)
    if clash := extra.keys() & {"path", "window", "categorical"}:
        raise InputError(f"{clash.pop()} is no option of a format")
    try:
        raster = read_raster(file, window=windows, **extra)
    except InputError as error:  # the reader names the flag that goes with the points' file
        raise InputError(str(error).replace("--option ", f"{file}:")) from None
    try:
        raster = attrs.evolve(raster, categorical=True) if categorical else raster
    except InputError as error:
        raise InputError(f"{file}: {error}; a measurement is a --covariate") from None
    try:
        for window in windows if fill else ():
            raster = raster.covering(window, gaps="fill")
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return raster


def _trend(text: str, rasters: dict[str, Any]) -> Any:
    """The inhomogeneity that a --trend stands for. A bare number is a polynomial's degree."""
    if text == "none":
        return None
    if text.lstrip().startswith("~"):
        return kit.component("inhomogeneity", "log_linear", formula=text, **rasters)
    if "~" in text:
        raise InputError(f"a --trend formula starts with ~, as in '~ x + y'; not {text!r}")
    if text.isdecimal():
        text = f"log_linear:degree={text}"
    name, colon, _ = text.partition(":")
    kinds = {entry.kind for entry in plugins().components if entry.name == name}
    if "transform" not in kinds or "inhomogeneity" in kinds:
        return component("inhomogeneity", text, **rasters)
    if rasters:
        raise InputError(f"--trend {name} is a transform, which takes no raster")
    return [component("transform", text) if colon else name]  # with options, it is known


def seed_of(options: dict[str, Any]) -> int:
    """The --seed, or else a new one that is short enough to type."""
    return secrets.randbelow(10**9) if options["seed"] is None else int(options["seed"])
