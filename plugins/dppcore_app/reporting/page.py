"""Laying out the report, as one HTML page that needs no other file."""

import base64
import contextlib
import os
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import attrs
from matplotlib.figure import Figure

import dppcore as dpp
from dppcore import kit

from ..analysis import Analysis, is_poisson, overlaid, shows_trend_errors
from ..figures import (
    Scope,
    diagnosis_figures,
    envelope_figures,
    group_figures,
    intensity_figure,
    render,
    residual_figure,
)
from ..marks import MarkTests
from .findings import Findings, examine
from .indices import index_table
from .prose import (
    about_the_data,
    density_unit,
    in_words,
    methods,
    plain,
    references,
    window_in_words,
)
from .tables import parameter_table, ranking_table, repulsion_table

_MOST_PANELS = 6  # for the pairs of types under one null; the table has them all
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; line-height: 1.25 } h2 { font-size: 1.25rem; margin-top: 2.2rem }
h3 { font-size: 1rem } img { width: 26rem; max-width: 100%; vertical-align: top }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
table { display: block; overflow-x: auto; overflow-wrap: normal }
th, td { text-align: left; padding: .25rem 1rem .25rem 0; border-bottom: 1px solid #ddd }
.verdict { background: #eef5fa; border-left: 4px solid #0072b2; padding: .6rem 1.1rem }
.verdict h2 { margin: .3rem 0 } .small { color: #555; font-size: .85rem }
@media (max-width: 30rem) { table { font-size: .85rem } th, td { padding-right: .6rem } }
"""


def write_report(
    path: str | os.PathLike[str],
    title: str,
    analyses: Sequence[Analysis],
    *,
    n_sim: int | None,
    seed: int,
    n_jobs: int | None,
    settings: Mapping[str, str] = {},
    skipped: Sequence[str] = (),
    scope: Scope = contextlib.nullcontext,
) -> dict[str, Findings]:
    """Write the page with a section for each analysis, and give their findings by label.

    Args:
        settings: What to list beside those that the fits show by themselves, or in their place.
        skipped: The reason for each group that could not be fitted.
        scope: The context in which the work on a labelled analysis is done.
    """
    sections = [f"<p>Skipped {escape(reason)}.</p>" for reason in skipped]
    paragraphs, by_label, approximations = [], {}, []
    for found in analyses:
        if found.label:
            sections.append(f"<hr><h1>{escape(found.label)}</h1>")
        try:
            with scope(found.label):
                findings = examine(found, n_sim=n_sim, rng=seed, n_jobs=n_jobs)
                section = _section(found, findings, rng=seed, n_jobs=n_jobs)
        except dpp.DPPError as error:
            if not found.label:
                raise
            kit.warn(f"{found.label}: it could not be tested: {error}")
            sections.append(f"<p>It could not be tested: {escape(plain(str(error), []))}.</p>")
            sections.append(ranking_table(found.ranking, None).html())
            continue
        sections.append(section)
        families = list(dict.fromkeys(in_words(each.recipe.family) for each in found.ranking))
        by_label[found.label] = findings
        approximations += [found.best.approximation, findings.fit.approximation]
        text = methods(found, findings, families)
        paragraphs.append(f"{found.label}: {text}" if found.label else text)

    first = analyses[0].best
    counts = sorted({findings.diagnosis.n_sim for findings in by_label.values()})
    used = {
        "data": title,
        "window": window_in_words([p.window for p in first.patterns], first.pattern.unit),
        "estimator": in_words(first.recipe.estimator),
        "method for the likelihood": ", ".join(
            dict.fromkeys(approximations or [first.approximation])
        ),
        **settings,
        "simulations for each envelope": ", ".join(map(str, counts)),
        "seed": str(seed),
    }
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>Point pattern analysis of {escape(title)}</h1>
{"".join(sections)}
<h2>Settings</h2>{kit.Description("", [("setting", "value"), *used.items()]).html()}
<h2>Methods</h2>{_paragraphs(paragraphs)}
<div class="small">{_paragraphs(references(" ".join(paragraphs)))}</div>
</body></html>
"""
    kit.write_atomically(path, page.encode(errors="replace"))
    return by_label


def _section(found: Analysis, findings: Findings, **options: Any) -> str:
    """One analysis as HTML: the verdict, what the data show, and then the model."""
    fit, diagnosis = findings.fit, findings.diagnosis
    verdict = diagnosis.describe()
    model = in_words(fit.recipe.family)
    intervals = fit.conf_int(**options)
    distrust = "" if diagnosis.adequate else " (not to be trusted)"
    if not diagnosis.adequate:
        standing = (
            f"This report tests the {model} model. It does not fit, so its estimates below are not "
            "to be trusted."
        )
    elif diagnosis.near == "none" and not is_poisson(fit):
        standing = f"The {model} model has a lower AIC than Poisson, which is not ruled out."
    else:
        standing = f"The simplest model that these data support is the {model}."
    repulsion = ""
    if diagnosis.adequate and diagnosis.near == "repulsion":
        table = repulsion_table(fit, intervals, **options)
        repulsion = (
            f"<h2>How far and how strongly the points repel</h2>{table.html()}" if table else ""
        )
    introduction = (
        "A determinantal point process (DPP) is a model for points that keep their distance, and "
        f"the Poisson model is one for independent points. {standing} {findings.remark}"
    )
    notes = _notes(found, findings)
    indices = index_table(fit.patterns, diagnosis.n_sim, **options)
    return f"""
<div class="verdict"><h2>{escape(verdict.title)}</h2>{_paragraphs(verdict.remarks)}</div>
{_paragraphs([introduction, about_the_data(fit), *notes])}
{repulsion}
<h2>What the data show</h2>{_images(diagnosis_figures(diagnosis), "The pattern, and its pairs")}
<p>{"The largest replicate is shown, and the pairs are those of all. " if fit.replicates else ""}The
line is below 1 at distances where there are fewer pairs than independent points of the same density
would have. Chance alone takes it outside the band at one distance in twenty. The verdict's test
adds up the short distances, so it can find what no single step shows.</p>
{indices.html() if indices else ""}
{_trend(fit, bool(diagnosis.adequate))}{_groups(found, findings)}
{"".join(map(_marks, found.marks))}
{_envelope(diagnosis, model)}
<h2>The models compared</h2>{_rankings(found, findings)}
<h2>The model's parameters{distrust}</h2>{parameter_table(fit, intervals).html()}
"""


def _notes(found: Analysis, findings: Findings) -> list[str]:
    """The notes on the data and the fit. A trend that the report added hides none of them."""
    fit = findings.fit
    doubts = overlaid(fit.patterns, (tests.mark for tests in found.marks))
    notes = [*doubts, *fit.pattern.notes, *fit.notes]
    if findings.ranking is not found.ranking:
        of_the_data = found.ranking[dpp.Poisson.name].notes
        notes += [note.removesuffix(", or fit a trend") for note in of_the_data]
    windows = [pattern.window for pattern in fit.patterns]
    return [f"Note: {plain(note, windows, fit.pattern.unit)}." for note in dict.fromkeys(notes)]


def _envelope(diagnosis: dpp.Diagnosis, model: str) -> str:
    test = diagnosis.envelope
    assert test is not None
    leaves = ((test.observed < test.lower) | (test.observed > test.upper)).any()
    outcome = "The data leave the band" if leaves else "The data stay within the band"
    if not (leaves or diagnosis.adequate):
        outcome += ", so this test misses the fault that the verdict names"
    return f"""<h2>The envelope test of the {escape(model)} model</h2>
<p>The two bands together hold 95% of the whole curves that the model gives, so data that leave
either speak against the model. The dashed line is the median of those curves.
L(r) − r is below 0 where points have fewer neighbours within a distance r
than they would by chance. G(r) is the share of points whose nearest neighbour is within r.</p>
{_images(envelope_figures(test), "The envelopes of L and G")}
<p>{outcome} (p = {test.p_value:.3g}, from {test.n_sim} simulations).</p>"""


def _rankings(found: Analysis, findings: Findings) -> str:
    as_asked = ranking_table(found.ranking, findings.fit).html()
    if findings.ranking is found.ranking:
        return as_asked
    smooth = attrs.evolve(ranking_table(findings.ranking, findings.fit), remarks=())
    return (
        f"<h3>With the smooth trend</h3>{smooth.html()}<h3>With no trend</h3>{as_asked}"
        "<p>The two tables may use different methods for the likelihood, so their scores cannot be "
        "set against each other. The test of the density, above, is what speaks for the trend.</p>"
    )


def _trend(fit: dpp.Fit, adequate: bool) -> str:
    """The coefficients of a trend that has any, with its map, and its residuals if it fits."""
    if not fit.trend:
        return ""
    figures = [intensity_figure(fit)] if fit.pattern.dim < 3 else []
    remarks = []
    if adequate and shows_trend_errors(fit):  # else they would mislead, or take long
        figures.append(residual_figure(fit))
        remarks.append(
            "Red cells hold more points than the trend predicts, and blue ones fewer. By chance, "
            "one cell in twenty lies beyond 2 standard errors."
        )
    table = fit.trend_table()
    if not adequate and fit.trend_error_method != "data":
        warning = "That model does not fit, so the errors and p-values are not to be trusted."
        table = attrs.evolve(table, remarks=[*table.remarks, warning])
    pictures = _images(figures, "The fitted trend")
    return f"<h2>What the density depends on</h2>{table.html()}{pictures}{_paragraphs(remarks)}"


def _groups(found: Analysis, findings: Findings) -> str:
    if found.comparison is None:
        return ""
    holds = bool(findings.diagnosis.adequate) and findings.fit is found.simplest_dpp
    table = found.comparison.describe(holds)
    about = f"The density is in {density_unit(findings.fit)}."
    if len(table.rows[0]) > 4:
        about += " The further columns are the model's parameters, as described below."
    remarks = [about, *table.remarks]
    if findings.diagnosis.far == "uneven" and found.best.recipe.inhomogeneity is None:
        remarks.append(
            "The groups were compared with no trend, so a difference in how unevenly their points "
            "are spread would pass for one in their interaction."
        )
    body = kit.Description("", table.rows, remarks).html()
    test = found.comparison.of_interaction(holds)
    if test and found.comparison.by_k:  # or else there are too few points for curves
        body += f"""{_images(group_figures(test), "Each group's curve, and their differences")}
<p>A group's curve is below 1 where its points have fewer neighbours than independent ones of the
same density would. It is the mean of its patterns, weighted by their numbers of points. Each band
holds at one distance, so read it only for groups that the test finds to differ.</p>"""
    return f"<h2>Do the groups differ?</h2>{body}"


def _marks(tests: MarkTests) -> str:
    """Each null's table and pictures, after a word on how to read them."""
    mark = escape(tests.mark)
    if tests.kind == "sizes":
        is_plural = tests.mark.endswith("s") and not tests.mark.endswith(("ss", "us", "is"))
        verb = "Do" if is_plural else "Does"
        html = f"""<h2>{verb} {mark} depend on how close neighbours are?</h2>
<p>The curve is the mean product of {mark} for two points at each distance, as a share of what it
is for any two. Below the band, neighbours at that distance are smaller than chance explains.</p>"""
    else:
        html = f"""<h2>Do points that differ in {mark} keep apart?</h2>
<p>The two tests ask different questions. Random labelling suits types that befall points which
were there already, such as dead and living. Independence suits types that arise each on their own,
such as species. Below the band, two types are further apart than the hypothesis explains.</p>"""
    for test in tests.by_null.values():
        table = test.describe()
        remarks = [plain(remark, []).removesuffix(".") + "." for remark in table.remarks]
        html += attrs.evolve(table, remarks=remarks).html()
        p_values = list(test.pairs.values()) or [0.0]  # sizes have a single panel
        shown = sorted(sorted(range(len(p_values)), key=p_values.__getitem__)[:_MOST_PANELS])
        html += _images(envelope_figures(test, shown), f"The envelope under {test.null}")
        if len(shown) < len(p_values):
            html += f"<p>The {len(shown)} pairs with the lowest p-values are drawn.</p>"
    return html


def _paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def _images(figures: Sequence[Figure], description: str) -> str:
    """Embedded pictures, which stand side by side, or one below the other on a narrow screen."""
    tags = []
    for figure in figures:
        if figure.axes[0].get_xlabel() == "distance r":
            figure.axes[0].xaxis.label.set_text("distance r, in units")
        is_map = figure.axes[0].get_aspect() == 1  # which leaves margins, to be cropped
        data = base64.b64encode(render(figure, "png", tight=is_map)).decode()
        tags.append(f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">')
    return "".join(tags)
