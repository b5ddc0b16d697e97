"""Splitting patterns by the marks that --pool, --by, --select and --groups name."""

import statistics
import unicodedata
from collections.abc import Iterable
from typing import Any

from dppcore import InputError, Pattern, kit

from .arguments import literal
from .output import tell

# Points in a typical replicate, at which chance leaves under 2% of them with just one.
_TYPICAL_REPLICATE_SIZE = 6


def into_replicates(pattern: Pattern, text: str, drop_unlabelled: bool) -> list[Pattern]:
    """A pattern for each value of a mark; or for "site,plot", for each plot within each site."""
    is_one_mark = text.casefold() in map(str.casefold, pattern.marks)
    patterns = [pattern]
    for mark in [text] if is_one_mark else text.split(","):
        parts = [each.split(mark) for each in patterns]
        _warn_of_spellings(mark, (key for part in parts for key in part))
        for unlabelled in filter(None, (part.pop(None, None) for part in parts)):
            what = f"{len(unlabelled)} point(s) with no {mark!r}{_from_line(unlabelled)}"
            if not drop_unlabelled:
                raise InputError(
                    f"--pool found {what}; fill in the label, or leave such rows out with "
                    "--missing drop"
                )
            tell(f"dropped {what}")
        patterns = [each for part in parts for each in part.values()]
        _warn_of_strays(mark, [item for part in parts for item in part.items()])
    return patterns


def by_mark(patterns: list[Pattern], mark: str) -> dict[Any, list[Pattern]]:
    """For each value of a mark, its points in each pattern.

    A pattern without the value counts as an empty replicate. But if each pattern has one value
    only, the mark labels whole patterns, and each is listed under its own value alone.
    """
    parts = [pattern.split(mark) for pattern in patterns if len(pattern) or len(patterns) == 1]
    uniform = all(len(part) == 1 for part in parts)
    windows = [pattern.window for pattern in patterns if len(pattern)]
    keys = dict.fromkeys(key for part in parts for key in part)
    _warn_of_spellings(mark, keys)
    return {
        key: [
            part[key] if key in part else Pattern([], window)
            for part, window in zip(parts, windows, strict=False)
            if key in part or not uniform
        ]
        for key in keys
    }


def selected(patterns: list[Pattern], mark: str, value: str) -> list[Pattern]:
    """The points at which a mark has the value of --select."""
    parts = by_mark(patterns, mark)
    matches = [parts[key] for key in parts if value == str(key) or literal(value) == key]
    if not matches:
        known = ", ".join(map(str, list(parts)[:20]))
        raise InputError(f"no point has {mark}={value}; there are {known}")
    return matches[0]


def in_groups(patterns: list[Pattern], text: str) -> dict[str, list[Pattern]]:
    """The patterns by --groups: a mark with one value in each pattern, or a name for each."""
    labels = [label.strip() for label in text.split(",")]
    if len(labels) == 1:
        labels = [_group_of(pattern, text, number) for number, pattern in enumerate(patterns, 1)]
    if len(labels) != len(patterns) or not all(labels):
        count = sum(map(bool, labels))
        raise InputError(f"--groups lists {count} names for {len(patterns)} patterns")
    _warn_of_spellings("--groups", labels)
    groups: dict[str, list[Pattern]] = {}
    for label, pattern in zip(labels, patterns, strict=True):
        groups.setdefault(label, []).append(pattern)
    return groups


def _group_of(pattern: Pattern, mark: str, number: int) -> str:
    """The one value that a mark has throughout a replicate."""
    parts = pattern.split(mark) if len(pattern) else {}
    if len(parts) == 1 and None not in parts:
        (label,) = parts  # R and spreadsheets store whole numbers as floats
        return str(int(label) if isinstance(label, float) and label.is_integer() else label)
    shared = [
        f"{name} = {values[0]}"
        for name, values in pattern.marks.items()
        if len(values) and values[0] is not None and (values == values[0]).all()
    ]
    replicate = f"replicate {number}" + (f" ({', '.join(shared[:3])})" if shared else "")
    found = [
        f"{'none' if key is None else repr(key)}{_from_line(part)}" for key, part in parts.items()
    ]
    raise InputError(
        f"--groups needs one value of {mark!r} in each pattern, and {replicate} has "
        f"{' and '.join(found[:3]) or 'no points'}; correct that, tell the replicates apart with "
        "--pool MARK or --pool MARK,MARK, or list each one's group, as in --groups a,a,b,b"
    )


def _from_line(pattern: Pattern) -> str:
    """Where a pattern's first point stands in its file; or else where it lies."""
    if pattern.lines is None:
        return f", first at {kit.format_point(pattern.points[0])}"
    return f", first on line {pattern.lines[0]}"


def _warn_of_strays(mark: str, replicates: list[tuple[Any, Pattern]]) -> None:
    """Warn of a replicate of one point among ample ones, which a mistyped label would make."""
    strays = [f"{key!r}{_from_line(part)}" for key, part in replicates if len(part) == 1]
    if strays and statistics.median(len(part) for _, part in replicates) >= _TYPICAL_REPLICATE_SIZE:
        kit.warn(f"{mark}: only one point has the label {'; '.join(strays[:5])}; check for a typo")


def _warn_of_spellings(mark: str, labels: Iterable[Any]) -> None:
    """Warn of labels that differ only in case or spaces, and of R's word for a missing one."""
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(label for label in labels if isinstance(label, str)):
        plain = "".join(unicodedata.normalize("NFKC", label).casefold().split())
        spellings.setdefault(plain, []).append(label)
    alike = [" and ".join(map(repr, found)) for found in spellings.values() if len(found) > 1]
    if alike:
        kit.warn(
            f"{mark}: {'; '.join(alike[:5])} were kept apart, though they differ only in case or "
            "spaces; if they are the same, spell them alike"
        )
    if missing := [s for key in ("na", "n/a", "#n/a", "nan") for s in spellings.get(key, ())]:
        kit.warn(
            f"{mark}: {missing[0]!r} was taken for a label; if it means none, empty those cells"
        )
