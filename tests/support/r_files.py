"""R's serialisation, written by hand, so that tests can make the files that they need."""

import struct

import attrs

NA = -(2**31)


@attrs.frozen
class R:
    """A list of floats, whole numbers, texts, single bytes or other objects, with attributes."""

    values: list
    attributes: dict = attrs.Factory(dict)


def named(pairs, kind=None, **more):
    pairs = list(pairs.items()) if isinstance(pairs, dict) else pairs
    attributes = {"names": R([name for name, _ in pairs])} | ({"class": R([kind])} if kind else {})
    return R([value for _, value in pairs], attributes | more)


def frame(pairs, rows=None):
    return named(pairs, "data.frame", **{"row.names": R(rows or [NA, -len(pairs[0][1].values)])})


def ppp(x, y, side, **more):
    box = {"type": R(["rectangle"]), "xrange": R([0.0, side]), "yrange": R([0.0, side])}
    return named({"window": named(box, "owin"), "x": R(x), "y": R(y), **more}, "ppp")


def _ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def _text(text):
    return _ints(9, -1) if text is None else _ints(0x8009, len(text.encode())) + text.encode()


def _pairs(members):
    cells = (_ints(0x402, 1) + _text(name) + _object(value) for name, value in members.items())
    return b"".join(cells) + _ints(254)


def _object(value):
    kind, write = {
        float: (14, lambda v: struct.pack(">d", v)),
        int: (13, _ints),
        str: (16, _text),
        bytes: (24, bytes),
        R: (19, _object),
    }[type(value.values[0])]
    flags = 0x200 * bool(value.attributes) + 0x100 * ("class" in value.attributes)
    body = _ints(kind + flags, len(value.values)) + b"".join(map(write, value.values))
    return body + (_pairs(value.attributes) if value.attributes else b"")


def rds(value):
    return b"X\n" + _ints(2, 0x40200, 0x20300) + _object(value)


def workspace(**members):
    return b"RDX2\nX\n" + _ints(2, 0x40200, 0x20300) + _pairs(members)
