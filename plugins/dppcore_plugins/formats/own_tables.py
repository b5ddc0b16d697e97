"""Delimited text as dppcore writes it, which is read back exactly and with no guesses.

The header is a bare x and y, and the marks' names in quotes. Text is quoted, and nothing else is.
"""

import itertools
import re
from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Table

from .grid import named_columns, require_cells

_FORMULA = re.compile(r"'*[\s]*[=+\-@\t\r]")
_QUOTED = r'"(?:[^"]++|"")*+"'
_FLOAT = r"-?\d++(?:\.\d++(?:e[-+]\d++)?|e[-+]\d++)"
_HEADER = re.compile(rf'x([^"\r\n\w.+-])(?:y\1(?:z\1)?)?{_QUOTED}(?:\1{_QUOTED})*\n')
_WORDS = {"": None, "True": True, "False": False}


def as_text(pattern: dpp.Pattern, separator: str) -> str:
    """The table of a pattern's points and marks."""
    axes = list("xyz"[: pattern.dim])
    if pattern.dim > 3 or {name.strip().lower() for name in pattern.marks} & set(axes):
        raise dpp.InputError("a table holds x, y and z, and no mark of those names; use save")
    columns = [map(repr, axis.tolist()) for axis in pattern.points.T]
    for values in pattern.marks.values():
        dated = values.dtype.kind in "Mm"
        columns.append(
            map(_cell, [v if v == v else None for v in values] if dated else values.tolist())
        )
    rows = [[*axes, *map(_cell, pattern.marks)], *zip(*columns, strict=True)]
    text = "".join(separator.join(row) + "\n" for row in rows)
    if "\0" in text:
        raise dpp.InputError("a mark holds a NUL character, which a table cannot; use save")
    return text


def from_text(text: str, separator: str | None) -> Table | None:
    """The table, if the text is just as `as_text` gives it for a pattern with marks."""
    header = _HEADER.match(text)
    if header is None or separator not in (None, header[1]):
        return None
    between, dim = re.escape(header[1]), header[0].index('"') // 2
    split = re.compile(rf'({_QUOTED}|[^"\n{between}]*+)[\n{between}]').findall
    names = split(header[0])
    require_cells(text.count(header[1]) // (len(names) - 1), len(names))
    mark = rf"{between}(?:{_QUOTED}|{_FLOAT}|-?\d++|-?inf|True|False|)"
    row = between.join([_FLOAT] * dim) + rf"(?:{mark}){{{len(names) - dim}}}\n"
    if not re.compile(rf"(?:{row})*+").fullmatch(text, header.end()):
        return None
    cells = split(text, header.end())
    count = len(cells) // len(names)
    lines: Any = range(2, count + 2)
    if text.count("\n") > count + 1:
        rows = ("".join(cells[i : i + len(names)]) for i in range(0, len(cells), len(names)))
        heights = (row.count("\n") + 1 for row in rows)
        lines = list(itertools.accumulate(heights, initial=header[0].count("\n")))[1:]
    columns = named_columns(
        (name, np.array(cells[i :: len(names)], float))
        if i < dim
        else (_value(name), _column(cells[i :: len(names)]))
        for i, name in enumerate(names)
    )
    return Table(columns, lines=lines)


def unguard(text: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: Any) -> str:
    """Text is quoted, and led by an apostrophe where a spreadsheet would run it as a formula."""
    if value is None or value != value:
        return ""
    if isinstance(value, int | float | np.bool_ | np.integer | np.floating):
        return str(value)
    text = str(value)
    return '"' + "'" * bool(_FORMULA.match(text)) + text.replace('"', '""') + '"'


def _value(cell: str) -> Any:
    if cell.startswith('"'):
        return unguard(cell[1:-1].replace('""', '"'))
    if re.fullmatch(r"-?0\d+", cell):  # a label, which has been added by hand
        return cell
    return (
        _WORDS[cell]
        if cell in _WORDS
        else int(cell)
        if cell.lstrip("-").isdigit() and len(cell) < 400
        else float(cell)
    )


def _column(cells: list[str]) -> Any:
    known = {cell: _value(cell) for cell in set(cells)}
    kinds, values = set(map(type, known.values())), [known[cell] for cell in cells]
    exact = all(abs(value) < 2**53 for value in known.values() if type(value) is int)
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    numeric = exact and kinds & {int, float} and kinds <= {int, float, type(None)}
    return np.array(values, dtype=float if numeric else object)
