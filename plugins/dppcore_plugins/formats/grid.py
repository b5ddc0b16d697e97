"""From rows of cells, as in a text file or a spreadsheet, to named columns."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

import attrs

import dppcore as dpp
from dppcore.kit import Table, names_coordinates, require_memory

from .cells import SAMPLE, count_numbers, is_comment, is_count, used_width
from .header import in_step

T = TypeVar("T")

_UNIT = re.compile(r"[\[(].*[\])]|[nuµμmck]?m|px|pixels?|ft|met(er|re)s?|microns?|miles?", re.I)
_TOTALS = re.compile(r"(grand )?totals?:?|sum(me)?:?|mean|average|median|sd|min|max|gesamt", re.I)
_GAPS = ("", "NA", "N/A", "NaN", "nan", "#N/A", "NULL", "null", "-", ".", "?")


def decimal_option(owner: object, field: object, value: str | None) -> None:
    """An attrs validator for a format's `decimal`."""
    if value not in (None, ".", ","):
        raise dpp.InputError(f"decimal must be '.' or ',', not {value!r}")


def require_cells(rows: int, columns: int, size: int = 40) -> None:
    """Refuse a table or an image that is too large, before it is read; a cell is `size` bytes."""
    what, way_out = f"reading {rows}×{columns} cells", "keep only the part that you need"
    if rows * columns > 2e8:
        raise dpp.InputError(f"{what} is over the limit of 200 million; {way_out}")
    require_memory(size * rows * columns, what, way_out)


def named_columns(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    """Columns by name; a name that is repeated gets its column's number."""
    columns: dict[str, T] = {}
    for number, (name, values) in enumerate(pairs, 1):
        while name in columns:
            name = f"{name} (column {number})"
        columns[name] = values
    return columns


def to_table(
    rows: list[list[str]], lines: list[int], *, ragged: bool = True, labelled: bool = False
) -> Table:
    """Find the header, pass over a title, and account for every row beneath.

    Args:
        rows: The rows that are not empty.
        lines: Where each stands in the file.
        ragged: Whether a short row may be taken to lack its last cells.
        labelled: Whether the rows start with quoted text, as R writes its row names.
    """
    start, header = find_header(rows[:SAMPLE])
    skipped = [
        n
        for row, n in zip(rows[: start - bool(header)], lines, strict=False)
        if count_numbers(row) > 1
    ]
    notes = [f"line {line} holds numbers, but was taken for a title" for line in skipped[:3]]
    units = [cell.strip() for row in rows[start : start + 1] for cell in row if cell.strip()]
    if header and len(units) > 1 and all(_UNIT.fullmatch(cell) or cell == "-" for cell in units):
        start += 1
    rows, lines = rows[start:], lines[start:]
    if not (rows or header):
        raise dpp.InputError("the file holds no rows of numbers")
    if header and rows:
        header = in_step(header, rows, labelled, notes)
    width = len(header) or max(map(used_width, rows[:SAMPLE]))
    require_cells(len(rows), width)
    if set(map(len, rows)) - {width}:
        rows = [_fit(row, line, width, ragged) for row, line in zip(rows, lines, strict=True)]
    _refuse_totals(rows, lines)
    columns = named_columns(
        (name, [row[index] for row in rows])
        for index, name in enumerate(
            n.strip() or f"V{i}" for i, n in enumerate(header or [""] * width, 1)
        )
    )
    for index, (name, cells) in enumerate(list(columns.items())):
        unnamed = not (header and header[index].strip())
        if unnamed and (not any(cells) or (header and index == 0 and is_count(cells))):
            del columns[name]
    table = Table(columns, lines=lines, notes=tuple(notes))
    return table if header else _nameless(table)


def find_header(rows: list[list[str]]) -> tuple[int, list[str]]:
    """The index of the first row of data, and the names above it, if any."""
    for index, row in enumerate(rows):
        if names_coordinates(row):
            return index + 1, _uncommented(row)
    widths = Counter(used_width(row) for row in rows if count_numbers(row))
    usual = widths.most_common(1)[0][0] if widths else 0
    for index, row in enumerate(rows):
        numbers, gaps = count_numbers(row), sum(c.strip() in _GAPS or c[:1] == "#" for c in row)
        like_data = numbers >= min(2, usual) and used_width(row) >= usual - 1
        if numbers and not is_comment(row) and (like_data or numbers + gaps == len(row)):
            above = _uncommented(rows[index - 1]) if index else []
            named = used_width(above) >= max(min(2, usual), usual - 1) and not count_numbers(above)
            return index, above if named else []
    return (1, rows[0]) if rows else (0, [])


def _uncommented(row: list[str]) -> list[str]:
    return [re.sub(r"^#\s*(?=\w)", "", row[0]), *row[1:]]


def _fit(row: list[str], line: int, width: int, ragged: bool) -> list[str]:
    if used_width(row) > width or (len(row) < width and not ragged and count_numbers(row) > 1):
        raise dpp.InputError(
            f"line {line} has {used_width(row)} cells where {width} are expected; look there for a "
            "stray separator, such as a decimal comma, or name the right one with separator= "
            "(--option separator=...)"
        )
    return (row + [""] * width)[:width]


def _refuse_totals(rows: list[list[str]], lines: list[int]) -> None:
    """A row of totals beneath the data would pass for a point."""
    body = rows[: max(min(len(rows) - 8, SAMPLE), 1)]
    for row, line in zip(rows[-8:], lines[-8:], strict=True):
        for index, cell in enumerate(row):
            if _TOTALS.fullmatch(cell.strip()) and count_numbers(row) > 1:
                others = [other[index] for other in body]
                if cell not in others and (index == 0 or count_numbers(others) or not any(others)):
                    raise dpp.InputError(
                        f"line {line} is a row of {cell!r}, not a point; delete it"
                    )


def _nameless(table: Table) -> Table:
    """With no header, two columns of numbers among text are the coordinates."""
    numeric = [name for name, cells in table.columns.items() if count_numbers(cells[:SAMPLE])]
    return attrs.evolve(table, coordinates=tuple(numeric)) if len(numeric) == 2 else table
