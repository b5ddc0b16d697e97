"""Writing a whole file, so that a failure leaves what was there."""

import os
import secrets
import shutil
from pathlib import Path

from .._contract.errors import InputError
from .._data.paths import Location, as_path


def require_writable(location: Location) -> Path:
    """The file that the path `location` leads to, or `InputError` if it cannot be written.

    Call it before a long job, so that the job fails at its start.

    Examples:
        >>> from dppcore import kit
        >>> kit.require_writable("result.csv").name
        'result.csv'
    """
    path = Path(os.path.realpath(as_path(location)))
    if not path.parent.is_dir():
        raise InputError(f"{location}: cannot be written: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise InputError(f"{location}: cannot be written: it is not a regular file")
    if not all(os.access(place, os.W_OK) for place in (path, path.parent) if place.exists()):
        raise InputError(f"{location}: cannot be written: permission denied")
    return path


def write_atomically(location: Location, content: bytes) -> None:
    """Replace the file at `location` by the bytes `content`, in one step.

    If that fails it raises `InputError`, and leaves the file as it was.

    Examples:
        >>> from dppcore import kit
        >>> kit.write_atomically("result.csv", b"x,y\\n")
    """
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
