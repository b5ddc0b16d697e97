"""What a diagnosis keeps beside its public fields, so that its text and plot compute nothing."""

from collections.abc import Sequence

import attrs

import dppcore as dpp

from .near_and_far import Near


@attrs.frozen(kw_only=True, eq=False)
class Details:
    """The evidence behind a `Diagnosis`.

    Attributes:
        fit: The fit that was diagnosed, if any.
        near: The outcome of the test for interaction at short range.
        in_a_patch: Whether that test was confined to the part of a window that its points fill.
        lattice_step: That of a grid on which the points were taken to be planted, if any.
        trend_is_lacking: Whether the density is uneven in a way that the fit, if any, leaves out.
        gain_over_poisson: By how much the fit's AIC is below Poisson's; negative if above. It is 0
            unless the fit is by likelihood and the neighbours show no interaction.
        trend_to_draw: The Poisson fit of the largest pattern, if it has a trend worth a picture.
    """

    patterns: Sequence[dpp.Pattern]
    fit: dpp.Fit | None
    near: Near
    in_a_patch: bool
    lattice_step: float | None
    trend_is_lacking: bool
    gain_over_poisson: float
    trend_to_draw: dpp.Fit | None
