"""Delimited text as dppcore writes it, which is read back with no guesses.

The header is a bare x and y, and the marks' names in quotes. Text is quoted, and nothing else is.
"""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Table

from .grid import named_columns, require_cells

# Text that a spreadsheet would run as a formula, even behind apostrophes.
_FORMULA = re.compile(r"'*[\s]*[=+\-@\t\r]")
_QUOTED = r'"(?:[^"]++|"")*+"'
_FLOAT = r"-?\d++(?:\.\d++(?:e[-+]\d++)?|e[-+]\d++)"
# x, perhaps y and z, and then one or more quoted names. The first group is the separator.
_HEADER = re.compile(rf'x([^"\r\n\w.+-])(?:y\1(?:z\1)?)?{_QUOTED}(?:\1{_QUOTED})*\n')
_WORDS = {"": None, "True": True, "False": False}


def as_text(pattern: dpp.Pattern, separator: str) -> str:
    """The table of a pattern's points and marks."""
    axes = list("xyz"[: pattern.dim])
    if pattern.dim > 3 or {name.strip().lower() for name in pattern.marks} & set(axes):
        raise dpp.InputError("a table holds x, y and z, and no mark of those names; use save")
    columns = [map(repr, axis.tolist()) for axis in pattern.points.T]
    columns += [map(_as_cell, _as_list(values)) for values in pattern.marks.values()]
    rows = [[*axes, *map(_as_cell, pattern.marks)], *zip(*columns, strict=True)]
    text = "".join(separator.join(row) + "\n" for row in rows)
    if "\0" in text:
        raise dpp.InputError("a mark holds a NUL character, which a table cannot; use save")
    return text


def from_text(text: str, separator: str | None) -> Table | None:
    """The table, if the text is just as `as_text` gives it for a pattern with marks."""
    header = _HEADER.match(text)
    if header is None or separator not in (None, header[1]):
        return None
    separator = header[1]
    escaped = re.escape(separator)
    dim = header[0].index('"') // 2  # each axis is one letter and one separator
    # A cell is quoted or bare, and ends at a separator or at the end of its line.
    split = re.compile(rf'({_QUOTED}|[^"\n{escaped}]*+)[\n{escaped}]').findall
    names = split(header[0])
    width = len(names)
    require_cells(text.count(separator) // (width - 1), width)

    mark = rf"{escaped}(?:{_QUOTED}|{_FLOAT}|-?\d++|-?inf|True|False|)"
    row = escaped.join([_FLOAT] * dim) + rf"(?:{mark}){{{width - dim}}}\n"
    if not re.compile(rf"(?:{row})*+").fullmatch(text, header.end()):
        return None
    cells = split(text, header.end())
    axes = [(names[i], np.array(cells[i::width], float)) for i in range(dim)]
    marks = [(_as_value(names[i]), _as_column(cells[i::width])) for i in range(dim, width)]
    return Table(named_columns(axes + marks), lines=_last_lines(text, header[0], cells, width))


def unescape_formula(text: str) -> str:
    """The text without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _last_lines(text: str, header: str, cells: list[str], width: int) -> Sequence[int]:
    """The line on which each row ends. Quoted text may hold line breaks."""
    n_rows = len(cells) // width
    if text.count("\n") <= n_rows + 1:
        return range(2, n_rows + 2)
    rows = ("".join(cells[i : i + width]) for i in range(0, len(cells), width))
    heights = (row.count("\n") + 1 for row in rows)
    return list(itertools.accumulate(heights, initial=header.count("\n")))[1:]


def _as_list(values: Any) -> list[Any]:
    """A mark's values. Times stay NumPy's, which `tolist` may turn into bare integers."""
    if values.dtype.kind in "Mm":
        return [value if value == value else None for value in values]
    return values.tolist()


def _as_cell(value: Any) -> str:
    """Text is quoted, and led by an apostrophe where a spreadsheet would run it as a formula."""
    if value is None or value != value:
        return ""
    if isinstance(value, int | float | np.bool_ | np.integer | np.floating):
        return str(value)
    text = str(value)
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'


def _as_value(cell: str) -> Any:
    """The inverse of `_as_cell`."""
    if cell.startswith('"'):
        return unescape_formula(cell[1:-1].replace('""', '"'))
    if re.fullmatch(r"-?0\d+", cell):  # a label such as 007, which has been added by hand
        return cell
    if cell in _WORDS:
        return _WORDS[cell]
    if cell.lstrip("-").isdigit() and len(cell) < 400:  # `int` may refuse text beyond 640 digits
        return int(cell)
    return float(cell)


def _as_column(cells: list[str]) -> Any:
    """An array of booleans, integers or floats if that loses nothing, and otherwise of objects."""
    distinct = {cell: _as_value(cell) for cell in set(cells)}
    numbers = [repr(value) for value in distinct.values() if type(value) is float]
    if len(set(numbers)) < len(numbers):  # labels such as 1.1 and 1.10, added by hand
        return np.array([cell or None for cell in cells], dtype=object)
    values = [distinct[cell] for cell in cells]
    kinds = set(map(type, distinct.values()))
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    numeric = kinds & {int, float} and kinds <= {int, float, type(None)}
    exact = all(abs(value) < 2**53 for value in distinct.values() if type(value) is int)
    return np.array(values, dtype=float if numeric and exact else object)
