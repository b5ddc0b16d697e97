"""Checking the rows that are to become a pattern: each bad one is refused, or dropped by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array, Mask, as_choice, format_point
from .._contract.errors import InputError
from .._contract.protocols import Window
from .labels import Marks, doubts_of_summaries, labels_of
from .locations import as_points
from .systems import look_like_degrees
from .windows import estimate_window

_LISTED_ROWS = 8  # the most rows that a message names


@attrs.frozen
class Screened:
    """The rows that were kept, their window, and notes on what was dropped or assumed."""

    points: Array
    window: Window
    marks: dict[str, NDArray[Any]]
    notes: list[str]
    lines: NDArray[np.intp] | None


def screen(
    points: Any,
    window: Window | None,
    marks: Mapping[str, Any],
    outside: str,
    missing: str,
    lines: Sequence[int] | None = None,
) -> Screened:
    """Apply the policies `outside` and `missing`, and estimate the window if there is none.

    Args:
        lines: Where each row stands in its file, for the messages.
    """
    array = as_points(points, window.dim if window else None, finite=False)
    columns = {str(name): _as_mark(name, values, len(array)) for name, values in marks.items()}
    keep: Any = np.isfinite(array).all(axis=1)
    fault = "with a missing, NaN or infinite coordinate"
    notes = _drop_or_refuse(array, columns, ~keep, lines, fault, "missing", missing)
    if window is None:
        window = estimate_window(array[keep])
        notes.append(
            f"no window was given, so it was estimated from the points (Ripley-Rasson) as "
            f"{window!r}; the window changes the answer, so give the real one if you know it"
        )
    stray = keep.copy()
    stray[keep] = ~window.contains(array[keep])
    fault = f"outside the window {window!r}"
    if stray.all() and len(stray) > 1:
        low, high = format_point(array.min(axis=0)), format_point(array.max(axis=0))
        fault += f" (all of them: they run from {low} to {high}, so check its units and order)"
    notes += _drop_or_refuse(array, columns, stray, lines, fault, "outside", outside)
    keep &= ~stray
    columns = {name: values[keep] for name, values in columns.items()}
    notes += doubts_of_summaries(columns)
    kept_lines = None if lines is None else np.asarray(lines, dtype=np.intp)[keep]
    return Screened(array[keep], window, columns, notes, kept_lines)


def _drop_or_refuse(
    points: Array,
    marks: Marks,
    bad: Mask,
    lines: Sequence[int] | None,
    fault: str,
    option: str,
    policy: str,
) -> list[str]:
    """The note on dropping the bad rows, if there are any; or an error, if that is the policy."""
    as_choice(policy, ("error", "drop"), option)
    rows = np.flatnonzero(bad)
    if not len(rows):
        return []
    plural = "s" if len(rows) > 1 else ""
    numbers = [str(row + 1 if lines is None else lines[row]) for row in rows[:_LISTED_ROWS]]
    if len(rows) > _LISTED_ROWS:
        numbers.append("…")
    unit = "row" if lines is None else "line"
    what = f"{len(rows)} point{plural} {fault}: {unit}{plural} {', '.join(numbers)}"
    if policy == "error":
        raise InputError(
            f"{what} (counting from 1), the first at {format_point(points[rows[0]])}"
            f"{labels_of(marks, rows[0])}; correct that, or leave such rows out with "
            f"{option}='drop' (--{option} drop)"
        )
    return [f"dropped {what}"]


def suggest_degrees(points: Array, window: Window | None) -> bool:
    """Whether points in no declared system look like degrees, and so does their window."""
    return look_like_degrees(points if window is None else np.vstack([points, window.bounds.T]))


def _as_mark(name: Any, values: Any, count: int) -> NDArray[Any]:
    try:
        column = np.asarray(values)
    except ValueError:
        column = np.empty(())
    if column.shape != (count,):
        raise InputError(f"the mark {name!r} must hold one value for each of the {count} points")
    if column.dtype.kind == "U" and not isinstance(values, np.ndarray):
        column = np.array(values, dtype=object)  # NumPy would turn any numbers in it into text
    if column.dtype == object and not set(map(type, column.tolist())) <= {str, type(None)}:
        # pandas marks a gap with NaN, NA or NaT
        gaps = [type(v).__name__ in ("NAType", "NaTType") or v != v for v in column.tolist()]
        column = np.where(gaps, np.array(None), column)
    return column
