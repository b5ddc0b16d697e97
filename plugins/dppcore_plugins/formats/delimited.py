"""Delimited text: CSV, TSV and columns set apart by spaces."""

import contextlib
import csv
import gc
import io
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator

import attrs

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, decode, names_coordinates

from .cells import SAMPLE_ROWS, count_numbers
from .grid import decimal_option, find_header, require_cells, to_table
from .own_tables import as_text, from_text, unescape_formula
from .separators import detect_separator
from .shapes import take_field
from .splitting import SPACES, WIDE_SPACES, sample_rows, split_rows
from .stray_rows import skipped_lines
from .wkt import with_geometry_column

# The sample of rows comes from so many characters, so that a huge file is not split several times.
_HEAD_CHARACTERS = 2_000_000

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": SPACES}
_EXCEL_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?(?=[\r\n])')  # a first line such as sep=;


@contextlib.contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Pause the collector, which would scan a million rows again and again, and find no cycle."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextlib.contextmanager
def _long_cells_allowed() -> Iterator[None]:
    """Lift the csv module's limit on a cell, which one polygon may exceed."""
    limit = csv.field_size_limit(MAX_FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


@attrs.frozen(kw_only=True)
class Delimited(dpp.Format):
    """Reads any file whose ending no other format claims. Each option is detected if left out.

    Attributes:
        encoding: Such as "cp1250".
        separator: One character; "tab"; or "space" for any run of white space.
        decimal: "." or ",".
        skip: Lines that hold no points, as "1,14-17"; or "none", to take every row of numbers.
        take: "points", "outlines" or "parts", to take a column of geometries, and say how.
    """

    name = "delimited"
    suffixes = (".csv", ".tsv", ".txt", ".dat", "*")

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = attrs.field(default=None, validator=decimal_option)
    skip: str | None = None
    take: str | None = take_field()

    def __attrs_post_init__(self) -> None:
        if self._separator is not None and not re.fullmatch(r'[^"\r\n]', str(self._separator)):
            raise dpp.InputError(
                f"separator must be one character, tab or space: {self.separator!r}"
            )

    @property
    def _separator(self) -> str | None:
        return _SEPARATOR_NAMES.get(self.separator or "", self.separator)

    def read(self, content: bytes) -> Table:
        return with_geometry_column(self._table(content), False, self.take)

    def read_window(self, content: bytes) -> Table:
        return with_geometry_column(self.read(content), True, None)

    @_garbage_collection_paused()
    @_long_cells_allowed()
    def _table(self, content: bytes) -> Table:
        text, notes = decode(content, self.encoding)
        if self.skip is not None:
            text = _blanked(text, skipped_lines(self.skip))
        separator = self._separator
        if self.decimal != "," and (own := from_text(text, separator)):
            return attrs.evolve(own, notes=notes)
        if declared := _EXCEL_DECLARATION.match(text):
            text = text[declared.end() :]
            separator = separator or declared[1]
        head = text[:_HEAD_CHARACTERS]
        separator = separator or detect_separator(head)
        _refuse_if_too_large(text, separator, sample_rows(head, separator))

        rows, lines = [], []
        for line, row in split_rows(text, separator):
            rows.append(row)
            lines.append(line)
        start, header = find_header(rows[:SAMPLE_ROWS])
        quoted_labels = False
        if header and start < len(rows):
            if separator == "\t":
                rows[start - 1] = _split_at_spaces(
                    rows[start - 1], rows[start : start + SAMPLE_ROWS]
                )
            elif separator == SPACES and self.separator is None:
                _refuse_split_names(rows[start - 1])
            quoted_labels = _starts_with_quoted_label(head, lines[start])
        ragged = separator not in (SPACES, WIDE_SPACES)
        table = to_table(
            rows, lines, ragged=ragged, quoted_labels=quoted_labels, wary=self.skip is None
        )

        quoted = {cell.replace('""', '"') for cell in re.findall(r'"((?:[^"]|"")*+)"', text)}
        columns = {
            unescape_formula(name): _tidy(cells, quoted) for name, cells in table.columns.items()
        }
        return attrs.evolve(table, columns=columns, decimal=self.decimal, notes=notes + table.notes)

    def write(self, pattern: dpp.Pattern, suffix: str) -> bytes:
        text = as_text(pattern, self._separator or ("\t" if suffix == ".tsv" else ","))
        try:  # without a byte-order mark, Excel takes UTF-8 for a code page
            return text.encode(self.encoding or ("ascii" if text.isascii() else "utf-8-sig"))
        except (UnicodeError, LookupError) as error:
            raise dpp.InputError(f"the marks cannot be written as text: {error}") from None


def _blanked(text: str, is_skipped: Callable[[int], bool]) -> str:
    """The text with some lines emptied, so that the others keep their numbers."""
    lines = enumerate(io.StringIO(text, newline=""), 1)
    return "".join("\r\n" if is_skipped(number) else line for number, line in lines)


def _refuse_if_too_large(text: str, separator: str, sample: list[list[str]]) -> None:
    """Estimate the table's size from a sample and from counts of characters, before it is split."""
    n_rows = max(text.count("\n"), text.count("\r"), 1)
    _, header = find_header(sample)
    widths = [_usual_length(sample) if sample else 1, len(header)]
    if separator not in (SPACES, WIDE_SPACES):
        widths.append(text.count(separator) // n_rows)
    require_cells(n_rows, max(widths))


def _usual_length(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _split_at_spaces(header: list[str], rows: list[list[str]]) -> list[str]:
    """A short header split at runs of spaces, typed in place of tabs, if it then fits the rows."""
    width = _usual_length(rows)
    if len(header) >= width:
        return header
    names = [name for cell in header for name in re.split(r" {2,}", cell.strip())]
    return names if len(names) == width else header


def _refuse_split_names(header: list[str]) -> None:
    """Refuse a header such as "Position X Position Y", whose names were split at their spaces."""
    if len(set(header)) < len(header) and not names_coordinates(header[:2]):
        raise dpp.InputError(
            f"the header {' '.join(header)[:80]!r} repeats a word, so its names may hold spaces; "
            "put them in quotes, or if each word is a name, say separator='space' (--option "
            "separator=space)"
        )


def _starts_with_quoted_label(text: str, line: int) -> bool:
    """Whether a line starts with quoted text and goes on to a bare number, as R writes a row."""
    found = "".join(itertools.islice(io.StringIO(text, newline=""), line - 1, line))
    unquoted = re.split(r"[\s;|,]", re.sub('"[^"]*"', "", found))
    return found.lstrip().startswith('"') and count_numbers(unquoted) > 0


def _tidy(cells: list[str], quoted: set[str]) -> list[str]:
    """A column's cells without padding, unless it was quoted, and with formulas unescaped."""
    text = "\n".join(cells) + "\n"  # one search of the whole column spares most of them the loop
    if not any(sign in text for sign in (" \n", "\t", "\u00a0", "'")):
        return cells
    return [unescape_formula(cell if cell in quoted else cell.strip()) for cell in cells]
