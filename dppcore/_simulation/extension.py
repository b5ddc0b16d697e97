"""Taking a fitted process to a window that it was not fitted in."""

import numpy as np

from .._contract.defaults import with_defaults
from .._contract.protocols import Transform, Window
from .._contract.values.process import Composed, Process


def extended_to(process: Process, window: Window) -> Process:
    """The same process, with each trend in it made to hold where this window needs it."""
    if not isinstance(process, Composed) or process.dim != window.dim:
        return process
    inner, transform = process.inner, with_defaults(process.transform, Transform)
    if isinstance(inner, Composed):
        thins = transform.retention(np.empty((0, window.dim))) is not None
        inner = extended_to(inner, window if thins else transform.source(window) or window)
    if (extended := transform.extended_to(inner, window)) is not None:
        return extended
    return process if inner is process.inner else Composed(inner, process.transform)
