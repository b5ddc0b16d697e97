"""What was found for one pattern or one set of replicates, which is then printed or reported."""

import shlex
from collections.abc import Iterable, Sequence

import attrs

import dppcore as dpp
from dppcore.kit import Description, replicate_marks

from .comparison import Comparison
from .marks import MarkTests


@attrs.frozen
class Analysis:
    """A ranking, and any tests of groups and of marks.

    Attributes:
        label: Tells it from the others under --by, as in "species = oak"; otherwise empty.
        asked: The fits of the families that the user named, or else all; the best first.
    """

    label: str
    ranking: dpp.Ranking
    asked: Sequence[dpp.Fit]
    comparison: Comparison | None = None
    marks: Sequence[MarkTests] = ()

    @property
    def best(self) -> dpp.Fit:
        """The best of the fits that were asked for."""
        return self.asked[0]

    @property
    def simplest_dpp(self) -> dpp.Fit:
        """The simplest adequate fit that was asked for: Poisson only if nothing else was."""
        return simplest([fit for fit in self.asked if not is_poisson(fit)] or self.asked)


def simplest(fits: Sequence[dpp.Fit]) -> dpp.Fit:
    """The fit with the fewest parameters among those that the data supports about as well as any.

    Those are within 2 of the lowest AIC. Another criterion has no such scale, so a tenth of its
    range over the fits, which come best first, stands in.
    """
    if by_likelihood(fits[0]):
        lowest = min(fit.aic for fit in fits)
        near = [fit for fit in fits if fit.aic <= lowest + 2]
    else:
        lowest, highest = fits[0].criterion, fits[-1].criterion
        near = [fit for fit in fits if fit.criterion <= lowest + abs(highest - lowest) / 10]
    return min(near, key=lambda fit: (fit.n_params, fit.criterion))


def overlaid(patterns: Iterable[dpp.Pattern], types: Iterable[str] = ()) -> list[str]:
    """A note if a mark's name suggests that several plots or images are taken for one pattern.

    Args:
        types: The marks that the user has declared to be types or sizes.
    """
    declared = {name.casefold() for name in types}
    for pattern in patterns:
        others = {name: v for name, v in pattern.marks.items() if name.casefold() not in declared}
        for name in replicate_marks(others):
            return [
                f"the column {name!r} has {len(pattern.split(name))} values within one pattern; if "
                "they are separate plots or images, their points now lie over each other, and the "
                f"result is wrong, so make replicates of them with --pool {shlex.quote(name)}"
            ]
    return []


def size_of(fit: dpp.Fit) -> int:
    """The number of points in all of a fit's patterns."""
    return sum(map(len, fit.patterns))


def is_poisson(fit: dpp.Fit) -> bool:
    return fit.family == dpp.Poisson.name


def by_likelihood(fit: dpp.Fit) -> bool:
    return fit.recipe.estimator.maximises_likelihood


def shows_trend_errors(fit: dpp.Fit) -> bool:
    """Whether a trend's errors are quick to find, as the fit's own summary judges that."""
    return not fit.trend or "standard error" in fit.trend_table().rows[0]


def printable(text: str) -> str:
    """A user's text with its control characters spelt out."""
    return Description(text).text()
