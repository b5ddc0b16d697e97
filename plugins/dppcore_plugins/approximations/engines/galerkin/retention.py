"""What the tiled likelihood needs of a process's thinning, on one pattern."""

from typing import Any

import numpy as np

import dppcore as dpp
from dppcore.kit import Integrator, thinned_form

_POLYNOMIAL_DEGREE = 4  # the remainder's part of D is a polynomial of this degree in p


class Retention:
    """The retention probability p of a process, which is 1 if it is not thinned.

    Attributes:
        function: p as a function of location; None with no thinning.
        roots: √p at the pattern's points; None with no thinning.
        log_sum: Σ log p over those points.
        power_integrals: ∫p, ∫p², ∫p³ and ∫p⁴ over the window.
    """

    def __init__(self, process: dpp.Process, pattern: dpp.Pattern, integrator: Integrator) -> None:
        self._thinnings = _thinnings(process)
        self.function = thinned_form(process)[1]
        self.roots = None
        self.log_sum = 0.0
        self.power_integrals = np.full(_POLYNOMIAL_DEGREE, pattern.window.volume)
        if self.function:
            at_points = self.function(pattern.points)
            self.roots = np.sqrt(at_points)
            with np.errstate(divide="ignore"):
                self.log_sum = float(np.log(at_points).sum())
            nodes, weights = integrator.rule(self.function)
            powers = np.vander(self.function(nodes), _POLYNOMIAL_DEGREE + 1, increasing=True)
            self.power_integrals = weights @ powers[:, 1:]

    def is_that_of(self, process: dpp.Process) -> bool:
        """Whether a process is thinned by the very same objects, as in a search with one trend."""
        return list(map(id, self._thinnings)) == list(map(id, _thinnings(process)))


def _thinnings(process: Any) -> list[dpp.Transform]:
    """The transforms that `thinned_form` peels off, the last first."""
    base = thinned_form(process)[0]
    found = []
    while process is not base:
        found.append(process.transform)
        process = process.inner
    return found
