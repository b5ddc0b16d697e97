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
from .cells import SAMPLE, count_numbers
from .grid import decimal_option, require_cells, to_table
from .sheet_scan import Scan, scan

_SPARSE = 10_000_000  # cells, beyond which a sheet that is nearly empty is not loaded
_CODE = re.compile(r"[-+]?(0\d+([.,]\d*)?|\d*[.,]\d*0|\d+[eE]\d+)")  # a number would look otherwise


class _Number(str):
    """A cell that is stored as a number. It reads as text, and no decimal mark applies to it."""

    def __float__(self) -> float:
        return float(str(self))


@attrs.frozen(kw_only=True)
class Excel(dpp.Format):
    """Needs the `files` extra.

    Attributes:
        sheet: The sheet's name, if several hold data.
        decimal: "." or ",", for numbers that are stored as text.
    """

    name = "excel"
    suffixes = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

    sheet: str | None = None
    decimal: str | None = attrs.field(default=None, validator=decimal_option)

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
            name, notes = _choose(book, scans)
            rows = _rows(book, name, scans[name])
        filled, doubts = _filled(rows, scans[name])
        table = to_table(list(filled.values()), list(filled))
        columns = {name: _typed(cells) for name, cells in table.columns.items()}
        notes += doubts + table.notes
        return attrs.evolve(table, columns=columns, decimal=self.decimal, notes=notes)


def _stray(name: str, found: Scan | None) -> str | None:
    """Why a sheet is not loaded, if so: calamine would make room for each of its empty cells."""
    if found is None or found.rows * found.columns <= max(_SPARSE, 20 * found.filled):
        return None
    return (
        f"the sheet {name!r} has {found.filled} cells, which reach to row {found.rows} and column "
        f"{found.columns}, over the limit of {_SPARSE // 10**6} million for one so empty; delete "
        "the stray ones"
    )


def _choose(book: Any, scans: dict[str, Scan | None]) -> tuple[str, tuple[str, ...]]:
    """The one sheet that holds data, and a note on each that might, but could not be seen."""
    if len(scans) == 1:
        return next(iter(scans)), ()
    strays = {name: _stray(name, found) for name, found in scans.items()}
    heads = {name: _rows(book, name, scans[name], SAMPLE) for name in scans if not strays[name]}
    named = [name for name, rows in heads.items() if any(map(names_coordinates, rows))]
    numeric = [name for name, rows in heads.items() if any(count_numbers(r) > 1 for r in rows)]
    unseen = [
        str(strays[name])
        for name, found in scans.items()
        if strays[name] and found and found.filled > 3
    ]
    if unseen and not named:
        raise dpp.InputError(f"{unseen[0]}, or choose another with sheet= (--option sheet=NAME)")
    if len(choices := named or numeric) != 1:
        found = (
            f"the sheets {', '.join(map(repr, choices))} each hold" if choices else "no sheet holds"
        )
        raise dpp.InputError(f"{found} data; choose one with sheet= (--option sheet=NAME)")
    return choices[0], tuple(f"passed over a sheet: {reason}" for reason in unseen)


def _rows(book: Any, name: str, found: Scan | None, count: int | None = None) -> list[list[str]]:
    if reason := _stray(name, found):
        raise dpp.InputError(reason)
    if found:
        require_cells(found.rows, found.columns)
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        require_cells(min(sheet.end[0] + 1, count or sheet.end[0] + 1), sheet.end[1] + 1)
    return [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False, nrows=count)]


def _text(cell: Any) -> str:
    if type(cell) not in (int, float):
        return str(cell).strip()
    return _Number(int(cell) if float(cell).is_integer() else cell)


def _filled(
    rows: list[list[str]], found: Scan | None
) -> tuple[dict[int, list[str]], tuple[str, ...]]:
    """The rows that hold anything, by number. Errors come as empty cells, so they are looked up."""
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
        return filled, (note,) * bool(blank)
    broken = {line: [""] for line in found.broken if line > first}
    note = (
        f"each formula, from row {min(found.zeros, default=0)} on, gives 0, so none seems to have "
        "been computed; open and save the file in a spreadsheet program"
    )
    return dict(sorted((broken | filled).items())), (note,) * bool(found.zeros)


def _typed(cells: list[str]) -> Any:
    """Text stays text if reading it as a number would change it, as with the code 1.10."""
    codes = (_CODE.fullmatch(cell) for cell in cells if not isinstance(cell, _Number))
    return np.array([cell or None for cell in cells], dtype=object) if any(codes) else cells
