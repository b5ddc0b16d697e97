"""Starting joblib's workers early, so that they load while the main process reads and fits."""

import contextlib
import importlib
import signal
import threading
from collections.abc import Iterable

import dppcore as dpp


def start_workers(jobs: int | None) -> None:
    """Start them in the background. They ignore Ctrl-C, which the main process alone reports."""
    if jobs in (None, 0, 1):
        return
    import joblib

    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # a new process inherits this
    try:
        parallel = joblib.Parallel(jobs, return_as="generator", max_nbytes=None)
        started = parallel([joblib.delayed(_load)()] * joblib.effective_n_jobs(jobs))
    except ValueError:  # this back end cannot work in the background
        return
    finally:
        signal.signal(signal.SIGINT, handler)
    threading.Thread(target=_await, args=(started,), daemon=True).start()


def _load() -> None:
    """Import what takes a worker longest."""
    dpp.plugins()
    importlib.import_module("scipy.spatial")


def _await(results: Iterable[None]) -> None:
    with contextlib.suppress(Exception):  # the real work meets the same fault, and reports it
        list(results)
