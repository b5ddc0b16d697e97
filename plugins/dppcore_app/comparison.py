"""Do groups of replicates differ? By a family's scale, and with no model."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import Description

LEVEL = 0.05
"""Of every test on which the application gives a verdict."""


@attrs.frozen
class Comparison:
    """Three permutation tests of the same groups.

    Attributes:
        by_k: None if a group has too few points for K.
    """

    groups: Mapping[str, Sequence[dpp.Pattern]]
    by_family: dpp.GroupTest
    by_k: dpp.GroupTest | None
    by_intensity: dpp.GroupTest

    @classmethod
    def of(
        cls,
        groups: Mapping[str, Sequence[dpp.Pattern]],
        fit: dpp.Fit,
        approximation: Any,
        **run: Any,
    ) -> "Comparison":
        """The tests, with a fit's family and settings. `run` holds `n_sim`, `rng` and `n_jobs`."""
        recipe = fit.recipe
        by_family = dpp.group_test(
            groups,
            recipe.family,
            fixed=recipe.fixed,
            estimator=recipe.estimator,
            approximation=approximation,
            inhomogeneity=recipe.inhomogeneity,
            **run,
        )
        try:
            by_k = dpp.group_test(groups, inhomogeneity=recipe.inhomogeneity, **run)
        except dpp.InputError:  # the groups have passed every other check, so they are too sparse
            by_k = None
        return cls(groups, by_family, by_k, dpp.group_test(groups, statistic="intensity", **run))

    def of_interaction(self, model_holds: bool) -> dpp.GroupTest | None:
        """The family's test if the model holds, and the test has no doubt of it; or else K's."""
        family = self.by_family
        doubted = len(family.notes) > len(self.by_intensity.notes)
        trusted = model_holds and not doubted and not any(fit.on_boundary for fit in family.fits)
        return family if trusted else self.by_k

    def describe(self, model_holds: bool = True) -> Description:
        """Each group's size and density; whether the groups differ, where, and by how much."""
        family, test = self.by_family, self.of_interaction(model_holds)
        trusted = test is family
        columns = list(family.fits[0].estimated) if trusted else []
        rows = [["group", "patterns", "points", "observed density", *columns]]
        for name, fit in zip(("all", *self.groups), family.fits, strict=True):
            size = sum(map(len, fit.patterns))
            density = size / sum(pattern.window.volume for pattern in fit.patterns)
            values = (f"{fit.params[column]:.4g}" for column in columns)
            rows.append([str(name), str(len(fit.patterns)), str(size), f"{density:.4g}", *values])

        how = "the model's scale" if trusted else "the K function, which needs no model"
        remarks = [_outcome(self.by_intensity, "In density")]
        if test is None:
            remarks.append("Too few patterns have two points for their interaction to be compared.")
        else:
            remarks.append(_outcome(test, f"In their interaction, by {how}"))
            remarks += test.describe().remarks
        return Description("Permutation tests of the groups", rows, remarks)

    def as_json(self) -> dict[str, Any]:
        """An entry of `group_tests`."""
        whole, *own = self.by_family.fits
        return {
            "family": whole.family,
            "p_value": self.by_family.p_value,
            "params": {name: fit.params for name, fit in zip(self.groups, own, strict=True)},
            "model_free": {
                "K": self.by_k and _record(self.by_k),
                "intensity": _record(self.by_intensity),
            },
        }


def _outcome(test: dpp.GroupTest, subject: str) -> str:
    verdict = "differ" if test.p_value <= LEVEL else "are not shown to differ"
    text = (
        f"{subject}, the groups {verdict} (p = {test.p_value:.3g}, from {len(test.simulated)} "
        "permutations)."
    )
    if test.p_value > LEVEL or len(test.pairs) < 2:
        return text
    apart = [f"{a} and {b} (p = {p:.3g})" for (a, b), p in test.pairs.items() if p <= LEVEL]
    named = f"these differ: {'; '.join(apart)}" if apart else "no one pair is shown to differ"
    return f"{text} Allowing for the number of pairs, {named}."


def _record(test: dpp.GroupTest) -> dict[str, Any]:
    pairs = [{"groups": list(pair), "p_value": p} for pair, p in test.pairs.items()]
    return {"p_value": test.p_value, "pairs": pairs}
