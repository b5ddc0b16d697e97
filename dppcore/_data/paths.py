"""The one place where a user's name for a file becomes a path."""

import os
from pathlib import Path
from typing import TypeAlias

from .._contract.errors import InputError

Location: TypeAlias = str | os.PathLike[str]


def as_path(location: Location) -> Path:
    """The path, with a leading ~ expanded."""
    if not isinstance(location, str | os.PathLike) or "\0" in str(location):
        raise InputError(f"expected the path of a file, not {location!r:.100}")
    return Path(os.path.expanduser(location))  # noqa: PTH111  # Path's own raises on an unknown user
