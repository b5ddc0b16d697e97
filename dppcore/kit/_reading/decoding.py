"""From a file's bytes to text, and to JSON."""

import codecs
import itertools
import json
import re
from typing import Any

import numpy as np

from ..._contract.errors import InputError
from .kinds import file_kind

MAX_FILE_BYTES = 2**30
"""The largest file that is read, packed or unpacked: some twenty million points as text."""
MAX_JSON_DEPTH = 100
"""Far more than GeoJSON needs, and far below Python's recursion limit."""

_HEAD = 4096
"""How many bytes decide whether a file is text, and in which encoding."""
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_BYTE_ORDER_MARKS = (  # that of UTF-32 first, since it begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHERWISE = (
    "if dppcore reads that kind (see `dppcore plugins`), give it its usual ending or name it with "
    "format= (--format), and otherwise export it as CSV"
)


def decode(content: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text of a file's `content`, and a note if no `encoding` is given and one was assumed.

    Examples:
        >>> from dppcore import kit
        >>> kit.decode("Föhre".encode())
        ('Föhre', ())
    """
    if kind := file_kind(content):
        raise InputError(f"this is {kind}, not text; {_OTHERWISE}")
    head = content[:_HEAD]
    known = encoding or _evident_encoding(head)
    if known is None and _looks_binary(head):
        raise InputError(f"this is a binary file of an unknown kind, not text; {_OTHERWISE}")
    for name in [known] if known else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name).lstrip("\ufeff").rstrip("\x1a")  # DOS's end of file
        except (LookupError, TypeError):
            raise InputError(f"there is no text encoding {encoding!r}") from None
        except UnicodeError as error:
            position = error.start if isinstance(error, UnicodeDecodeError) else 0
            line = content.count(b"\n", 0, position) + 1
            if name == "utf-8" and not known and _is_mostly_utf8(content):
                known = name
                break
            continue
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"line {line} holds a NUL byte, so this is not text; {_OTHERWISE}")
        assumed = (
            "the file is not UTF-8, and was read as Windows-1252; if its letters look wrong, name "
            "its code page with encoding= (--option encoding=...)"
        )
        return text, (assumed,) if name == "cp1252" and not known else ()
    raise InputError(
        f"line {line} is not {known or 'UTF-8 or Windows-1252'} text; name the file's encoding "
        "with encoding= (--option encoding=...)"
    )


def _evident_encoding(head: bytes) -> str | None:
    """The encoding that a byte order mark names, or UTF-16 if every other byte tends to be NUL."""
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _looks_binary(head: bytes) -> bool:
    """Whether over 2% of the bytes are control codes, and some are NUL or not valid UTF-8."""
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", head))
    if controls <= max(2, len(head) / 50):
        return False
    text = head[:-4].decode(errors="replace")  # the last character may have been cut through
    return "\0" in text or "\ufffd" in text


def _is_mostly_utf8(content: bytes) -> bool:
    """Whether this is UTF-8 with a few damaged bytes, rather than text in a code page.

    A code page's accented letters seldom form valid UTF-8 sequences.
    """
    text = content[:1_000_000].decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd")


def parse_json(text: str) -> Any:
    """The value of a JSON `text`, which is refused if it is nested too deeply or repeats a key.

    Examples:
        >>> from dppcore import kit
        >>> kit.parse_json('{"x": [1, 2]}')
        {'x': [1, 2]}
    """
    without_strings = re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text, flags=re.DOTALL)
    brackets = without_strings.encode(errors="replace").translate(None, _NOT_BRACKETS)
    opens = np.isin(np.frombuffer(brackets, dtype=np.uint8), list(b"[{"))
    if np.cumsum(np.where(opens, 1, -1)).max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        repeated = next(a for a, b in itertools.pairwise(keys) if a == b)
        raise ValueError(f"the key {repeated!r} is repeated")
    return result
