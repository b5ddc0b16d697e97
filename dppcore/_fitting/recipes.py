"""What follows from a `Recipe`: its likelihood, its refits, and the data that it needs."""

from collections.abc import Sequence

import attrs

from .._approximating.closed_form import CLOSED_FORM
from .._contract.errors import InputError
from .._contract.parameters import ranges
from .._contract.protocols import Approximation
from .._contract.traits import Traits
from .._data.pattern import Pattern
from ..kit._procedures.recipe import Recipe


def likelihood_method(recipe: Recipe) -> Approximation:
    """What computes ℓ. Poisson has a closed form, even if its ranking has an approximation."""
    if recipe.approximation is None or Traits(recipe.family).independent:
        return CLOSED_FORM
    return recipe.approximation


def for_refits(recipe: Recipe, patterns: Sequence[Pattern]) -> Recipe:
    """The recipe, prepared for many simulated patterns in the windows of these."""
    if recipe.inhomogeneity is None:
        return recipe
    prepared = recipe.inhomogeneity.for_windows([pattern.window for pattern in patterns])
    return attrs.evolve(recipe, inhomogeneity=prepared)


def require_enough(patterns: Sequence[Pattern], recipe: Recipe) -> None:
    """Refuse too few points: the largest pattern needs one more than the free parameters."""
    free = len(ranges(recipe.family)) - len(recipe.fixed)
    needed = 1 if Traits(recipe.family).independent else max(free + 1, 2)
    if (size := max(map(len, patterns))) < needed:
        which = "largest pattern" if len(patterns) > 1 else "pattern"
        raise InputError(
            f"too few points to fit {recipe.family.name}: the {which} has {size}, and at least "
            f"{needed} are needed"
        )
