"""The distance within which neighbours are under half as likely as by chance, with no model.

The pair correlation g is taken to rise through ½ once. The counts of pairs in bins of distance are
about Poisson, with the means that chance gives times g. The interval holds the distances at which a
likelihood-ratio test does not reject that a rising g is ½ (Banerjee and Wellner 2001).
"""

import numpy as np
from scipy import special

from dppcore.kit import Array

from .near_and_far import Near

_MIN_EXPECTED_PAIRS = 5
"""Where chance gives fewer pairs, even a count of 0 hardly shows that half of them are missing."""
_CRITICAL = 2.29
"""The 95% quantile of twice the log-likelihood ratio for a monotone function at one point."""


def half_distance(near: Near, resolution: float) -> tuple[float, tuple[float, float]] | None:
    """The estimate and its 95% interval; None unless enough pairs show that the points repel.

    The pairs within r, less half of those expected, fall for as long as g < ½. So their minimum
    marks that distance, with no smoothing.

    Args:
        resolution: The step of the data's grid. Rounding changes a distance by about half of it.
    """
    expected = near.simulated.mean(axis=0)
    balance = np.cumsum(near.observed - expected / 2)
    last = balance.argmin()
    if (
        near.kind != "repulsion"
        or balance[last] >= 0
        or expected[: last + 1].sum() < _MIN_EXPECTED_PAIRS
    ):
        return None
    estimate = float(near.edges[last + 1])
    if estimate < resolution:
        return None
    ratios = [_deviance(near.observed, expected, index) for index in range(len(expected))]
    likely = np.flatnonzero(np.array(ratios) - min(ratios) <= _CRITICAL)
    # Only the bins' edges were tried, so the interval runs on to the first edge that is rejected.
    low, high = near.edges[max(likely[0] - 1, 0)], near.edges[likely[-1] + 1]
    low, high = low - resolution / 2, high + resolution / 2
    low = min(float(low), estimate) if low >= resolution else 0.0  # the data cannot show less
    return estimate, (low, max(float(high), estimate))


def _deviance(observed: Array, expected: Array, crossing: int) -> float:
    """−2ℓ of the best rising g that is at most ½ before one bin, and at least ½ from it on."""
    from scipy.optimize import isotonic_regression

    bins, total = np.arange(len(observed)), 0.0
    for side, bounds in ((bins < crossing, (0, 0.5)), (bins >= crossing, (0.5, np.inf))):
        if (used := side & (expected > 0)).any():  # a grid leaves some bins empty
            counts, exposure = observed[used], expected[used]
            g = np.clip(isotonic_regression(counts / exposure, weights=exposure).x, *bounds)
            total += 2 * float((g * exposure - special.xlogy(counts, g)).sum())
    return total
