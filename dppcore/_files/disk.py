"""Reading and writing whole files, safely."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from .._contract.errors import InputError
from ..kit._reading.decoding import MAX_FILE_BYTES

Location: TypeAlias = str | os.PathLike[str]


def as_path(location: Location) -> Path:
    if not isinstance(location, str | os.PathLike) or "\0" in str(location):
        raise InputError(f"expected the path of a file, not {location!r:.100}")
    return Path(os.path.expanduser(location))  # noqa: PTH111  # Path's own raises on an unknown user


@contextlib.contextmanager
def reading(location: Location) -> Iterator[bytes]:
    """A file's content; an `InputError` within the block is given the file's name."""
    path = as_path(location)
    try:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        if not (path.is_file() or path.is_fifo()):
            raise InputError("this is not a file")
        with path.open("rb") as file:
            content = (
                b"" if too_large else file.read(None if path.is_file() else MAX_FILE_BYTES + 1)
            )
        if too_large or len(content) > MAX_FILE_BYTES:
            raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
        if not content:
            raise InputError("the file is empty")
        yield content
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error.__cause__


def require_writable(location: Location) -> Path:
    """The file that would be written, so that a long job can fail before it starts."""
    path = Path(os.path.realpath(as_path(location)))
    if not path.parent.is_dir():
        raise InputError(f"{location}: cannot be written: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise InputError(f"{location}: cannot be written: it is not a regular file")
    if not all(os.access(place, os.W_OK) for place in (path, path.parent) if place.exists()):
        raise InputError(f"{location}: cannot be written: permission denied")
    return path


def write_atomically(location: Location, content: bytes) -> None:
    """Replace the file in one step, or leave it as it was."""
    try:
        path = require_writable(location)
        draft = path.with_name(f".dppcore-{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{location}: cannot be written: {error.strerror}") from None
