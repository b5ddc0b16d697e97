"""Spreadsheets: Excel's formats and OpenDocument."""

import io
import zipfile
from typing import Any

import attrs

import dppcore as dpp
from dppcore.kit import MAX_FILE_BYTES, Table, import_extra, names_coordinates

from .grid import SAMPLE, count_numbers, decimal_option, to_table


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
        sheets = self._sheets(content)
        named = [n for n, rows in sheets.items() if any(map(names_coordinates, rows[:SAMPLE]))]
        numeric = [
            n for n, rows in sheets.items() if any(count_numbers(r) > 1 for r in rows[:SAMPLE])
        ]
        choices = list(sheets) if len(sheets) == 1 else named or numeric
        if len(choices) != 1:
            found = (
                f"the sheets {', '.join(map(repr, choices))} each hold"
                if choices
                else "no sheet holds"
            )
            raise dpp.InputError(f"{found} data; choose one with sheet= (--option sheet=NAME)")
        filled = {
            line: row for line, row in enumerate(sheets[choices[0]], 1) if "".join(row).strip()
        }
        return attrs.evolve(to_table(list(filled.values()), list(filled)), decimal=self.decimal)

    def _sheets(self, content: bytes) -> dict[str, list[list[str]]]:
        calamine = import_extra("python_calamine", "files")
        try:
            if zipfile.is_zipfile(io.BytesIO(content)):
                members = zipfile.ZipFile(io.BytesIO(content)).infolist()
                if sum(member.file_size for member in members) > MAX_FILE_BYTES:
                    raise dpp.InputError(
                        f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB"
                    )
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
            names = book.sheet_names if self.sheet is None else [str(self.sheet)]
            if not set(names) <= set(book.sheet_names):
                raise dpp.InputError(f"there is no sheet {self.sheet!r} among {book.sheet_names}")
            cells = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
        except (dpp.InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic in its Rust code is no Exception
            raise dpp.InputError(
                f"this is no spreadsheet, or a damaged one ({error}); if it is text under that "
                "name, say format='delimited' (--format delimited)"
            ) from None
        return {name: [list(map(self._text, row)) for row in rows] for name, rows in cells.items()}

    def _text(self, cell: Any) -> str:
        if not isinstance(cell, float):
            return str(cell).strip()
        # With an exponent, no number can be taken for one with a thousands separator.
        text = str(int(cell)) if cell.is_integer() else repr(cell) + "e0" * ("e" not in repr(cell))
        return text.replace(".", self.decimal or ".")
