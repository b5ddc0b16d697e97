"""Undoing the one-to-one maps with which a process ends.

A mapped process is seldom stationary, and the process before the map often is. So a question about
a window is asked instead of the window's preimage, where the fast methods apply.
"""

import attrs
import numpy as np

from ..._contract.arrays import Array
from ..._contract.process import Process
from ..._contract.protocols import Transform, Window
from ..._data.pattern import Pattern, unchecked_pattern
from .processes import Composed


@attrs.frozen
class Preimage:
    """A process and a pattern, as they were before some maps.

    Attributes:
        maps: Those that were undone, in the order in which they act; perhaps none.
        log_jacobian: Σ log|J| of the inverse maps. Added to ℓ here, it gives ℓ after the maps.
    """

    process: Process
    pattern: Pattern
    maps: tuple[Transform, ...] = ()
    log_jacobian: float = 0.0

    @property
    def window(self) -> Window:
        return self.pattern.window

    def forward(self, x: Array) -> Array:
        """Where the maps take these places."""
        unused = np.random.default_rng(0)  # a map draws nothing
        for transform in self.maps:
            x = transform.realise(x, unused)
        return x


def pull_back(process: Process, pattern: Pattern) -> Preimage:
    """Undo the last transforms, for as long as they are maps that can be undone in this window."""
    maps: tuple[Transform, ...] = ()
    log_jacobian = 0.0
    while isinstance(process, Composed) and (pulled := process.transform.pull_back(pattern)):
        pattern = pulled[0]
        log_jacobian += pulled[1]
        maps = (process.transform, *maps)
        process = process.inner
    return Preimage(process, pattern, maps, log_jacobian)


def pull_back_window(process: Process, window: Window) -> Preimage:
    """`pull_back` for a window that holds no points."""
    return pull_back(process, unchecked_pattern(np.empty((0, window.dim)), window))
