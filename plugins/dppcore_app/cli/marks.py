"""The option --marks of `dppcore fit`."""

import re
from typing import Any

from dppcore import InputError, Pattern

from ..marks import MarkTests

_KIND = ":kind="  # in --marks, between a mark and what it holds


def mark_named(text: str) -> str:
    """The MARK of a --marks MARK or MARK:kind=KIND."""
    return text.partition(_KIND)[0]


def tests_of_mark(
    patterns: list[Pattern], text: str, jobs: int | None, run: dict[str, Any]
) -> MarkTests:
    """The tests of a --marks MARK or MARK:kind=KIND."""
    mark, _, kind = text.partition(_KIND)
    if re.search(r":\w+=", mark) and mark not in patterns[0].marks:
        raise InputError(f"--marks takes MARK, MARK:kind=types or MARK:kind=sizes, not {text!r}")
    try:
        return MarkTests.of(patterns, mark, kind=kind or None, n_jobs=jobs, **run)
    except InputError as error:
        advice = str(error).replace("out with pattern.subset", "out of the file")
        raise InputError(in_flags(advice, mark)) from None


def in_flags(text: str, mark: str) -> str:
    """The library's advice on a mark's kind, as the command line takes it."""
    return re.sub(r"kind='(\w+)'", lambda found: f"--marks {mark}{_KIND}{found[1]}", text)
