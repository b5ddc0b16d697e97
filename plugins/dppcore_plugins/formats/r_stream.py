"""Making an R file readable for rdata, whose parser stops at a raw vector.

R serialises a raw vector just as it does the bytes of one string, under another type number. So it
is enough to change that number, but only a walk through the stream can tell where each item starts.
An item is a word of flags, whose lowest byte is its type; then its data, and the items within it.
"""

import struct

_CHAR, _RAW, _BYTECODE, _REFERENCE = 9, 24, 21, 255
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10

# The other types, by what follows their flags. These first have a length, and then their data.
_BYTES_AN_ELEMENT = {7: 1, 8: 1, _CHAR: 1, _RAW: 1, 10: 4, 13: 4, 14: 8, 15: 16}
_VECTORS_OF_ITEMS = {16, 19, 20}  # a length, and so many items
_NAMES = {247, 248, 249}  # a zero, a length, and so many items
_PAIRS = {2, 3, 5, 6, 17}  # a head and a tail, as in a pairlist or a function
_FIXED_ITEMS = {1: 1, 22: 2, 238: 3}  # a symbol, an external pointer, and a compact vector
_ENVIRONMENT = 4  # a word, and four items

# Within compiled code, the calls among its constants have a form of their own.
_CALLS, _CALLS_WITH_ATTRIBUTES = {2, 6}, {239, 240}
_SHARED_CALL, _SHARED_CALL_AGAIN = 244, 243


def with_raw_vectors_as_text(content: bytes, start: int) -> bytes:
    """A big-endian R stream with its header at `start`, with raw vectors marked as strings."""
    stream = _Stream(content, start)
    version, _, _ = stream.word(), stream.word(), stream.word()
    if version > 2:
        stream.skip(stream.word())  # the name of the file's encoding
    stream.items(1)
    return bytes(stream.content)


class _Stream:
    """A position in the stream, with methods that pass over each kind of content."""

    def __init__(self, content: bytes, position: int) -> None:
        self.content, self.position = bytearray(content), position

    def word(self) -> int:
        self.position += 4
        return struct.unpack_from(">i", self.content, self.position - 4)[0]

    def skip(self, size: int) -> None:
        self.position += max(size, 0)  # a missing string has the length −1

    def items(self, waiting: int) -> None:
        """Pass over so many items. Those within them join the count, so a list needs no stack."""
        while waiting > 0:
            flags = self.word()
            waiting += self._pass_own_data(flags) - 1
            if flags & 0xFF != _REFERENCE:  # whose other bits are an index
                waiting += bool(flags & _HAS_ATTRIBUTES)

    def _pass_own_data(self, flags: int) -> int:
        """Pass over the data after these flags, and count the items within, less attributes."""
        kind = flags & 0xFF
        if kind == _RAW:
            self.content[self.position - 1] = _CHAR
        if kind in _BYTES_AN_ELEMENT:
            self.skip(self.word() * _BYTES_AN_ELEMENT[kind])
        elif kind in _PAIRS:
            return 2 + bool(flags & _HAS_TAG)
        elif kind in _VECTORS_OF_ITEMS | _NAMES:
            self.skip(4 * (kind in _NAMES))
            return self.word()
        elif kind == _ENVIRONMENT:
            self.word()
            return 4
        elif kind == _BYTECODE:
            self.word()  # the number of shared calls
            self._bytecode()
        elif kind == _REFERENCE and not flags >> 8:  # an index too large for the flags
            self.word()
        return _FIXED_ITEMS.get(kind, 0)

    def _bytecode(self) -> None:
        """Pass over the instructions, and then the constants."""
        self.items(1)
        for _ in range(self.word()):
            if (kind := self.word()) == _BYTECODE:
                self._bytecode()
            else:
                self._constant(kind)

    def _constant(self, kind: int) -> None:
        """Pass over a constant of compiled code: a call, or else an ordinary item."""
        if kind == _SHARED_CALL:
            _, kind = self.word(), self.word()
        if kind == _SHARED_CALL_AGAIN:
            self.word()
        elif kind in _CALLS | _CALLS_WITH_ATTRIBUTES:
            self.items(1 + (kind in _CALLS_WITH_ATTRIBUTES))  # its tag, after any attributes
            self._constant(self.word())
            self._constant(self.word())
        else:
            self.items(1)
