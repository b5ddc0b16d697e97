"""Saving models, patterns and fits as versioned JSON."""

import json
from typing import Any

from .._contract.errors import InputError, PluginError
from .._contract.process import Process
from .._contract.traits import Traits
from .._data.paths import Location, as_path
from .._data.pattern import Pattern
from .._fitting.ranking import Ranking
from .._fitting.results import Fit
from .._output.progress import progress
from .._version import __version__
from ..kit._models.stationary import as_process
from ..kit._reading.decoding import decode, parse_json
from ..kit._writing import write_atomically
from .codec import MissingPlugin, from_plain, to_plain
from .disk import naming, read_whole

VERSION = 1


@progress("Writing")
def save(value: Any, path: Location) -> None:
    """Save a result as JSON, which `load` opens in this release and every later one.

    Args:
        value: A model or composed process, a pattern, a fit or a ranking.
        path: The file. It is replaced in one step, or else left as it was.

    Raises:
        InputError: For what cannot be saved, such as a Python function. Give a thinning or a
            covariate as a `Raster` instead, and a map as a registered transform.

    Examples:
        >>> import dppcore as dpp
        >>> fit = dpp.fit(dpp.example("towns"), "gaussian")
        >>> dpp.save(fit, "fit.json")
        >>> dpp.load("fit.json") == fit
        True
    """
    if not (isinstance(value, Pattern | Fit | Ranking | Process) or Traits(value).spectral):
        raise InputError(f"save takes a model, a pattern, a fit or a ranking, not {value!r:.100}")
    if not isinstance(value, Pattern | Fit | Ranking):
        as_process(value)  # refuses a class, and a model that lacks a member
    header = {"format": "dppcore", "version": VERSION, "written_by": __version__}
    text = json.dumps({**header, "content": to_plain(value)}, allow_nan=False)
    write_atomically(path, text.encode() + b"\n")


@progress("Reading")
def load(path: Location) -> Any:
    """Load what `save` wrote. No code is run: classes come from the registry by name.

    Args:
        path: The JSON file, from this release or any earlier one.

    Returns:
        The process, pattern, fit or ranking that was saved.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.save(dpp.example("towns"), "towns.json")
        >>> dpp.load("towns.json")
        <Pattern of 69 points in Box([(0, 40), (0, 40)])>
    """
    with naming(file := as_path(path)):
        content = read_whole(file)
        document = parse_json(decode(content)[0])
        if not isinstance(document, dict) or document.get("format") != "dppcore":
            raise InputError("this is not a file that dppcore saved; for data, use read_pattern")
        if (version := document.get("version")) != VERSION:
            later = isinstance(version, int) and version > VERSION
            raise InputError(
                f"the file has format version {version!r:.20}, and this dppcore reads version "
                f"{VERSION}; {'upgrade dppcore' if later else 'it is damaged'}"
            )
        try:
            value = from_plain(document["content"])
            if not isinstance(value, Pattern | Fit | Ranking):
                as_process(value)
        except MissingPlugin:
            raise
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            ArithmeticError,
            PluginError,
        ) as error:
            raise InputError(f"the saved file is damaged: {error!r}") from error
        return value
