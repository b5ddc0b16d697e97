"""The checks that `dppcore.testing` runs on each kind of component.

Each uses the component as the core would, and compares every member with the others, or with a
result that is known without it: a closed form, or a Monte Carlo estimate.
"""

from typing import Any

from .approximations import check_approximation
from .families import check_family
from .others import check_estimator, check_format, check_inhomogeneity, check_saved_arguments
from .summaries import check_summary
from .transforms import check_transform
from .windows import check_window

_CHECKS = {
    "window": check_window,
    "transform": check_transform,
    "approximation": check_approximation,
    "estimator": check_estimator,
    "summary": check_summary,
    "format": check_format,
    "inhomogeneity": check_inhomogeneity,
}


def check(kind: str, component: Any) -> None:
    """Raise an `AssertionError` if an instance, or a model's class, breaks its contract."""
    if kind == "model":
        check_family(component)
    else:
        _CHECKS[kind](component)
        check_saved_arguments(component)
