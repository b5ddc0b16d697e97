"""The command `dppcore fit`."""

from pathlib import Path
from typing import Any

import attrs
import click

import dppcore as dpp
from dppcore import DPPError, Fit, InputError, Pattern, compare, kit, save

from ..analysis import Analysis, overlaid
from ..comparison import Comparison
from ..reporting import FEWEST_SIMULATIONS, require_report_path
from .arguments import fit_arguments, input_files, seed_of
from .data import read_data, without_duplicates
from .findings import as_json, as_text, on_the_report
from .groups import PAGE, group_paths, named, page_paths
from .labels import by_mark, in_groups
from .marks import mark_named, tests_of_mark
from .options import data_options, fit_options, run_options
from .output import check_outputs, recorded, show, show_json, tell, warn_of_failed_plugins
from .workers import start_workers

_N_SIM = 999
_WORTH_WORKERS = 30_000
"""From about so many simulated points in a test, a report gains more than workers cost to start."""
_MODEL_OPTIONS = ("model", "fix", "free_rho", "trend", "covariate", "category", "offset", "gaps")
_DATA_OPTIONS = (
    "more",
    "pool",
    "groups",
    "marks",
    "select",
    "by",
    "jitter",
    "duplicates",
    "resolution",
)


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
    "--groups", metavar="MARK", help="Test whether groups of replicates differ; or a,a,b,b."
)
@click.option(
    "--marks",
    multiple=True,
    metavar="MARK",
    help="Test how these types or sizes are arranged. To settle which: dbh:kind=sizes.",
)
@click.option(
    "--save", metavar="FILE", help="Save the best fit as JSON; with --by, a file a group."
)
@click.option("--report", metavar="FILE", help="Write an HTML page with tests and a verdict.")
@click.option("--n-sim", type=int, help="For each test; 999, or fewer in a large pattern's report.")
@run_options
def fit(**options: Any) -> None:
    """Fit families to a pattern, and rank them beside Poisson.

    Several files are replicates, and are pooled. `dppcore plugins` lists the names of families,
    estimators, approximations and trends.

    \b
    Examples:
      dppcore fit --example towns
      dppcore fit trees.csv --window 0,80,0,80 --report out.html
      dppcore fit cells.tsv --window outline.wkt --by type --model matern --fix nu=1 --json
      dppcore fit plots.csv --window 0,50,0,50 --pool plot --groups treatment --model gaussian
    """
    warn_of_failed_plugins()
    _check_before_reading(options)
    start_workers(options["jobs"])
    seed, by = seed_of(options), options["by"]
    data = read_data(options)
    patterns = list(data.patterns) if isinstance(data, Fit) else data
    arguments = fit_arguments(options, [pattern.window for pattern in patterns])
    parts = by_mark(patterns, by) if by else {None: patterns}
    types = list(map(mark_named, options["marks"]))
    doubts = overlaid((pattern for part in parts.values() for pattern in part), types)
    for doubt in doubts:
        kit.warn(doubt)
    files = group_paths(options["save"], list(parts)) if by else {None: options["save"]}
    pages = page_paths(options["plot"], len(parts))
    check_outputs(input_files(options), *files.values(), options["report"], *pages)
    simulated_points = (options["n_sim"] or _N_SIM) * sum(map(len, patterns))
    if options["report"] and options["jobs"] is None and simulated_points > _WORTH_WORKERS:
        options["jobs"] = -1
        start_workers(-1)

    if options["marks"]:
        tell(f"testing the marks, with seed {seed}")
    results, skipped = _analyse_each(parts, arguments, options, seed)
    reasons = [f"{by} = {entry['group']}: {entry['reason']}" for entry in skipped]
    if not results:
        raise InputError("\n".join(["no group could be fitted", *reasons[:20]]))
    for reason in reasons:
        tell(f"skipped {reason}")

    diagnoses: dict[str, dpp.Diagnosis] = {}
    try:
        if options["save"]:
            for key, found in results.items():
                save(found.best, files[key])
                tell(f"saved the {found.best.family} fit to {files[key]}")
        if options["plot"]:
            _plot(pages, [(found.label, found.best) for found in results.values()])
        if options["report"]:
            diagnoses = _report(options, list(results.values()), reasons, seed)
    finally:  # the fits are not lost if a file cannot be made
        if options["as_json"]:
            show_json(as_json(results, patterns, doubts, skipped if by else None, diagnoses))


def _check_before_reading(options: dict[str, Any]) -> None:
    check_outputs(input_files(options), options["save"], options["report"], plot=options["plot"])
    if options["report"]:
        require_report_path(options["report"])
    by = options["by"]
    if by and by.casefold() in [mark_named(text).casefold() for text in options["marks"]]:
        raise InputError(
            f"--by {by} takes each value on its own, which leaves --marks {by} nothing to compare; "
            "run one command for each"
        )
    if options["n_sim"] is not None and options["n_sim"] < FEWEST_SIMULATIONS:
        raise InputError(
            f"a test at the 5% level needs at least {FEWEST_SIMULATIONS} simulations, not "
            f"{options['n_sim']}"
        )


def _analyse_each(
    parts: dict[Any, list[Pattern]], arguments: dict[str, Any], options: dict[str, Any], seed: int
) -> tuple[dict[Any, Analysis], list[dict[str, Any]]]:
    """The analysis for each value of --by, printed as it comes; and the values that had none."""
    families = [name for names in options["model"] for name in names.split(",")]
    results, skipped = {}, []
    explained: list[str] = []
    for key, patterns in parts.items():
        label = f"{options['by']} = {key}" if options["by"] else ""
        try:
            with named(label), recorded() as warned:
                distinct = [without_duplicates(each, options, seed, label) for each in patterns]
                results[key] = _analyse(label, distinct, families, arguments, options, seed)
                if not options["as_json"]:
                    show(as_text(results[key], warned, explained, one_family=len(families) == 1))
        except DPPError as error:
            if not label:
                raise
            skipped.append({"group": key, "n": sum(map(len, patterns)), "reason": str(error)})
    return results, skipped


def _analyse(
    label: str,
    patterns: list[Pattern],
    families: list[str],
    arguments: dict[str, Any],
    options: dict[str, Any],
    seed: int,
) -> Analysis:
    """Test any --marks, rank the families, and compare any --groups under the simplest of them."""
    groups = in_groups(patterns, options["groups"]) if options["groups"] else {}
    run = {"n_sim": options["n_sim"] or _N_SIM, "rng": seed}
    marks = [tests_of_mark(patterns, text, options["jobs"], run) for text in options["marks"]]
    ranking = compare(patterns, families or None, **arguments)
    asked = [fit for fit in ranking if not families or fit.family in families]
    found = Analysis(label, ranking, asked, marks=marks)
    if not groups:
        return found
    fit, approximation = found.simplest_dpp, arguments["approximation"]
    comparison = Comparison.of(groups, fit, approximation, n_jobs=options["jobs"], **run)
    return attrs.evolve(found, comparison=comparison)


def _plot(paths: list[Path], fits: list[tuple[str, Fit]]) -> None:
    from ..figures import fits_figure, render_pages

    figures = (fits_figure(fits[i : i + PAGE], named) for i in range(0, len(fits), PAGE))
    for path, content in zip(paths, render_pages(figures, paths[0].suffix), strict=False):
        kit.write_atomically(path, content)
        if len(paths) > 1:
            tell(f"wrote {path}")


def _report(
    options: dict[str, Any], results: list[Analysis], skipped: list[str], seed: int
) -> dict[str, dpp.Diagnosis]:
    from ..reporting.page import write_report

    tell(f"testing the fit for the report, with seed {seed}")
    title = Path(options["file"] or options["example"]).name
    if options["more"]:
        title += f" and {len(options['more'])} more"
    settings = {}
    for name in _MODEL_OPTIONS + _DATA_OPTIONS:
        value = options[name]
        if value and value != "error":  # the default of each policy
            text = ", ".join(value) if isinstance(value, tuple) else str(value)
            is_ours = name in ("model", "trend") and "~" not in text  # and no name of the user's
            settings[name.replace("_", " ")] = text.replace("_", " ") if is_ours else text
    if estimator_options := (options["estimator"] or "").partition(":")[2]:
        settings["estimator's options"] = estimator_options
    reported = write_report(
        options["report"],
        title,
        results,
        n_sim=options["n_sim"],
        seed=seed,
        n_jobs=options["jobs"],
        settings=settings,
        skipped=skipped,
        scope=named,
    )
    for found in results:
        if findings := reported.get(found.label):
            for line in on_the_report(found, findings, kept=options["save"] or options["plot"]):
                tell(f"{found.label}: {line}" if found.label else line)
    tell(f"wrote {options['report']}")
    return {label: findings.diagnosis for label, findings in reported.items()}
