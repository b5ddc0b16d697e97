"""Splitting delimited text into rows of cells, once the separator is known."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

import dppcore as dpp
from dppcore.kit import names_coordinates

from .cells import SAMPLE_ROWS, count_numbers, is_comment

SPACES = " "
"""The separator that stands for any run of white space."""

WIDE_SPACES = "  "
"""The separator that stands for a tab or two spaces and more, so that a cell may hold one space."""


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are neither empty nor comments, each with the line on which it ends."""
    if separator not in (SPACES, WIDE_SPACES) and '"' not in text and _is_unpadded(text, separator):
        return _split_plainly(text, separator)
    return _split_with_quotes(text, separator)


def _is_unpadded(text: str, separator: str) -> bool:
    return not (text.startswith(" ") or any(f"{end} " in text for end in (separator, "\n", "\r")))


def _split_plainly(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The fast path, for text with no quotes and no padding. It takes a third of csv's time."""
    for number, line in enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        row = line.split(separator)
        if row[0][:1] not in "# " or _holds_data(row, separator):
            yield number, row


def _split_with_quotes(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if separator == WIDE_SPACES:
        lines = (re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in lines)
        separator = "\t"
    by_spaces = separator == SPACES
    if by_spaces:  # a leading "# " must not become a cell of its own
        lines = (re.sub(r"^#\s+", "#", line.replace("\t", " ").strip()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=not by_spaces)
    line = 0
    try:
        for row in reader:
            spans_lines = reader.line_num > line + 1
            if spans_lines and _has_swallowed_rows(row, separator):
                raise csv.Error("a quotation mark is left open")
            line = reader.line_num
            # Most rows start with neither #, a space nor an empty cell, and skip the slow test.
            if row and (row[0][:1] not in "# " or _holds_data(row, separator)):
                yield line, _rejoin_units(row) if by_spaces and line < SAMPLE_ROWS else row
    except csv.Error as error:
        raise dpp.InputError(f"line {line + 1} cannot be split into cells: {error}") from None


def sample_rows(text: str, separator: str) -> list[list[str]]:
    """The first rows, as far as they can be split at this separator."""
    rows: list[list[str]] = []
    with contextlib.suppress(dpp.InputError):
        for _, row in itertools.islice(split_rows(text, separator), SAMPLE_ROWS):
            rows.append(row)
    return rows


def _holds_data(row: list[str], separator: str) -> bool:
    """Whether a row is neither blank nor a comment. A label or a header may start with # too."""
    if not is_comment(row):
        return any(cell.strip() for cell in row)
    if separator == SPACES:  # any comment that mentions a number has it as a cell
        has_numbers = count_numbers(row) > 1 and row[0][1:].isalnum()
    else:
        has_numbers = count_numbers(row) > 0
    return has_numbers or names_coordinates(row)


def _has_swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds what look like rows of their own."""
    first, *inner = (line.split(separator) for line in separator.join(row).splitlines() or [""])
    return len(first) >= len(row) and any(
        len(cells) >= len(row) and count_numbers(cells) > 1 for cells in inner
    )


def _rejoin_units(row: list[str]) -> list[str]:
    """Undo the split of a name such as "x (m)" at its space, in a row without numbers."""
    cells = row[:1]
    for cell in row[1:]:
        if re.fullmatch(r"[\[(]\w+[\])]", cell) and not count_numbers(row):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells
