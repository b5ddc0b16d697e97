"""How a fit was made, apart from its data."""

from collections.abc import Mapping
from typing import Any

import attrs

from ..._contract.protocols import Approximation, Estimator
from ..._contract.registry import resolve


@attrs.frozen
class Recipe:
    """The arguments of `fit` as they were settled, with which it fits other data in the same way.

    Attributes:
        family: The model class.
        estimator: The estimator, as an object.
        approximation: The approximation, as an object; None if none was named or needed.
        fixed: The parameters that were held, with their values.
        free_rho: Whether the likelihood was maximised over ρ too.
        inhomogeneity: What estimated the trend, as an object; None if there was no trend.
    """

    family: Any
    estimator: Estimator
    approximation: Approximation | None
    fixed: Mapping[str, float]
    free_rho: bool
    inhomogeneity: Any

    def __attrs_post_init__(self) -> None:
        """Resolve each name or object to a component that has its protocol's defaults."""
        chosen = {
            "estimator": self.estimator,
            "approximation": self.approximation,
            "inhomogeneity": self.inhomogeneity,
        }
        for kind, choice in chosen.items():
            if choice is not None:
                object.__setattr__(self, kind, resolve(kind, choice))
