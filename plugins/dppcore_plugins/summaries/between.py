"""What the statistics between two types share: their option, the types' points and intensities."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import dppcore as dpp
from dppcore.kit import Array, Field, format_point, types_of, warn

Index = NDArray[np.intp]


class Between(NamedTuple):
    """A mark, and two of its values. Distances are measured from the first to the second."""

    mark: str
    first: Any
    second: Any

    def rows(self, pattern: dpp.Pattern) -> tuple[Index, Index]:
        """The rows of each of the two types; none if it is absent."""
        types = types_of(pattern, self.mark)
        none = np.empty(0, dtype=np.intp)
        return look_up(types, self.first, none), look_up(types, self.second, none)

    def intensities(
        self, pattern: dpp.Pattern, intensity: Field, rows: tuple[Index, Index]
    ) -> Array:
        """Each point's own type's intensity, and NaN for the points of other types."""
        values = np.full(len(pattern), np.nan)
        for kind, own in zip((self.first, self.second), rows, strict=True):
            values[own] = intensity_of(kind, intensity)(pattern.points[own])
            if (values[own] <= 0).any():
                where = format_point(pattern.points[own[values[own].argmin()]])
                raise dpp.InputError(f"the intensity of {kind!r} is not positive at {where}")
        return values

    def check(self, pattern: dpp.Pattern, intensity: Field | None) -> None:
        """Refuse a type that the data lacks or has once, and doubt one intensity for all types."""
        rows = self.rows(pattern)
        for kind, own in zip((self.first, self.second), rows, strict=True):
            if not len(own):
                known = ", ".join(map(repr, list(types_of(pattern, self.mark))[:20]))
                raise dpp.InputError(f"{self.mark!r} has no type {kind!r}; its types are {known}")
            if len(own) < 2:
                raise dpp.InputError(f"the type {kind!r} has only one point; it needs at least 2")
        if intensity is None or isinstance(intensity, Mapping):
            return
        # Σ 1/ρ over a type estimates |W| if ρ is that type's own, and its share of |W| if not.
        rarer = min(rows, key=len)
        covered = np.sum(1 / np.asarray(intensity(pattern.points[rarer]))) / pattern.window.volume
        if covered < (1 + len(rarer) / len(pattern)) / 2 < 1:
            warn(
                "the intensity seems to be that of all the points, but it is taken for each type's "
                f"own; give one for each, as in {{{self.first!r}: ..., {self.second!r}: ...}}"
            )


def as_between(value: Any) -> Between | None:
    """The option `between` of a statistic, from a tuple."""
    if value is None:
        return None
    if not isinstance(value, list | tuple) or len(value) != 3 or not isinstance(value[0], str):
        raise dpp.InputError(f"between takes a mark's name and two of its values, not {value!r}")
    return Between(*value)


def look_up(by_type: Mapping[Any, Any], kind: Any, default: Any = None) -> Any:
    """A type's entry. The type 1 may be given as "1", as a command line does."""
    as_text = {str(key): value for key, value in by_type.items()}
    return by_type.get(kind, as_text.get(str(kind), default))


def intensity_of(kind: Any, intensity: Any) -> Field:
    """A type's intensity, from a dict of them by type, or from one that serves every type."""
    if not isinstance(intensity, Mapping):
        return intensity
    if (own := look_up(intensity, kind)) is None:
        raise dpp.InputError(f"no intensity is given for the type {kind!r}")
    return own
