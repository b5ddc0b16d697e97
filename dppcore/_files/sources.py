"""From a path to a format and the content that it reads, with the files that go together."""

import contextlib
import functools
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import attrs

from .._contract.defaults import original, with_defaults
from .._contract.errors import InputError
from .._contract.extensions import Format
from .._contract.kinds import lacking
from .._contract.registry import construct, registry, resolve
from .._data.paths import Location, as_path
from ..kit._reading.decoding import MAX_FILE_BYTES
from ..kit._reading.kinds import file_kind
from .archives import (
    PACKED,
    STREAMS,
    Beside,
    is_database,
    require_room_for_text,
    unpack_member,
    unpack_stream,
    zipped,
)
from .disk import naming, read_whole


@attrs.frozen
class Source:
    """An unpacked file with its format.

    Attributes:
        own: Its bytes; none, if it is left on the disk.
        beside: Gives the file of another ending, if there is one.
        path: Where it is, if it is left on the disk for the format to read in part.
    """

    format: Any
    suffix: str
    own: bytes
    beside: Beside
    path: Path | None = None

    @property
    def content(self) -> bytes | Path:
        """What the format is given: the file's bytes, a zip with its companions, or its path."""
        if self.path or not (endings := self.format.companions):
            return self.path or self.own
        files = {self.suffix: self.own} | {ending: self.beside(ending) for ending in endings}
        return zipped({f"data{end}": data for end, data in files.items() if data is not None})

    def worded(self, message: str) -> str:
        """A message about this file, in which a binary one has "rows" where text has "lines"."""
        is_binary = self.path or file_kind(self.own)
        return re.sub(r"\bline(?=s? \d)", "row", message) if is_binary else message


@contextlib.contextmanager
def opened(location: Location, choice: Any, options: Mapping[str, Any]) -> Iterator[Source]:
    """A file, ready to be read; an `InputError` within the block is given the file's name."""
    with naming(path := as_path(location)):
        source = _source(path, choice, dict(options))
        try:
            yield source
        except InputError as error:
            raise type(error)(source.worded(str(error))) from error.__cause__


def _source(path: Path, choice: Any, options: dict[str, Any]) -> Source:
    name: PurePath = path
    beside = _beside_on_disk(path)
    largest = with_defaults(original(_chosen(path, choice)), Format).largest_content
    if path.is_file() and path.suffix.lower() not in PACKED and path.stat().st_size > largest:
        return Source(find_format(path, choice, options), path.suffix.lower(), b"", beside, path)

    content = _zipped_folder(path) if is_database(path) and path.is_dir() else read_whole(path)
    packing = _packing(path, content, choice)
    if packing == ".zip":
        name, content, within = unpack_member(content, options.pop("member", None), _claimant)
        beside = _first_of(within, _beside_on_disk(path.with_name(name.name)))
    elif packing:
        name, content = _inner(path), unpack_stream(content, packing)
        beside = _first_of(_beside_on_disk(path.with_name(name.name)), beside)
    if not content:
        raise InputError("the packed file is empty")
    require_room_for_text(content, len(content))
    if choice is None and not _claimant(name.suffix):
        choice = _claimant_by_content(content)
    return Source(find_format(name, choice, options), name.suffix.lower(), content, beside)


def _beside_on_disk(path: Path) -> Beside:
    """The files that have this one's stem, whatever the case of their endings, packed or not."""

    @functools.cache
    def by_ending() -> dict[str, Path]:
        try:
            found = [file for file in path.parent.iterdir() if file.name.startswith(path.stem)]
        except OSError:
            return {}
        return {file.name.removeprefix(path.stem).lower(): file for file in sorted(found)}

    def beside(ending: str) -> bytes | None:
        for packing in ("", *STREAMS):
            file = by_ending().get(ending + packing)
            if file and file.is_file() and file.stat().st_size:
                with naming(file):
                    return unpack_stream(read_whole(file), packing) if packing else read_whole(file)
        return None

    return beside


def _first_of(first: Beside, second: Beside) -> Beside:
    return lambda ending: first(ending) or second(ending)


def _zipped_folder(path: Path) -> bytes:
    files = sorted(filter(Path.is_file, path.iterdir()))
    if sum(file.stat().st_size for file in files) > MAX_FILE_BYTES:
        raise InputError(f"the folder is larger than the limit of {MAX_FILE_BYTES >> 20} MB")
    return zipped({file.name: file.read_bytes() for file in files})


def find_format(name: PurePath, choice: Any, options: Mapping[str, Any]) -> Any:
    """The chosen format, or else the one that claims the name's ending."""
    choice = _chosen(name, choice)
    if options and not isinstance(choice, type):
        raise InputError("give options either to the format's object or as keywords")
    return resolve("format", construct(choice, **options) if options else choice)


def packed(location: Location, make: Callable[[PurePath], bytes]) -> bytes:
    """What `make` gives for a file's name, packed if the name ends like an archive's."""
    path = as_path(location)
    if (suffix := path.suffix.lower()) not in PACKED or _claimant(suffix):
        return make(path)
    content = make(name := _inner(path))
    if suffix == ".zip":
        return zipped({name.name: content}, zipfile.ZIP_DEFLATED)
    return STREAMS[suffix].compress(content)


def _chosen(name: PurePath, choice: Any) -> Any:
    """The format's class, or the user's own object."""
    if choice is None:
        return _claimant(name.suffix) or _claimant("*")
    return registry().find("format", choice) if isinstance(choice, str) else choice


def _claimant(suffix: str) -> Any:
    """The class of the format that lists this ending, or None."""
    formats = (component.cls for component in registry().components("format"))
    return next((cls for cls in formats if suffix.lower() in cls.suffixes), None)


def _claimant_by_content(content: bytes) -> Any:
    """The class of the format that lists a usual ending of this kind of file, or None."""
    endings = re.findall(r"\.\w+", str(file_kind(content)).partition(")")[0])
    return next(filter(None, map(_claimant, endings)), None)


def _inner(path: PurePath) -> PurePath:
    """The name of what a packed file holds: a.csv for a.csv.gz."""
    return path.with_suffix("") if path.suffix.lower() in PACKED else path


def _packing(path: Path, content: bytes, choice: Any) -> str | None:
    """How a file is packed, unless its format reads it as it is."""
    chosen = _chosen(path, choice)
    cls = chosen if isinstance(chosen, type) else type(original(chosen))
    takes_any_ending = not lacking("format", cls) and "*" in chosen.suffixes
    named_as_packed = path.suffix.lower() in PACKED and not _claimant(path.suffix)
    if not (takes_any_ending or named_as_packed):
        return None
    if path.suffix.lower() == ".zip" and content.startswith(b"PK\x03\x04"):
        return ".zip"
    return next((suffix for suffix in STREAMS if f"({suffix})" in str(file_kind(content))), None)
