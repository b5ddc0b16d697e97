"""What calamine does not tell of an .xlsx file: how far a sheet reaches, and its broken cells."""

import posixpath
import re
import zipfile
from xml.etree import ElementTree

import attrs

_FILLED = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,8})"[^>]*+(?<!/)>(?!</)')
_ERROR = re.compile(rb'<(?:\w+:)?c\s(?=[^>]*?\bt="e")[^>]*?\br="[A-Z]+(\d+)"')
_FORMULA = re.compile(
    rb'<(?:\w+:)?c\s[^>]*?\br="[A-Z]+(\d+)"[^>]*+>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)'
    rb"\s*(?:<(?:\w+:)?v>([^<]+))?"
)


@attrs.frozen
class Scan:
    """A sheet before it is read.

    Attributes:
        filled: How many cells hold something.
        rows: The last row that has such a cell, and `columns` the last column.
        broken: The rows with an error, or with a formula that was never computed.
        zeros: The rows with a formula, if none was computed and 0 stands in for each.
    """

    filled: int = 0
    rows: int = 0
    columns: int = 0
    broken: frozenset[int] = frozenset()
    zeros: frozenset[int] = frozenset()


def scan(archive: zipfile.ZipFile, name: str) -> Scan | None:
    """The sheet of this name; None if the archive is another kind of spreadsheet."""
    if not {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"} <= set(archive.namelist()):
        return None
    book = archive.read("xl/workbook.xml")
    sheets = ElementTree.fromstring(book).iterfind(".//{*}sheet")
    about = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
    key = next(value for attribute, value in about.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    path = posixpath.normpath(posixpath.join("/xl", target))[1:].lower()
    member = next((name for name in archive.namelist() if name.lower() == path), None)
    if member is None:
        return None
    xml = archive.read(member)
    filled, last, letters = 0, 0, set()
    for cell in _FILLED.finditer(xml):
        filled, last = filled + 1, max(last, int(cell[2]))
        letters.add(cell[1])
    numbers = (sum((c - 64) * 26**i for i, c in enumerate(word[::-1])) for word in letters)
    # A formula whose result is empty text has been computed, and says so by its type.
    formulas = [
        (int(cell[1]), cell[2]) for cell in _FORMULA.finditer(xml) if b't="str"' not in cell[0]
    ]
    broken = {*map(int, _ERROR.findall(xml)), *(row for row, value in formulas if not value)}
    pending = re.search(rb'fullCalcOnLoad="(1|true)"', book) and {v for _, v in formulas} == {b"0"}
    zeros = {row for row, _ in formulas if pending}
    return Scan(filled, last, max(numbers, default=0), frozenset(broken), frozenset(zeros))
