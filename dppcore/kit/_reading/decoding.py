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

_MARKS = (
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
    """The text, and a note if its encoding had to be assumed."""
    marked = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:4096]
    if kind := file_kind(content):
        raise InputError(f"this is {kind}, not text; {_OTHERWISE}")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if marked is None and max(even, odd) > len(head) / 4 > 5 * min(even, odd):
        marked = "utf-16-le" if odd > even else "utf-16-be"  # UTF-16 without its mark
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", head))
    if (
        marked is None
        and controls > max(2, len(head) / 50)
        and re.search("[\0\ufffd]", head[:-4].decode(errors="replace"))
    ):
        raise InputError(f"this is a binary file of an unknown kind, not text; {_OTHERWISE}")
    for name in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(name).lstrip("\ufeff").rstrip("\x1a")
        except (LookupError, TypeError):
            raise InputError(f"there is no text encoding {encoding!r}") from None
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            if name == "utf-8" and not marked and _is_mostly_utf8(content):
                marked = name
                break
            continue
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"line {line} holds a NUL byte, so this is not text; {_OTHERWISE}")
        assumed = (
            "the file is not UTF-8, and was read as Windows-1252; if its letters look wrong, name "
            "its code page with encoding= (--option encoding=...)"
        )
        return text, (assumed,) if name == "cp1252" and not marked else ()
    raise InputError(
        f"line {line} is not {marked or 'UTF-8 or Windows-1252'} text; name the file's encoding "
        "with encoding= (--option encoding=...)"
    )


def _is_mostly_utf8(content: bytes) -> bool:
    """A code page's letters seldom form valid sequences, so then a few bytes are damaged."""
    text = content[:1_000_000].decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd")


def parse_json(text: str) -> Any:
    """JSON, refused if it is nested beyond `MAX_JSON_DEPTH` or repeats a key."""
    bare = re.sub(r'"(?:[^"\\]++|\\.)*+"?', "", text, flags=re.DOTALL).encode(errors="replace")
    brackets = np.frombuffer(bare.translate(None, _NOT_BRACKETS), dtype=np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except ValueError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        raise ValueError(
            f"the key {next(a for a, b in itertools.pairwise(keys) if a == b)!r} is repeated"
        )
    return result
