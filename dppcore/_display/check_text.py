"""Envelopes and tests in words and tables, for a terminal and a notebook alike."""

import math

from .._checking.results import Envelope, MonteCarloTest, WaldTest
from .._contract.arrays import Array
from .._output.description import Description
from .text import ERROR_SOURCES, as_sentences

_CLOSE_CALL = 3
"""In standard errors of a simulated p-value. Two is too few, as a global test's varies more."""


def describe_wald(test: WaldTest) -> Description:
    """A Wald test's statistic and p-value."""
    row = [f"{test.statistic:.4g}", str(test.df), f"{test.p_value:.3g}"]
    return Description(
        test.name,
        [["statistic", "degrees of freedom", "p-value"], row],
        [ERROR_SOURCES[test.errors]],
    )


def _exits(envelope: Envelope) -> list[list[str]]:
    """Each statistic's name, where it lies below its band, and where above; "-" for nowhere."""
    found = []
    for name, part in zip(envelope.statistics, envelope._parts(), strict=True):
        r, observed = envelope.r[part], envelope.observed[part]
        exits = (r[observed < envelope.lower[part]], r[observed > envelope.upper[part]])
        found.append([name, *map(_span, exits)])
    return found


def _span(r: Array) -> str:
    if not len(r):
        return "-"
    return f"between r = {r.min():.3g} and {r.max():.3g}" if len(r) > 1 else f"at r = {r[0]:.3g}"


def _close_call(test: Envelope) -> list[str]:
    """A remark, if the verdict may depend on the seed."""
    p = test.p_value
    if p is None or abs(p - (1 - test.level)) > _CLOSE_CALL * math.sqrt(p * (1 - p) / test.n_sim):
        return []
    return ["That is a close call, which another seed may reverse; use more simulations."]


def describe_envelope(envelope: Envelope) -> Description:
    """Where each curve leaves its band, and the p-value."""
    rows = [["statistic", "below the band", "above the band"]]
    rows += _exits(envelope)
    if envelope.p_value is None or envelope.p_interval is None:
        outcome = "A pointwise envelope is no test: a true model leaves it at some distances."
    else:
        low, high = envelope.p_interval
        ties = f" (interval {low:.3g} to {high:.3g})" if envelope.kind == "rank" else ""
        verdict = "rejected" if envelope._rejected else "not rejected"
        outcome = f"p = {envelope.p_value:.3g}{ties}: the model is {verdict}."
    method = f", {envelope.approximation}" if envelope.approximation else ""
    title = (
        f"{100 * envelope.level:g}% {envelope.kind} envelope against {envelope.null} "
        f"({envelope.n_sim} simulations{method})"
    )
    return Description(
        title, rows, [outcome, *_close_call(envelope), *as_sentences(envelope.notes)]
    )


def describe_test(test: MonteCarloTest) -> Description:
    """A Monte Carlo test's statistic and p-value."""
    header = ["statistic", "p-value", "simulations", "approximation"]
    row = [
        f"{test.statistic:.4g}",
        f"{test.p_value:.3g}",
        str(len(test.simulated)),
        test.approximation,
    ]
    if not test.fits:
        header, row = header[:-1], row[:-1]
    more = []
    if len(test.pairs) > 1:
        pairs = [[f"{a} and {b}", f"{p:.3g}"] for (a, b), p in test.pairs.items()]
        more = [Description("", [["groups", "p-value, allowing for their number"], *pairs])]
    return Description(test.name, [header, row], as_sentences(test.notes), more)
