"""Results in words and tables, for a terminal, a notebook and the report alike."""

import html
import math
import textwrap
import unicodedata
from collections.abc import Mapping, Sequence

import attrs

from .._checking.results import Envelope, MonteCarloTest
from .._contract.parameters import scale_name
from .._fitting.results import Fit, Ranking


def printable(text: object) -> str:
    """A user's text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") and c != "\n" else c
        for c in str(text)
    )


@attrs.frozen
class Description:
    """A title, a table whose first row is its header, and remarks."""

    title: str
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()

    def text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        remarks = "\n".join(textwrap.fill(printable(remark), 96) for remark in self.remarks)
        return "\n\n".join(filter(None, [printable(self.title), table, remarks]))

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        body = "".join(row(cells, "td" if i else "th") for i, cells in enumerate(self.rows))
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self.remarks)
        title = f"<p><strong>{html.escape(self.title)}</strong></p>" if self.title else ""
        return f"{title}<table>{body}</table>{remarks}"


def describe_fit(
    fit: Fit, intervals: Mapping[str, tuple[float, float]] | None = None
) -> Description:
    """A fit's estimates, with 95% intervals if they are given."""
    rows = [["parameter", "estimate", "95% interval", ""]]
    for name, value in fit.params.items():
        ends = (intervals or {}).get(name)
        interval = "{:.4g} to {:.4g}".format(*ends) if ends else ""
        rows.append([name, f"{value:.5g}", interval, _status(fit, name)])
    rows += [[name, f"{value:.5g}", "", "trend"] for name, value in fit.trend.items()]
    if not intervals:
        rows = [[*row[:2], row[3]] for row in rows]
    if _by_likelihood(fit):
        score = f"Log-likelihood {fit.loglik:.4f}, AIC {fit.aic:.2f}."
    else:
        score = f"Criterion {fit.criterion:.6g}."
    return Description(f"{fit.family}: {_setting(fit)}", rows, [score, *explain(fit)])


def describe_ranking(ranking: Ranking) -> Description:
    """The table of a comparison."""
    likelihood = _by_likelihood(ranking.best)
    rows = [["family", *(["loglik", "AIC"] if likelihood else ["criterion"]), "parameters", ""]]
    for fit in ranking:
        scores = [f"{fit.loglik:.3f}", f"{fit.aic:.2f}"] if likelihood else [f"{fit.criterion:.6g}"]
        values = " ".join(f"{name}={value:.4g}" for name, value in fit.params.items())
        flags = ["on boundary"] * fit.on_boundary + ["not converged"] * (not fit.converged)
        flags += [f"{name} at {end} limit" for name, end in fit.at_limit.items()]
        rows.append([fit.family, *scores, values, ", ".join(flags)])
    remarks = []
    if likelihood and (frugal := min(ranking, key=lambda fit: fit.aic)) is not ranking.best:
        remarks.append(
            f"{ranking.best.family} has the highest likelihood; {frugal.family} has the lowest "
            "AIC, which charges for each parameter."
        )
    if any(fit.on_boundary for fit in ranking):
        remarks.append(
            "On boundary: as repulsive as the family can be at this intensity and shape."
        )
    return Description(f"Ranking of {_setting(ranking.best)}", rows, remarks)


def describe_envelope(envelope: Envelope) -> Description:
    """Where each curve leaves its band, and the p-value."""
    rows = [["statistic", "below the band", "above the band"]]
    for name, part in envelope._parts().items():
        r, observed = envelope.r[part], envelope.observed[part]
        exits = (r[observed < envelope.lower[part]], r[observed > envelope.upper[part]])
        spans = [
            f"between r = {at.min():.3g} and {at.max():.3g}" if len(at) else "-" for at in exits
        ]
        rows.append([name, *spans])
    if envelope.p_value is None or envelope.p_interval is None:
        outcome = "A pointwise envelope is no test: a true model leaves it at some distances."
    else:
        rejected = envelope.p_value <= 1 - envelope.level + 1e-12
        low, high = envelope.p_interval
        ties = f" (interval {low:.3g} to {high:.3g})" if envelope.kind == "rank" else ""
        verdict = "rejected" if rejected else "not rejected"
        outcome = f"p = {envelope.p_value:.3g}{ties}: the model is {verdict}."
    method = f", {envelope.approximation}" if envelope.approximation else ""
    title = (
        f"{100 * envelope.level:g}% {envelope.kind} envelope against {envelope.null} "
        f"({envelope.n_sim} simulations{method})"
    )
    return Description(title, rows, [outcome, *_sentences(envelope.notes)])


def describe_test(test: MonteCarloTest) -> Description:
    """A test's statistic and p-value."""
    header = ["statistic", "p-value", "simulations", "approximation"]
    row = [
        f"{test.statistic:.4g}",
        f"{test.p_value:.3g}",
        str(len(test.simulated)),
        test.approximation,
    ]
    return Description(test.name, [header, row], _sentences(test.notes))


def explain(fit: Fit) -> list[str]:
    """What a fit's flags mean for the user."""
    remarks = []
    ceiling = getattr(fit.recipe.approximation, "max_saturation", 1.0)
    if fit.on_boundary:
        remarks.append(
            "The fit lies on the existence boundary: no model of this shape and intensity is more "
            "repulsive. That is common, and the fit is valid, but the data may be more regular "
            "still, so check it with an envelope. Standard errors mislead here; profile "
            "intervals, as from conf_int(), do not."
        )
        if ceiling < 1 and _by_likelihood(fit):
            remarks.append(f"The {fit.approximation} likelihood stops at {ceiling:g} of rho_max.")
    for name, end in fit.at_limit.items():
        if name == scale_name(fit.recipe.family):
            remarks.append(
                f"{name} ran to its lower limit, where the model is Poisson: this family finds no "
                "repulsion, and its shape is not determined."
            )
        else:
            remarks.append(
                f"{name} ran to its {end} limit, {fit.params[name]:g}: the data do not pin it "
                "down, or they favour the family's limiting case. Fix it, or use a simpler family."
            )
    return remarks + _sentences(fit.notes)


def _sentences(notes: Sequence[str]) -> list[str]:
    return [f"{note[0].upper()}{note[1:]}." for note in notes]


def _by_likelihood(fit: Fit) -> bool:
    return fit.recipe.estimator.maximises_likelihood


def _setting(fit: Fit) -> str:
    method = f"{fit.estimator}, {fit.approximation}" if _by_likelihood(fit) else fit.estimator
    trend = f", {fit.recipe.inhomogeneity.name} trend" if fit.recipe.inhomogeneity else ""
    return f"{len(fit.pattern)} points in {fit.pattern.window!r} ({method}{trend})"


def _status(fit: Fit, name: str) -> str:
    if name in fit.recipe.fixed:
        return "fixed"
    if name in fit.at_limit:
        return f"at {fit.at_limit[name]} limit"
    if name == "rho" and not fit.recipe.free_rho:
        density = len(fit.pattern) / fit.pattern.window.volume
        return (
            "before the trend" if fit.trend else "n/|W|" * math.isclose(fit.params[name], density)
        )
    return "on boundary" if fit.on_boundary and name == scale_name(fit.recipe.family) else ""
