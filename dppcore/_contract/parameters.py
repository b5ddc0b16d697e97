"""A parameter's range, declared once for validation, the optimiser and the checks."""

import math
import numbers
import weakref
from typing import Any

import attrs

from .errors import InputError

_KEY = "dppcore.range"  # under which a field's metadata holds its range
_OPEN_LOWER_END = 1e-9  # the lower end that stands for a range that is open at 0


@attrs.frozen
class Range:
    """The values that a parameter may take. The fields are the arguments of `parameter`.

    It is a closed interval, or else all positive numbers, as for `rho` and the scale.
    """

    low: float
    high: float
    default: float | None = None
    scale: bool = False
    integer: bool = False
    periodic: bool = False

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.high)

    def _converted(self, value: Any) -> Any:
        """A number as this parameter holds it: a float, perhaps within one period, or an int."""
        value = _to_float(value)
        if not (isinstance(value, float) and math.isfinite(value)):
            return value
        if self.periodic and not self.low <= value <= self.high:
            return self.low + (value - self.low) % (self.high - self.low)
        return int(value) if self.integer and value.is_integer() else value

    def _checked(self, value: Any, owner: str, name: str) -> float:
        """The converted value, if it is in the range."""
        value = self._converted(value)
        is_number = type(value) is (int if self.integer else float) and math.isfinite(value)
        if is_number and self.low <= value <= self.high and (self.bounded or value > 0):
            return value
        allowed = f"in [{self.low:g}, {self.high:g}]" if self.bounded else "above 0"
        kind = "whole" if self.integer else "finite"
        raise InputError(f"{owner}: {name}={value!r} must be a {kind} number {allowed}")

    def at(self, position: float) -> float:
        """The value a share `position` along the range: geometric where it is positive.

        A periodic range goes on beyond its ends.
        """
        if self.periodic or self.integer:
            value = self.low + position * (self.high - self.low)
            return round(min(max(value, self.low), self.high)) if self.integer else value
        if abs(position - 0.5) > 0.5 - 1e-12:  # an end is met exactly, whatever the rounding
            return self.low if position < 0.5 else self.high
        low, high = self.low + self._offset, self.high + self._offset
        return min(max(low * (high / low) ** position - self._offset, self.low), self.high)

    def position(self, value: float) -> float:
        """The inverse of `at`."""
        if self.periodic or self.integer:
            return (value - self.low) / (self.high - self.low)
        low, high = self.low + self._offset, self.high + self._offset
        return math.log((value + self._offset) / low) / math.log(high / low)

    @property
    def _offset(self) -> float:
        """What is added to a value before its logarithm is taken, to make that finite.

        A length, or a range that starts at 0, gets steps 50 times finer at its foot than at its
        top. One that spans 0 gets so large an offset that its steps are even.
        """
        width = self.high - self.low
        if self.low == 0 or self.scale or (self.low == _OPEN_LOWER_END and self.high >= 1):
            return width / 50
        return 0.0 if self.low > 0 else 1e3 * width - self.low


def parameter(
    *,
    low: float = 0.0,
    high: float = math.inf,
    default: float | None = None,
    scale: bool = False,
    integer: bool = False,
    periodic: bool = False,
) -> Any:
    """Declare a parameter of a model, or of a transform, as an attrs field.

    Args:
        low: The smallest value allowed. For a range that is open at 0, give 1e-9.
        high: The largest. Without it the parameter is any positive number, which suits only
            `rho` and a length: a shape parameter needs both ends.
        default: The value when none is given.
        scale: True for a length, such as `IsotropicModel`'s `alpha`. A family may have several.
            A fit searches the first up to the existence boundary. It searches any others, and a
            first that meets no boundary, up to five times the spacing between points.
        integer: True for a whole number, such as an order.
        periodic: True if `low` and `high` give the same model, as for an angle. A value beyond
            them stands for the one within.

    Returns:
        The field. Its range drives validation, the search, the intervals and the checks.

    Examples:
        >>> import dppcore as dpp
        >>> import attrs
        >>> import numpy as np
        >>> @attrs.frozen(kw_only=True)
        ... class Stable(dpp.IsotropicModel):
        ...     name = "stable"
        ...     kappa: float = dpp.parameter(low=0.5, high=2, default=1.5)
        ...
        ...     def correlation(self, s):
        ...         return np.exp(-(s**self.kappa))
        >>> Stable(rho=100, alpha=0.03).kappa
        1.5
    """
    if not low < high or math.isinf(low) or (math.isinf(high) and (low or integer or periodic)):
        raise InputError(f"a parameter needs finite ends with low < high, not [{low}, {high}]")
    if scale + integer + periodic > 1:
        raise InputError("a parameter is at most one of scale, integer and periodic")
    if integer and (low % 1 or high % 1):
        raise InputError(f"an integer parameter needs whole ends, not [{low}, {high}]")
    span = Range(float(low), float(high), default, scale, integer, periodic)

    def validate(model: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        span._checked(value, type(model).__name__, field.name)

    return attrs.field(
        default=attrs.NOTHING if default is None else default,
        converter=span._converted,
        validator=validate,
        metadata={_KEY: span},
    )


def _to_float(value: Any) -> Any:
    """A real number as a float; anything else as it is, for the validator to refuse."""
    if getattr(value, "shape", None) == ():  # a scalar of NumPy or of another array library
        value = value.item()
    return float(value) if isinstance(value, numbers.Real) and value is not True else value


def ranges(family: type) -> dict[str, Range]:
    """The declared parameters of a model class."""
    if family not in _declared:
        fields = attrs.fields(family) if attrs.has(family) else ()
        _declared[family] = {f.name: f.metadata[_KEY] for f in fields if _KEY in f.metadata}
    return _declared[family].copy()


_declared: weakref.WeakKeyDictionary[type, dict[str, Range]] = weakref.WeakKeyDictionary()
"""What `ranges` has found. A class's fields never change, and each model that is built asks."""


def values_of(model: Any) -> dict[str, float]:
    """A model's declared parameters by name."""
    return {name: getattr(model, name) for name in ranges(type(model))}


def build(family: Any, dim: int, values: dict[str, float]) -> Any:
    """A model of the family; one written for a single dimension need not have a `dim` field."""
    model = family(**values, **({"dim": dim} if "dim" in attrs.fields_dict(family) else {}))
    if model.dim != dim:
        raise InputError(f"{family.__name__} has dimension {model.dim}, not {dim}")
    return model
