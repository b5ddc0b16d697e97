"""From the words of a command line to the values that they stand for."""

import contextlib
import importlib
import inspect
import re
import secrets
import signal
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from ..._contract.errors import InputError
from ..._contract.protocols import Window
from ..._contract.registry import construct, registry
from ..._contract.values.raster import Raster
from ..._files.rasters import read_raster
from ..._files.windows import read_window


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
    named = [*options.get("covariate", ()), *options.get("category", ())]
    rasters = [item.partition("=")[2] for item in named]
    files = (options["file"], *options.get("more", ()), options["window"], *rasters)
    return [name for name in (*files, *options.get("offset", ()), options.get("given")) if name]


def fit_arguments(options: dict[str, Any], windows: Iterable[Window]) -> dict[str, Any]:
    """The keywords of `compare`."""
    windows = list(windows) if options["gaps"] == "fill" else []
    numeric, levels = (pairs(options[name], f"--{name}") for name in ("covariate", "category"))
    if twice := numeric.keys() & levels.keys():
        raise InputError(f"{twice.pop()!r} names both a --covariate and a --category")
    if len(options["offset"]) > 1:
        raise InputError("give one --offset; add the rasters up first")
    files = numeric | levels
    rasters = {name: _raster(file, windows, name in levels) for name, file in files.items()}
    more: dict[str, Any] = {"covariates": rasters} if rasters else {}
    more |= {"offset": _raster(options["offset"][0], windows, False)} if options["offset"] else {}
    trends = options["trend"] or ["0" if more else "none"]
    if more and set(trends) == {"none"}:
        raise InputError("--trend none takes no raster; leave it out, or add --trend 0 to compare")
    return {
        "estimator": component("estimator", options["estimator"]),
        "approximation": component("approximation", options["approximation"]),
        "fixed": {name: literal(value) for name, value in pairs(options["fix"], "--fix").items()},
        "free_rho": options["free_rho"],
        "inhomogeneities": [_trend(text, more) for text in trends],
    }


def _raster(file: str, windows: list[Window], categorical: bool) -> Raster:
    """With its gaps in these windows filled."""
    found = read_raster(file)
    try:
        found = attrs.evolve(found, categorical=categorical)
        for window in windows:
            found = found.covering(window, gaps="fill")
    except InputError as error:
        hint = "; a measurement is a --covariate" * (found.categorical != categorical)
        raise InputError(f"{file}: {error}{hint}") from None
    return found


def _trend(text: str, more: dict[str, Any]) -> Any:
    if text.isdecimal():  # for the first kind of trend that has a degree
        kinds = registry().components("inhomogeneity")
        name = next(k.name for k in kinds if "degree" in inspect.signature(k.cls).parameters)
        text = f"{name}:degree={text}"
    if text == "none":
        return None
    known = inspect.signature(registry().find("inhomogeneity", text.partition(":")[0])).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in known.values())
    if (unknown := more.keys() - known.keys()) and not takes_any:
        raise InputError(f"the trend {text!r} takes no {unknown.pop()}; a log-linear one does")
    return component("inhomogeneity", text, **more)


def start(options: dict[str, Any]) -> int:
    """Start any workers, and give the seed."""
    start_workers(options["jobs"])
    return secrets.randbelow(10**9) if options["seed"] is None else int(options["seed"])


def start_workers(jobs: int | None) -> None:
    """They load while this process goes on, and are deaf to Ctrl-C, which it alone reports."""
    if jobs not in (None, 0, 1):
        import joblib

        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            parallel = joblib.Parallel(jobs, return_as="generator", max_nbytes=None)
            started = parallel([joblib.delayed(_load)()] * joblib.effective_n_jobs(jobs))
        finally:
            signal.signal(signal.SIGINT, handler)
        threading.Thread(target=_await, args=(started,), daemon=True).start()


def _load() -> None:
    registry()
    importlib.import_module("scipy.spatial")


def _await(results: Iterable[None]) -> None:
    with contextlib.suppress(Exception):  # the real work meets the same fault, and reports it
        list(results)
