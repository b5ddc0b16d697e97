"""Numbers in text, as people and spreadsheets write them."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array
from .._contract.errors import InputError

_MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", ".", "?"])
_SAMPLED_CELLS = 2000
"""Cells of a column that are searched for a decimal mark. More find a rare one, and take longer."""
_DELETE_PLAIN = str.maketrans("", "", "0123456789+-.eE\n")
# A typographic minus, and the spaces and apostrophes that group digits, in their plain forms.
_TIDY = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "'": " ", "\u2019": " "}
)
_TIDY |= {code + 0xFEE0: chr(code) for code in b"0123456789+-.,"}  # and the full-width characters
_AMBIGUOUS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 may be 1234 or 1.234
_LABEL = re.compile(r"^[+-]?(?:0[0-9]|[0-9]{16,}$)", re.MULTILINE)  # a leading 0, or very long
# The form of a number with each decimal mark. The other mark may group its digits.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[ {group}][0-9]{{3}})+)"  # digits, perhaps grouped
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


def decimal_mark(columns: Iterable[Any]) -> str | None:
    """The decimal mark that some cell proves, as 0,5 does and 1,234 does not.

    It is None if no cell proves either mark, or if some prove each.
    """
    proven: set[str] = set()
    for column in columns:
        sample = column[:: len(column) // _SAMPLED_CELLS + 1]
        for cell in {c for c in sample if isinstance(c, str) and not _stored_as_number(c)}:
            fits = [mark for mark, form in _NUMBER.items() if form.fullmatch(cell.translate(_TIDY))]
            if len(fits) == 1:
                proven.add(fits[0])
    return proven.pop() if len(proven) == 1 else None


def _stored_as_number(cell: str) -> bool:
    """Whether a format has marked this text as a number, so that no decimal mark applies to it."""
    return hasattr(cell, "__float__")


def _number(cell: str, decimal: str | None) -> float | None:
    """A cell's value: NaN if it is missing, and None if it is no number or an ambiguous one."""
    if _stored_as_number(cell):
        return float(cell)
    cell = cell.strip().translate(_TIDY)
    if cell.lower() in _MISSING:
        return np.nan
    if decimal is None and "," in cell and _AMBIGUOUS.fullmatch(cell):
        return None
    for mark in decimal or ".,":
        if _NUMBER[mark].fullmatch(cell):
            digits = cell.replace(" ", "").replace("," if mark == "." else ".", "")
            return float(digits.replace(",", "."))
    return None


def _plain_numbers(column: Sequence[str], decimal: str | None) -> Array | None:
    """The fast path: a whole column at once, or None unless every cell is a plain number."""
    text = "\n".join(column)
    cells = column
    if decimal == ",":
        text = text.translate(str.maketrans(",.", ".,"))
        cells = text.split("\n")
    if text.translate(_DELETE_PLAIN) or len(cells) != len(column):
        return None
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return None


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else str(value)


def as_coordinate(
    column: Any, name: str, decimal: str | None, lines: Sequence[int], lenient: bool
) -> Array:
    """A column as numbers, with NaN for a gap; and for any other text too, if `lenient`."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return column.astype(float)
    cells = column if isinstance(column, list) else [_as_text(value) for value in column]
    if (values := _plain_numbers(cells, decimal)) is not None:
        return values
    numbers = [_number(cell, decimal) for cell in cells]
    for cell, number, line in zip(cells, numbers, lines, strict=True):
        if number is None and any(_number(cell, mark) is not None for mark in ".,"):
            raise InputError(
                f"line {line}: the decimal mark of {cell!r} in column {name!r} is ambiguous; "
                "settle it with decimal='.' or decimal=',' (--option decimal=,)"
            )
        if number is None and not lenient:
            raise InputError(
                f"line {line}: {cell[:60]!r} in column {name!r} is not a number; correct it, or "
                "leave such rows out with missing='drop' (--missing drop)"
            )
    return np.array(numbers, dtype=float)


def as_mark(column: Any, decimal: str | None) -> NDArray[Any]:
    """A column as a mark: numbers if every cell is one, and otherwise text, with None if empty.

    Codes stay text if numbers would lose part of them, as with 007, or merge two, as with 1.1 and
    1.10.
    """
    if not isinstance(column, list):
        array = np.array(column)
        if array.dtype == object and not set(map(type, array)) <= {str, type(None)}:
            # A format's own subclass of str must not reach the user.
            array[:] = [str(value) if isinstance(value, str) else value for value in array]
        return array
    values = _plain_numbers(column, decimal)
    if values is None:
        values = _any_numbers(column, decimal)
    text = "\n".join(column)
    if values is None or _LABEL.search(text) or not _are_kept_by(values, column):
        return np.array([str(cell) or None for cell in column], dtype=object)
    whole = not np.isnan(values).any() and not any(sign in text for sign in ".,eE")
    return values.astype(np.int64) if whole and np.abs(values).max() < 2**53 else values


def _are_kept_by(values: Array, column: Sequence[str]) -> bool:
    """Whether a column's values are finite numbers, and as many distinct ones as it has texts."""
    present = ~np.isnan(values)
    if not present.any() or np.isinf(values).any():
        return False
    spellings = set(itertools.compress(column, present.tolist()))
    return len(spellings) == len(np.unique(values[present].view(np.int64)))  # −0.0 is not 0.0


def _any_numbers(column: Sequence[str], decimal: str | None) -> Array | None:
    """A column read cell by cell, or None at the first that is no number."""
    numbers = []
    for cell in column:
        number = _number(cell, decimal)
        if number is None:
            return None
        numbers.append(number)
    return np.array(numbers, dtype=float)
