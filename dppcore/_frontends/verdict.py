"""A plain-language verdict on a fit, from global envelope tests."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._checking.envelope import Curves, envelope
from .._checking.results import Envelope
from .._contract.arrays import Array
from .._contract.errors import DPPWarning
from .._contract.parameters import build, ranges
from .._contract.registry import registry
from .._contract.values.process import Composed, Poisson
from .._fitting.data import Data
from .._fitting.results import Fit, Ranking
from .prose import in_words


@attrs.frozen
class Verdict:
    """A headline, its reason, and the tests that it rests on, by title."""

    headline: str
    reason: str
    envelopes: Mapping[str, Envelope]


def judge(ranking: Ranking, best: Fit, n_poisson: int, **simulation: Any) -> Verdict:
    """Test Poisson, then the best DPP, and if the data is more regular still, the most repulsive.

    Args:
        ranking: Fits of Poisson and at least one family.
        best: The one to be judged.
        n_poisson: The number of simulations of Poisson.
        **simulation: `n_sim`, `rng` and `n_jobs` for each envelope.
    """
    trend, name = best.recipe.inhomogeneity, in_words(best.recipe.family)
    simulation, family = {**simulation, "r": _distances(best)}, best.family.replace("_", " ")
    poisson = next(
        f for f in ranking if f.family == Poisson.name and f.recipe.inhomogeneity is trend
    )
    cheap: dict[str, Any] = {**simulation, "n_sim": n_poisson}
    randomness = envelope(poisson, ["L", "G"], **cheap)
    tests = {"Against complete randomness (Poisson): is there any interaction?": randomness}
    if not rejected(randomness):
        return Verdict(*_without_rejection(poisson, best, randomness), tests)
    if _direction(randomness) > 0:
        reason = (
            f"The points have more neighbours than independent ones would ({_p(randomness)}), "
            "and a DPP can only give fewer. Use a cluster model, or a trend if the density varies. "
            "A window larger than the area surveyed has the same effect."
        )
        return Verdict("Clustered: a DPP is the wrong model", reason, tests)
    repel = f"The points repel: complete randomness is rejected ({_p(randomness)})."
    adequacy = tests[f"Against the fitted {name} model"] = envelope(best, ["L", "G"], **simulation)
    if not rejected(adequacy):
        reason = f"{repel} The {name} model is not ({_p(adequacy)}), by a conservative test."
        return Verdict(f"Repulsion, which the {family} DPP describes well", reason, tests)
    if _direction(adequacy) < 0 and (extreme := _against_most_repulsive(best, simulation)):
        tests["Against the most repulsive DPP there is"] = extreme
        if rejected(extreme) and _direction(extreme) < 0:
            reason = (
                f"{repel} They have fewer close pairs than even the most repulsive DPP of this "
                f"intensity gives ({_p(extreme)}). A hard-core or other Gibbs model may suit."
            )
            return Verdict("More regular than any DPP", reason, tests)
    reason = f"{repel} So is the {name} model ({_p(adequacy)}). Try another family, or a trend."
    return Verdict(f"Repulsion, but the {family} DPP does not fit", reason, tests)


def _distances(fit: Fit) -> Array | None:
    """In a large pattern, a few spacings: repulsion ends there, and far pairs cost the most."""
    pairs, nearest = (
        Curves.plan(fit.patterns, name, None, None, fit.recipe.inhomogeneity).r for name in "LG"
    )
    return 2 * nearest if pairs[-1] > 2.5 * nearest[-1] else None


def _without_rejection(poisson: Fit, best: Fit, test: Envelope) -> tuple[str, str]:
    reason = f"The envelope test does not tell the pattern from independent points ({_p(test)})."
    # Twice the gain is then beyond χ²'s 5% point, even with two more parameters.
    if best.recipe.estimator.maximises_likelihood and (gain := best.loglik - poisson.loglik) > 3:
        return "Inconclusive: perhaps weak repulsion", (
            f"{reason} But the {in_words(best.recipe.family)} model raises the "
            f"log-likelihood by {gain:.1f}. "
            "dppcore.likelihood_ratio_test, which has more power, can settle it."
        )
    return "No evidence of repulsion", f"{reason} Weak repulsion is not ruled out."


def _against_most_repulsive(fit: Fit, simulation: dict[str, Any]) -> Envelope | None:
    """The test against the registered model with μ = 1, under the fit's trend."""
    for component in registry().components("model"):
        if (
            list(ranges(component.cls)) == ["rho"]
            and getattr(component.cls, "repulsiveness", 0) == 1
        ):
            recipe = attrs.evolve(fit.recipe, family=component.cls)
            models: list[Any] = []
            for data in map(Data, fit.patterns, fit._trends):
                model = build(component.cls, fit.pattern.dim, {"rho": data.rho or 1e-100})
                models.append(Composed(model, data.trend.transform) if data.trend else model)
            pairs = tuple(zip(fit.patterns, models, strict=True)) * bool(fit.replicates)
            extreme = attrs.evolve(fit, model=models[0], recipe=recipe, replicates=pairs)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DPPWarning)  # they are in the envelope's notes
                return envelope(extreme, "L", **simulation)
    return None


def rejected(test: Envelope) -> bool:
    """At the 5% level."""
    return test.p_value is not None and test.p_value <= 0.05


def _direction(test: Envelope) -> int:
    """+1 for too many neighbours, −1 for too few: the side on which the data mostly leaves."""
    return int(np.sign((test.observed > test.upper).sum() - (test.observed < test.lower).sum()))


def _p(test: Envelope) -> str:
    return f"p = {test.p_value:.2g}"
