"""The report: one HTML page that needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from .._contract.errors import DPPError, warn
from .._fitting.doubts import doubt_window
from .._fitting.results import Fit
from .._version import __version__
from .analysis import Analysis
from .figures import Scope, envelope_figure, fits_figure, render, residual_figure
from .text import Description, describe_envelope, describe_fit, describe_groups, describe_ranking
from .verdict import judge

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 56rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.25rem; margin-top: 2.2rem } h3 { font-size: 1rem }
img { max-width: 100%; max-height: 23rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
table { display: block; overflow-x: auto; overflow-wrap: normal }
th, td { text-align: left; padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #ddd }
.verdict { background: #eef5fa; border-left: 4px solid #0072b2; padding: .6rem 1.1rem }
.verdict h2 { margin: .3rem 0 } footer { color: #555; font-size: .85rem; margin-top: 2rem }
"""


def report(
    title: str,
    groups: Sequence[Analysis],
    skipped: Sequence[str],
    settings: Mapping[str, str],
    scope: Scope,
    *,
    n_sim: int,
    seed: int,
    n_jobs: int,
) -> str:
    """The page, with a section for each labelled ranking and its chosen fit."""
    sections = [f"<p>Skipped {escape(reason)}.</p>" for reason in skipped]
    for found in groups:
        label, ranking = found.label, found.ranking
        try:
            with scope(label):
                sections.append(_section(found, n_sim=n_sim, seed=seed, n_jobs=n_jobs))
        except DPPError as error:
            if not label:
                raise
            warn(f"{label}: it could not be tested: {error}")
            sections.append(
                f"<hr><h1>{escape(label)}</h1><p>It could not be tested: {escape(str(error))}.</p>"
                + describe_ranking(ranking).html()
            )
    used = {**settings, "simulations for each test": str(n_sim), "seed": str(seed)}
    table = Description("", [["setting", "value"], *map(list, used.items())])
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>Point pattern analysis of {escape(title)}</h1>
{"".join(sections)}
<h2>Settings</h2>{table.html()}
<footer>Made by dppcore {__version__}. A determinantal point process (DPP) is a model for points
that repel; see Lavancier, Møller and Rubak (2015), <cite>Determinantal point process models and
statistical inference</cite>, JRSS B 77.</footer>
</body></html>
"""


def _section(found: Analysis, *, n_sim: int, seed: int, n_jobs: int) -> str:
    label, ranking, fit = found.label, found.ranking, found.chosen
    options: dict[str, Any] = {"rng": seed, "n_jobs": n_jobs}
    verdict = judge(ranking, n_sim=n_sim, **options)
    doubt = "" if fit.trend else doubt_window(fit.pattern.points, fit.pattern.window)
    tests = [
        f"<h3>{escape(name)}</h3>{_image(envelope_figure(test), name)}"
        + describe_envelope(test).html()
        for name, test in verdict.envelopes.items()
    ]
    return f"""{f"<hr><h1>{escape(label)}</h1>" if label else ""}
<div class="verdict"><h2>{escape(verdict.headline)}</h2><p>{escape(verdict.reason)}</p></div>
{"".join(f"<p>Note: {escape(note)}.</p>" for note in (*fit.pattern.notes, doubt) if note)}
<h2>The pattern</h2>{_image(fits_figure([("", fit)]), "The pattern, and its L function")}
<p>L(r) − r is below 0 where points have fewer neighbours within r than by chance.</p>
<h2>Ranking</h2>{describe_ranking(ranking).html()}
<h2>Estimates</h2>{describe_fit(fit, fit.conf_int(**options)).html()}
<p>rho is the number of points for each unit of the window. alpha scales the distance over which
they repel, and any other parameter sets the shape.</p>
{_residuals(fit)}{_groups(found)}
<h2>Envelopes</h2><p>Each band holds 95% of the whole curves that its model gives, so data that
leaves it anywhere speaks against the model. G is the distribution of the distance to the nearest
neighbour.</p>{"".join(tests)}
"""


def _residuals(fit: Fit) -> str:
    if not (fit.recipe.inhomogeneity and fit._uncertainty.quick):
        return ""
    return (
        f"<h2>Does the trend fit?</h2>{_image(residual_figure(fit), 'A map of the residuals')}"
        "<p>Red cells hold more points than the trend predicts, and blue ones fewer. By chance, "
        "one cell in twenty lies beyond 2 standard errors.</p>"
    )


def _groups(found: Analysis) -> str:
    if found.test is None:
        return ""
    return f"<h2>Do the groups differ?</h2>{describe_groups(found.test, found.groups).html()}"


def _image(figure: Figure, description: str) -> str:
    data = base64.b64encode(render(figure, "png")).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'
