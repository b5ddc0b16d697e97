"""What the commands print and write."""

import contextlib
import json
import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import click
import numpy as np

from dppcore import InputError, kit, plugins

from ..analysis import printable


def show(text: str, *, err: bool = False) -> None:
    """Print text that a terminal of any encoding shows as it is."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(printable(text).encode(encoding, "backslashreplace").decode(encoding), err=err)


def tell(message: str) -> None:
    """A message, on standard error."""
    show(message, err=True)


def warn_of_failed_plugins() -> None:
    """Warn of each plugin that did not load, and of each name that is disputed."""
    for failure in plugins(commands=True).failures:
        kit.warn(failure)


def show_json(value: Any) -> None:
    """Strict JSON, with null for NaN and infinity."""
    click.echo(json.dumps(_plain(value), allow_nan=False, default=str))


def _plain(value: Any) -> Any:
    """A value in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_plot(figure: Any, path: str) -> None:
    """Write a figure in the format that the file's name asks for."""
    from ..figures import render

    kit.write_atomically(path, render(figure, Path(path).suffix))


def check_outputs(
    inputs: Iterable[str], *paths: str | Path | None, plot: str | None = None
) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file."""
    if plot and Path(plot).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{plot}: a plot's name must end in .png, .svg or .pdf")
    taken: set[Any] = set()
    endings = _companion_endings()
    for name in inputs:
        with contextlib.suppress(OSError, ValueError):  # it may be text that could name no file
            taken |= {_identity(file) for file in _with_companions(name, endings)}
    for path in filter(None, (*paths, plot)):
        if (target := _identity(kit.require_writable(path))) in taken:
            raise InputError(f"{path}: this would overwrite an input or another output; rename it")
        taken.add(target)


def _companion_endings() -> list[str]:
    endings = [".prj"]
    for entry in plugins().components:
        if entry.kind == "format":
            with contextlib.suppress(InputError):  # it has options that must be given
                endings += kit.component("format", entry.name).companions
    return endings


def _with_companions(name: str, endings: list[str]) -> list[Path]:
    """A file, and those beside it that may be read with it, such as a shapefile's .dbf."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111  # Path's own raises on an unknown user
    stems = {path.stem, Path(path.stem).stem}  # the second for a packed file, as in a.png.gz
    names = {f"{stem}{ending}".lower() for stem in stems for ending in endings}
    found = [path] if path.exists() else []
    with contextlib.suppress(OSError):
        found += [other for other in path.parent.iterdir() if other.name.lower() in names]
    return found


def _identity(path: Path) -> Any:
    """What all the names of one file have in common, hard links included."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()


@contextlib.contextmanager
def recorded() -> Iterator[list[str]]:
    """A list that gains the text of each warning as it is shown."""
    texts: list[str] = []
    show_warning = warnings.showwarning

    def keep(message: Any, *more: Any) -> None:
        texts.append(str(message))
        show_warning(message, *more)

    warnings.showwarning = keep  # type: ignore[assignment]
    try:
        yield texts
    finally:
        warnings.showwarning = show_warning
