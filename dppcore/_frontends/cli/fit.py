"""dppcore fit"""

from pathlib import Path
from typing import Any

import click

from ..._checking.groups import group_test
from ..._checking.ranks import require_enough_curves
from ..._contract.errors import DPPError, InputError
from ..._contract.values.pattern import Pattern
from ..._contract.values.process import Poisson
from ..._files.disk import write_atomically
from ..._files.saving import encode
from ..._fitting.fit import compare
from ..._fitting.results import Fit
from ..analysis import Analysis, simplest
from ..text import describe_groups
from .arguments import fit_arguments, input_files, start, start_workers
from .data import by_mark, in_groups, read_data, without_duplicates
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
    "--groups", metavar="MARK", help="Test whether groups of replicates differ; or a,a,b,b."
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
    inputs, by = input_files(options), options["by"]
    check_outputs(inputs, options["save"], options["report"], plot=options["plot"])
    if options["report"] and Path(options["report"]).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{options['report']}: the report is a web page; end its name in .html")
    require_enough_curves(999 if options["n_sim"] is None else options["n_sim"], "erl", 0.95)
    seed = start(options)
    families = [name for names in options["model"] for name in names.split(",")] or None
    data = read_data(options)
    patterns = list(data.patterns) if isinstance(data, Fit) else data
    arguments = fit_arguments(options, [pattern.window for pattern in patterns])
    groups = by_mark(patterns, by) if by else {None: patterns}
    files = group_paths(options["save"], list(groups)) if by else {None: options["save"]}
    pages = page_paths(options["plot"], len(groups))
    check_outputs(inputs, *files.values(), options["report"], *pages)
    if (
        options["report"]
        and options["jobs"] is None
        and (options["n_sim"] or 999) * sum(map(len, patterns)) > 30_000
    ):
        options["jobs"] = -1
        start_workers(-1)
    results, skipped = {}, []
    for key, group in groups.items():
        label = f"{by} = {key}" if by else ""
        try:
            with named(label):
                distinct = [without_duplicates(pattern, options, seed, label) for pattern in group]
                results[key] = found = _analyse(label, distinct, families, arguments, options, seed)
                if not options["as_json"]:
                    show(_in_words(found, alone=len(families or ()) == 1))
        except DPPError as error:
            if not by:
                raise
            skipped.append({"group": key, "n": sum(map(len, group)), "reason": str(error)})
    reasons = [f"{by} = {entry['group']}: {entry['reason']}" for entry in skipped]
    if not results:
        raise InputError("\n".join(["no group could be fitted", *reasons[:20]]))
    for reason in reasons:
        tell(f"skipped {reason}")
    if options["as_json"]:
        fits, tests = [], []
        for key, found in results.items():
            with named(found.label):
                tag = {"group": key} if by else {}
                fits += [tag | _record(fit) for fit in found.ranking]
                tests += [tag | _test_record(found)] if found.test else []
        notes = list(dict.fromkeys(note for pattern in patterns for note in pattern.notes))
        about = {"window": repr(patterns[0].window), "notes": notes}
        more = ({"skipped": skipped} if by else {}) | ({"group_tests": tests} if tests else {})
        show_json({"fits": fits, **about, **more})
    if options["save"]:
        for key, found in results.items():
            write_atomically(files[key], encode(found.chosen))
            tell(f"saved the {found.chosen.family} fit to {files[key]}")
    if options["plot"]:
        _plot(pages, [(found.label, found.chosen) for found in results.values()])
    if options["report"]:
        _report(options, list(results.values()), reasons, seed)


def _analyse(
    label: str,
    patterns: list[Pattern],
    families: list[str] | None,
    arguments: dict[str, Any],
    options: dict[str, Any],
    seed: int,
) -> Analysis:
    groups = in_groups(patterns, options["groups"]) if options["groups"] else {}
    ranking = compare(patterns, families, **arguments)
    asked = [fit for fit in ranking if families is None or fit.family in families]
    if not groups:
        return Analysis(label, ranking, asked[0], asked)
    recipe = simplest([fit for fit in asked if fit.family != Poisson.name] or asked).recipe
    shared = {name: getattr(recipe, name) for name in ("estimator", "fixed", "inhomogeneity")}
    test = group_test(
        groups,
        recipe.family,
        n_sim=options["n_sim"] or 999,
        approximation=arguments["approximation"],
        rng=seed,
        **shared,
    )
    return Analysis(label, ranking, asked[0], asked, test, tuple(groups))


def _in_words(found: Analysis, alone: bool) -> str:
    parts = [found.label, found.ranking.summary()]
    parts += [found.chosen.summary()] if alone or found.chosen.trend else []
    parts += [describe_groups(found.test, found.groups).text()] if found.test else []
    return "\n\n".join(filter(None, parts)) + "\n" * bool(found.label)


_ESTIMATES = ("family", "params", "loglik", "aic", "criterion", "trend")
_DETAILS = ("estimator", "approximation", "on_boundary", "at_limit", "converged", "notes")


def _record(fit: Fit) -> dict[str, Any]:
    record = {name: getattr(fit, name) for name in _ESTIMATES + _DETAILS}
    record["n"] = sum(map(len, fit.patterns))
    if fit.recipe.inhomogeneity:
        record |= {"inhomogeneity": fit.recipe.inhomogeneity.name}
        record |= {"trend_errors": fit.trend_errors} if fit._uncertainty.quick else {}
    return record | ({"replicates": len(fit.patterns)} if fit.replicates else {})


def _test_record(found: Analysis) -> dict[str, Any]:
    assert found.test is not None
    params = {name: fit.params for name, fit in zip(found.groups, found.test.fits[1:], strict=True)}
    family = found.test.fits[0].family
    return {"family": family, "p_value": found.test.p_value, "params": params}


def _plot(paths: list[Path], fits: list[tuple[str, Fit]]) -> None:
    from ..figures import fits_figure, render_pages

    figures = (fits_figure(fits[i : i + PAGE], named) for i in range(0, len(fits), PAGE))
    for path, content in zip(paths, render_pages(figures, paths[0].suffix), strict=False):
        write_atomically(path, content)
        if len(paths) > 1:
            tell(f"wrote {path}")


def _report(
    options: dict[str, Any], results: list[Analysis], skipped: list[str], seed: int
) -> None:
    from ..prose import in_words
    from ..report import report, simulations_for

    tell(f"testing the fit for the report, with seed {seed}")
    title, first = Path(options["file"] or options["example"]).name, results[0].chosen
    title += f" and {len(options['more'])} more" * bool(options["more"])
    settings = {
        "data": title,
        "window": repr(first.pattern.window),
        "estimator": in_words(first.recipe.estimator),
        "approximation": first.approximation,
    }
    of_model = ("model", "fix", "free_rho", "trend", "covariate", "category", "offset", "gaps")
    for name in (*of_model, "more", "pool", "groups", "select", "by", "jitter", "duplicates"):
        if (value := options[name]) and value != "error":
            settings[name] = ", ".join(value) if isinstance(value, tuple) else str(value)
    if options["estimator"] and ":" in options["estimator"]:
        settings["estimator"] += f" ({options['estimator'].partition(':')[2]})"
    sizes = [sum(map(len, found.chosen.patterns)) for found in results]
    asked, jobs = options["n_sim"], options["jobs"]
    n_sim = (asked, asked) if asked else simulations_for(max(sizes))
    simulation = {"n_sim": n_sim, "seed": seed, "n_jobs": jobs}
    page = report(title, results, skipped, settings, named, **simulation)
    write_atomically(options["report"], page.encode(errors="replace"))
    tell(f"wrote {options['report']}")
