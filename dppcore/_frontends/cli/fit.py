"""dppcore fit"""

from pathlib import Path
from typing import Any

import click

from ..._checking.ranks import require_enough_curves
from ..._contract.errors import DPPError, InputError
from ..._contract.values.pattern import Pattern
from ..._files.disk import write_atomically
from ..._files.saving import encode
from ..._fitting.fit import compare
from ..._fitting.results import Fit, Ranking
from .arguments import fit_arguments, input_files, read_data, start, without_duplicates
from .groups import PAGE, group_paths, named, page_paths
from .options import data_options, fit_options, run_options
from .output import check_outputs, show, show_json, tell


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
    inputs, by = input_files(options), options["by"]
    check_outputs(inputs, options["save"], options["report"], plot=options["plot"])
    if options["report"] and Path(options["report"]).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{options['report']}: the report is a web page; end its name in .html")
    require_enough_curves(options["n_sim"], "erl", 0.95)
    seed = start(options)
    families = [name for names in options["model"] for name in names.split(",")] or None
    data = read_data(options)
    pattern = data.pattern if isinstance(data, Fit) else data
    if not isinstance(pattern, Pattern):
        raise InputError(f"{options['file']} holds no pattern")
    arguments = fit_arguments(options, pattern.window)
    groups = pattern.split(by) if by else {None: pattern}
    files = group_paths(options["save"], list(groups)) if by else {None: options["save"]}
    pages = page_paths(options["plot"], len(groups))
    check_outputs(inputs, *files.values(), options["report"], *pages)
    results, skipped = {}, []
    for key, group in groups.items():
        label = f"{by} = {key}" if by else ""
        try:
            with named(label):
                ranking = compare(
                    without_duplicates(group, options, seed, label), families, **arguments
                )
        except DPPError as error:
            if not by:
                raise
            skipped.append({"group": key, "n": len(group), "reason": str(error)})
            continue
        chosen = next(fit for fit in ranking if families is None or fit.family in families)
        results[key] = (label, ranking, chosen)
        if not options["as_json"]:
            with named(label):
                alone = [chosen.summary()] if families and len(families) == 1 else []
                text = "\n\n".join(filter(None, [label, ranking.summary(), *alone]))
            show(text + "\n" * bool(label))
    reasons = [f"{by} = {entry['group']}: {entry['reason']}" for entry in skipped]
    if not results:
        raise InputError("\n".join(["no group could be fitted", *reasons[:20]]))
    for reason in reasons:
        tell(f"skipped {reason}")
    if options["as_json"]:
        fits = []
        for key, (label, ranking, _) in results.items():
            with named(label):
                fits += [({"group": key} if by else {}) | _record(f) for f in ranking]
        about = {"window": repr(pattern.window), "notes": pattern.notes}
        show_json({"fits": fits, **about, **({"skipped": skipped} if by else {})})
    if options["save"]:
        for key, (_, _, chosen) in results.items():
            write_atomically(files[key], encode(chosen))
            tell(f"saved the {chosen.family} fit to {files[key]}")
    if options["plot"]:
        _plot(pages, [(label, chosen) for label, _, chosen in results.values()])
    if options["report"]:
        _report(options, list(results.values()), reasons, seed)


_ESTIMATES = ("family", "params", "loglik", "aic", "criterion", "trend")
_DETAILS = ("estimator", "approximation", "on_boundary", "at_limit", "converged", "notes")


def _record(fit: Fit) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in _ESTIMATES + _DETAILS} | {"n": len(fit.pattern)}


def _plot(paths: list[Path], fits: list[tuple[str, Fit]]) -> None:
    from ..figures import fits_figure, render_pages

    figures = (fits_figure(fits[i : i + PAGE], named) for i in range(0, len(fits), PAGE))
    for path, content in zip(paths, render_pages(figures, paths[0].suffix), strict=False):
        write_atomically(path, content)
        if len(paths) > 1:
            tell(f"wrote {path}")


def _report(
    options: dict[str, Any], results: list[tuple[str, Ranking, Fit]], skipped: list[str], seed: int
) -> None:
    from ..report import report

    tell(f"testing the fit for the report, with seed {seed}")
    title, first = Path(options["file"] or options["example"]).name, results[0][2]
    settings = {
        "data": title,
        "window": repr(first.pattern.window),
        "estimator": repr(first.recipe.estimator),
        "approximation": first.approximation,
    }
    of_model = ("model", "fix", "free_rho", "trend", "covariate", "gaps")
    for name in (*of_model, "select", "by", "jitter", "duplicates"):
        if (value := options[name]) and value != "error":
            settings[name] = ", ".join(value) if isinstance(value, tuple) else str(value)
    simulation = {"n_sim": options["n_sim"], "seed": seed, "n_jobs": options["jobs"]}
    page = report(title, results, skipped, settings, named, **simulation)
    write_atomically(options["report"], page.encode(errors="replace"))
    tell(f"wrote {options['report']}")
