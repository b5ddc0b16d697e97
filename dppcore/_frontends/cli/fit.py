"""dppcore fit"""

import re
from pathlib import Path
from typing import Any

import click

from ..._checking.ranks import require_enough_curves
from ..._contract.errors import InputError
from ..._contract.values.pattern import Pattern
from ..._files.disk import write_atomically
from ..._files.saving import encode
from ..._fitting.fit import compare
from ..._fitting.results import Fit, Ranking
from .arguments import fit_arguments, read_data, start, without_duplicates
from .options import data_options, fit_options, run_options
from .output import check_outputs, save_plot, show, show_json, tell


@click.command()
@data_options
@click.option(
    "--model",
    multiple=True,
    metavar="NAME",
    help="A family; repeat it for several. By default the paper's four.",
)
@fit_options
@click.option("--by", metavar="MARK", help="Fit each value of a mark on its own.")
@click.option(
    "--save", metavar="FILE", help="Save the best fit as JSON; with --by, a file a group."
)
@click.option("--report", metavar="FILE", help="Write an HTML page with tests and a verdict.")
@click.option(
    "--n-sim", type=int, default=999, show_default=True, help="For each test in the report."
)
@run_options
def fit(**options: Any) -> None:
    """Fit families to a pattern, and rank them beside Poisson.

    `dppcore plugins` lists the names of families, estimators, approximations and trends.

    \b
    Examples:
      dppcore fit --example towns
      dppcore fit trees.csv --window 0,80,0,80 --report out.html
      dppcore fit cells.tsv --window outline.wkt --by type --model matern --fix nu=1 --json
    """
    check_outputs(options["file"], options["save"], options["report"], plot=options["plot"])
    if options["report"] and Path(options["report"]).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{options['report']}: the report is a web page; end its name in .html")
    require_enough_curves(options["n_sim"], "erl", 0.95)
    seed, arguments = start(options), fit_arguments(options)
    families = [name for names in options["model"] for name in names.split(",")] or None
    data = read_data(options)
    pattern = data.pattern if isinstance(data, Fit) else data
    if not isinstance(pattern, Pattern):
        raise InputError(f"{options['file']} holds no pattern")
    groups = pattern.split(options["by"]) if options["by"] else {None: pattern}
    results = []
    for key, group in groups.items():
        label = f"{options['by']} = {key}" if options["by"] else ""
        try:
            ranking = compare(without_duplicates(group, options, seed), families, **arguments)
        except InputError as error:
            raise InputError(f"{label}: {error}" if label else str(error)) from None
        chosen = next(fit for fit in ranking if families is None or fit.family in families)
        results.append((label, ranking, chosen))
        if not options["as_json"]:
            alone = [chosen.summary()] if families and len(families) == 1 else []
            show("\n\n".join(filter(None, [label, ranking.summary(), *alone])) + "\n" * bool(label))
    if options["as_json"]:
        tags = [{"group": key} if options["by"] else {} for key in groups]
        fits = [
            tag | _record(f)
            for tag, (_, ranking, _) in zip(tags, results, strict=True)
            for f in ranking
        ]
        show_json({"fits": fits, "window": repr(pattern.window), "notes": pattern.notes})
    if options["save"]:
        _save(options, list(groups), [chosen for _, _, chosen in results])
    if options["plot"]:
        from ..figures import fits_figure

        save_plot(fits_figure([(label, chosen) for label, _, chosen in results]), options["plot"])
    if options["report"]:
        _report(options, results, seed)


_ESTIMATES = ("family", "params", "loglik", "aic", "criterion", "trend")
_DETAILS = ("estimator", "approximation", "on_boundary", "at_limit", "converged", "notes")


def _record(fit: Fit) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in _ESTIMATES + _DETAILS} | {"n": len(fit.pattern)}


def _save(options: dict[str, Any], keys: list[Any], fits: list[Fit]) -> None:
    paths = _group_paths(Path(options["save"]), keys) if options["by"] else [options["save"]]
    check_outputs(options["file"], *map(str, paths))
    for path, chosen in zip(paths, fits, strict=True):
        write_atomically(path, encode(chosen))
        tell(f"saved the {chosen.family} fit to {path}")


def _report(options: dict[str, Any], results: list[tuple[str, Ranking, Fit]], seed: int) -> None:
    from ..report import report

    tell(f"testing the fit for the report, with seed {seed}")
    title, first = Path(options["file"] or options["example"]).name, results[0][2]
    settings = {
        "data": title,
        "window": repr(first.pattern.window),
        "estimator": repr(first.recipe.estimator),
        "approximation": first.approximation,
    }
    of_model = ("model", "fix", "free_rho", "trend", "covariate")
    for name in (*of_model, "select", "by", "jitter", "duplicates"):
        if (value := options[name]) and value != "error":
            settings[name] = ", ".join(value) if isinstance(value, tuple) else str(value)
    simulation = {"n_sim": options["n_sim"], "seed": seed, "n_jobs": options["jobs"]}
    page = report(title, results, settings, **simulation)
    write_atomically(options["report"], page.encode(errors="replace"))
    tell(f"wrote {options['report']}")


def _group_paths(path: Path, keys: list[Any]) -> list[Path]:
    """fit.json becomes fit-A.json and so on, numbered if the values do not tell them apart."""
    names = [re.sub(r"\W+", "_", str(key))[:40] for key in keys]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    return [path.with_stem(f"{path.stem}-{name}") for name in names]
