"""A table with remarks, which can be shown as plain text or as HTML."""

import html
import textwrap
import unicodedata
from collections.abc import Sequence

import attrs

_WIDTH = 96  # of a remark, to fit a terminal of 100 columns


def printable(text: object) -> str:
    """A user's text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") and c != "\n" else c
        for c in str(text)
    )


@attrs.frozen(repr=False)
class Description:
    """A result in words and numbers. Any of its parts may be empty.

    Attributes:
        title: What it is about.
        rows: A table of text, whose first row is the header.
        remarks: Sentences that go beneath the table.
        more: Further descriptions, which follow this one.
    """

    title: str
    rows: Sequence[Sequence[str]] = ()
    remarks: Sequence[str] = ()
    more: Sequence["Description"] = ()

    def text(self) -> str:
        """Plain text for a terminal, with any control characters spelt out."""
        rows = [[printable(cell) for cell in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        remarks = "\n".join(textwrap.fill(printable(remark), _WIDTH) for remark in self.remarks)
        parts = [printable(self.title), table, remarks, *(part.text() for part in self.more)]
        return "\n\n".join(filter(None, parts))

    def html(self) -> str:
        """HTML for a web page, with all its text escaped."""

        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        body = "".join(row(cells, "td" if i else "th") for i, cells in enumerate(self.rows))
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self.remarks)
        title = f"<p><strong>{html.escape(self.title)}</strong></p>" if self.title else ""
        return f"{title}<table>{body}</table>{remarks}" + "".join(part.html() for part in self.more)

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()


def as_sentences(notes: Sequence[str]) -> list[str]:
    """Each note with a capital letter and a full stop."""
    return [f"{note[0].upper()}{note[1:]}." for note in notes]
