"""The command `dppcore envelope`."""

from typing import Any

import attrs
import click

import dppcore as dpp

from ..analysis import overlaid
from .arguments import component, fit_arguments, input_files, seed_of
from .data import read_data, without_duplicates
from .options import data_options, fit_options, run_options
from .output import check_outputs, save_plot, show, show_json, warn_of_failed_plugins
from .workers import start_workers

_KINDS = ("erl", "rank", "area", "pointwise")


@click.command()
@data_options
@click.option("--model", metavar="NAME", help="The family to fit, or poisson; by default the best.")
@fit_options
@click.option(
    "--statistic",
    multiple=True,
    default=["L"],
    metavar="NAME",
    help="K, L, pcf, F, G or J; repeat it to combine several.",
)
@click.option("--correction", metavar="NAME", help="The edge correction.")
@click.option("--kind", type=click.Choice(_KINDS), default=_KINDS[0], show_default=True)
@click.option("--level", type=float, default=0.95, show_default=True)
@click.option("--n-sim", type=int, default=2499, show_default=True)
@click.option("--adjusted", is_flag=True, help="Allow for the estimation of parameters.")
@click.option("--n-refits", type=int, default=199, show_default=True, help="For --adjusted.")
@run_options
def envelope(**options: Any) -> None:
    """Test a model with a simulation envelope. FILE is a pattern or a saved fit.

    \b
    Examples:
      dppcore envelope --example towns --model matern --plot towns.png
      dppcore envelope fit.json --statistic L --statistic G --jobs 2 --seed 1
    """
    warn_of_failed_plugins()
    check_outputs(input_files(options), plot=options["plot"])
    start_workers(options["jobs"])
    seed = seed_of(options)
    statistics = [
        component("summary", name) for text in options["statistic"] for name in text.split(",")
    ]
    subject, simulator = _fit_to_test(options, seed)
    names = ("correction", "kind", "level", "n_sim", "adjusted", "n_refits")
    result = dpp.envelope(
        subject,
        statistics,
        **{name: options[name] for name in names},
        approximation=simulator,
        rng=seed,
        n_jobs=options["jobs"],
    )
    if options["as_json"]:
        model = {"family": subject.family, "params": subject.params, "seed": seed}
        show_json(model | attrs.asdict(result, recurse=False))
    else:
        show(f"{result.summary()}\nSeed: {seed}.")
    if options["plot"]:
        from ..figures import envelope_figure

        save_plot(envelope_figure(result), options["plot"])


def _fit_to_test(options: dict[str, Any], seed: int) -> tuple[dpp.Fit, Any]:
    """The fit, and the approximation to draw by. --approximation is that only for a saved fit."""
    data = read_data(options)
    patterns = data.patterns if isinstance(data, dpp.Fit) else data
    arguments = fit_arguments(options, [pattern.window for pattern in patterns])
    if not isinstance(data, dpp.Fit):
        for doubt in overlaid(patterns):
            dpp.kit.warn(doubt)
        distinct = [without_duplicates(pattern, options, seed) for pattern in patterns]
        return dpp.compare(distinct, options["model"], **arguments)[options["model"] or 0], None
    simulator = arguments.pop("approximation")
    of_a_new_fit = [*arguments.pop("inhomogeneities"), *arguments.values()]
    if any(of_a_new_fit) or any(options[name] for name in ("model", "window", "select")):
        raise dpp.InputError("a saved fit brings its own data and model; leave those options out")
    return data, simulator
