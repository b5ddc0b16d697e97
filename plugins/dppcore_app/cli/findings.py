"""What `dppcore fit` prints, as text or as JSON."""

from typing import Any

import attrs

import dppcore as dpp
from dppcore import Fit, Pattern

from ..analysis import Analysis, shows_trend_errors, size_of
from ..reporting.findings import Findings
from .groups import named
from .marks import in_flags

_ESTIMATES = ("family", "params", "loglik", "aic", "criterion", "trend")
_DETAILS = ("estimator", "approximation", "on_boundary", "at_limit", "converged", "notes")
_FINDINGS = ("near", "far", "adequate", "p_values", "half_distance", "half_distance_interval")


def as_text(found: Analysis, warned: list[str], explained: list[str], one_family: bool) -> str:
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
            remarks = [in_flags(remark, tests.mark) for remark in table.remarks]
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


def on_the_report(found: Analysis, findings: Findings, kept: bool) -> list[str]:
    """The report's verdict, and a caution if it is on another model than the user may think.

    Args:
        kept: Whether the best fit was saved or plotted.
    """
    lines = [f"the verdict: {findings.diagnosis.describe().title}"]
    family = findings.fit.family
    if findings.ranking is not found.ranking:
        lines.append(
            "that is with a smooth trend, which the report added, and which no fit that was "
            f"printed, saved or plotted has; to get it, give --model {family} --trend smooth"
        )
    elif kept and findings.fit is not found.best:
        lines.append(
            f"that is for a simpler model than the {found.best.family} fit that was saved or "
            f"plotted; to get it, ask for it alone, as with --model {family}"
        )
    return lines


def as_json(
    results: dict[Any, Analysis],
    patterns: list[Pattern],
    doubts: list[str],
    skipped: list[dict[str, Any]] | None,
    diagnoses: dict[str, dpp.Diagnosis],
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
    if unit := next(iter(results.values())).best.pattern.unit:
        document["unit"] = unit
    if skipped is not None:
        document["skipped"] = skipped
    if tests:
        document["group_tests"] = tests
    if marks:
        document["mark_tests"] = marks
    if verdicts:
        document["diagnosis"] = verdicts[0] if skipped is None else verdicts
    return document


def _diagnosis_record(found: dpp.Diagnosis) -> dict[str, Any]:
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
