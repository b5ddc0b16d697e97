"""Delimited text: CSV, TSV and columns set apart by spaces."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import Table, decode, names_coordinates

from .grid import SAMPLE, count_numbers, decimal_option, is_comment, to_table

_SEPARATORS = ("\t", ";", "|", ",", " ")
_FORMULA = re.compile(r"'*[\s]*[=+\-@\t\r]")
_RUN_TOGETHER = re.compile(r"[-+]?[\d.,]+[;|\t ]+[-+]?[\d.,]+")


@attrs.frozen(kw_only=True)
class Delimited(dpp.Format):
    """Reads any file whose ending no other format claims. Each option is detected if left out.

    Attributes:
        encoding: Such as "cp1250".
        separator: One character; "tab"; or "space" for any run of white space.
        decimal: "." or ",".
    """

    name = "delimited"
    suffixes = (".csv", ".tsv", ".txt", ".dat", "*")

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = attrs.field(default=None, validator=decimal_option)

    def __attrs_post_init__(self) -> None:
        if self._separator is not None and not re.fullmatch(r'[^"\r\n]', str(self._separator)):
            raise dpp.InputError(
                f"separator must be one character, tab or space: {self.separator!r}"
            )

    @property
    def _separator(self) -> str | None:
        return {"tab": "\t", "\\t": "\t", "space": " "}.get(self.separator or "", self.separator)

    def read(self, content: bytes) -> Table:
        text, notes = decode(content, self.encoding)
        separator = self._separator
        if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text):  # as Excel understands it
            text, separator = text[declared.end() :], separator or declared[1]
        separator = separator or max(_SEPARATORS, key=lambda s: _plausibility(text[:200_000], s))
        rows, lines = [], []
        for line, row in _rows(text, separator):
            rows.append(row)
            lines.append(line)
        table = to_table(rows, lines, ragged=separator != " ")
        quoted = {cell.replace('""', '"') for cell in re.findall(r'"((?:[^"]|"")*+)"', text)}
        columns = {_unguard(name): _tidy(cells, quoted) for name, cells in table.columns.items()}
        return attrs.evolve(table, columns=columns, decimal=self.decimal, notes=notes + table.notes)

    def write(self, pattern: dpp.Pattern, suffix: str) -> bytes:
        axes = list("xyz"[: pattern.dim])
        if pattern.dim > 3 or {name.strip().lower() for name in pattern.marks} & set(axes):
            raise dpp.InputError("a table holds x, y and z, and no mark of those names; use save")
        separator = self._separator or ("\t" if suffix == ".tsv" else ",")
        columns = [map(repr, axis.tolist()) for axis in pattern.points.T]
        columns += [map(_cell, values.tolist()) for values in pattern.marks.values()]
        rows = [[*axes, *map(_cell, pattern.marks)], *zip(*columns, strict=True)]
        text = "".join(separator.join(row) + "\n" for row in rows)
        try:  # without its mark, Excel takes UTF-8 for a code page
            return text.encode(self.encoding or ("ascii" if text.isascii() else "utf-8-sig"))
        except (UnicodeError, LookupError) as error:
            raise dpp.InputError(f"the marks cannot be written as text: {error}") from None


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything but a comment, each with the line on which it ends."""
    source: Any = io.StringIO(text, newline="")
    if separator == " ":
        source = (re.sub(r"^#\s+", "#", line.replace("\t", " ").strip()) + "\n" for line in source)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=separator != " ")
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _swallowed_rows(row, separator):
                raise csv.Error("a quotation mark is left open")
            line = reader.line_num
            if row and (row[0][:1] not in "# " or _holds_data(row, separator)):
                yield line, _rejoin_units(row) if separator == " " and line < SAMPLE else row
    except csv.Error as error:
        raise dpp.InputError(f"line {line + 1} cannot be split into cells: {error}") from None


def _holds_data(row: list[str], separator: str) -> bool:
    """A row that starts with # may be a comment, but also a label or a spreadsheet's error."""
    if not is_comment(row):
        return any(cell.strip() for cell in row)
    if separator == " ":
        numbers = count_numbers(row) > 1 and row[0][1:].isalnum()
    else:
        numbers = count_numbers(row) > 0
    return numbers or names_coordinates(row)


def _swallowed_rows(row: list[str], separator: str) -> bool:
    """Whether a cell that spans lines holds what look like rows of its own."""
    inner = (line for cell in row for line in cell.splitlines()[1:])
    return any(count_numbers(line.split(separator)) > 1 for line in inner)


def _rejoin_units(row: list[str]) -> list[str]:
    cells = row[:1]
    for cell in row[1:]:
        if re.fullmatch(r"[\[(]\w+[\])]", cell) and not count_numbers(row):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def _plausibility(text: str, separator: str) -> tuple[bool, float, bool]:
    """Whether a header names coordinates, and the share of rows with clean numbers in step."""
    rows: list[list[str]] = []
    with contextlib.suppress(dpp.InputError):
        rows.extend(row for _, row in itertools.islice(_rows(text, separator), SAMPLE))
    clean = [
        len(row)
        for row in rows
        if count_numbers(row) > 1
        and not (separator == "," and any(map(_RUN_TOGETHER.fullmatch, row)))
        and not (separator == " " and any(cell[-1:] in ",;" for cell in row))
    ]
    in_step = Counter(clean).most_common(1)[0][1] if clean else 0
    named = any(map(names_coordinates, rows))
    return named and (in_step > 0 or len(rows) < 3), round(in_step / max(len(rows), 1), 1), named


def _tidy(cells: list[str], quoted: set[str]) -> list[str]:
    """Without padding, unless it was quoted, and without the guard that `_cell` adds."""
    text = "\n".join(cells) + "\n"
    if not any(sign in text for sign in (" \n", "\t", "\u00a0", "'")):
        return cells
    return [_unguard(cell if cell in quoted else cell.strip()) for cell in cells]


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: Any) -> str:
    """Text is quoted, and led by an apostrophe where a spreadsheet would run it as a formula."""
    if value is None or value != value:
        return ""
    if isinstance(value, int | float):
        return repr(value)
    text = str(value)
    return '"' + "'" * bool(_FORMULA.match(text)) + text.replace('"', '""') + '"'
