"""From rows of cells, as in a text file or a spreadsheet, to named columns."""

import re
from collections import Counter

import attrs

import dppcore as dpp
from dppcore.kit import Table, names_coordinates

SAMPLE = 200
"""The rows that the layout is judged from."""

_NUMBER = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,'\u2019\u00a0\u202f]*(?: \d{3}(?:[.,]\d+)?)*(?:[eE][-+]?\d+)?"
)
_UNIT = re.compile(r"[\[(].*[\])]|[nuµμmck]?m|px|pixels?|ft|met(er|re)s?|microns?|miles?", re.I)
_TOTALS = re.compile(r"(grand )?totals?:?|sum(me)?:?|mean|average|median|sd|min|max|gesamt", re.I)
_GAPS = ("", "NA", "N/A", "NaN", "nan", "#N/A", "NULL", "null", "-", ".", "?")


def decimal_option(owner: object, field: object, value: str | None) -> None:
    """An attrs validator for a format's `decimal`."""
    if value not in (None, ".", ","):
        raise dpp.InputError(f"decimal must be '.' or ',', not {value!r}")


def count_numbers(cells: list[str]) -> int:
    """How many cells look like numbers."""
    return sum(len(cell) < 64 and bool(_NUMBER.fullmatch(cell.strip())) for cell in cells)


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with a # that is not that of a spreadsheet's error, such as #N/A."""
    return row[0].startswith("#") and not re.fullmatch(r"#N/?[AV]|#[A-Z/0]+[!?]", row[0].strip())


def _width(cells: list[str]) -> int:
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def to_table(rows: list[list[str]], lines: list[int], *, ragged: bool = True) -> Table:
    """Find the header, pass over a title, and account for every row beneath.

    Args:
        rows: The rows that are not empty.
        lines: Where each stands in the file.
        ragged: Whether a short row may be taken to lack its last cells.
    """
    start, header = _find_header(rows[:SAMPLE])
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
    usual = Counter(map(_width, rows[:SAMPLE])).most_common(1)[0][0] if rows else 0
    if header and usual == len(header) + 1 and _are_row_names([row[0] for row in rows]):
        header = ["", *header]
    width = len(header) or max(map(_width, rows[:SAMPLE]))
    if width * len(rows) > 2e8:
        raise dpp.InputError(
            f"a table of {len(rows)}×{width} cells is over the limit of 200 million"
        )
    if set(map(len, rows)) - {width}:
        rows = [_fit(row, line, width, ragged) for row, line in zip(rows, lines, strict=True)]
    _refuse_totals(rows, lines)
    columns: dict[str, list[str]] = {}
    for index in range(width):
        cells, name = [row[index] for row in rows], header[index].strip() if header else ""
        if name or (any(cells) and not (header and index == 0 and _is_count(cells))):
            name = name or f"V{index + 1}"
            while name in columns:
                name = f"{name} (column {index + 1})"
            columns[name] = cells
    table = Table(columns, lines=lines, notes=tuple(notes))
    return table if header else _nameless(table)


def _find_header(rows: list[list[str]]) -> tuple[int, list[str]]:
    """The index of the first row of data, and the names above it, if any."""
    for index, row in enumerate(rows):
        if names_coordinates(row):
            return index + 1, _uncommented(row)
    widths = Counter(_width(row) for row in rows if count_numbers(row))
    usual = widths.most_common(1)[0][0] if widths else 0
    for index, row in enumerate(rows):
        numbers, gaps = count_numbers(row), sum(c.strip() in _GAPS or c[:1] == "#" for c in row)
        like_data = numbers >= min(2, usual) and _width(row) >= usual - 1
        if numbers and not is_comment(row) and (like_data or numbers + gaps == len(row)):
            above = _uncommented(rows[index - 1]) if index else []
            named = _width(above) >= max(min(2, usual), usual - 1) and not count_numbers(above)
            return index, above if named else []
    return (1, rows[0]) if rows else (0, [])


def _uncommented(row: list[str]) -> list[str]:
    return [re.sub(r"^#\s*(?=\w)", "", row[0]), *row[1:]]


def _are_row_names(cells: list[str]) -> bool:
    """R leaves their column out of the header. They are unique, and counts or words."""
    rising = all(map(str.isdecimal, cells)) and cells == sorted(cells, key=lambda c: (len(c), c))
    return len(set(cells)) == len(cells) and (rising or not count_numbers(cells[:SAMPLE]))


def _is_count(cells: list[str]) -> bool:
    return cells[0] in ("0", "1") and cells == list(
        map(str, range(int(cells[0]), int(cells[0]) + len(cells)))
    )


def _fit(row: list[str], line: int, width: int, ragged: bool) -> list[str]:
    if _width(row) > width or (len(row) < width and not ragged and count_numbers(row) > 1):
        raise dpp.InputError(
            f"line {line} has {_width(row)} cells where {width} are expected; look there for a "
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
