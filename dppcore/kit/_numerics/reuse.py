"""Work that the patterns of one call share, such as a model's matrices in a window.

Replicates and pooled patterns have a window in common, and often a model too, since a search starts
from the same scales for every pattern of n points. The core opens a store for the length of such a
call, and an approximation asks for its preparations through `reused`.
"""

from __future__ import annotations

import collections
import contextlib
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import attrs

from ..._contract.process import Process
from .resources import memory_limit

T = TypeVar("T")

# The most that a store holds. That is enough for 100 points in a polygon, whose replicates ask for
# some 200 matrices of 2 MB; a smaller store would compute more of them again.
_MOST_BYTES = 4e8
_SHARE_OF_MEMORY = 0.1  # of the limit on a job, where that is less
_USUAL_BYTES = 2e5  # taken for a value that does not state its size
_MOST_HASHES = 100_000  # of keys that were asked for once; it bounds the memory of a long loop

_thread = threading.local()


def reused(key: tuple[Any, ...], compute: Callable[[], T]) -> T:
    """The value of `compute`, or the one that it gave for an equal `key` in the user's same call.

    The key must tell apart all that the value depends on, and start with the function or class that
    makes it. One that cannot be hashed is never reused. A large value should have an `nbytes`.

    Examples:
        >>> import dppcore as dpp
        >>> from dppcore import kit
        >>> window = dpp.read_window("0,4,0,2")
        >>> kit.reused((kit.grid_points, window, 8), lambda: kit.grid_points(window, 8)).shape
        (8, 2)
    """
    store = getattr(_thread, "store", None)
    return compute() if store is None else store.get(key, compute)


@contextlib.contextmanager
def reusing(call: Hashable | None = None) -> Iterator[None]:
    """Let `reused` keep values within this block, unless an outer block does so already.

    Args:
        call: Tells one call from all others, for a worker that is handed it in several batches.
            The worker then keeps its store until another call arrives.
    """
    if getattr(_thread, "store", None) is not None:
        yield
        return
    last_call, store = vars(_thread).pop("between_batches", (None, None))
    _thread.store = store = store if call is not None and call == last_call else _Store()
    try:
        yield
    finally:
        _thread.store = None
        if call is not None:
            _thread.between_batches = call, store


def _spelt_out(key: Any) -> Any:
    """The key with each model's fields beside it, since a family's equality may ignore some."""
    if type(key) is tuple:
        return tuple(map(_spelt_out, key))
    if isinstance(key, Process) and attrs.has(family := type(key)):
        return key, *(getattr(key, field.name) for field in attrs.fields(family))
    return key


class _Store:
    """Values by their keys; the least recently used make room for new ones.

    A value is kept only once it is asked for again, so a single fit, which never returns to a
    model, holds nothing.
    """

    def __init__(self) -> None:
        self._values: collections.OrderedDict[Hashable, tuple[Any, float]]
        self._values = collections.OrderedDict()
        self._asked: set[int] = set()
        self._bytes = 0.0
        self._room = min(_MOST_BYTES, _SHARE_OF_MEMORY * memory_limit())

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        key = _spelt_out(key)
        try:
            digest = hash(key)
            known = key in self._values
        except (TypeError, ValueError):  # a user's object, with an array among its fields
            return compute()
        if known:
            value, size = self._values.pop(key)  # and is kept anew, since it may have grown
            self._bytes -= size
        else:
            value = compute()
        if known or digest in self._asked:
            self._keep(key, value)
        elif len(self._asked) < _MOST_HASHES:
            self._asked.add(digest)
        else:
            self._asked = {digest}
        return value

    def _keep(self, key: Hashable, value: Any) -> None:
        size = getattr(value, "nbytes", _USUAL_BYTES)
        self._values[key] = value, size
        self._bytes += size
        while self._bytes > self._room:
            self._bytes -= self._values.popitem(last=False)[1][1]
