"""A fit's first step, from the user's arguments to a `Recipe`; and what follows from one."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from .._approximating.closed_form import CLOSED_FORM
from .._contract.errors import InputError
from .._contract.parameters import ranges
from .._contract.protocols import Approximation
from .._contract.registry import registry, resolve
from .._contract.traits import Traits
from .._data.mapping import FrozenMap
from .._data.pattern import Pattern
from ..kit._models.making import as_family
from ..kit._procedures.recipe import Recipe
from ..kit._procedures.trends import Known, as_inhomogeneity


def resolve_recipes(
    families: Sequence[Any],
    inhomogeneities: Sequence[Any],
    *,
    estimator: Any = None,
    approximation: Any = None,
    fixed: Mapping[str, float] | None = None,
    free_rho: bool = False,
) -> list[Recipe]:
    """A recipe for each trend and family, with names looked up and the arguments checked.

    If the user named no approximation, that is left for `prepare` to choose from the data.
    """
    classes = [as_family(family) for family in families]
    estimator = resolve("estimator", _default_estimator() if estimator is None else estimator)
    trends = [as_inhomogeneity(value) for value in inhomogeneities]
    if len(trends) > 1 and not estimator.maximises_likelihood:
        raise InputError(f"trends are compared by their likelihood, not by {estimator.name}")
    fixed = _checked_fixed(fixed, classes)
    estimates_rho = any(not isinstance(trend, Known | None) for trend in trends)
    if "rho" in fixed and (free_rho or estimates_rho):
        raise InputError("rho cannot be fixed together with free_rho or an inhomogeneity")

    recipes = []
    for trend, cls in itertools.product(trends, classes):
        held = FrozenMap({name: value for name, value in fixed.items() if name in ranges(cls)})
        recipes.append(Recipe(cls, estimator, approximation, held, bool(free_rho), trend))
    return recipes


def _default_estimator() -> Any:
    """The first that maximises the likelihood. The built-ins come first."""
    for entry in registry().components("estimator"):
        if entry.cls.maximises_likelihood:
            return entry.cls
    raise InputError("no registered estimator maximises the likelihood; reinstall dppcore")


def _checked_fixed(fixed: Any, families: list[Any]) -> dict[str, float]:
    """The fixed values, each within its range in every family that has it."""
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must be a dict such as {{'nu': 1}}, not {fixed!r}")
    known = list(dict.fromkeys(name for family in families for name in ranges(family)))
    values = {}
    for name, value in (fixed or {}).items():
        if name not in known:
            raise InputError(f"there is no parameter {name!r} to fix; known: {', '.join(known)}")
        for family in families:
            if name in ranges(family):
                values[name] = ranges(family)[name]._checked(value, family.__name__, name)
    return values


def likelihood_method(recipe: Recipe) -> Approximation:
    """What computes ℓ. Poisson has a closed form, even if its ranking has an approximation."""
    if recipe.approximation is None or Traits(recipe.family).independent:
        return CLOSED_FORM
    return recipe.approximation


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
