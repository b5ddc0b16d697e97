"""A line of progress that clears when it is closed: on a terminal, or in a notebook."""

import html
import multiprocessing
import sys
import threading
import time
from typing import Protocol


class Bar(Protocol):
    def draw(self, label: str, done: int, total: int | None) -> None:
        """Show this in place of what it showed. With no total, it shows only that work goes on."""

    def close(self) -> None:
        """Clear it."""


def available_bar() -> type[Bar] | None:
    """The kind of bar that the user would see. A worker has none, since bars would collide."""
    is_worker = multiprocessing.current_process().name != "MainProcess"
    if is_worker or threading.current_thread() is not threading.main_thread():
        return None
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _NotebookBar
    is_terminal = getattr(sys.stderr, "isatty", None)  # a redirected stream may have only `write`
    return _TerminalBar if is_terminal and is_terminal() else None


class _TerminalBar:
    def __init__(self) -> None:
        from rich import console, progress

        self._display = progress.Progress(
            *progress.Progress.get_default_columns()[:3],  # the label, the bar and the share
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._display.start()

    def draw(self, label: str, done: int, total: int | None) -> None:
        display = self._display
        for task in display.tasks:
            if task.description == label and task.completed <= done:
                display.update(task.id, completed=done, total=total)
                return
            display.remove_task(task.id)
        display.add_task(label, completed=done, total=total)

    def close(self) -> None:
        self._display.stop()


class _NotebookBar:
    """A bar in plain HTML, since that of rich needs ipywidgets in a notebook."""

    def __init__(self) -> None:
        display = sys.modules["IPython"].display.display
        self._handle = display({"text/html": ""}, raw=True, display_id=True)
        self._started = time.monotonic()

    def draw(self, label: str, done: int, total: int | None) -> None:
        if not done:
            self._started = time.monotonic()
        counts = f' max="{total}" value="{done}"' if total else ""
        page = f"{html.escape(label)} <progress{counts}></progress>"
        if done and total:
            page += f" {(time.monotonic() - self._started) * (total / done - 1):.0f} s left"
        self._handle.update({"text/html": page}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/html": ""}, raw=True)
