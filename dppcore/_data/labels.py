"""Marks: finding one by name, taking it as types or as sizes, and telling which name plots."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._contract.arrays import Array
from .._contract.errors import InputError

if TYPE_CHECKING:
    from .pattern import Pattern

Marks = Mapping[str, NDArray[Any]]

# A mark's name, without case and punctuation, if it says which plot or image a point is from.
_REPLICATE = re.compile(
    r"(source|parent|tissue|tma|sub)?"
    r"(image|img|photo|file|slide|section|slice|frame|scene|core|well|plate|roi|fov|field"
    r"|fieldofview|sample|specimen|library|batch|patient|animal|plot|quadrat|transect|stand|site"
    r"|replicate|rep)s?"
    r"(id|no|nr|num|number|name|index|code|label|location)?"
    r"|(image)?(filename|metadata).+|origident"
)
_IMAGE_FILE = re.compile(r"\.(tiff?|png|jpe?g|czi|lif|nd2|svs|ndpi)$", re.I)
_STATISTICS = ("mean", "median", "sd", "std", "min", "max")
_MOST_TYPES = 6  # a mark with more values is not taken for types unasked
_MOST_LABELS = 3  # that a message gives for a point


def find_mark(marks: Marks, name: str) -> str:
    """The mark of this name, or else the only one that matches it in another case."""
    if name in marks:
        return name
    found = [known for known in marks if known.casefold() == str(name).casefold()]
    if len(found) != 1:
        known = ", ".join(map(repr, marks)) or "none"
        raise InputError(f"there is no mark {name!r}; the marks are: {known}")
    return found[0]


def mark_of_types(marks: Marks) -> str | None:
    """The name of the first mark with a few values, such as species; None if there is none."""
    few = (name for name, values in marks.items() if 1 < len(set(values.tolist())) <= _MOST_TYPES)
    return next(few, None)


def rows_by_value(values: NDArray[Any]) -> dict[Any, list[int]]:
    """The rows of each value, with None for the missing.

    Unicode can write é as one character or as two, and both go under whichever comes first.
    """
    groups: dict[Any, list[int]] = {}
    for row, value in enumerate(values.tolist()):
        groups.setdefault(value if value == value else None, []).append(row)
    first_spellings: dict[str, str] = {}
    for text in [value for value in groups if isinstance(value, str)]:
        if (first := first_spellings.setdefault(unicodedata.normalize("NFC", text), text)) != text:
            groups[first] = sorted(groups[first] + groups.pop(text))
    return groups


def _values(pattern: Pattern, name: str) -> NDArray[Any]:
    """The values of a pattern's mark, whose name is matched in any case."""
    if pattern.approximation and not pattern.marks:
        raise InputError(f"a simulated pattern has no mark {name!r}; test marks with mark_test")
    return pattern.marks[find_mark(pattern.marks, name)]


def types_of(pattern: Pattern, name: str) -> dict[Any, NDArray[np.intp]]:
    """The rows of `pattern` that have each value of the mark `name`. None keys those with no value.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.types_of(dpp.Pattern([1, 2, 3], [(0, 4)], {"type": ["a", "b", "a"]}), "type")
        {'a': array([0, 2]), 'b': array([1])}
    """
    return {key: np.array(rows) for key, rows in rows_by_value(_values(pattern, name)).items()}


def sizes_of(pattern: Pattern, name: str) -> Array:
    """The mark `name` of `pattern` as numbers. None may be missing or negative, and not all 0.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> kit.sizes_of(dpp.Pattern([1, 2], [(0, 3)], {"dbh": [30, 12]}), "dbh")
        array([30., 12.])
    """
    values = _values(pattern, name)
    try:
        sizes = np.array([np.nan if v is None else v for v in values.tolist()], dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"the mark {name!r} holds text, so it gives types and not sizes") from None
    for bad, fault in ((~np.isfinite(sizes), "missing"), (sizes < 0, "negative")):
        if bad.any():
            raise InputError(
                f"the size {name!r} is {fault} for {bad.sum()} point(s), first in row "
                f"{bad.argmax() + 1} (counting from 1); correct that, or leave those out with "
                "pattern.subset"
            )
    if len(sizes) and not sizes.any():
        raise InputError(f"the size {name!r} is 0 for every point")
    return sizes


def replicate_marks(marks: Marks) -> list[str]:
    """The names of those `marks`, given as arrays by name, that seem to tell plots or images apart.

    The points alone cannot tell images from species, so this goes by the name, as in ImageNumber
    or plot_id, or by values that name image files. A mark that gives nearly every point a value of
    its own numbers the points instead.

    Examples:
        >>> from dppcore import kit
        >>> import numpy as np
        >>> kit.replicate_marks({"plot_id": np.repeat([1, 2], 10), "dbh": np.arange(20)})
        ['plot_id']
    """
    return [
        name
        for name, values in marks.items()
        if _names_a_replicate(name) or _IMAGE_FILE.search("".join(map(str, values[:1])))
        if 1 < len(set(map(str, values.tolist()))) <= len(values) / 2
    ]


def _names_a_replicate(name: str) -> bool:
    return bool(_REPLICATE.fullmatch(re.sub(r"[\W_]+", "", name.lower())))


def doubts_of_summaries(marks: Marks) -> list[str]:
    """A note if the last rows are labelled as statistics, as those of ImageJ's tables are."""
    for name, values in marks.items():
        last = [str(value) for value in values[-2 * len(_STATISTICS) :]]
        found = [label for label in last if label.lower() in _STATISTICS]
        if len(found) == len(set(found)) > 2:
            return [
                f"the last rows have {', '.join(found)} for their {name!r}, and were taken for "
                "points; if they are statistics, leave them out"
            ]
    return []


def labels_of(marks: Marks, row: int) -> str:
    """A point's labels for a message, as " (plot = north)", with those of its plot first."""
    names = [n for n in marks if _names_a_replicate(n) or marks[n].dtype.kind in "OU"]
    names.sort(key=_names_a_replicate, reverse=True)
    labels = [f"{n} = {marks[n][row]!s:.40}" for n in names if marks[n][row] is not None]
    return f" ({', '.join(labels[:_MOST_LABELS])})" if labels else ""
