"""The exact likelihood: in closed form or by tiles if it can be, else by Nyström's method."""

import functools
import math
from collections.abc import Callable

import dppcore as dpp
from dppcore.kit import Array, Likelihood, is_box, thinned_form, warn

from .. import galerkin
from . import mercer
from .nystrom import Nystrom

TOLERANCE = 1e-3
_FOR_A_FIT = 0.03
_FEW = 40  # with so few points, a smooth kernel meets the full tolerance cheaply
_NODES_A_POINT = 16  # with fewer, Nyström's method does no better than the tiles


class ExactLikelihood(Likelihood):
    """Takes the cheaper method that meets the tolerance, or else the better one."""

    def __init__(self, pattern: dpp.Pattern, tolerance: float, max_nodes: int) -> None:
        self.pattern, self.tolerance, self.max_nodes = pattern, tolerance, max_nodes
        self.tiles = galerkin.TiledLikelihood(pattern)

    def __call__(self, process: dpp.Process) -> dpp.LogLikelihood:
        value = self._refine(process, self.tolerance)[0]
        return dpp.LogLikelihood(value, value.error, value.caveat or self._caveat(value.error))

    def draft(self, process: dpp.Process) -> float:
        if mercer.applies(process, self.pattern.window):
            return self(process)
        return (self._nystrom if galerkin.objection(process) else self.tiles).draft(process)

    def final(self, process: dpp.Process) -> dpp.LogLikelihood:
        if self.tolerance < TOLERANCE:
            return self(process)
        if galerkin.objection(process):
            return self._refine(process, max(self.tolerance, _FOR_A_FIT))[0]
        if len(self.pattern) <= _FEW and not is_box(self.pattern.window):
            value = self._nystrom.refine(process, self.tolerance, patient=False)[0]
            if value.error <= self.tolerance:
                return value
        return self.tiles.final(process)

    def papangelou(self, process: dpp.Process, candidates: Array) -> Array:
        value, papangelou = self._refine(process, self.tolerance)
        if caveat := self._caveat(value.error):
            warn(caveat)
        return papangelou(candidates)

    @functools.cached_property
    def _nystrom(self) -> Nystrom:
        return Nystrom(self.pattern, self.max_nodes)

    def _refine(
        self, process: dpp.Process, tolerance: float
    ) -> tuple[dpp.LogLikelihood, Callable[[Array], Array]]:
        """ℓ, and the conditional intensity by the same method."""
        if mercer.applies(process, self.pattern.window):
            assert isinstance(process, dpp.MercerModel)
            given = (process, self.pattern.points)
            value = dpp.LogLikelihood(mercer.loglik(*given))
            return value, functools.partial(mercer.papangelou, *given)
        found: list[tuple[dpp.LogLikelihood, Callable[[Array], Array]]] = []
        if not galerkin.objection(process):
            peak = thinned_form(process)[0].intensity(self.pattern.window.bounds[:, :1].T)[0]
            size = max(peak * self.pattern.window.volume, len(self.pattern))
            large = _NODES_A_POINT * size > self.max_nodes
            value = self.tiles.refined(process, tolerance, levels=3 if large and size < 2e4 else 1)
            found.append((value, functools.partial(self.tiles.papangelou, process)))
            if large or value.error <= tolerance:
                return found[0]
        value, system = self._nystrom.refine(process, tolerance)
        if math.isinf(value.error) and not found:
            raise dpp.InputError(
                f"the exact likelihood cannot be computed with {self.max_nodes} nodes: the kernel "
                "is too fine for the window, or points nearly coincide; raise Exact(max_nodes=...)"
            )
        found.append((value, system.papangelou))
        return min(found, key=lambda pair: pair[0].error)

    def _caveat(self, error: float) -> str:
        caveat = (
            f"the exact log-likelihood is good to about {error:.1g}, short of the tolerance "
            f"{self.tolerance:g}, with the budget of {self.max_nodes} nodes; "
            "Exact(tolerance=..., max_nodes=...) sets both"
        )
        return caveat if error > self.tolerance else ""
