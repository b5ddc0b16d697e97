"""Matching a header to its rows. One that is out of step would shift the coordinates.

R writes row names as a first column that has no name, so its header is one name short. A header
that lacks its last name looks much the same, and so do rows with a decimal comma. The first column
is taken for row names only on evidence: silently if that is strong, and with a note if it is weak.
"""

import itertools
import re
from collections import Counter

import dppcore as dpp
from dppcore.kit import names_coordinates

from .cells import SAMPLE_ROWS, count_numbers, numbers_the_rows, used_width

# Names of columns that hold labels, and not measurements.
_LABEL_NAME = re.compile(
    r"id|tag|\bn|n[or]\b|num|ind|label|name|key|code|row|obj|^sp|kind|type|class|tree|stem|cell"
    r"|point|plot|site|#",
    re.I,
)

_ROW_NAMES_ASSUMED = (
    "the header has one name fewer than the rows have cells, so the first column was taken for "
    "row names, as R writes them; if it is not, add the missing name to the header"
)
_LAST_CELL_IGNORED = (
    "each row has an empty cell more than the header has names, which was ignored; if the first "
    "column is row names, as R writes them, add a name for it to the header"
)


def align_header(
    header: list[str], rows: list[list[str]], quoted_labels: bool
) -> tuple[list[str], list[str]]:
    """The header, with an empty name in front for any row names, and notes on what was assumed.

    Args:
        header: The names as they stand in the file.
        rows: The rows beneath them; at least one.
        quoted_labels: Whether the rows start with quoted text.
    """
    sample = rows[:SAMPLE_ROWS]
    first_column = [row[0] for row in rows]
    usual_width = Counter(map(used_width, sample)).most_common(1)[0][0]
    if usual_width == len(header) + 1:
        if len(set(first_column)) == len(first_column):
            if _surely_row_names(header, first_column, sample, quoted_labels):
                return ["", *header], []
            if _probably_row_names(header, first_column, sample, quoted_labels):
                return ["", *header], [_ROW_NAMES_ASSUMED]
        raise _out_of_step(header)

    lengths = set(map(len, rows))
    coordinates_lead = names_coordinates(header[:2])
    # Every row has a cell too many, though the last is mostly empty.
    if lengths == {len(header) + 1} and numbers_the_rows(first_column):
        if quoted_labels or (coordinates_lead and len(rows) > 2):
            return ["", *header], [_ROW_NAMES_ASSUMED]
        # So few rows cannot show whether they are numbered, or end in a separator.
        if len(rows) == 1 or (len(rows) == 2 and not _LABEL_NAME.search(header[0])):
            raise _out_of_step(header)
        if all(row[0] == row[1] for row in sample) or not _LABEL_NAME.search(header[0]):
            return header, [_LAST_CELL_IGNORED]
    if max(lengths) < used_width(header) and not coordinates_lead:
        note = (
            f"the header has {used_width(header)} names, and no row more than {max(lengths)} "
            "cells; the last columns were taken to be empty, so check that no name holds the "
            "separator"
        )
        return header, [note]
    return header, []


def _out_of_step(header: list[str]) -> dpp.InputError:
    return dpp.InputError(
        f"the header has {len(header)} names, and the rows have {len(header) + 1} cells, so the "
        "coordinates cannot be told; add the missing name to the header, or if a separator is "
        "stray, such as a decimal comma, name the right one with separator= "
        "(--option separator=...)"
    )


def _surely_row_names(
    header: list[str], first_column: list[str], sample: list[list[str]], quoted_labels: bool
) -> bool:
    """Whether the first column is quoted whole numbers, or cannot be what the header calls it."""
    if quoted_labels and all(map(str.isdecimal, first_column)):
        return True
    if names_coordinates(header[:2]):
        is_text = not count_numbers(first_column[:SAMPLE_ROWS])
        if is_text or (len(first_column) > 1 and numbers_the_rows(first_column)):
            return True
    # A separator within a cell of text shifts the later columns too, but not the first.
    may_be_labels = len(sample) > 1 and _form(first_column[:SAMPLE_ROWS]) != "fractions"
    return may_be_labels and _fits_only_when_shifted(header, sample)


def _probably_row_names(
    header: list[str], first_column: list[str], sample: list[list[str]], quoted_labels: bool
) -> bool:
    """Whether the first column looks like labels, and the first name suits the second better."""
    if len(first_column) < 2 or not (quoted_labels or numbers_the_rows(first_column)):
        return False
    names_a_measurement = not _LABEL_NAME.search(header[0])
    second_repeats_first = all(row[:1] == row[1:2] for row in sample)
    if names_a_measurement or second_repeats_first:
        return True
    suits_unmoved = _written_alike(header, sample, 0) and not _written_alike(header, sample, 1)
    return _second_column_is_labels(sample) and not suits_unmoved


def _second_column_is_labels(rows: list[list[str]]) -> bool:
    """Whether the second column holds distinct whole numbers, and a later one measurements."""
    second = [cell for row in rows for cell in row[1:2]]
    later = [cell for row in rows for cell in row[2:] if count_numbers([cell])]
    whole = all(map(str.isdecimal, second)) and len(set(second)) == len(rows)
    return whole and not all(cell.lstrip("-").isdecimal() for cell in later)


def _fits_only_when_shifted(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the coordinates' names stand over numbers only once moved a column to the right."""
    unmoved, moved = (_stand_over(header, rows, shift, {"whole", "fractions"}) for shift in (0, 1))
    return moved and not unmoved


def _written_alike(header: list[str], rows: list[list[str]], shift: int) -> bool:
    """Whether x and y are both whole numbers, or both fractions, with the names moved so far."""
    return any(_stand_over(header, rows, shift, {form}) for form in ("whole", "fractions"))


def _stand_over(header: list[str], rows: list[list[str]], shift: int, forms: set[str]) -> bool:
    """Whether the coordinates' names, moved to the right, stand over columns of these forms."""
    columns = ([cell for row in rows for cell in row[i : i + 1]] for i in itertools.count(shift))
    pairs = zip(header, columns, strict=False)
    return names_coordinates([name for name, cells in pairs if _form(cells) in forms])


def _form(cells: list[str]) -> str:
    """What a column holds: "text", "whole" numbers or "fractions"."""
    numbers = [cell for cell in cells if count_numbers([cell])]
    if not numbers:
        return "text"
    return "whole" if all(cell.strip().lstrip("-").isdecimal() for cell in numbers) else "fractions"
