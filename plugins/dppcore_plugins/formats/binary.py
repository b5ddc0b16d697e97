"""Handing a binary file to a library, and turning its failures into clear refusals."""

import contextlib
import io
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import dppcore as dpp
from dppcore.kit import file_kind

_HEAD_BYTES = 65_536
_JSON = (".topojson", ".geojsonl", ".geojsons")  # which `file_kind` does not tell from other text


@contextlib.contextmanager
def refusing(content: bytes, what: str, *endings: str) -> Iterator[None]:
    """Turn whatever a library raises into a refusal that says what the file is instead.

    Args:
        content: The file.
        what: What it should be, as "a spreadsheet".
        endings: Those that `file_kind` gives for a file that starts as it should.
    """
    try:
        yield
    except (dpp.InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in Rust code is no Exception
        if is_kind(content, *endings):
            raise dpp.InputError(f"it starts like {what}, but cannot be read: {error}") from None
        other = file_kind(content) or ("a file of an unknown kind" if b"\0" in content else "text")
        flag = "--format delimited" if other == "text" else "--format"
        raise dpp.InputError(
            f"this is {other}, not {what}; give it its usual ending, or name its format with "
            f"format= ({flag})"
        ) from None


def is_kind(content: bytes, *endings: str) -> bool:
    """Whether a file starts as those with one of these endings do."""
    return any(ending in str(file_kind(content)) for ending in endings)


def head_of(path: Path) -> bytes:
    """Enough of a file to tell its kind."""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


@contextlib.contextmanager
def on_disk(content: bytes | Path, what: str, *endings: str) -> Iterator[Path]:
    """The path of a file with its companions beside it, within `refusing`.

    The content is a path already, or a zip archive whose first member is the file, which is
    unpacked into a scratch folder. The rest is as for `refusing`. GDAL would open a file of any
    kind, even one that points to others, so the kind is checked.
    """
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(content, Path):
            path = content
        else:
            with refusing(content, "a file with its companions", ".zip"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                path, *_ = (Path(archive.extract(name, folder)) for name in archive.namelist())
        with refusing(head := head_of(path), what, *endings):
            is_json = path.suffix in _JSON and head.lstrip(b"\xef\xbb\xbf\x1e \t\r\n")[:1] == b"{"
            if not (is_kind(head, *endings) or (is_json and path.suffix in endings)):
                raise ValueError(path.name)
            yield path
