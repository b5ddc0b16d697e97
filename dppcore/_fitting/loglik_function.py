"""The likelihood that a fit maximises, as a function for a user's own optimiser or posterior."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from .._approximating.choice import require_same_dim
from .._contract.errors import InputError, warn
from .._contract.protocols import Approximation
from .._data.pattern import Pattern
from .._data.replicates import as_patterns
from .._output.progress import progress
from ..kit._models.processes import Composed
from ..kit._models.stationary import as_process, unadapted
from ..kit._procedures.recipe import Recipe
from .preparing import prepare
from .resolving import resolve_recipes


@progress("Preparing")
def prepare_loglik(
    pattern: Pattern | Sequence[Pattern],
    family: str | type,
    approximation: str | Approximation | None = None,
    inhomogeneity: Any = None,
) -> Callable[[Any], float]:
    """The log-likelihood that `fit` maximises, as a function of a model of the family.

    What depends on the data alone is done once, and every model gets the same approximation. A
    value costs about a tenth of a fit of the scale, and is as accurate as a fit's search needs.

    Args:
        pattern: The data. Replicates ignore the model's `rho`, as in `fit`: each has its own
            density, or the model's `rho_max` if that is less. So bound α by a prior of your own.
        family: A registry name, or a model class.
        approximation: By default the one that `fit` would choose.
        inhomogeneity: As in `fit`. The trend is estimated once, and applied to each model, which
            is then the stationary one beneath it.

    Returns:
        A function from a model of the family to ℓ, which can be pickled for parallel workers. It
        is smooth in the parameters, except under `periodic` for a nearly flat spectrum.

    Examples:
        >>> import dppcore as dpp
        >>> loglik = dpp.prepare_loglik(dpp.example("towns"), "gaussian")
        >>> [round(loglik(dpp.model("gaussian", rho=0.043, alpha=a)), 1) for a in (1.5, 2, 2.5)]
        [-282.1, -280.8, -280.2]
    """
    patterns = as_patterns(pattern)
    (recipe,) = resolve_recipes([family], [inhomogeneity], approximation=approximation)
    prepared = _PreparedLoglik(patterns, recipe)
    for note in prepared.problem.notes:
        warn(note)
    return prepared


class _PreparedLoglik:
    """ℓ of some patterns. It is pickled as those and its recipe, and a worker prepares it anew."""

    def __init__(self, patterns: Sequence[Pattern], recipe: Recipe) -> None:
        (self.problem,) = prepare(patterns, [recipe], first_look=False)

    def __call__(self, model: Any) -> float:
        process, family = as_process(model), self.problem.recipe.family
        if not isinstance(unadapted(process), family):
            hint = ", without its trend" if isinstance(process, Composed) else ""
            raise InputError(
                f"this likelihood was prepared for {family.name}, and not for {model!r:.200}; give "
                f"it a model of that family{hint}"
            )
        require_same_dim(process, self.problem.largest.pattern.window)
        return self.problem.loglik(unadapted(process), "draft").value

    def __reduce__(self) -> tuple[Any, ...]:
        return _PreparedLoglik, ([part.observed for part in self.problem.data], self.problem.recipe)

    def __repr__(self) -> str:
        recipe = self.problem.recipe
        return (
            f"<the log-likelihood of {self.problem.size} points, for {recipe.family.name} models>"
        )
