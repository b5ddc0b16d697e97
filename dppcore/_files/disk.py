"""Reading a whole file, within a limit on its size."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from .._contract.errors import InputError
from ..kit._reading.decoding import MAX_FILE_BYTES


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Give the file's name to an `InputError` within the block, and to a failure to read it."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error.__cause__


def read_whole(path: Path) -> bytes:
    """The content of a file or a pipe."""
    too_large = path.stat().st_size > MAX_FILE_BYTES
    if not (path.is_file() or path.is_fifo()):
        raise InputError("this is not a file")
    with path.open("rb") as file:
        content = b"" if too_large else file.read(None if path.is_file() else MAX_FILE_BYTES + 1)
    if too_large or len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    if not content:
        raise InputError("the file is empty")
    return content
