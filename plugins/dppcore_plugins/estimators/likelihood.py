"""Maximum likelihood (§5.1)."""

from collections.abc import Callable
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import Evidence


@attrs.frozen
class MaximumLikelihood(dpp.Estimator):
    """Maximise ℓ = log det − D, under the fit's approximation."""

    name = "mle"
    maximises_likelihood = True

    def criterion(self, evidence: Evidence) -> Callable[[Any], float]:
        return lambda model: -evidence.loglik(model)
