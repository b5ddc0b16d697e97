"""What a row or a column of text looks like."""

import re

SAMPLE_ROWS = 200
"""The layout is judged from so many rows. More see past a longer preamble, and take longer."""

# A number as any locale writes it: either decimal mark, and thousands set apart by a point, a
# comma, an apostrophe or a space.
_NUMBER = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,'\u2019\u00a0\u202f]*(?: \d{3}(?:[.,]\d+)?)*(?:[eE][-+]?\d+)?"
)

# The start of well-known text, or the whole of the hexadecimal WKB that PostGIS writes.
_GEOMETRY = re.compile(
    r"\s*(SRID=-?\d+\s*;\s*)?((MULTI)?(POINT|POLYGON|LINESTRING)|GEOMETRYCOLLECTION)"
    r"\s*(Z?M?)\s*(\(\s*[-+.\d(]|\(\s*(MULTI|POINT|POLY|LINE)|EMPTY$)"
    r"|010[1-7]0000[02468AE]0[0-9A-F]{32,}$",
    re.I,
)


def is_geometry(cell: str) -> bool:
    """Whether a cell is a point, a line or a polygon, written out."""
    return _GEOMETRY.match(cell) is not None


def count_numbers(cells: list[str]) -> int:
    """How many cells look like numbers. A geometry that is whole counts as two: its x and y."""
    return sum(map(_numbers_in, cells))


def _numbers_in(cell: str) -> int:
    if is_geometry(cell):
        return 2 if cell.count("(") == cell.count(")") else 0
    return int(len(cell) < 64 and _NUMBER.fullmatch(cell.strip()) is not None)


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with a # that is not that of a spreadsheet's error, such as #N/A."""
    return row[0].startswith("#") and not re.fullmatch(r"#N/?[AV]|#[A-Z/0]+[!?]", row[0].strip())


def used_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def numbers_the_rows(cells: list[str]) -> bool:
    """Whether a column is 0, 1, 2, … or 1, 2, 3, …"""
    if cells[0] not in ("0", "1"):
        return False
    first = int(cells[0])
    return cells == list(map(str, range(first, first + len(cells))))
