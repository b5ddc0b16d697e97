"""The command `dppcore fit`."""

import re
from pathlib import Path
from typing import Any

import attrs
import click

from dppcore import DPPError, Fit, InputError, Pattern, compare, kit, save

from ..analysis import Analysis, Diagnosis, overlaid, shows_trend_errors, size_of
from ..comparison import Comparison
from ..marks import MarkTests
from ..reporting import FEWEST_SIMULATIONS, require_report_path
from .arguments import fit_arguments, input_files, seed_of
from .data import read_data, without_duplicates
from .groups import PAGE, group_paths, named, page_paths
from .labels import by_mark, in_groups
from .options import data_options, fit_options, run_options
from .output import check_outputs, recorded, show, show_json, tell, warn_of_failed_plugins
from .workers import start_workers

_N_SIM = 999
_KIND = ":kind="  # in --marks, between a mark and what it holds
_WORTH_WORKERS = 30_000
"""From about so many simulated points in a test, a report gains more than workers cost to start."""
_ESTIMATES = ("family", "params", "loglik", "aic", "criterion", "trend")
_DETAILS = ("estimator", "approximation", "on_boundary", "at_limit", "converged", "notes")
_FINDINGS = ("near", "far", "adequate", "p_values", "half_distance")
_MODEL_OPTIONS = ("model", "fix", "free_rho", "trend", "covariate", "category", "offset", "gaps")
_DATA_OPTIONS = ("more", "pool", "groups", "marks", "select", "by", "jitter", "duplicates")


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
    types = [text.partition(_KIND)[0] for text in options["marks"]]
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

    diagnoses: dict[str, Diagnosis] = {}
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
            show_json(_as_json(results, patterns, doubts, skipped if by else None, diagnoses))


def _check_before_reading(options: dict[str, Any]) -> None:
    check_outputs(input_files(options), options["save"], options["report"], plot=options["plot"])
    if options["report"]:
        require_report_path(options["report"])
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
                    show(_as_text(results[key], warned, explained, one_family=len(families) == 1))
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
    marks = [_test_mark(patterns, text, options["jobs"], run) for text in options["marks"]]
    ranking = compare(patterns, families or None, **arguments)
    asked = [fit for fit in ranking if not families or fit.family in families]
    found = Analysis(label, ranking, asked, marks=marks)
    if not groups:
        return found
    comparison = Comparison.of(groups, found.simplest_dpp, arguments["approximation"], **run)
    return attrs.evolve(found, comparison=comparison)


def _test_mark(
    patterns: list[Pattern], text: str, jobs: int | None, run: dict[str, Any]
) -> MarkTests:
    """The tests of a --marks MARK or MARK:kind=KIND."""
    mark, _, kind = text.partition(_KIND)
    if re.search(r":\w+=", mark) and mark not in patterns[0].marks:
        raise InputError(f"--marks takes MARK, MARK:kind=types or MARK:kind=sizes, not {text!r}")
    try:
        return MarkTests.of(patterns, mark, kind=kind or None, n_jobs=jobs, **run)
    except InputError as error:
        advice = str(error).replace("out with pattern.subset", "out of the file")
        raise InputError(_in_flags(advice, mark)) from None


def _in_flags(text: str, mark: str) -> str:
    """The library's advice on a mark's kind, as the command line takes it."""
    return re.sub(r"kind='(\w+)'", lambda found: f"--marks {mark}{_KIND}{found[1]}", text)


def _as_text(found: Analysis, warned: list[str], explained: list[str], one_family: bool) -> str:
    """The tables, each with those of its remarks that the user has not yet been given.

    Args:
        warned: The warnings of this analysis.
        explained: The general remarks beneath earlier analyses. This one's are added to them.
    """
    parts = [found.ranking.describe()]
    if one_family or found.best.trend:
        parts.append(found.best.describe())
    if found.comparison:
        parts.append(found.comparison.describe())
    for tests in found.marks:
        for table in (test.describe() for test in tests.by_null.values()):
            remarks = [_in_flags(remark, tests.mark) for remark in table.remarks]
            parts.append(attrs.evolve(table, remarks=remarks))
    said, texts = [*warned, *explained], []
    for part in parts:
        # A note becomes a remark by gaining a capital letter and a full stop.
        new = [r for r in part.remarks if not any(r[1:-1] in earlier for earlier in said)]
        texts.append(attrs.evolve(part, remarks=new).text())
        said += new
        explained += [remark for remark in new if not any(map(str.isdigit, remark))]
    text = "\n\n".join(texts)
    return f"{found.label}\n\n{text}\n" if found.label else text


def _as_json(
    results: dict[Any, Analysis],
    patterns: list[Pattern],
    doubts: list[str],
    skipped: list[dict[str, Any]] | None,
    diagnoses: dict[str, Diagnosis],
) -> dict[str, Any]:
    """What --json prints. `skipped` is None without --by, and `diagnoses` are by label."""
    fits, tests, marks, verdicts = [], [], [], []
    for key, found in results.items():
        tag = {} if skipped is None else {"group": key}
        with named(found.label):
            fits += [tag | _fit_record(fit) for fit in found.ranking]
        if found.comparison:
            tests.append(tag | found.comparison.as_json())
        marks += [tag | record for each in found.marks for record in each.as_json()]
        if found.label in diagnoses:
            verdicts.append(tag | _diagnosis_record(diagnoses[found.label]))
    notes = list(dict.fromkeys(note for pattern in patterns for note in pattern.notes)) + doubts
    document: dict[str, Any] = {"fits": fits, "window": repr(patterns[0].window), "notes": notes}
    if skipped is not None:
        document["skipped"] = skipped
    if tests:
        document["group_tests"] = tests
    if marks:
        document["mark_tests"] = marks
    if verdicts:
        document["diagnosis"] = verdicts[0] if skipped is None else verdicts
    return document


def _diagnosis_record(found: Diagnosis) -> dict[str, Any]:
    record = {name: getattr(found, name) for name in _FINDINGS}
    words = found.describe()
    return record | {"verdict": words.title, "reasons": list(words.remarks)}


def _fit_record(fit: Fit) -> dict[str, Any]:
    record = {name: getattr(fit, name) for name in _ESTIMATES + _DETAILS}
    record["n"] = size_of(fit)
    if fit.recipe.inhomogeneity:
        record["inhomogeneity"] = fit.recipe.inhomogeneity.name
        if shows_trend_errors(fit):
            record["trend_errors"] = fit.trend_errors
            record["trend_error_method"] = fit.trend_error_method
    if fit.replicates:
        record["replicates"] = len(fit.patterns)
    return record


def _plot(paths: list[Path], fits: list[tuple[str, Fit]]) -> None:
    from ..figures import fits_figure, render_pages

    figures = (fits_figure(fits[i : i + PAGE], named) for i in range(0, len(fits), PAGE))
    for path, content in zip(paths, render_pages(figures, paths[0].suffix), strict=False):
        kit.write_atomically(path, content)
        if len(paths) > 1:
            tell(f"wrote {path}")


def _report(
    options: dict[str, Any], results: list[Analysis], skipped: list[str], seed: int
) -> dict[str, Diagnosis]:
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
    diagnoses = write_report(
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
    for label, found in diagnoses.items():
        tell(": ".join(filter(None, [label, "the verdict", found.describe().title])))
    tell(f"wrote {options['report']}")
    return diagnoses
