"""What a row or a column of text looks like."""

import re

SAMPLE = 200
"""The rows that the layout is judged from."""

_NUMBER = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,'\u2019\u00a0\u202f]*(?: \d{3}(?:[.,]\d+)?)*(?:[eE][-+]?\d+)?"
)


def count_numbers(cells: list[str]) -> int:
    """How many cells look like numbers."""
    return sum(len(cell) < 64 and bool(_NUMBER.fullmatch(cell.strip())) for cell in cells)


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with a # that is not that of a spreadsheet's error, such as #N/A."""
    return row[0].startswith("#") and not re.fullmatch(r"#N/?[AV]|#[A-Z/0]+[!?]", row[0].strip())


def used_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((index for index, cell in enumerate(cells, 1) if cell.strip()), default=0)


def is_count(cells: list[str]) -> bool:
    """Whether a column counts its rows, from 0 or 1."""
    return cells[0] in ("0", "1") and cells == list(
        map(str, range(int(cells[0]), int(cells[0]) + len(cells)))
    )
