"""Matching a header to its rows. One that is out of step would shift the coordinates."""

import re
from collections import Counter

import dppcore as dpp
from dppcore.kit import names_coordinates

from .cells import SAMPLE, count_numbers, is_count, used_width

_NUMBERING = re.compile(
    r"id|tag|\bn|n[or]\b|num|ind|label|name|key|code|row|obj|^sp|kind|type|class|tree|stem|cell|point|plot|site|#",
    re.I,
)


def in_step(
    header: list[str], rows: list[list[str]], labelled: bool, notes: list[str]
) -> list[str]:
    """A name for each cell of a row. Whatever had to be assumed is added to the notes."""
    sample, first = rows[:SAMPLE], [row[0] for row in rows]
    leading, counts = names_coordinates(header[:2]), is_count(first)
    usual = Counter(map(used_width, sample)).most_common(1)[0][0]
    assumed = (
        "the header has one name fewer than the rows have cells, so the first column was taken for "
        "row names, as R writes them; if it is not, add the missing name to the header"
    )
    if usual == len(header) + 1:
        words = not count_numbers(first[:SAMPLE])
        if len(set(first)) == len(first):
            if (
                (labelled and all(map(str.isdecimal, first)))
                or (leading and (words or (counts and len(first) > 1)))
                or _only_shifted(header, sample)
            ):
                return ["", *header]
            measured = not _NUMBERING.search(header[0])  # so it names no labels
            twice = all(row[:1] == row[1:2] for row in sample)
            if (
                (labelled or counts)
                and len(first) > 1
                and (twice or measured or _labels_follow(sample))
            ):
                notes.append(assumed)
                return ["", *header]
        raise dpp.InputError(
            f"the header has {len(header)} names, and the rows have {usual} cells, so the "
            "coordinates cannot be told; add the missing name to the header, or if a separator is "
            "stray, such as a decimal comma, name the right one with separator= "
            "(--option separator=...)"
        )
    lengths = set(map(len, rows))
    if lengths == {len(header) + 1} and counts and (labelled or (leading and len(first) > 2)):
        notes.append(assumed)  # though the last cell is mostly empty
        return ["", *header]
    if max(lengths) < used_width(header) and not leading:
        notes.append(
            f"the header has {used_width(header)} names, and no row more than {max(lengths)} "
            "cells; the last columns were taken to be empty, so check that no name holds the "
            "separator"
        )
    return header


def _labels_follow(rows: list[list[str]]) -> bool:
    """Whether the second column holds distinct whole numbers, and a later one measurements."""
    second = [cell for row in rows for cell in row[1:2]]
    later = [cell for row in rows for cell in row[2:] if count_numbers([cell])]
    whole = all(map(str.isdecimal, second)) and len(set(second)) == len(rows)
    return whole and not all(cell.lstrip("-").isdecimal() for cell in later)


def _only_shifted(header: list[str], rows: list[list[str]]) -> bool:
    """Whether the names make sense only once they are moved one column to the right."""
    columns = ([cell for row in rows for cell in row[i : i + 1]] for i in range(len(header) + 1))
    numeric = [count_numbers(cells) > 0 for cells in columns]
    unmoved, moved = (
        [name for name, fits in zip(header, numeric[shift:], strict=False) if fits]
        for shift in (0, 1)
    )
    return names_coordinates(moved) and not names_coordinates(unmoved)
