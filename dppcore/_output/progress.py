"""Telling the user that a call is at work, how far it has come, and if it will take very long.

Each verb runs within `progress`, and so does each long loop in it. One line shows the innermost of
them, but nothing within a loop that counts its steps: a test shows its replicates, and not the
search of each. The line appears on a terminal or in a notebook, and nowhere else.
"""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator

from .bars import Bar, available_bar

_DELAY = 1.0  # seconds before the line appears, so that a quick call shows nothing
_REDRAW = 0.1  # and between two changes of it
_NOTICE_SECONDS = 600  # a loop that will take longer than this says so,
_SETTLING_SECONDS = 10  # once it has run long enough for its start-up not to mislead

_thread = threading.local()


@contextlib.contextmanager
def progress(
    label: str, total: int | None = None, *, advice: str = "", at_once: bool = False
) -> Iterator[Callable[[int], None]]:
    """Show a stage of the work, and yield a function that adds to its steps. It can decorate too.

    Args:
        total: The number of steps, or a guess at it; None if they are not counted.
        advice: How to make it shorter, for a stage that will take very long.
        at_once: Whether to show it with no delay.
    """
    line = getattr(_thread, "line", None)
    if line and line.stage.total:
        yield lambda steps: None
        return
    stage = _Stage(label, total, advice)
    outer = line.stage if line else None
    _thread.line = line = line or _Line(stage)

    def advance(steps: int) -> None:
        stage.advance(steps)
        line.redraw(urgent=stage.done == stage.total)

    try:
        line.stage = stage
        if at_once:
            line.open()
        line.redraw(urgent=True)
        yield advance
    finally:
        if outer:
            line.stage = outer
        else:
            _thread.line = None
            line.close()


@contextlib.contextmanager
def without_progress() -> Iterator[None]:
    """Keep the stages within from showing, or from giving notice of their time."""
    outer = getattr(_thread, "line", None)
    _thread.line = _Line(_Stage("", 1, ""), visible=False)
    try:
        yield
    finally:
        _thread.line = outer


class _Stage:
    """A part of a call, with the steps that it has taken."""

    def __init__(self, label: str, total: int | None, advice: str) -> None:
        self.label = label
        self.total = total
        self.done = 0
        self._advice = advice
        self._started = time.monotonic()

    def advance(self, steps: int) -> None:
        """Count them, and give notice once if the rest will take very long.

        That is logged, and is no warning: a program that makes errors of those must not come to
        depend on the speed of its machine.
        """
        self.done += steps
        if not self.total:
            return
        if self.done > self.total:  # the total was a guess
            self.total = math.ceil(1.25 * self.done)
        elapsed = time.monotonic() - self._started
        left = elapsed * (self.total / self.done - 1)
        if (
            self._advice
            and elapsed > _SETTLING_SECONDS
            and elapsed + left > _NOTICE_SECONDS
            and left > elapsed
        ):
            notice = "%s will take about %.0f minutes more; to shorten it, %s"
            logging.getLogger("dppcore").warning(notice, self.label, left / 60, self._advice)
            self._advice = ""


class _Line:
    """The one line of a call. A timer opens it, since the work may be a single long step."""

    def __init__(self, stage: _Stage, visible: bool = True) -> None:
        self.stage = stage
        self._kind = available_bar() if visible else None
        self._bar: Bar | None = None
        self._drawn = -math.inf
        self._lock = threading.RLock()
        self._timer = None
        if self._kind:
            self._timer = threading.Timer(_DELAY, self.open)
            self._timer.daemon = True
            self._timer.start()

    def open(self) -> None:
        with self._lock:
            if self._kind and not self._bar:
                self._bar = self._kind()
                self.redraw(urgent=True)

    def redraw(self, urgent: bool) -> None:
        with self._lock:
            if self._bar and (urgent or time.monotonic() > self._drawn + _REDRAW):
                self._drawn = time.monotonic()
                self._bar.draw(self.stage.label, self.stage.done, self.stage.total)

    def close(self) -> None:
        with self._lock:
            self._kind = None
            if self._timer:
                self._timer.cancel()
            if self._bar:
                self._bar.close()
