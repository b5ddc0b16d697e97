"""Unpacking .gz, .bz2, .xz and .zip, within the limits on size and memory."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePath, PurePosixPath
from typing import Any

from .._contract.errors import InputError
from ..kit._numerics.resources import require_memory
from ..kit._reading.decoding import MAX_FILE_BYTES
from ..kit._reading.kinds import file_kind

STREAMS: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
PACKED = (*STREAMS, ".zip")

Beside = Callable[[str], bytes | None]
"""Gives the content of the file with this ending in place of a file's own, if there is one."""

_TOO_LARGE = f"it unpacks beyond the limit of {MAX_FILE_BYTES >> 20} MB; split it"
_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^./])|/$")
_PAPERWORK = re.compile(r"(^|/)(read_?me[^/]*|licen[cs]e(s?|[-_ ][^/]*)(\.txt|\.md)?)$", re.I)

_HEAD_BYTES = 2**22
"""The start of a file, from which its cost is judged. Even bzip2 unpacks it in 0.2 s."""
_BYTES_A_LINE, _BYTES_A_CHARACTER = 100, 4
"""The least memory that text takes while it is parsed. A table of x and y was measured to take
about twice as much, so nothing that would fit is refused."""


def require_room_for_text(head: bytes, size: float) -> None:
    """Refuse text of `size` bytes that could not be parsed in the memory there is."""
    head = head[:_HEAD_BYTES]
    if head and not file_kind(head):
        lines = max(head.count(b"\n"), head.count(b"\r")) * size / len(head)
        require_memory(
            _BYTES_A_LINE * lines + _BYTES_A_CHARACTER * size,
            f"reading about {lines:,.0f} lines",
            "keep only the part that you need, such as one plot or one type of point",
        )


def unpack_stream(content: bytes, suffix: str) -> bytes:
    """The content of a .gz, .bz2 or .xz file. Its start shows early if it is too large."""
    with _unpacking(), STREAMS[suffix].open(packed := io.BytesIO(content)) as stream:
        head = stream.read(_HEAD_BYTES)
        size = len(head) * len(content) / packed.tell()
        if suffix == ".gz" and len(head) == _HEAD_BYTES:  # it ends in its size, modulo 4 GB
            size = max(size, int.from_bytes(content[-4:], "little"))
        require_room_for_text(head, min(size, MAX_FILE_BYTES))
        parts = [head]
        while parts[-1]:
            parts.append(stream.read(_HEAD_BYTES))
            if sum(map(len, parts)) > MAX_FILE_BYTES:
                raise InputError(_TOO_LARGE)
    return b"".join(parts)


def unpack_member(
    content: bytes, wanted: Any, is_claimed: Callable[[str], Any]
) -> tuple[PurePath, bytes, Beside]:
    """The name and content of the one file of data in a zip archive, and the files beside it.

    A geodatabase's folder counts as one file, and is zipped anew.
    """
    with _unpacking():
        archive = zipfile.ZipFile(io.BytesIO(content))
    files: dict[str, list[str]] = {}
    for name in (name for name in archive.namelist() if not _HIDDEN.search(name)):
        folder = name.rpartition("/")[0]
        files.setdefault(folder if is_database(folder) else name, []).append(name)
    names = [name for name in files if not _PAPERWORK.search(name)] or list(files)
    choices = [name for name in names if is_claimed(PurePath(name).suffix)] or names
    if wanted is not None:
        paths = {name: PurePosixPath(name) for name in [*files, *archive.namelist()]}
        choices = [name for name, path in paths.items() if wanted in (name, str(path), path.name)]
    if len(choices) != 1:
        raise InputError(
            f"the archive holds {', '.join(map(repr, names[:20])) or 'no file'}; choose one with "
            "member= (--option member=NAME)"
        )
    (chosen,) = choices

    def read(name: str) -> bytes:
        if (size := archive.getinfo(name).file_size) > MAX_FILE_BYTES:
            raise InputError(_TOO_LARGE)
        with _unpacking(), archive.open(name) as stream:
            require_room_for_text(stream.read(_HEAD_BYTES), size)
            return archive.read(name)

    def beside(ending: str) -> bytes | None:
        sought = (chosen.rpartition(".")[0] + ending).lower()
        return next((read(name) for name in files if name.lower() == sought), None)

    members = files.get(chosen, [chosen])
    if members == [chosen]:
        return PurePath(chosen), read(chosen), beside
    if sum(archive.getinfo(name).file_size for name in members) > MAX_FILE_BYTES:
        raise InputError(_TOO_LARGE)
    return PurePath(chosen), zipped({PurePath(n).name: read(n) for n in members}), beside


def is_database(folder: str | PurePath) -> bool:
    """Whether a folder is named as a file geodatabase, whose files make up one whole."""
    return PurePath(folder).suffix.lower() == ".gdb"


def zipped(files: Mapping[str, bytes], compression: int = zipfile.ZIP_STORED) -> bytes:
    """A zip archive of files by name."""
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@contextlib.contextmanager
def _unpacking() -> Iterator[None]:
    faults = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
    try:
        yield
    except InputError:
        raise
    except (*faults, ValueError) as error:
        raise InputError(f"it cannot be unpacked ({error}); unpack it by other means") from None
