"""From rows of cells, as in a text file or a spreadsheet, to named columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

import attrs

import dppcore as dpp
from dppcore.kit import Table, names_coordinates, require_memory

from .cells import SAMPLE_ROWS, count_numbers, is_comment, is_geometry, numbers_the_rows, used_width
from .header import align_header
from .stray_rows import judge_numbered_header, without_summaries

T = TypeVar("T")

_UNIT = re.compile(r"[\[(].*[\])]|[nuµμmck]?m|px|pixels?|ft|met(er|re)s?|microns?|miles?", re.I)
_GEOMETRY_NAME = re.compile(r"\w*(wk[tb]|geom|geometry)\w*|shape|location", re.I)
_MISSING = ("", "NA", "N/A", "NaN", "nan", "#N/A", "NULL", "null", "-", ".", "?")


def decimal_option(owner: object, field: object, value: str | None) -> None:
    """An attrs validator for a format's `decimal`."""
    if value not in (None, ".", ","):
        raise dpp.InputError(f"decimal must be '.' or ',', not {value!r}")


def require_cells(
    rows: int, columns: int, size: float = 40, way_out: str = "keep only the part that you need"
) -> None:
    """Refuse a table or an image that is too large, before it is read; a cell is `size` bytes."""
    what = f"reading {rows}×{columns} cells"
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
    rows: list[list[str]],
    lines: list[int],
    *,
    ragged: bool = True,
    quoted_labels: bool = False,
    wary: bool = True,
) -> Table:
    """Find the header, pass over a title, and account for every row beneath.

    Args:
        rows: The rows that are not empty.
        lines: Where each stands in the file.
        ragged: Whether a short row may be taken to lack its last cells.
        quoted_labels: Whether the rows start with quoted text, as R writes its row names.
        wary: Whether to look for rows of numbers that are no points.
    """
    start, header = find_header(rows[:SAMPLE_ROWS])
    title = rows[: start - 1] if header else rows[:start]
    skipped = [line for row, line in zip(title, lines, strict=False) if count_numbers(row) > 1]
    notes = [f"line {line} holds numbers, but was taken for a title" for line in skipped[:3]]
    if header and start < len(rows) and _is_units(rows[start]):
        start += 1
    rows, lines = rows[start:], lines[start:]
    nameless = not header
    if wary and nameless and rows:
        is_header, doubts = judge_numbered_header(rows[:SAMPLE_ROWS], lines[0])
        notes += doubts
        if is_header:
            header, rows, lines = rows[0], rows[1:], lines[1:]
    if not (rows or header):
        raise dpp.InputError("the file holds no rows of numbers")
    if header and rows:
        header, assumed = align_header(header, rows, quoted_labels)
        notes += assumed

    width = len(header) or max(map(used_width, rows[:SAMPLE_ROWS]))
    require_cells(len(rows), width)
    if set(map(len, rows)) - {width}:
        rows = [_to_width(row, line, width, ragged) for row, line in zip(rows, lines, strict=True)]
    table = Table(_to_columns(header, rows, width), lines=lines, notes=tuple(notes))
    if wary:
        table = without_summaries(table)
    return _with_guessed_coordinates(table) if nameless else table


def find_header(rows: list[list[str]]) -> tuple[int, list[str]]:
    """The index of the first row of data, and the names above it, if any.

    The header is the first row that names coordinates or geometries. Failing that, it is the row
    above the first that looks like data, if it has no numbers and about as many cells as the data.
    """
    for index, row in enumerate(rows):
        if names_coordinates(row):
            return index + 1, _uncommented(row)
    if any(is_geometry(cell) for row in rows for cell in row):
        for index, row in enumerate(itertools.takewhile(lambda row: not count_numbers(row), rows)):
            if any(_GEOMETRY_NAME.fullmatch(cell.strip()) for cell in row):
                return index + 1, _uncommented(row)
    widths = Counter(used_width(row) for row in rows if count_numbers(row))
    usual_width = widths.most_common(1)[0][0] if widths else 0
    for index, row in enumerate(rows):
        if _looks_like_data(row, usual_width):
            above = _uncommented(rows[index - 1]) if index else []
            wide_enough = used_width(above) >= max(min(2, usual_width), usual_width - 1)
            return index, above if wide_enough and not count_numbers(above) else []
    return (1, rows[0]) if rows else (0, [])


def _looks_like_data(row: list[str], usual_width: int) -> bool:
    """Whether a row has two numbers and about the usual width, or only numbers and gaps."""
    n_numbers = count_numbers(row)
    if not n_numbers or is_comment(row):
        return False
    if n_numbers >= min(2, usual_width) and used_width(row) >= usual_width - 1:
        return True
    n_missing = sum(cell.strip() in _MISSING or cell.startswith("#") for cell in row)
    return n_numbers + n_missing == len(row)


def _uncommented(row: list[str]) -> list[str]:
    return [re.sub(r"^#\s*(?=\w)", "", row[0]), *row[1:]]


def _is_units(row: list[str]) -> bool:
    """Whether a row holds only units, such as "m" or "(px)", and at least two."""
    cells = [cell.strip() for cell in row if cell.strip()]
    return len(cells) > 1 and all(_UNIT.fullmatch(cell) or cell == "-" for cell in cells)


def _to_width(row: list[str], line: int, width: int, ragged: bool) -> list[str]:
    """The row with empty cells added or dropped at its end; refused if that could shift a value."""
    too_short = len(row) < width and not ragged and count_numbers(row) > 1
    if used_width(row) > width or too_short:
        raise dpp.InputError(
            f"line {line} has {used_width(row)} cells where {width} are expected; look there for a "
            "stray separator, such as a decimal comma, or name the right one with separator= "
            "(--option separator=...)"
        )
    return (row + [""] * width)[:width]


def _to_columns(header: list[str], rows: list[list[str]], width: int) -> dict[str, list[str]]:
    """The columns by name. One without a name is called V1, V2 and so on, as in R.

    A column without a name is dropped if it is empty, or if it only numbers the rows of a table
    that has a header.
    """
    names = [name.strip() for name in header] or [""] * width
    columns = named_columns(
        (name or f"V{index + 1}", [row[index] for row in rows]) for index, name in enumerate(names)
    )
    for index, (key, cells) in enumerate(list(columns.items())):
        if names[index]:
            continue
        if not any(cells) or (header and index == 0 and numbers_the_rows(cells)):
            del columns[key]
    return columns


def _with_guessed_coordinates(table: Table) -> Table:
    """For a table with no header: if just two columns hold numbers, they are the coordinates."""
    heads = {name: cells[:SAMPLE_ROWS] for name, cells in table.columns.items()}
    numeric = [n for n, c in heads.items() if count_numbers(c) and not any(map(is_geometry, c))]
    return attrs.evolve(table, coordinates=tuple(numeric)) if len(numeric) == 2 else table
