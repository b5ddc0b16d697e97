"""Delimited text: CSV, TSV and columns set apart by spaces."""

import contextlib
import csv
import gc
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import Table, decode, names_coordinates

from .cells import SAMPLE, count_numbers, is_comment
from .grid import decimal_option, find_header, require_cells, to_table
from .own_tables import as_text, from_text, unguard

_SEPARATORS = ("\t", ";", "|", ",", " ")
_WIDE = "  "  # stands for any run of two spaces, in a table whose cells hold single ones
_HEAD = 2_000_000  # characters, from which the sample of rows comes
_RUN_TOGETHER = re.compile(r"[-+]?[\d.,]+[;|\t ]+[-+]?[\d.,]+")


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """The collector would scan a million rows again and again, and they hold no cycle."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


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

    @_uncollected()
    def read(self, content: bytes) -> Table:
        text, notes = decode(content, self.encoding)
        separator = self._separator
        if self.decimal != "," and (own := from_text(text, separator)):
            return attrs.evolve(own, notes=notes)
        if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text):  # as Excel understands it
            text, separator = text[declared.end() :], separator or declared[1]
        separator = separator or _detect(text[:_HEAD])
        sample = _sample(text[:_HEAD], separator)
        _require_room(text, separator, sample)
        rows, lines = [], []
        for line, row in _rows(text, separator):
            rows.append(row)
            lines.append(line)
        start, header = find_header(rows[:SAMPLE])
        labelled = False
        if header and (below := rows[start : start + SAMPLE]):
            rows[start - 1] = _mended(rows[start - 1], below, separator, self.separator is None)
            labelled = _is_labelled(text[:_HEAD], lines[start])
        table = to_table(rows, lines, ragged=separator not in (" ", _WIDE), labelled=labelled)
        quoted = {cell.replace('""', '"') for cell in re.findall(r'"((?:[^"]|"")*+)"', text)}
        columns = {unguard(name): _tidy(cells, quoted) for name, cells in table.columns.items()}
        return attrs.evolve(table, columns=columns, decimal=self.decimal, notes=notes + table.notes)

    def write(self, pattern: dpp.Pattern, suffix: str) -> bytes:
        text = as_text(pattern, self._separator or ("\t" if suffix == ".tsv" else ","))
        try:  # without its mark, Excel takes UTF-8 for a code page
            return text.encode(self.encoding or ("ascii" if text.isascii() else "utf-8-sig"))
        except (UnicodeError, LookupError) as error:
            raise dpp.InputError(f"the marks cannot be written as text: {error}") from None


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything but a comment, each with the line on which it ends."""
    source: Any = io.StringIO(text, newline="")
    if separator == _WIDE:
        source, separator = (re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in source), "\t"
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
    first, *inner = (line.split(separator) for line in separator.join(row).splitlines() or [""])
    return len(first) >= len(row) and any(
        len(cells) >= len(row) and count_numbers(cells) > 1 for cells in inner
    )


def _rejoin_units(row: list[str]) -> list[str]:
    cells = row[:1]
    for cell in row[1:]:
        if re.fullmatch(r"[\[(]\w+[\])]", cell) and not count_numbers(row):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    return cells


def _sample(text: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    with contextlib.suppress(dpp.InputError):
        rows.extend(row for _, row in itertools.islice(_rows(text, separator), SAMPLE))
    return rows


def _require_room(text: str, separator: str, sample: list[list[str]]) -> None:
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 1
    width = max(width, len(find_header(sample)[1]))
    count = max(text.count("\n"), text.count("\r"), 1)
    require_cells(count, max(width, text.count(separator) // count if separator.strip(" ") else 0))


def _detect(text: str) -> str:
    """The separator that suits the rows best. Spaces come last, since cells may hold them too."""
    samples = {s: _sample(text, s) for s in (*_SEPARATORS[:-1], _WIDE, " ")}
    if samples[_WIDE] == samples[" "] or '"' in text or not _is_regular(samples[_WIDE]):
        del samples[_WIDE]
    fits = {separator: _plausibility(rows, separator) for separator, rows in samples.items()}
    regular = [s for s, rows in samples.items() if s != " " and fits[s][1] and _is_regular(rows)]
    if "\t" in regular and re.search(r'[^\t\n"]" +\t', text):  # padding, which only spaces allow
        regular.remove("\t")
    return max(regular or fits, key=fits.__getitem__)


def _is_labelled(text: str, line: int) -> bool:
    """Whether a line starts with quoted text, and goes on to a bare number."""
    found = "".join(itertools.islice(io.StringIO(text, newline=""), line - 1, line))
    bare = re.split(r"[\s;|,]", re.sub('"[^"]*"', "", found))
    return found.lstrip().startswith('"') and count_numbers(bare) > 0


def _is_regular(rows: list[list[str]]) -> bool:
    """Whether most rows have a cell for each name of a header, and no column is really two."""
    start, header = find_header(rows)
    fitting = [len(row) - len(header) in (0, 1) and count_numbers(row) > 1 for row in rows[start:]]
    joined = any(
        all(_RUN_TOGETHER.fullmatch(cell.strip()) and not count_numbers([cell]) for cell in column)
        and len(name.split()) > 1
        for name, *column in zip(header, *rows[start:], strict=False)
    )
    return len(header) > 1 and 2 * sum(fitting) > len(fitting) and not joined


def _mended(header: list[str], rows: list[list[str]], separator: str, guessed: bool) -> list[str]:
    """A header in which spaces stand for some tabs; one whose names hold spaces is refused."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if separator == "\t" and len(header) < width:
        names = [name for cell in header for name in re.split(r" {2,}", cell.strip())]
        return names if len(names) == width else header
    if (
        separator == " "
        and guessed
        and len(set(header)) < len(header)
        and not names_coordinates(header[:2])
    ):
        raise dpp.InputError(
            f"the header {' '.join(header)[:80]!r} repeats a word, so its names may hold spaces; "
            "put them in quotes, or if each word is a name, say separator='space' (--option "
            "separator=space)"
        )
    return header


def _plausibility(rows: list[list[str]], separator: str) -> tuple[bool, float, bool]:
    """Whether a header names coordinates, and the share of rows with clean numbers in step."""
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
    """Without padding, unless it was quoted, and without the guard against formulas."""
    text = "\n".join(cells) + "\n"
    if not any(sign in text for sign in (" \n", "\t", "\u00a0", "'")):
        return cells
    return [unguard(cell if cell in quoted else cell.strip()) for cell in cells]
