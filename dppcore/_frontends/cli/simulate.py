"""dppcore simulate"""

import re
from typing import Any

import attrs
import click
import numpy as np

from ..._contract.errors import InputError
from ..._contract.protocols import Window
from ..._contract.values.pattern import Pattern, trusted
from ..._contract.values.systems import crs_of, reproject_window
from ..._contract.values.windows import as_window
from ..._files.disk import write_atomically
from ..._files.patterns import read_pattern, serialise
from ..._files.saving import load
from ..._fitting.results import Fit, Ranking
from ..._simulation.simulate import simulate_many
from ...kit._models.making import as_family, compose, model
from .arguments import component, given_window, input_files, literal, pairs, start
from .data import is_saved
from .options import run_options, window_option
from .output import check_outputs, save_plot, show_json, tell


@click.command()
@click.argument("file", required=False)
@click.option("--model", metavar="NAME", help="The family, if there is no FILE.")
@click.option("--param", multiple=True, metavar="NAME=VALUE", help="One of its parameters.")
@click.option(
    "--window", metavar="WINDOW", help="Bounds, WKT, a name or a file; by default the fit's own."
)
@window_option
@click.option(
    "--transform", multiple=True, metavar="NAME", help="Applied in order, as in thinning:p=0.5."
)
@click.option("--n", type=click.IntRange(0), help="Condition on this number of points.")
@click.option("--given", metavar="FILE", help="Condition on all the points seen in a part.")
@click.option("--given-window", metavar="WINDOW", help="That part, if the file does not hold it.")
@click.option("--approximation", metavar="NAME", help="With options: border:factor=1.5.")
@click.option(
    "--n-sim", type=click.IntRange(1), default=1, help="Several get the mark `replicate`."
)
@click.option(
    "--output", "-o", metavar="FILE", help="A .csv or .geojson file; by default CSV is printed."
)
@run_options
def simulate(**options: Any) -> None:
    """Draw patterns, from parameters or from FILE, a saved fit or model.

    \b
    Examples:
      dppcore simulate --model gaussian --param rho=100 --param alpha=0.05 --window 0,1,0,1
      dppcore simulate fit.json --n-sim 10 --seed 1 --output draws.csv
      dppcore simulate fit.json --window 0,80,0,40 --given fit.json
    """
    check_outputs(input_files(options), options["output"], plot=options["plot"])
    process, window = _process(options)
    seed, approximation = start(options), component("approximation", options["approximation"])
    patterns = simulate_many(
        compose(process, *(component("transform", text) for text in options["transform"])),
        window,
        options["n_sim"],
        n=options["n"],
        given=_given(options),
        approximation=approximation,
        rng=seed,
        n_jobs=options["jobs"],
    )
    tell(f"simulated by {patterns[0].approximation}, with seed {seed}")
    labels = np.repeat(np.arange(1, len(patterns) + 1), [len(pattern) for pattern in patterns])
    marks = {"replicate": labels} if len(patterns) > 1 else {}
    together = trusted(np.concatenate([pattern.points for pattern in patterns]), window, marks)
    if options["output"]:
        write_atomically(options["output"], serialise(together, options["output"]))
    if options["as_json"]:
        points = [pattern.points for pattern in patterns]
        show_json({"patterns": points, "approximation": patterns[0].approximation, "seed": seed})
    elif not options["output"]:
        click.echo(serialise(together, "points.csv"), nl=False)
    if options["plot"]:
        from ..figures import pattern_figure

        save_plot(pattern_figure(patterns[0]), options["plot"])


def _given(options: dict[str, Any]) -> Pattern | None:
    if not options["given"]:
        if options["given_window"]:
            raise InputError("--given-window is the window of a --given file")
        return None
    window = given_window({"window": options["given_window"], "window_option": ()})
    if not is_saved(options["given"]):
        return _read_seen(options["given"], window)
    saved: Any = load(options["given"])
    if not isinstance(seen := getattr(getattr(saved, "best", saved), "pattern", saved), Pattern):
        raise InputError(f"{options['given']} holds no pattern, and no fit")
    return Pattern(seen.points, window) if window else seen


def _read_seen(file: str, window: Window | None) -> Pattern:
    """The reader's advice names flags of `fit`, which do not apply here."""
    try:
        seen = read_pattern(file, window)
    except InputError as error:
        raise InputError(re.sub(r"; [^;]*\(--[^;]*", "", str(error))) from None
    if any(note.startswith("no window was given") for note in seen.notes):
        raise InputError(f"{file} holds no window; give the part that was seen as --given-window")
    return seen


def _process(options: dict[str, Any]) -> tuple[Any, Window]:
    if bool(options["file"]) == bool(options["model"]) or (options["file"] and options["param"]):
        raise InputError("give either a saved FILE, or --model with its --param values")
    saved: Any = load(options["file"]) if options["file"] else None
    saved = saved.best if isinstance(saved, Ranking) else saved
    if isinstance(saved, Pattern):
        raise InputError(f"{options['file']} holds a pattern, not a fit or a model")
    values = {name: literal(value) for name, value in pairs(options["param"], "--param").items()}
    if (window := given_window(options)) is None:
        own = model(options["model"], **values) if saved is None else saved
        if (own := getattr(getattr(own, "pattern", own), "window", None)) is None:
            raise InputError("give a --window, such as 0,1,0,1")
        window = as_window(own)
    if (
        isinstance(saved, Fit)
        and (crs := crs_of(saved.pattern.window))
        and crs_of(window) not in (None, crs)
    ):
        window = reproject_window(window, crs)
        tell("the window was reprojected to the reference system of the fit")
    if saved is not None:
        return saved.model if isinstance(saved, Fit) else saved, window
    has_dim = "dim" in attrs.fields_dict(as_family(options["model"]))
    dim = {"dim": window.dim} if has_dim else {}
    return model(options["model"], **dim | values), window
