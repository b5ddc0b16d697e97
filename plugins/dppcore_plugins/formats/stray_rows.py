"""Rows of numbers that are no points.

They are a header that counts the columns, summary statistics, or lines that the user says to skip.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import Table

from .cells import SAMPLE_ROWS, count_numbers, numbers_the_rows, used_width

_STATISTICS: dict[str, Callable[[Any], Any]] = {
    r"(grand )?totals?|sum(me)?|gesamt": np.sum,
    r"mean|average|avg|mittelwert|all": np.mean,
    r"median|50%": np.median,
    r"min(imum)?": np.min,
    r"max(imum)?": np.max,
    r"sd|std|stdev|std\.? ?dev\.?": lambda values: np.std(values, ddof=1),
    r"sem?|std\.? ?err(or)?": lambda values: np.std(values, ddof=1) / len(values) ** 0.5,
    r"var(iance)?": lambda values: np.var(values, ddof=1),
    r"count": len,
    r"25%": lambda values: np.quantile(values, 0.25),
    r"75%": lambda values: np.quantile(values, 0.75),
}
_COLUMN_NUMBER = re.compile(r"\d\d?")
_SUMMARY = re.compile(rf"\s*({'|'.join(_STATISTICS)}):?\s*", re.I)

# A summary that the numbers do not bear out is looked for in so many last rows. Higher up, such a
# word is more likely a point's label.
_FOOTER_ROWS = 8
_LEAST_INNER_BLOCK = 4  # rows, as ImageJ writes after each image; fewer may meet by chance
_LEAST_BODY_ROWS = 8  # under a doubtful header; fewer could all be fractions by chance
_FRACTION_SHARE = 0.7  # of numbers with one decimal, 0.9 are not whole; this leaves room for chance


def skipped_lines(text: Any) -> Callable[[int], bool]:
    """A test of whether a line is among those of the option `skip`, such as "1,14-17" or "none"."""
    spans = [] if str(text).lower() == "none" else str(text).split(",")
    if not all(re.fullmatch(r"\s*\d{1,9}(-\d{1,9})?\s*", span) for span in spans):
        raise dpp.InputError(f"skip takes lines such as 1,14-17, or none; not {text!r}")
    ends = [(int(span.split("-")[0]), int(span.split("-")[-1])) for span in spans]
    return lambda line: any(first <= line <= last for first, last in ends)


def judge_numbered_header(rows: list[list[str]], line: int) -> tuple[bool, list[str]]:
    """Whether the first row is the 0, 1, … that pandas writes over nameless columns, and a note.

    It could be a point, too. It is a header if it stands over pandas' index or over text, or if two
    columns have nothing but fractions beneath it.
    """
    first, *body = rows
    has_index = not first[0].strip()
    names = [cell.strip() for cell in first[has_index : used_width(first)]]
    if not (
        len(names) == len(set(names)) > 1 and all(map(_COLUMN_NUMBER.fullmatch, names)) and body
    ):
        return False, []
    counts_from_0 = names[0] == "0" and numbers_the_rows(names)
    columns = [[cell for cell in column if cell] for column in zip(*body, strict=False)]
    over_text = any(cells and not count_numbers(cells) for cells in columns[has_index:])
    fractional = sum(bool(cells) and _are_fractions(cells) for cells in columns)
    shown = ", ".join(names[:3])
    if not counts_from_0 and (fractional < 2 or len(body) < _LEAST_BODY_ROWS):
        return False, []  # as a selection of columns, such as 1, 2, it needs more to suggest it
    if counts_from_0 and (has_index or over_text or fractional > 1):
        return True, [
            f"line {line} ({shown}) was taken for a header that numbers the columns; if it is a "
            "point, say skip='none' (--option skip=none)"
        ]
    return False, [
        f"line {line} ({shown}) was taken for a point; if it only numbers the columns, say "
        f"skip='{line}' (--option skip={line})"
    ]


def _are_fractions(cells: list[str]) -> bool:
    """Whether cells are written as floats.

    A spreadsheet's cells, which are a subclass of `str`, lose a final .0, so most of them will do.
    """
    share = np.mean([not cell.strip().lstrip("-").isdecimal() for cell in cells])
    return bool(share == 1 or (share > _FRACTION_SHARE and type(cells[0]) is not str))


def without_summaries(table: Table) -> Table:
    """The table without blocks such as ImageJ's Mean, SD, Min and Max, with a note on each.

    A block is left out if it has two rows or more, and they are those statistics of the rows above.
    Any other block is refused if it looks out of place; a short one above the foot is kept.
    """
    assert table.lines is not None
    count = len(table.lines)
    keep = np.ones(count, dtype=bool)
    notes = []
    for labels in table.columns.values():
        start = 0
        for block in _blocks(labels):
            at_the_foot = block[-1] >= count - _FOOTER_ROWS
            if len(block) < _LEAST_INNER_BLOCK and not at_the_foot:
                continue
            words = [labels[row].strip() for row in block]
            first, last = table.lines[block[0]], table.lines[block[-1]]
            span = f"{first}-{last}" if last > first else f"{first}"
            is_summary = len(set(words)) == len(words) > 1 and any(
                _summarises(table, labels, block, np.flatnonzero(keep[: block[0]]), since)
                for since in {0, start}
            )
            if is_summary:
                keep[block] = False
                start = block[-1] + 1
                notes.append(f"left out lines {span}, the {', '.join(words)} of the rows above")
            elif _is_out_of_place(table, labels, block, at_the_foot):
                raise dpp.InputError(
                    f"line {first} is a row of {words[0]!r}, not a point; leave it out with "
                    f"skip='{span}' (--option skip={span}), or if it is one, say skip='none'"
                )
    if keep.all():
        return table
    columns = {name: list(itertools.compress(c, keep)) for name, c in table.columns.items()}
    lines = list(itertools.compress(table.lines, keep))
    return attrs.evolve(table, columns=columns, lines=lines, notes=(*table.notes, *notes))


def _blocks(labels: list[str]) -> Iterator[list[int]]:
    """Each run of rows that are labelled as statistics."""
    ends = labels[:SAMPLE_ROWS] + labels[-SAMPLE_ROWS:]
    if count_numbers(ends) == len(ends):  # which spares a long column of numbers the search
        return
    words = set(filter(_SUMMARY.fullmatch, set(labels)))
    rows = [row for row, label in enumerate(labels) if label in words] if words else []
    if len(rows) > max(len(labels) / 2, len(_STATISTICS)):  # they are this column's own values
        return
    for _, run in itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
        yield [row for _, row in run]


def _summarises(table: Table, labels: list[str], block: list[int], above: Any, since: int) -> bool:
    """Whether, in two columns, a block's cells are the statistics of the rows above it."""
    above = above[above >= since]
    if len(above) < 2:
        return False
    agreeing = 0
    for cells in table.columns.values():
        stated = _as_numbers(cells, block)
        values = None if stated is None else _as_numbers(cells, above)
        if values is not None:
            actual = [_statistic(labels[row])(values) for row in block]
            digits = min(len(re.split("[.,]", f"{cells[row]}.")[1]) for row in block)
            agreeing += np.allclose(stated, actual, rtol=1e-4, atol=10.0**-digits)
    return agreeing > 1


def _statistic(label: str) -> Callable[[Any], Any]:
    word = label.strip().removesuffix(":")
    return next(f for spelling, f in _STATISTICS.items() if re.fullmatch(spelling, word, re.I))


def _as_numbers(cells: list[str], rows: Sequence[int]) -> Any:
    try:
        return np.array([cells[row].replace(",", ".") for row in rows], dtype=float)
    except ValueError:
        return None


def _is_out_of_place(table: Table, labels: list[str], block: list[int], at_the_foot: bool) -> bool:
    """Whether a block of words such as "mean" is more likely a summary than the labels of points.

    Higher up in the table, it is if no word repeats. At the foot, it is if the words are new to
    their column, and stand beside numbers, and there are several or the column holds no labels.
    """
    words = {labels[row] for row in block}
    if not at_the_foot:
        return len(words) == len(block)
    above = labels[: max(min(len(labels) - _FOOTER_ROWS, SAMPLE_ROWS), 1)]
    if words & set(above) or count_numbers([c[block[0]] for c in table.columns.values()]) < 2:
        return False
    is_first_column = labels is next(iter(table.columns.values()))
    is_column_of_text = any(above) and not count_numbers(above)
    return is_first_column or not is_column_of_text or len(words) > 2
