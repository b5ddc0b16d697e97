"""The refusals and the caveat that several methods share, with advice on what to use instead."""

import importlib.util
import logging

import dppcore as dpp
from dppcore.kit import require_memory

from .engines.bulk import Bulk
from .engines.isotropic import IsotropicForm

NEEDS_ISOTROPY = "it needs an isotropic model, perhaps stretched or thinned"

HARMLESS_ERROR = 0.1
"""An error in ℓ that changes no conclusion: ℓ falls by 0.5 at one standard error from its peak."""
_TOLERANCE_SLACK = 1.5  # an error is only estimated, so within this factor it meets its tolerance

# The peak memory of the dense engines, in bytes for each squared number of points.
_LIKELIHOOD_BYTES = 48.0
_DRAW_BYTES = 14.0
# A dense draw's time grows as n³: so many points took about a minute on the benchmark's machine.
_DRAWN_IN_A_MINUTE = 12_500
_VERY_LONG = 10  # minutes
_LONG_WITHOUT_NUMBA = 0.1  # minutes, or some 5,800 points: from about there, `local` is the default


def bulk_series(process: dpp.Process, method: str) -> Bulk:
    """The bulk series of an isotropic process, refused on the boundary, where it diverges.

    Args:
        method: The name of the approximation that asks, for the error.
    """
    form = IsotropicForm.of(process)
    assert form is not None
    if form.on_boundary:
        raise dpp.InputError(
            f"the {method} approximation needs φ < 1, and this model is on the existence "
            "boundary; lower alpha a little, or use the periodic or exact approximation"
        )
    return Bulk(form)


def misses(error: float, tolerance: float) -> bool:
    """Whether an estimated error is far enough above its tolerance to warn of."""
    return not error <= _TOLERANCE_SLACK * tolerance


def with_caveat(value: dpp.LogLikelihood, tolerance: float, caveat: str) -> dpp.LogLikelihood:
    """ℓ with this caveat if its error is beyond the tolerance, unless it has one already."""
    if value.caveat or not misses(value.error, tolerance):
        return value
    return dpp.LogLikelihood(value, value.error, caveat)


def require_dense_likelihood(n: int) -> None:
    """Refuse a dense likelihood of n points if it would not fit in memory."""
    advice = "use an approximation for large patterns"
    require_memory(_LIKELIHOOD_BYTES * n * n, f"a dense likelihood of {n} points", advice)


def require_dense_draw(n: float) -> None:
    """Refuse a draw of about n points on one torus if it would not fit in memory.

    One that will take very long says so, since it is a single step that nothing can time early.
    """
    what = f"a dense draw of {n:.3g} points"
    advice = "use a smaller window, or approximation='local'"
    require_memory(_DRAW_BYTES * n * n, what, advice)
    minutes = (n / _DRAWN_IN_A_MINUTE) ** 3
    if minutes > _LONG_WITHOUT_NUMBA and not importlib.util.find_spec("numba"):
        notice = "%s may take %.0f seconds or more; for a fast one: pip install 'dppcore[large]'"
        logging.getLogger("dppcore").warning(notice, what, 60 * minutes)
    elif minutes > _VERY_LONG:
        notice = "%s may take about %.0f minutes; to shorten it, %s"
        logging.getLogger("dppcore").warning(notice, what, minutes, advice)
