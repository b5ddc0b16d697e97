"""The result of a test of marks, with its words and its picture."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Description


def is_rejected(test: dpp.Envelope) -> bool:
    """Whether a global test rejects. The margin is for rounding: 1 − 0.9 falls short of 0.1."""
    return test.p_value is not None and test.p_value <= 1 - test.level + 1e-12


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MarkEnvelope(dpp.Envelope):
    """What `mark_test` gives: an envelope with a statistic for each pair of types, or for sizes.

    Attributes:
        pairs: The p-value of each pair of types, allowing for their number; empty for sizes.
    """

    __module__ = "dppcore"  # where users find it

    pairs: Mapping[tuple[Any, Any], float]

    def describe(self) -> Description:
        """The outcome and what it means, as a table with remarks."""
        plain = self._as_envelope().describe()
        exits = [spans for _, *spans in plain.rows[1:]]
        if self.pairs:
            rows = [["types", "further apart", "closer together", "p-value"]]
            for ((first, second), p), spans in zip(self.pairs.items(), exits, strict=True):
                rows.append([f"{first} and {second}", *spans, f"{p:.3g}"])
        else:
            rows = [["neighbours are smaller", "neighbours are larger"], *exits]
        by_labelling = self.null.startswith("random labelling")
        if by_labelling:
            null = "the marks were dealt to the points at random, wherever those stand"
        else:
            null = "each type has a pattern of its own, which takes no notice of the others"
        verdict = "rejected" if is_rejected(self) else "not rejected"
        remarks = [f"The null hypothesis is that {null}. It is {verdict} (p = {self.p_value:.3g})."]
        remarks += plain.remarks[1:]  # after its own verdict, any warning of a close call
        if len(self.pairs) > 1:
            remarks.append("The p-value of each pair allows for the number of pairs.")
        remarks += [f"{note[0].upper()}{note[1:]}." for note in self.notes]
        draws = f"{self.n_sim} {'permutations' if by_labelling else 'random shifts'}"
        envelope = f"{100 * self.level:g}% global envelope of {self._statistic.replace('_', ' ')}"
        return Description(f"Test of {self.null} ({envelope}, {draws})", rows, remarks)

    def plot(self, ax: Any = None) -> Any:
        """Draw the band and the data; several pairs of types take and return a list of axes."""
        drawn = self._as_envelope().plot(ax)
        titles = [f"{first} and {second}, p = {p:.3g}" for (first, second), p in self.pairs.items()]
        titles = titles or [f"Sizes, p = {self.p_value:.3g}"]
        for panel, title in zip(np.ravel(drawn), titles, strict=True):
            panel.title.set_text(Description(title).text())  # which spells out control characters
            for label in panel.get_legend().get_texts():
                if label.get_text() == "model":
                    label.set_text(self.null.partition(" of ")[0])
        return drawn

    @property
    def _statistic(self) -> str:
        """The statistic's own name, as "L" in "L (oak to ash)"."""
        return self.statistics[0].partition(" (")[0]

    def _as_envelope(self) -> dpp.Envelope:
        """These curves as a plain envelope with no notes, each under the statistic's own name."""
        fields = {name: getattr(self, name) for name in attrs.fields_dict(dpp.Envelope)}
        statistics = (self._statistic,) * len(self.statistics)
        return attrs.evolve(dpp.Envelope(**fields), statistics=statistics, notes=())
