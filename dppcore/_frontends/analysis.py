"""What the command line has found for one pattern or one set of replicates."""

from collections.abc import Sequence

import attrs

from .._checking.results import MonteCarloTest
from .._fitting.results import Fit, Ranking


@attrs.frozen
class Analysis:
    """A ranking, and any test of groups.

    Attributes:
        chosen: The best fit among `asked`.
        asked: The fits of the families that the user named, or else all.
        groups: The names of the groups that `test` compares.
    """

    label: str
    ranking: Ranking
    chosen: Fit
    asked: Sequence[Fit]
    test: MonteCarloTest | None = None
    groups: tuple[str, ...] = ()


def simplest(fits: Sequence[Fit]) -> Fit:
    """The fit with the fewest parameters among those that the data supports about as well as any.

    Those are within 2 of the lowest AIC. Another criterion has no such scale, and 10% stands in.
    """
    if fits[0].recipe.estimator.maximises_likelihood:
        near = [fit for fit in fits if fit.aic <= min(other.aic for other in fits) + 2]
    else:
        best, gain = fits[0].criterion, abs(fits[-1].criterion - fits[0].criterion)
        near = [fit for fit in fits if fit.criterion <= best + gain / 10]
    return min(near, key=lambda fit: (fit.n_params, fit.criterion))
