"""`check_component`, which hands each instance to the checks that plugins give for its kind."""

import warnings
from typing import Any

from .._contract.defaults import with_defaults
from .._contract.errors import DPPWarning
from .._contract.kinds import kind_of
from .._contract.protocols import Component
from .._contract.registry import registry, resolve
from ._families import check_model


def check_component(component: Any) -> None:
    """Hold a component of any kind to its contract, and raise if it breaks that.

    A model gets `check_model`. The others are tried in the plane, in and near the unit square:

    - A window's measures, outline and intersections agree with its `contains`.
    - A transform gives a DPP, and its `absorb`, `retention` and `pull_back` agree with its
      `kernel`. So do the intensity and the close pairs of what `realise` draws.
    - An approximation's draws have the model's intensity and K. Its ℓ and conditional intensity
      have known values, and its `draft` and other shortcuts follow them.
    - An estimator roughly recovers α, in any unit of length, and its flags tell the truth.
    - A summary's `theory` is the mean of its estimates, which take no notice of the rows' order.
    - An inhomogeneity's intensity integrates to about the number of points, and its `vary` and
      `design` are those of that intensity.
    - A format reads back what it writes. Without `write`, only its suffixes are checked, so test
      `read` on files of your own, bad ones too.

    Args:
        component: A model, window, transform, approximation, estimator, summary, format or
            inhomogeneity. Of a class, the instances that `examples()` lists are checked, or else
            one with the default arguments.

    Raises:
        AssertionError: With the part of the contract that is broken.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore_plugins import Ball
        >>> dpp.testing.check_component(Ball)
    """
    cls = component if isinstance(component, type) else type(component)
    kind = kind_of(cls)
    if kind == "model":
        check_model(cls)
        return
    instances = [component]
    if component is cls:
        try:
            instances = with_defaults(cls, Component).examples()
        except TypeError as error:
            raise AssertionError(
                f"{cls.__name__} needs defaults for its arguments, or a classmethod examples() "
                f"that lists instances to check: {error}"
            ) from None
    for instance in instances:
        try:
            with warnings.catch_warnings(action="ignore", category=DPPWarning):
                registry().check(kind, resolve(kind, instance))
        except Exception as error:
            reason = error if isinstance(error, AssertionError) else f"it raised {error!r}"
            raise AssertionError(f"{instance!r} breaks the {kind} contract: {reason}") from error
