"""The one place where a user's numbers become checked float64 arrays."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array: TypeAlias = NDArray[Any]
"""An array of float64, which NumPy's stubs cannot follow through arithmetic."""
Mask: TypeAlias = NDArray[np.bool_]
Field: TypeAlias = Callable[[Array], ArrayLike]
"""A function of location: takes an (n, d) array and gives n values."""
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


def as_floats(values: Any, what: str, *, finite: bool = True) -> Array:
    """`values` as float64, or an `InputError` that calls them `what`.

    NaN and infinity are refused unless `finite` is False.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_floats([1, 2], "the weights")
        array([1., 2.])
    """
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be an array of real numbers: {error}") from None
    if finite and not np.isfinite(array).all():
        raise InputError(f"{what} must be finite, but there are NaN or infinite values")
    return array


def as_vectors(values: Any, dim: int, what: str) -> Array:
    """`values` as an array of shape (..., `dim`), or an `InputError` that calls them `what`.

    On the line, the last axis may be left out.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_vectors([1, 2, 3], 1, "the lags").shape
        (3, 1)
    """
    array = as_floats(values, what)
    if dim == 1 and array.shape[-1:] != (1,):
        array = array[..., None]
    if array.shape[-1:] != (dim,):
        raise InputError(f"{what} must have shape (..., {dim}) in this model, not {array.shape}")
    return array


def as_distances(values: Any, what: str = "r") -> Array:
    """`values` as finite distances, none negative, or an `InputError` that calls them `what`.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_distances([0, 2])
        array([0., 2.])
    """
    array = as_floats(values, what)
    if (array < 0).any():
        raise InputError(f"{what} must not be negative, but holds {array.min():g}")
    return array


def as_count(value: Any, what: str, minimum: int = 1) -> int:
    """`value` as a whole number of at least `minimum`, or an `InputError` that calls it `what`.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_count(99, "n_sim", minimum=19)
        99
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise InputError(f"{what} must be a whole number of at least {minimum}, not {value!r}")
    return int(value)


def as_positive(value: Any, what: str, below: float = math.inf) -> float:
    """`value` as a float above 0 and under `below`, or an `InputError` that calls it `what`.

    Examples:
        >>> from dppcore import kit
        >>> kit.as_positive(0.95, "level", below=1)
        0.95
    """
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not 0 < float(value) < below
    ):
        limit = "a positive finite number" if below == math.inf else f"between 0 and {below:g}"
        raise InputError(f"{what} must be {limit}, not {value!r}")
    return float(value)


def whole(owner: object, field: Any, value: Any) -> None:
    """An attrs validator: the `value` of `field` in `owner` must be a whole number from 1.

    Examples:
        >>> from dppcore import kit
        >>> import attrs
        >>> @attrs.frozen
        ... class Options:
        ...     neighbours: int = attrs.field(validator=kit.whole)
        >>> Options(30)
        Options(neighbours=30)
    """
    as_count(value, f"{type(owner).__name__}: {field.name}")


def positive(owner: object, field: Any, value: Any) -> None:
    """An attrs validator: the `value` of `field` in `owner` must be a positive finite number.

    Examples:
        >>> from dppcore import kit
        >>> import attrs
        >>> @attrs.frozen
        ... class Options:
        ...     radius: float = attrs.field(validator=kit.positive)
        >>> Options(2.5)
        Options(radius=2.5)
    """
    as_positive(value, f"{type(owner).__name__}: {field.name}")


def as_choice(value: Any, choices: Collection[str], what: str) -> str:
    """The value if it is one of the `choices`, or else an `InputError` that lists them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
    return value


def as_generator(rng: Seed) -> np.random.Generator:
    """A generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a whole number from 0, a numpy Generator or None, not {rng!r}"
        ) from None


def evaluate(function: Field, points: Array, what: str) -> Array:
    """A user's `function` of location at an (n, d) array of `points`.

    Anything but one finite value a point raises an `InputError` that calls the function `what`.

    Examples:
        >>> from dppcore import kit
        >>> import numpy as np
        >>> kit.evaluate(lambda x: x[:, 0] / 2, np.array([(1, 0), (3, 0)]), "the covariate")
        array([0.5, 1.5])
    """
    if not len(points):
        return np.empty(0)
    try:
        values = as_floats(function(points), what, finite=False)
    except TypeError as error:
        raise InputError(
            f"{what} must take one (n, d) array, as in lambda x: x[:, 0], but raised {error!r}"
        ) from error
    if values.shape not in ((), (len(points),), (len(points), 1)):
        raise InputError(
            f"{what} must give one value for each row of an (n, d) array, but gave shape "
            f"{values.shape} for {points.shape}"
        )
    values = np.broadcast_to(values.reshape(-1), len(points))
    if not np.isfinite(values).all():
        where = points[np.argmin(np.isfinite(values))]
        raise InputError(f"{what} is NaN or infinite at {format_point(where)}")
    return values


def frozen_copy(array: NDArray[Any]) -> NDArray[Any]:
    """A copy of `array` that cannot be written to.

    Examples:
        >>> from dppcore import kit
        >>> kit.frozen_copy([1.0, 2.0]).flags.writeable
        False
    """
    copy = np.array(array, order="C")
    copy.flags.writeable = False
    return copy


def lengths(vectors: NDArray[Any]) -> Array:
    """The Euclidean norms of `vectors`, along the last axis.

    Examples:
        >>> from dppcore import kit
        >>> import numpy as np
        >>> kit.lengths(np.array([(3.0, 4.0), (0.0, 1.0)]))
        array([5., 1.])
    """
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def ball_volume(dim: int) -> float:
    """The volume of the unit ball in `dim` dimensions, π^(d/2) / Γ(d/2 + 1).

    Examples:
        >>> from dppcore import kit
        >>> round(kit.ball_volume(3), 4)
        4.1888
    """
    return math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)


def format_point(point: ArrayLike) -> str:
    """A `point` as text, for a message.

    Examples:
        >>> from dppcore import kit
        >>> kit.format_point([0.5, 12])
        '(0.5, 12)'
    """
    return "(" + ", ".join(f"{value:.10g}" for value in np.ravel(point)) + ")"
