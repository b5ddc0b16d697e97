"""Spreadsheets: Excel's formats and OpenDocument."""

import io
import re
import zipfile
from typing import Any

import attrs
import numpy as np

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, import_extra, names_coordinates

from .binary import refusing
from .cells import SAMPLE_ROWS, count_numbers
from .grid import decimal_option, require_cells, to_table
from .shapes import take_field
from .sheet_scan import Scan, scan
from .stray_rows import skipped_lines
from .wkt import with_geometry_column

# calamine makes room for every empty cell up to the last filled one. So a sheet that spans more
# cells than this, and more than so many for each filled one, is not loaded.
_MOST_SPARSE_CELLS = 10_000_000
_MOST_CELLS_PER_FILLED = 20

# Text such as 007, 1.10 or 2E5, which would not look the same as a number.
_CODE = re.compile(r"[-+]?(0\d+([.,]\d*)?|\d*[.,]\d*0|\d+[eE]\d+)")


class _Number(str):
    """A cell that is stored as a number. It reads as text, and no decimal mark applies to it."""

    def __float__(self) -> float:
        return float(str(self))


@attrs.frozen(kw_only=True)
class Excel(dpp.Format):
    """Excel and OpenDocument spreadsheets. Needs the `files` extra.

    Attributes:
        sheet: The sheet's name, if several hold data.
        decimal: "." or ",", for numbers that are stored as text.
        skip: Rows that hold no points, as "1,14-17"; or "none", to take every row of numbers.
        take: "points", "outlines" or "parts", to take a column of geometries, and say how.
    """

    name = "excel"
    suffixes = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

    sheet: str | None = None
    decimal: str | None = attrs.field(default=None, validator=decimal_option)
    skip: str | None = None
    take: str | None = take_field()

    def read(self, content: bytes) -> Table:
        calamine = import_extra("python_calamine", "files")
        with refusing(content, "a spreadsheet", ".xls", ".ods"):
            archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
            if archive and sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise dpp.InputError(f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB")
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
            names = book.sheet_names if self.sheet is None else [str(self.sheet)]
            if not set(names) <= set(book.sheet_names):
                raise dpp.InputError(f"there is no sheet {self.sheet!r} among {book.sheet_names}")
            scans = {name: scan(archive, name) if archive else None for name in names}
            name, notes = _choose_sheet(book, scans)
            rows = _rows(book, name, scans[name])
        filled, doubts = _filled_rows(rows, scans[name])
        is_skipped = skipped_lines(self.skip)
        filled = {line: row for line, row in filled.items() if not is_skipped(line)}
        table = to_table(list(filled.values()), list(filled), wary=self.skip is None)
        columns = {name: _typed(cells) for name, cells in table.columns.items()}
        notes += doubts + table.notes
        table = attrs.evolve(table, columns=columns, decimal=self.decimal, notes=notes)
        return with_geometry_column(table, False, self.take)

    def read_window(self, content: bytes) -> Table:
        return with_geometry_column(self.read(content), True, None)


def _objection_to_loading(name: str, found: Scan | None) -> str | None:
    """Why a sheet is too sparse to load, or None."""
    if found is None:
        return None
    if found.rows * found.columns <= max(_MOST_SPARSE_CELLS, _MOST_CELLS_PER_FILLED * found.filled):
        return None
    return (
        f"the sheet {name!r} has {found.filled} cells, which reach to row {found.rows} and column "
        f"{found.columns}, over the limit of {_MOST_SPARSE_CELLS // 10**6} million for one so "
        "empty; delete the stray ones"
    )


def _choose_sheet(book: Any, scans: dict[str, Scan | None]) -> tuple[str, tuple[str, ...]]:
    """The one sheet that holds data, and a note on each that might but is too sparse to load."""
    if len(scans) == 1:
        return next(iter(scans)), ()
    heads = {}
    unseen = []
    for name, found in scans.items():
        objection = _objection_to_loading(name, found)
        if objection is None:
            heads[name] = _rows(book, name, found, SAMPLE_ROWS)
        elif found and found.filled > 3:  # fewer cells are no table: a header and a point need 4
            unseen.append(objection)
    named = [name for name, rows in heads.items() if any(map(names_coordinates, rows))]
    numeric = [name for name, rows in heads.items() if any(count_numbers(r) > 1 for r in rows)]
    if unseen and not named:
        raise dpp.InputError(f"{unseen[0]}, or choose another with sheet= (--option sheet=NAME)")
    choices = named or numeric
    if len(choices) != 1:
        listed = ", ".join(map(repr, choices))
        holders = f"the sheets {listed} each hold" if choices else "no sheet holds"
        raise dpp.InputError(f"{holders} data; choose one with sheet= (--option sheet=NAME)")
    return choices[0], tuple(f"passed over a sheet: {reason}" for reason in unseen)


def _rows(book: Any, name: str, found: Scan | None, count: int | None = None) -> list[list[str]]:
    """A sheet's cells as text, from A1: all its rows, or the first `count`."""
    if reason := _objection_to_loading(name, found):
        raise dpp.InputError(reason)
    if found:
        require_cells(found.rows, found.columns)
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        n_rows, n_columns = sheet.end[0] + 1, sheet.end[1] + 1
        require_cells(min(n_rows, count or n_rows), n_columns)
    return [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=count)]


def _text(cell: Any) -> str:
    if type(cell) not in (int, float):
        return str(cell).strip()
    return _Number(int(cell) if float(cell).is_integer() else cell)


def _filled_rows(
    rows: list[list[str]], found: Scan | None
) -> tuple[dict[int, list[str]], tuple[str, ...]]:
    """The rows that hold anything, by their numbers, and notes on what is in doubt.

    calamine gives an error as an empty cell. So a row that the scan found broken is kept, though
    it seems empty, and is not lost without a word.
    """
    filled = {line: row for line, row in enumerate(rows, 1) if "".join(row)}
    first = next(
        (line for line, row in filled.items() if count_numbers(row) > 1 or names_coordinates(row)),
        len(rows),
    )
    if found is None:
        blank = [line for line in range(first + 1, len(rows) + 1) if line not in filled]
        note = (
            f"passed over {len(blank)} row(s), from row {min(blank, default=0)}, that are empty or "
            "hold only errors; in an .xlsx file the two can be told apart"
        )
        return filled, (note,) if blank else ()
    broken = {line: [""] for line in found.broken if line > first}
    note = (
        f"each formula, from row {min(found.zeros, default=0)} on, gives 0, so none seems to have "
        "been computed; open and save the file in a spreadsheet program"
    )
    return dict(sorted((broken | filled).items())), (note,) if found.zeros else ()


def _typed(cells: list[str]) -> Any:
    """Text stays text if reading it as a number would change it, as with the code 1.10."""
    codes = (_CODE.fullmatch(cell) for cell in cells if not isinstance(cell, _Number))
    return np.array([cell or None for cell in cells], dtype=object) if any(codes) else cells
