"""The data that ships with dppcore."""

from __future__ import annotations

from importlib import resources

import numpy as np

from .._contract.arrays import as_choice
from .._data.pattern import Pattern

EXAMPLES = {
    "towns": [(0, 40), (0, 40)],
    "pines": [(0, 9.6), (0, 10)],
    "cells": [(0, 1), (0, 1)],
    "redwood": [(0, 1), (-1, 0)],
}
"""The bounds of each example's window, by name."""


def example(name: str) -> Pattern:
    """A real pattern to try things on.

    All four come from the R package `spatial`, by B. D. Ripley:

    - "towns": 69 Spanish towns in a square of 40 miles, from Glass and Tobler (1971).
    - "pines": 71 pines on 9.6 by 10 metres, from Ripley (1981), figure 8.7. They repel.
    - "cells": 42 cell centres in a unit square, from Ripley (1977). No DPP is so regular.
    - "redwood": 62 redwoods in a unit square, from Ripley (1977). They cluster.

    Args:
        name: One of those names.

    Returns:
        The points in their window.

    Examples:
        >>> import dppcore as dpp
        >>> dpp.example("pines")
        <Pattern of 71 points in Box([(0, 9.6), (0, 10)])>
    """
    bounds = EXAMPLES[as_choice(name, EXAMPLES, "the example")]
    with resources.files(__package__).joinpath("data", f"{name}.csv").open() as file:
        return Pattern(np.loadtxt(file, delimiter=",", skiprows=1), bounds)
