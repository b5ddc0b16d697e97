"""A parameter's range, declared once for validation, the optimiser and the checks."""

import math
import numbers
from typing import Any

import attrs

from .errors import InputError

_KEY = "dppcore.range"


@attrs.frozen
class Range:
    """The closed interval of a parameter; (0, ∞), open, for `rho` and the scale."""

    low: float
    high: float
    default: float | None = None
    scale: bool = False

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.high)

    def checked(self, value: Any, owner: str, name: str) -> float:
        """The value as a float, if it is in the range."""
        value = _to_float(value)
        number = isinstance(value, float) and math.isfinite(value)
        if number and self.low <= value <= self.high and (self.bounded or value > 0):
            return value
        allowed = f"in [{self.low:g}, {self.high:g}]" if self.bounded else "above 0"
        raise InputError(f"{owner}: {name}={value!r} must be a finite number {allowed}")

    def at(self, position: float) -> float:
        """The value a share `position` along the range: geometric where it is positive."""
        if position <= 0 or position >= 1:
            return self.low if position <= 0 else self.high
        low, high = self.low + self._offset, self.high + self._offset
        return min(max(low * (high / low) ** position - self._offset, self.low), self.high)

    def position(self, value: float) -> float:
        """The inverse of `at`."""
        low, high = self.low + self._offset, self.high + self._offset
        return math.log((value + self._offset) / low) / math.log(high / low)

    @property
    def _offset(self) -> float:
        # A range that starts at 0 is searched more finely there; one that spans 0, evenly.
        width = self.high - self.low
        return 0.0 if self.low > 0 else width / 50 if self.low == 0 else 1e3 * width - self.low


def parameter(
    *, low: float = 0.0, high: float = math.inf, default: float | None = None, scale: bool = False
) -> Any:
    """Declare a model's parameter as an attrs field.

    Args:
        low: The smallest value allowed.
        high: The largest. Without it the parameter is any positive number, which suits only
            `rho` and the scale: a shape parameter needs both ends.
        default: The value when none is given.
        scale: True for the one length that stretches the whole kernel, so that
            ρ_max ∝ scale^(−d). `IsotropicModel` declares `alpha` so.
    """
    if not low < high or math.isinf(low) or (math.isinf(high) and low != 0):
        raise InputError(f"a parameter needs finite ends with low < high, not [{low}, {high}]")
    span = Range(float(low), float(high), default, scale)

    def validate(model: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        span.checked(value, type(model).__name__, field.name)

    return attrs.field(
        default=attrs.NOTHING if default is None else default,
        converter=_to_float,
        validator=validate,
        metadata={_KEY: span},
    )


def _to_float(value: Any) -> Any:
    if getattr(value, "shape", None) == ():
        value = value.item()
    return float(value) if isinstance(value, numbers.Real) and value is not True else value


def ranges(family: type) -> dict[str, Range]:
    """The declared parameters of a model class."""
    fields = attrs.fields(family) if attrs.has(family) else ()
    return {field.name: field.metadata[_KEY] for field in fields if _KEY in field.metadata}


def scale_name(family: type) -> str | None:
    """Which parameter is the scale, if any."""
    return next((name for name, span in ranges(family).items() if span.scale), None)


def values_of(model: Any) -> dict[str, float]:
    """A model's declared parameters by name."""
    return {name: getattr(model, name) for name in ranges(type(model))}


def build(family: Any, dim: int, values: dict[str, float]) -> Any:
    """A model of the family; one written for a single dimension need not have a `dim` field."""
    model = family(**values, **({"dim": dim} if "dim" in attrs.fields_dict(family) else {}))
    if model.dim != dim:
        raise InputError(f"{family.__name__} has dimension {model.dim}, not {dim}")
    return model


def rho_limit(family: type, dim: int, values: dict[str, float]) -> float:
    """ρ_max for these parameters, whether or not the model exists at their own ρ.

    It is infinite in a family whose scale follows from ρ, which exists at every intensity.
    """
    faint = build(family, dim, {**values, "rho": 1e-150})
    return math.inf if math.isclose(faint.rho_max, faint.rho) else float(faint.rho_max)
