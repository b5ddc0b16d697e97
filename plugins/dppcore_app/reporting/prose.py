"""A fit in the words of a paper: the names of its parts, and a paragraph on the methods."""

import re
from collections.abc import Sequence
from typing import Any

import dppcore as dpp
from dppcore.kit import Unit, is_box

from ..analysis import Analysis, by_likelihood, size_of
from .findings import Findings

_REFERENCES = (
    "Clark, P. J. and Evans, F. C. (1954). Distance to nearest neighbor as a measure of spatial "
    "relationships in populations. Ecology 35, 445–453.",
    "Lavancier, F., Møller, J. and Rubak, E. (2015). Determinantal point process models and "
    "statistical inference. Journal of the Royal Statistical Society B 77, 853–877.",
    "Myllymäki, M., Mrkvička, T., Grabarnik, P., Seijo, H. and Hahn, U. (2017). Global envelope "
    "tests for spatial processes. Journal of the Royal Statistical Society B 79, 381–404.",
    "Waagepetersen, R. (2007). An estimating function approach to inference for inhomogeneous "
    "Neyman–Scott processes. Biometrics 63, 252–258.",
)


def in_words(component: Any) -> str:
    """A class's name as prose: "power exponential", "maximum likelihood", but "Gaussian"."""
    name = (component if isinstance(component, type) else component.__class__).__name__
    words = re.findall("[A-Z]?[^A-Z_]+|[A-Z]", name)
    if len(words) < 2:
        return name.replace("Matern", "Matérn")
    return " ".join(words).lower().replace("gaussian", "Gaussian")


def trend_in_words(fit: dpp.Fit) -> str:
    """The kind of trend, with its covariates if they fit in a column, or else their number."""
    if fit.recipe.inhomogeneity is None:
        return "none"
    kind = fit.recipe.inhomogeneity.name.replace("_", "-")
    names = [name for name in fit.trend if not name.startswith("intercept")]
    terms = dict.fromkeys(re.sub(r"\[[^\[]*\]$", "", name) for name in names)  # soil[clay] is soil
    if not terms:
        return kind
    listed = ", ".join(terms)
    return f"{kind}: {listed}" if len(listed) < 25 else f"{kind}: {len(terms)} terms"


def density_unit(fit: dpp.Fit) -> str:
    return f"points per {Unit(fit.pattern.unit).volume(fit.pattern.dim)}"


def number(value: float) -> str:
    """A number to four digits, written as 20090 rather than 2.009e+04."""
    return f"{float(f'{value:.4g}'):.8g}"


def about_the_data(fit: dpp.Fit) -> str:
    """The count and the density as they were observed, and what a unit is."""
    size, dim = size_of(fit), fit.pattern.dim
    density = size / sum(pattern.window.volume for pattern in fit.patterns)
    patterns = f" in {len(fit.patterns)} patterns" if fit.replicates else ""
    has_marks = fit.pattern.marks and not fit.replicates  # a replicate's marks may only name it
    marks = " The model describes their positions alone." if has_marks else ""
    unnamed = "" if fit.pattern.unit else ", where a unit is that of the coordinates"
    spacing = Unit(fit.pattern.unit).length(density ** (-1 / dim))
    return (
        f"There are {size:,} points{patterns}, or {number(density)} {density_unit(fit)}{unnamed}. "
        f"On an even grid they would be {spacing} apart.{marks}"
    )


def window_in_words(windows: Sequence[dpp.Window], unit: str | None = None) -> str:
    """The replicates' one window, or their total size if they differ."""
    window = windows[0]
    lengths, volumes = (Unit(unit).volume(dim, plural=True) for dim in (1, window.dim))
    if any(other != window for other in windows):
        total = number(sum(each.volume for each in windows))
        return f"{len(windows)} windows, of {total} {volumes} in all"
    extent = " by ".join(f"{low:.10g} to {high:.10g}" for low, high in window.bounds)
    if is_box(window):
        return f"{extent} {lengths}"
    size = f"{number(window.volume)} {volumes}"
    return f"a {in_words(window).lower()} of {size}, within {extent} {lengths}"


def plain(note: str, windows: Sequence[dpp.Window], unit: str | None = None) -> str:
    """A note of the library's, without the names and the advice that only Python has use for."""
    for window in windows:
        note = note.replace(repr(window), f"({window_in_words([window], unit)})")
    note = re.sub(r"\s*\((?:--|bounds are)[^)]*\)", "", note)
    clauses = [clause for clause in note.split("; ") if not re.search(r"\w=|\w\(\)", clause)]
    return "; ".join(clauses or [note]).replace("`", "")


def methods(found: Analysis, findings: Findings, families: list[str]) -> str:
    """A paragraph to put in a paper."""
    fit = findings.fit
    data = f"{size_of(fit):,} points"
    if fit.replicates:
        data += f" of {len(fit.patterns)} patterns"
    how, margin, intervals = in_words(fit.recipe.estimator), "", "parametric bootstrap"
    if by_likelihood(fit):
        how += ", with the software's methods that the settings name"
        margin, intervals = " (within 2 of the lowest AIC)", "profile-likelihood"
    sentences = [
        f"We analysed the {data} with determinantal point processes (Lavancier, Møller and Rubak "
        f"2015), using dppcore {dpp.__version__}.",
        f"We fitted the {_listed(families)} models by {how}, and tested the simplest that fitted "
        f"about as well as the best{margin}, preferring a DPP to Poisson if the points repelled.",
    ]
    if fit.replicates:
        sentences.append("The patterns shared one interaction, and each had its own intensity.")
    if trend := fit.recipe.inhomogeneity:
        sentences.append(f"The model's intensity had a {trend.name.replace('_', '-')} trend.")
    if fit.trend_error_method in ("model", "data"):
        source = "fitted model" if fit.trend_error_method == "model" else "data's own pairs"
        sentences.append(
            "Its coefficients were estimated by Poisson likelihood, with standard errors that "
            f"allow for the interaction (Waagepetersen 2007), taken from the {source}."
        )
    sentences.append(
        f"Intervals are 95% {intervals} intervals. We compared the distances between neighbours, "
        "and the variation in density, with those of independent points by Monte Carlo tests. We "
        "checked the model with a global envelope test of the L and G functions, ordered by "
        "extreme rank length (Myllymäki et al. 2017), from "
        f"{findings.diagnosis.n_sim} simulations."
    )
    outcome = "not rejected" if findings.diagnosis.adequate else "rejected"
    sentences.append(f"The {in_words(fit.recipe.family)} model was {outcome}.")
    if any(pattern.resolution for pattern in fit.patterns):
        sentences.append("Simulated coordinates were rounded to the same grid as the data's.")
    sentences.append("The ratio of Clark and Evans (1954) was not corrected for the edge.")
    if found.comparison:
        sentences.append(
            "Groups were compared by permuting whole patterns among them. For the K function, any "
            "denser groups were thinned at random to match the sparsest, many times over."
        )
    for tests in found.marks:
        statistic = "the mark correlation" if tests.kind == "sizes" else "L between each two types"
        nulls = "random labelling, by permuting it"
        if tests.kind == "types":
            nulls += ", and against independence, by shifting whole types"
        sentences.append(
            f"With global envelopes of {statistic}, we tested {tests.mark} against {nulls}."
        )
    return " ".join(sentences)


def references(text: str) -> list[str]:
    """The publications that a text cites, by their first author's name."""
    return [entry for entry in _REFERENCES if entry.partition(",")[0] in text]


def _listed(names: list[str]) -> str:
    """Words joined as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
